"""Every profile of bids under every split of a small market, which is a proof on that domain."""

from collections.abc import Iterator, Mapping
from math import inf
from typing import Any

import numpy as np
from pydantic import Field, PrivateAttr

from layerbid import limits
from layerbid.agents.search.curves import AT_STAKE, Curves
from layerbid.arrays import Ints
from layerbid.errors import InputError
from layerbid.experiments.audit.budgets import JOB_WORK, MAIN_BUDGET
from layerbid.experiments.audit.evidence import EXPECTATION, SINGLE, Evidence, Finding
from layerbid.experiments.audit.results import Conclusion, Enumeration
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.search import Job, Search
from layerbid.experiments.witnesses.verdict import Tally
from layerbid.files.documents import Document
from layerbid.files.stored_arrays import StoredArray
from layerbid.markets.market import Market
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.coins import Coins
from layerbid.mechanisms.outcome_table import OutcomeTable, blocks_of_profiles, run_block, too_large

# With fewer markets than this, each one's table is worked out in blocks that workers can share.
ENOUGH_MARKETS = 32


class Block(Document):
    """The outcomes of consecutive profiles of bids, in one market and under one split."""

    market: int
    split: int
    ends_table: bool
    layers: StoredArray
    payments: StoredArray
    tolerance: float


class Enumerated(Finding):
    blocks: list[Block] = Field(default_factory=list)
    """These are not checked yet, since the rest of their table is still to come."""
    _summed: OutcomeTable | None = PrivateAttr(None)


class EnumerationSearch(Search):
    name = "enumeration"
    finding = Enumerated

    def scopes(self, evidence: Evidence) -> Iterator[Scope]:
        """A single market that is small enough is enumerated without being asked.

        A user who sets the number of profiles has sized the search, so it may then cost only as
        much as a search on the side.
        """
        scope = evidence.scope
        unasked = scope.population.only and scope.settings.searcher == "auto" and not _excess(scope)
        allowed = scope.side_budget if scope.settings.profiles else MAIN_BUDGET
        if scope.settings.complete or (unasked and _market_cost(scope) <= allowed):
            yield scope

    def budget(self, scope: Scope) -> float:
        return inf

    def cost(self, scope: Scope) -> float:
        return _market_cost(scope) * scope.markets / len(self.jobs(scope))

    def jobs(self, scope: Scope) -> list[Job]:
        markets = range(scope.markets)
        if scope.markets >= ENOUGH_MARKETS:
            return [Job(market) for market in markets]
        return [Job(x, part) for x in markets for part in _parts(scope, scope.population.market(x))]

    def run(self, scope: Scope, market: Market, job: Job) -> Enumerated:
        auction = scope.spec.build(market)
        if job.part:
            return Enumerated(blocks=[_run_block(scope, auction, job.market, *job.part)])
        total = Enumerated()
        for part in _parts(scope, market):
            _take(scope, market, total, _run_block(scope, auction, job.market, *part))
        return total

    def merge(self, scope: Scope, total: Enumerated, later: Enumerated) -> None:
        blocks, later.blocks = later.blocks, []
        total.add(later)
        # Once a block is missing, no table can be put together.
        for block in () if total.tally(SINGLE).unsolved else blocks:
            _take(scope, scope.population.market(block.market), total, block)

    def covered(self, evidence: Evidence) -> Iterator[str]:
        for scope, found in evidence.of(self.name):
            if not found.tally(SINGLE).unsolved:
                splits = " under every split" if scope.randomised else ""
                seed = ", with one seed" if scope.draws else ""
                yield f"and every profile of those bids{splits}{seed}"

    def report(self, evidence: Evidence, concluded: Mapping[str, Conclusion]) -> dict[str, Any]:
        for scope, found in evidence.of(self.name):
            tally = found.tally(SINGLE)
            enumeration = Enumeration(
                markets=tally.complete,
                profiles=tally.profiles,
                splits=_splits(scope, scope.agents),
                checks=tally.bids_tried * scope.max_bid,
                profiles_with_lie=tally.profiles_with_lie,
                largest_gain=scope.money(tally.largest_gain),
            )
            return {"enumeration": enumeration}
        return {}


def check_size(scope: Scope) -> None:
    """Refuse `--complete` if the enumeration would pass a limit."""
    if scope.settings.complete and (excess := _excess(scope)):
        raise InputError(
            f"--complete: {scope.spec.name} with {scope.agents} agents and bids "
            f"{scope.bid_range} needs {excess}; lower --max-bid, --agents or --markets"
        )


