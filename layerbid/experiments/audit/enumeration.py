"""Every bid profile and every split of a small market: a proof on that domain."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice
from math import log10
from typing import NamedTuple

import numpy as np

from layerbid import limits
from layerbid.agents.search.curves import AT_STAKE, Curves
from layerbid.agents.search.lie import Kind, Lie, stronger, with_bids
from layerbid.arrays import Ints
from layerbid.errors import InputError, SolverLimitError
from layerbid.execution.runner import Runner
from layerbid.experiments.audit.scope import Scope, scope_of
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.audit.tally import Tally
from layerbid.experiments.population import Population
from layerbid.files.documents import Document
from layerbid.files.stored_arrays import StoredArray
from layerbid.mechanisms.base import Batch, Mechanism
from layerbid.mechanisms.coins import all_splits
from layerbid.mechanisms.registry import MechanismLike, resolve
from layerbid.network.market import Market

# With fewer markets than this, each one's table is worked out in blocks, to share it out.
ENOUGH_MARKETS = 32


class Enumerated(Document):
    by_split: Tally
    in_expectation: Tally
    at_stake: bool = False


class Block(NamedTuple):
    """Consecutive profiles under one split."""

    scope: int
    market: int
    split: int
    start: int


class Outcomes(Document):
    layers: StoredArray
    payments: StoredArray
    tolerance: float
    unsolved: bool = False


def auctions_needed(scope: Scope) -> int:
    return int(((scope.max_bid + 1) * (1 + scope.randomised)) ** scope.agents * scope.markets)


def is_quick(scope: Scope) -> bool:
    return auctions_needed(scope) <= scope.budgets.enumerated_auctions and not _excess(scope)


def check_size(scope: Scope) -> None:
    if excess := _excess(scope):
        raise InputError(
            f"--complete: {scope.spec.name} with {scope.agents} agents and bids from 0 to "
            f"{scope.max_bid} needs {excess}; lower --max-bid, --agents or --markets"
        )


def _excess(scope: Scope) -> str:
    slow = scope.effort in ("python", "traced")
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


def enumerate_all(scopes: Sequence[Scope], runner: Runner) -> list[Enumerated | None]:
    """For each scope that is to be enumerated, the sum over its markets."""
    markets = [
        (at, index)
        for at, scope in enumerate(scopes)
        if scope.enumerated
        for index in range(scope.markets)
    ]
    if len(markets) >= ENOUGH_MARKETS:
        found = runner.map("Enumerating", partial(_whole_market, scopes), markets, Enumerated)
    else:
        blocks = [_blocks(scopes, *market) for market in markets]
        work = partial(_outcomes, scopes)
        tables = runner.map("Enumerating", work, list(chain(*blocks)), Outcomes)
        found = (
            _check_market(scopes[at], index, islice(tables, len(own)))
            for (at, index), own in zip(markets, blocks, strict=True)
        )
    totals: list[Enumerated | None] = [None] * len(scopes)
    for (at, _), result in zip(markets, found, strict=True):
        if total := totals[at]:
            total.by_split.add(result.by_split)
            total.in_expectation.add(result.in_expectation)
        totals[at] = total or result
    return totals


def enumerate_mechanism(mechanism: MechanismLike, market: Market, max_bid: int) -> Enumerated:
    """One market, in this process."""
    scope = scope_of(resolve(mechanism), Population(0, only=market), AuditSettings(max_bid=max_bid))
    return _whole_market([scope], (0, 0))


def _blocks(scopes: Sequence[Scope], at: int, index: int) -> list[Block]:
    scope = scopes[at]
    agents = len(scope.population.market(index).agents)
    starts = range(0, (scope.max_bid + 1) ** agents, scope.budgets.auctions_in_a_chunk)
    splits = range((1 + scope.randomised) ** agents)
    return [Block(at, index, split, start) for split in splits for start in starts]


def _outcomes(scopes: Sequence[Scope], block: Block, auction: Mechanism | None = None) -> Outcomes:
    scope = scopes[block.scope]
    auction = auction or scope.spec.build(scope.population.market(block.market))
    agents, width = len(auction.market.agents), scope.max_bid + 1
    rows = np.arange(
        block.start, min(block.start + scope.budgets.auctions_in_a_chunk, width**agents)
    )
    profiles = np.column_stack(np.unravel_index(rows, (width,) * agents))
    split = np.unravel_index(block.split, (2,) * agents)
    [coins] = scope.seeded(np.array([split]), "enumeration").packed(auction)
    try:
        layers, payments = auction.evaluate(
            profiles, np.broadcast_to(coins, (len(rows), len(coins)))
        )
    except SolverLimitError:
        return Outcomes(layers=rows[:0], payments=rows[:0], tolerance=0, unsolved=True)
    tolerance = auction.tolerance(scope.max_bid, scope.tolerance)
    return Outcomes(layers=layers, payments=payments, tolerance=tolerance)


def _whole_market(scopes: Sequence[Scope], market: tuple[int, int]) -> Enumerated:
    scope, index = scopes[market[0]], market[1]
    auction = scope.spec.build(scope.population.market(index))
    tables = (_outcomes(scopes, block, auction) for block in _blocks(scopes, *market))
    return _check_market(scope, index, tables)


def _check_market(scope: Scope, index: int, blocks: Iterator[Outcomes]) -> Enumerated:
    market = scope.population.market(index)
    agents = len(market.agents)
    profiles = np.indices((scope.max_bid + 1,) * agents).reshape(agents, -1).T
    splits = all_splits(agents) if scope.randomised else np.zeros((1, agents), dtype=np.int64)
    found = Enumerated(by_split=Tally(), in_expectation=Tally())
    totals: Batch | None = None
    for split in splits:
        own = list(islice(blocks, -(-len(profiles) // scope.budgets.auctions_in_a_chunk)))
        if found.by_split.unsolved or any(block.unsolved for block in own):
            found = Enumerated(by_split=Tally(unsolved=1), in_expectation=Tally(unsolved=1))
            continue
        table = np.concatenate([x.layers for x in own]), np.concatenate([x.payments for x in own])
        tolerance = max(block.tolerance for block in own)
        tally, at_stake = _check_table(market, profiles, table, tolerance, "single", 1)
        if tally.lie:
            tally.lie.split = split.tolist() if scope.randomised else None
            tally.lie.seed = (
                None
                if scope.spec.built_in
                else int(scope.seeded(split[None], "enumeration").seeds[0])  # type: ignore[index]
            )
        found.by_split.add(tally)
        found.at_stake |= at_stake
        totals = (totals[0] + table[0], totals[1] + table[1]) if totals else table
    if totals and scope.randomised and not (found.by_split.unsolved or scope.draws):
        found.in_expectation, _ = _check_table(
            market, profiles, totals, tolerance, "expectation", len(splits)
        )
    for lie in filter(None, (found.by_split.lie, found.in_expectation.lie)):
        lie.origin = f"the enumeration of {scope.population.place(index)}"
    return found


def _check_table(
    market: Market, profiles: Ints, table: Batch, tolerance: float, kind: Kind, splits: int
) -> tuple[Tally, bool]:
    """Check outcomes that are sums over this many splits; and say whether bids matter in them."""
    count, agents = profiles.shape
    width = int(profiles[-1, 0]) + 1
    tally = Tally(profiles=count, bids_tried=count * agents * splits, largest_tolerance=tolerance)
    at_stake = False
    with_lie = np.zeros(count, dtype=bool)
    for agent in range(agents):
        # Each row of `cells` holds the profiles that differ only in this agent's bid.
        cells = np.moveaxis(np.arange(count).reshape((width,) * agents), agent, -1).reshape(
            -1, width
        )
        curves = Curves(*(column[:, agent][cells] for column in (profiles, *table)))
        reading = curves.read(tolerance)
        rivals_positive = (profiles[cells[:, -1]] > 0).all(axis=1)
        at_stake |= bool(reading.marks[rivals_positive, AT_STAKE].any())
        gains = reading.gains.astype(float) / splits
        with_lie[cells[gains > tolerance]] = True
        row, value = map(int, np.unravel_index(gains.argmax(), gains.shape))
        if gains[row, value] > tolerance:
            values = profiles[cells[row, value]].tolist()
            lie = Lie(
                kind=kind,
                market=market,
                members=[agent],
                values=values,
                bids=with_bids(values, [agent], [curves.best_bid(row, value, tolerance)]),
                split=None,
                gain=gains[row, value],
                drawn=False,
            )
            tally.lie = stronger(tally.lie, lie)
    tally.profiles_with_lie = int(with_lie.sum())
    tally.largest_gain = tally.lie.gain if tally.lie else 0.0
    return tally, at_stake
