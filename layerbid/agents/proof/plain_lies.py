"""Lies that are tried on the real mechanism: which ones to try, and whether one pays."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from fractions import Fraction
from itertools import permutations, product
from typing import Any, NamedTuple

from layerbid.agents.proof.checker.plain_runs import run_plainly
from layerbid.agents.proof.reasons import DoubtedError
from layerbid.agents.proof.symbolic.terms import Term, within
from layerbid.agents.search.lie import Lie
from layerbid.files.money import tick_of
from layerbid.markets.market import Market
from layerbid.mechanisms.base import Mechanism, Profile

# The first power of two past a bound is tried, and then these multiples of it.
DOUBLINGS = (1, 2, 4, 8, 64, 1024, 2**20)
# Lies near a profile are tried for at most this many agents.
MOST_LIARS = 10


class Suspect(NamedTuple):
    """A lie that may pay. Its amounts are in ticks."""

    agent: int
    values: list[Any]
    told: list[Any]
    """What the agent reports, with a number for each part of its type."""


def past_the_bound(
    bound: int, conditions: Sequence[Term], agents: range, count: int
) -> Iterator[Suspect]:
    """Yield lies at amounts where floats or fixed-width integers no longer act as exact numbers.

    The amounts are those that the code compares the bids with, and powers of two past the bound.
    """
    tests = [term.operands for term in within(conditions, set()) if term.operator == ">="]
    thresholds = {abs(limit // products[0][1]) for products, limit in tests}
    powers = [factor << max(bound, 1).bit_length() for factor in DOUBLINGS]
    for amount in [*sorted(x for x in thresholds if x > max(bound, 1))[:4], *powers]:
        near = [amount - 1, amount, amount + 1, 0]
        for agent, level in product(agents, range(3)):
            # No rival is near the amount, or the next one is, or all are.
            near_rivals = [[], [(agent + 1) % count], range(count)][level]
            rivals = [amount if other in near_rivals else 0 for other in range(count)]
            for value, bid in permutations(near, 2):
                yield Suspect(agent, _with_bid(rivals, agent, value), [bid])


def _around(bids: Sequence[Any], agents: Iterable[int]) -> Iterator[Suspect]:
    """Yield lies in which this profile is the truth, or else what is bid."""
    near = {bid + step for bid in sorted(bids)[-4:] for step in (-1, 0, 1)} | {0, 2 * max(bids)}
    for agent in agents:
        for other in sorted(near | {bids[agent] - 1, bids[agent] + 1}):
            if other >= 0 and other != bids[agent]:
                yield Suspect(agent, list(bids), [other])
                yield Suspect(agent, _with_bid(bids, agent, other), [bids[agent]])


def _with_bid(bids: Sequence[Any], agent: int, bid: Any) -> list[Any]:
    return [*bids[:agent], bid, *bids[agent + 1 :]]


class LieTester:
    def __init__(
        self, auction: Mechanism, market: Market, tolerance: float | None, *, real: bool
    ) -> None:
        """Take a mechanism that has not yet been run, and the market that lies are shown in."""
        self._auction, self._market, self._tolerance, self._real = auction, market, tolerance, real
        # A plug-in's tolerance grows with the payments that it has seen, and a proof's are huge.
        self._unused = copy(auction)

    def around(self, point: Sequence[Any], agents: Iterable[int]) -> Iterator[Suspect]:
        """Yield lies near a value for each variable of a run, the highest bidders' first."""
        return _around(point, sorted(agents, key=point.__getitem__, reverse=True)[:MOST_LIARS])

    def of_the_tied(self, found: Suspect, agents: Iterable[int]) -> list[Suspect]:
        """List lies at the same values, by those of these agents who tie with the liar."""
        values = found.values
        tied = [agent for agent in agents if values[agent] == values[found.agent]]
        return [x for x in _around(values, tied[:MOST_LIARS]) if x.values == values]

    def first_that_pays(self, suspects: Iterable[Suspect], coins: Sequence[Profile]) -> Lie | None:
        """Run lies on plain numbers, and return the first that pays in the mean over the coins."""
        for suspect in suspects:
            # Whole amounts reach the code as the market hands them over, if the lie pays that way.
            tick = tick_of([*suspect.values, *suspect.told])
            if tick == 1 and (gain := self._gain(suspect, coins, int)):
                return self._lie(suspect, coins, gain, 1)
            if self._real and (gain := self._gain(suspect, coins, Fraction)):
                return self._lie(suspect, coins, gain, 10 if tick == 1 else tick.denominator)
        return None

    def _gain(self, suspect: Suspect, coins: Sequence[Profile], kind: type) -> Fraction | None:
        """Return what a lie gains, if that is more than the tolerance."""
        agent, values, [bid] = suspect
        auction = copy(self._unused)

        def utility(bids: list[Any]) -> Fraction:
            alone, given = range(agent, agent + 1), list(map(kind, bids))
            outcomes = (run_plainly(auction, alone, given, own)[agent] for own in coins)
            gains = (self._market.types.utility(agent, values[agent], *x) for x in outcomes)
            return Fraction(sum(gains), len(coins))

        try:
            gain = utility(_with_bid(values, agent, bid)) - utility(values)
        except DoubtedError:
            return None
        finally:
            if auction.draws and not self._auction.draws:
                self._auction.draws = True
        return gain if gain > auction.tolerance(0, self._tolerance) else None

    def _lie(self, suspect: Suspect, coins: Sequence[Profile], gain: Fraction, parts: int) -> Lie:
        """Describe a lie, in a market that has so many ticks for each one of the real market."""
        agent, values, [bid] = suspect
        market, named = self._market, self._auction.named_coins(coins[0])
        return Lie(
            kind="single" if len(coins) == 1 else "expectation",
            market=market if parts == 1 else replace(market, tick=Fraction(market.tick) / parts),
            members=[agent],
            values=[int(value * parts) for value in values],
            bids=[int(own * parts) for own in _with_bid(values, agent, bid)],
            split=named["split"] if len(coins) == 1 else None,
            seed=named["seed"],
            gain=float(gain * parts),
            drawn=False,
        )