def _excess(scope: Scope) -> str:
    slow = scope.effort in ("python", "traced")
    most = limits.ENUMERATED_PYTHON_AUCTIONS if slow else limits.ENUMERATED_AUCTIONS
    tables = _splits(scope, scope.agents) * scope.markets
    return too_large(scope.agents, scope.max_bid, tables, most)


def _splits(scope: Scope, agents: int) -> int:
    return 1 << agents if scope.randomised else 1


def _market_cost(scope: Scope) -> float:
    profiles: int = (scope.max_bid + 1) ** scope.agents
    return profiles * _splits(scope, scope.agents) * scope.auction_cost()


def _parts(scope: Scope, market: Market) -> list[tuple[int, range]]:
    """List each split's number with each block of profiles."""
    agents, size = len(market.agents), int(JOB_WORK / scope.auction_cost())
    blocks = blocks_of_profiles(agents, scope.max_bid, size)
    return [(split, block) for split in range(_splits(scope, agents)) for block in blocks]


def _coins(scope: Scope, agents: int, split: int) -> Coins:
    return scope.seeded(np.array([np.unravel_index(split, (2,) * agents)]), "enumeration")


def _run_block(scope: Scope, auction: Mechanism, index: int, split: int, block: range) -> Block:
    agents = len(auction.market.agents)
    layers, payments = run_block(auction, scope.max_bid, _coins(scope, agents, split), block)
    return Block(
        market=index,
        split=split,
        ends_table=block.stop == (scope.max_bid + 1) ** agents,
        layers=layers,
        payments=payments,
        tolerance=auction.tolerance(scope.max_bid, scope.settings.tolerance),
    )


def _take(scope: Scope, market: Market, total: Enumerated, block: Block) -> None:
    """Add a block, and check the table that it ends. After the last split, check their sum."""
    total.blocks.append(block)
    if not block.ends_table:
        return
    table = OutcomeTable.joined(((x.layers, x.payments) for x in total.blocks), scope.max_bid)
    table = table.in_quantities(market)
    tolerance, total.blocks = max(x.tolerance for x in total.blocks), []
    agents, splits = len(market.agents), _splits(scope, len(market.agents))
    coins = _coins(scope, agents, block.split)
    facts: dict[str, Any] = {"origin": f"the enumeration of {scope.population.place(block.market)}"}
    single: dict[str, Any] = {
        "split": coins.splits[0].tolist() if scope.randomised else None,
        "seed": None if coins.seeds is None else int(coins.seeds[0]),
    }
    tally, at_stake = check_table(market, table, tolerance, **facts, **single)
    found = Enumerated(tallies={SINGLE: tally}, at_stake=[block.market] if at_stake else [])
    total._summed = total._summed + table if total._summed and block.split else table
    if block.split == splits - 1:
        tally.complete = 1
        if scope.randomised and not scope.draws:
            facts |= {"kind": EXPECTATION, "split": None}
            found.tallies[EXPECTATION], _ = check_table(
                market, total._summed, tolerance, splits, **facts
            )
    total.add(found)


def check_table(
    market: Market, table: OutcomeTable, tolerance: float, splits: int = 1, **facts: Any
) -> tuple[Tally, bool]:
    """Look for lies in quantities summed over so many splits, and say whether bids matter."""
    *grid, agents = table.layers.shape
    with_lie, at_stake = np.zeros(grid, dtype=bool), False
    tally = Tally(profiles=with_lie.size, bids_tried=table.layers.size * splits)
    tally.largest_tolerance = tolerance
    # Each row of the curves is for one profile of the rivals' bids, the same for every agent.
    rivals: Ints = np.indices(grid[1:]).reshape(agents - 1, with_lie.size // grid[0]).T
    bids = np.broadcast_to(np.arange(grid[0]), (len(rivals), grid[0]))
    for agent in range(agents):
        curves = Curves(bids, *(x.reshape(bids.shape) for x in table.seen_by(agent)))
        reading = curves.read(tolerance * splits)
        at_stake |= bool(reading.marks[rivals.all(axis=1), AT_STAKE].any())
        gainful = (reading.gains.astype(float) > tolerance * splits).reshape(grid)
        with_lie |= np.moveaxis(gainful, -1, agent)
        tally.gainers += int(gainful.sum())
        tally.total_gain += float(reading.gains.reshape(grid)[gainful].sum()) / splits
        if found := curves.best_misreport(reading, tolerance * splits):
            profile = np.insert(rivals[found.row], agent, 0).tolist()
            lie = found.as_lie(market, agent, profile, coins=splits, **facts)
            tally.add(Tally(lie=lie, largest_gain=lie.gain))
    tally.profiles_with_lie = int(with_lie.sum())
    return tally, at_stake
