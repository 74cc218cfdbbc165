"""The main search: one agent at a time, in drawn profiles, market after market."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from pydantic import Field

from layerbid.agents.search.curves import FALLS
from layerbid.agents.search.lie import Lie
from layerbid.agents.search.probe import Probe
from layerbid.arrays import stream
from layerbid.errors import InputError, SolverLimitError
from layerbid.execution.runner import Runner
from layerbid.experiments.audit.scope import UNUSED, Episodes, Scope
from layerbid.experiments.audit.settings import CheckName
from layerbid.experiments.audit.tally import Tally
from layerbid.experiments.audit.validity import Example, Inspection
from layerbid.files.documents import Document
from layerbid.network.market import Agent, Market

# Work is cut for at least this many cores, where there is enough of it.
CORES = 500
MARKETS_IN_A_CHUNK = 10
# Past this many links times agents, each market and mechanism is a chunk by itself.
LARGE_MARKET = 10_000
CURVE_POINTS_AT_ONCE = 2**20
FEWEST_EPISODES_IN_A_CHUNK = 32
# Stands in a chunk's result for a market that can be drawn again. Reading back a whole market for
# each lie would keep the driver busy for a tenth of an audit.
ELSEWHERE = Market("s", (1,), (), (Agent("a", "s"),), nodes=("s",))


class SweepTally(Tally):
    markets: int = 0
    at_stake: list[int] = Field(default_factory=list)
    """The markets in which bids mattered."""
    stress_profiles: int = 0
    profiles_with_lie_at_any_value: int = 0
    shares: float = 0.0
    squared_shares: float = 0.0
    shares_at_any_value: float = 0.0
    squared_shares_at_any_value: float = 0.0
    bidders: int = 0
    gainers: int = 0
    total_gain: float = 0.0
    largest_gain_at_any_value: float = 0.0
    largest_gain_in_any_profile: float = 0.0
    not_monotone: int = 0
    payment_off: int = 0
    negative_utilities: int = 0
    negative_payments: int = 0
    welfare: float = 0.0
    revenue: float = 0.0
    examples: dict[CheckName, Example] = Field(default_factory=dict)
    passed: dict[CheckName, bool] = Field(default_factory=dict)
    unsettled: dict[CheckName, bool] = Field(default_factory=dict)


class Chunk(NamedTuple):
    markets: range
    scopes: Sequence[int]
    episodes: range | None = None
    """Only an only market is cut finer."""


class ChunkResult(Document):
    tallies: dict[int, SweepTally]


def sweep(scopes: Sequence[Scope], runner: Runner, stage: str = "Searching") -> list[SweepTally]:
    totals = [SweepTally() for _ in scopes]
    for result in runner.map(stage, partial(_sweep_chunk, scopes), _chunks(scopes), ChunkResult):
        for index, tally in result.tallies.items():
            totals[index].add(tally)
    for scope, total in zip(scopes, totals, strict=True):
        for found in _finds(total):
            if found.index is not None:
                found.market = scope.population.market(found.index)
    return [
        _closed(total) if scope.markets == 1 else total
        for scope, total in zip(scopes, totals, strict=True)
    ]


def _finds(tally: SweepTally) -> list[Lie | Example]:
    return [*filter(None, [tally.lie]), *tally.examples.values()]


def _chunks(scopes: Sequence[Scope]) -> list[Chunk]:
    """Mechanisms share a chunk where they can, because they share a market's plan."""
    chunks, groups = [], dict[tuple[int, int | None], list[int]]()
    for at, scope in enumerate(scopes):
        population = scope.population
        if scope.markets == 1:
            chunks += [Chunk(range(1), [at], episodes) for episodes in _episode_ranges(scope)]
        elif len(population.first.links) * scope.agents > LARGE_MARKET:
            chunks += [Chunk(range(index, index + 1), [at]) for index in range(scope.markets)]
        else:
            groups.setdefault((id(population.sources), population.most_agents), []).append(at)
    for group in groups.values():
        markets = max(scopes[at].markets for at in group)
        size = min(max(1, markets // CORES), MARKETS_IN_A_CHUNK)
        chunks += [Chunk(range(start, start + size), group) for start in range(0, markets, size)]
    return chunks


def _episode_ranges(scope: Scope) -> list[range]:
    """A heuristic needs its episodes together, and a solver what it has learned."""
    count = size = scope.episode_count
    if scope.searcher.exhaustive and scope.effort != "solver":
        auctions = scope.agents * (scope.max_bid + 1)
        size = max(FEWEST_EPISODES_IN_A_CHUNK, scope.budgets.auctions_in_a_chunk // auctions)
    return [range(start, min(count, start + size)) for start in range(0, count, size)]


def _sweep_chunk(scopes: Sequence[Scope], chunk: Chunk) -> ChunkResult:
    tallies: dict[int, SweepTally] = {}
    for index in chunk.markets:
        if covering := [at for at in chunk.scopes if index < scopes[at].markets]:
            market = scopes[covering[0]].population.market(index)
            episodes: dict[object, Episodes] = {}
            for at in covering:
                scope, total = scopes[at], tallies.get(at) or tallies.setdefault(at, SweepTally())
                if (key := scope.episodes_key) not in episodes:
                    episodes[key] = scope.episodes(market, index)
                try:
                    tally = _sweep_market(
                        scope, market, index, episodes[key], chunk.episodes, total
                    )
                except InputError as error:
                    if not scope.optional:
                        raise
                    place = scope.population.place(index)
                    tally = SweepTally(failure=f"In {place}, {error}")
                for found in _finds(tally):
                    if found.market == market:
                        found.market, found.index = ELSEWHERE, index
                total.add(tally if chunk.episodes else _closed(tally))
    return ChunkResult(tallies=tallies)


def _sweep_market(
    scope: Scope,
    market: Market,
    index: int,
    drawn_episodes: Episodes,
    episodes: range | None,
    so_far: SweepTally,
) -> SweepTally:
    values, coins, drawn = drawn_episodes
    episodes = episodes or range(len(values))
    searcher = scope.searcher
    rng = UNUSED if searcher.exhaustive else stream(scope.population.seed, "searcher", index)
    block = max(
        1, CURVE_POINTS_AT_ONCE // (scope.max_bid + 1 if searcher.exhaustive else scope.budget)
    )
    tally = SweepTally()
    for start in episodes[::block]:
        rows = slice(start, min(start + block, episodes.stop))
        game = scope.game(market, values[rows], coins[rows])
        try:
            probe = Probe(game, max(0, drawn - start), scope.tolerance)
        except SolverLimitError:
            tally.unsolved = 1
            break
        try:
            searcher.search(probe, rng)
        except SolverLimitError:
            tally.unsolved = 1
        if probe.lie:
            probe.lie.origin = scope.population.place(index) + probe.lie.origin
        tally.add(_tally(probe, index))
        if tally.unsolved:
            break
        if scope.checked:
            failed = so_far.examples | tally.examples
            inspection = Inspection(scope, probe, market, index)
            for name, found in inspection.findings(failed, call_again=not start):
                if isinstance(found, Example):
                    tally.examples[name] = found
                else:
                    (tally.passed if found else tally.unsettled)[name] = True
    return tally


def _closed(tally: SweepTally) -> SweepTally:
    """One whole market's tally. If the solver gave up it counts for no mean, but a lie stands."""
    if tally.unsolved:
        return SweepTally(unsolved=1, lie=tally.lie, bids_tried=tally.bids_tried)
    if not tally.profiles:
        return tally
    shares = tally.profiles_with_lie / tally.profiles
    at_any_value = tally.profiles_with_lie_at_any_value / tally.profiles
    vars(tally).update(
        markets=1,
        at_stake=tally.at_stake[:1],
        shares=shares,
        shares_at_any_value=at_any_value,
        squared_shares=shares**2,
        squared_shares_at_any_value=at_any_value**2,
    )
    return tally


def _tally(probe: Probe, index: int) -> SweepTally:
    """Means and shares come from the drawn episodes; the rest are stress profiles."""
    drawn, tolerance = probe.drawn, probe.tolerance
    _, payments, utility = (array[:drawn].astype(float) for array in probe.truthful)
    tally = SweepTally(
        bids_tried=probe.bids_tried,
        largest_tolerance=tolerance,
        drew=probe.game.auction.draws,
        at_stake=[index] * probe.at_stake,
        profiles=len(utility),
        stress_profiles=len(probe.gain) - len(utility),
        bidders=utility.size,
        negative_utilities=int(np.count_nonzero(utility < -tolerance)),
        negative_payments=int(np.count_nonzero(payments < -tolerance)),
        welfare=(utility + payments).sum(),
        revenue=payments.sum(),
    )
    if probe.lie:
        gain, at_any_value = probe.gain[:drawn], probe.gain_at_any_value[:drawn]
        can_gain, falls = at_any_value > 0, probe.marks[:, :drawn, FALLS].T > 0
        vars(tally).update(
            bids_until_lie=probe.bids_until_lie,
            lie=probe.lie,
            profiles_with_lie=int(gain.any(axis=1).sum()),
            profiles_with_lie_at_any_value=int(can_gain.any(axis=1).sum()),
            gainers=int(np.count_nonzero(gain)),
            total_gain=float(gain.sum()),
            largest_gain=float(gain.max(initial=0)),
            largest_gain_at_any_value=float(at_any_value.max(initial=0)),
            largest_gain_in_any_profile=max(probe.lie.gain, float(probe.gain_at_any_value.max())),
            not_monotone=int((can_gain & falls).sum()),
            payment_off=int((can_gain & ~falls).sum()),
        )
    return tally
