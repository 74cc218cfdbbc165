"""The exact check of a lie: both bid profiles, run on the plain implementation."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from layerbid.agents.search.lie import Lie, Play, pays
from layerbid.arrays import Array
from layerbid.errors import UnrepeatableError
from layerbid.files.money import in_money, show_amounts
from layerbid.files.numbers import Number, simplify
from layerbid.markets.market import Market
from layerbid.mechanisms.base import Batch, Mechanism, Outcome
from layerbid.mechanisms.checks import whole_array
from layerbid.mechanisms.coins import Coins
from layerbid.mechanisms.registry import MechanismSpec

REPEATS = 20


class Means(NamedTuple):
    """Each agent's mean outcome over a lie's coins, of which only a lie in expectation has many."""

    layers: list[Number]
    payments: list[Number]
    utilities: list[Number]


class Check(NamedTuple):
    """The exact outcomes of the truth and of a lie, and whether the lie `holds`."""

    auctions: list[Mechanism]
    """The auction that the truth was run on, and the one that the lie was run on."""
    truthful: Means
    lying: Means
    gain: Number
    holds: bool


def plainly(spec: MechanismSpec, market: Market) -> Mechanism:
    """Build the mechanism as it is defined, with no fast path and no compiled routing."""
    return spec.as_defined(market.plain())


def run_on(auction: Mechanism, bids: list[int], coins: Coins, row: int = 0) -> Outcome:
    """Run one auction exactly, on one row of the coins. Its bids and payments are in ticks."""
    tick, seed = auction.market.tick, coins.named(row, auction)["seed"]
    outcome = auction.run([in_money(x, tick) for x in bids], split=coins.splits[row], seed=seed)
    if tick == 1:
        return outcome
    return replace(outcome, payments=tuple(simplify(Fraction(x, tick)) for x in outcome.payments))


def run_each(auction: Mechanism, profiles: list[list[int]], coins: Coins) -> Batch:
    """Run each profile exactly, on its own row of the coins."""
    outcomes = [run_on(auction, bids, coins, row) for row, bids in enumerate(profiles)]
    layers, payments = zip(*((x.layers, x.payments) for x in outcomes), strict=True)
    return np.array(layers, dtype=object), np.array(payments, dtype=object)


def check(
    build: Callable[[Market], Mechanism], lie: Lie, max_bid: int = 0, tolerance: float | None = 0
) -> Check:
    """Run the truth and the lie. Any gain holds, or with `tolerance=None` any beyond rounding."""
    plays = lie.plays()
    auctions = [build(plays[0].market)]
    auctions.append(build(plays[1].market) if lie.alias else auctions[0])
    truthful, lying = map(_outcomes, auctions, plays)
    gains = [simplify(Fraction(x, len(plays[0].coins))) for x in lie.gains(truthful, lying)]
    slack = max(auction.tolerance(max_bid, tolerance) for auction in auctions)
    holds = bool(pays(lie.kind, gains, slack))

    return Check(
        auctions, means(lie, truthful), means(lie, lie.by_person(lying)), sum(gains), holds
    )


def means(lie: Lie, outcome: Batch) -> Means:
    """Average exact outcomes over their rows, one for each of the lie's coins."""
    layers, payments = outcome
    utilities = lie.market.types.utilities(np.array(lie.values, dtype=object), layers, payments)
    return Means(_mean(layers), _mean(payments), _mean(utilities))


def _outcomes(auction: Mechanism, play: Play) -> Batch:
    profiles = [play.bids] * len(play.coins)
    if auction.takes_seed and len(profiles) > 1:
        # The same calls as one by one, but sooner. So large a value keeps the amounts exact.
        bids = whole_array(profiles, "bids")
        outcomes = auction.evaluate(bids, play.coins.packed(auction), None, 2**62)
    else:
        outcomes = run_each(auction, profiles, play.coins)
    # A user's mechanism with coins that we cannot set would be convicted by mere luck.
    for _ in range(REPEATS if auction.takes_seed else 0):
        again = run_each(auction, [play.bids], play.coins[:1])
        if any((first[:1] != second).any() for first, second in zip(outcomes, again, strict=True)):
            raise UnrepeatableError(
                f"on bids {show_amounts(play.bids, play.market.tick)}, the same bids gave "
                "different outcomes; keep no state, and draw coins from `split`, `rng`, `random` "
                "or `numpy.random`"
            )
    return outcomes


def _mean(rows: Array) -> list[Number]:
    return [simplify(Fraction(total, len(rows))) for total in rows.sum(axis=0).tolist()]
