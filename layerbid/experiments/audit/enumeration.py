"""Every bid profile and every split of a small market: a proof on that domain."""

from math import log10

import numpy as np

from layerbid import limits
from layerbid.agents.search.curves import TOLERANCE, Curves
from layerbid.agents.search.lie import Kind, Lie, all_splits, stronger, with_bids
from layerbid.arrays import Array, Ints
from layerbid.errors import InputError, SolverLimitError
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.tally import Tally
from layerbid.files.documents import Document
from layerbid.mechanisms.base import Mechanism

# A single market is enumerated without being asked if that takes no more auctions than this.
UNASKED_AUCTIONS = {"compiled": 5_000_000, "solver": 500_000, "python": 600_000}
PROFILES_AT_ONCE = 2**16


class Enumerated(Document):
    by_split: Tally
    in_expectation: Tally


def auctions_needed(scope: Scope) -> int:
    return int(((scope.max_bid + 1) * (1 + scope.randomised)) ** scope.agents * scope.markets)


def is_quick(scope: Scope) -> bool:
    return auctions_needed(scope) <= UNASKED_AUCTIONS[scope.effort] and not _excess(scope)


def check_size(scope: Scope) -> None:
    if excess := _excess(scope):
        raise InputError(
            f"--complete: {scope.spec.name} with {scope.agents} agents and bids from 0 to "
            f"{scope.max_bid} needs {excess}; lower --max-bid, --agents or --markets"
        )


def _excess(scope: Scope) -> str:
    slow = scope.effort == "python"
    most_auctions = limits.ENUMERATED_PYTHON_AUCTIONS if slow else limits.ENUMERATED_AUCTIONS
    table = (scope.max_bid + 1) ** scope.agents * scope.agents
    for what, size, limit in (
        ("auctions", auctions_needed(scope), most_auctions),
        ("bids in one table", table, limits.ENUMERATED_BIDS),
        ("agents", scope.agents, limits.ENUMERATED_AGENTS),
    ):
        if size > limit:
            amount = f"{size:,}" if size < 10**12 else f"about 10^{log10(size):.0f}"
            return f"{amount} {what}, past the limit of {limit:,}"
    return ""


def enumerate_market(scope: Scope, index: int) -> Enumerated:
    try:
        found = enumerate_auction(scope.spec.build(scope.population.market(index)), scope.max_bid)
    except SolverLimitError:
        return Enumerated(by_split=Tally(unsolved=1), in_expectation=Tally(unsolved=1))
    for lie in filter(None, (found.by_split.lie, found.in_expectation.lie)):
        lie.origin = f"the enumeration of {scope.place(index)}"
    return found


def enumerate_auction(auction: Mechanism, max_bid: int) -> Enumerated:
    agents = len(auction.market.agents)
    profiles = np.indices((max_bid + 1,) * agents).reshape(agents, -1).T
    splits = all_splits(agents) if auction.randomised else np.zeros((1, agents), dtype=np.int64)
    found = Enumerated(by_split=Tally(), in_expectation=Tally())
    totals: tuple[Array, Array] | None = None
    for split in splits:
        blocks = [
            auction.evaluate(block, np.broadcast_to(split, block.shape))
            for block in np.array_split(profiles, len(profiles) // PROFILES_AT_ONCE + 1)
        ]
        layers, payments = (np.concatenate(column) for column in zip(*blocks, strict=True))
        tally = _check_table(auction, profiles, layers, payments, "single", 1)
        if tally.lie and auction.randomised:
            tally.lie.split = split.tolist()
        found.by_split.add(tally)
        totals = (totals[0] + layers, totals[1] + payments) if totals else (layers, payments)
    if totals and auction.randomised:
        found.in_expectation = _check_table(auction, profiles, *totals, "expectation", len(splits))
    return found


def _check_table(
    auction: Mechanism, profiles: Ints, layers: Ints, payments: Array, kind: Kind, splits: int
) -> Tally:
    """Check an outcome table that holds the sum over this many splits."""
    count, agents = profiles.shape
    width = int(profiles[-1, 0]) + 1
    tally = Tally(profiles=count, bids_tried=count * agents * splits)
    with_lie = np.zeros(count, dtype=bool)
    for agent in range(agents):
        # Each row of `cells` holds the profiles that differ only in this agent's bid.
        cells = np.moveaxis(np.arange(count).reshape((width,) * agents), agent, -1).reshape(
            -1, width
        )
        curves = Curves(*(table[:, agent][cells] for table in (profiles, layers, payments)))
        gains = curves.gains().astype(float) / splits
        with_lie[cells[gains > TOLERANCE]] = True
        row, value = map(int, np.unravel_index(gains.argmax(), gains.shape))
        if gains[row, value] > TOLERANCE:
            values = profiles[cells[row, value]].tolist()
            lie = Lie(
                kind=kind,
                market=auction.market,
                members=[agent],
                values=values,
                bids=with_bids(values, [agent], [curves.best_bid(row, value)]),
                split=None,
                gain=gains[row, value],
                drawn=False,
            )
            tally.lie = stronger(tally.lie, lie)
    tally.profiles_with_lie = int(with_lie.sum())
    tally.largest_gain = tally.lie.gain if tally.lie else 0.0
    return tally
