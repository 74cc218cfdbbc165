"""The main search: one agent at a time, in drawn profiles, market after market."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from layerbid.agents.search.curves import TOLERANCE
from layerbid.agents.search.probe import Probe
from layerbid.arrays import stream
from layerbid.errors import SolverLimitError
from layerbid.execution.runner import Runner
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.tally import Tally
from layerbid.files.documents import Document
from layerbid.network.market import Market

MARKETS_IN_A_CHUNK = 10
# Past this many links times agents, each market and mechanism is a chunk by itself.
LARGE_MARKET = 10_000
CURVE_POINTS_AT_ONCE = 2**20


class SweepTally(Tally):
    markets: int = 0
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
    not_monotone: int = 0
    payment_off: int = 0
    negative_utilities: int = 0
    negative_payments: int = 0
    welfare: float = 0.0
    revenue: float = 0.0


class Chunk(NamedTuple):
    markets: range
    scopes: Sequence[int]


class ChunkResult(Document):
    tallies: dict[int, SweepTally]


def sweep(scopes: Sequence[Scope], runner: Runner) -> list[SweepTally]:
    totals = [SweepTally() for _ in scopes]
    for result in runner.map(
        "Searching", partial(_sweep_chunk, scopes), _chunks(scopes), ChunkResult
    ):
        for index, tally in result.tallies.items():
            totals[index].add(tally)
    return totals


def _chunks(scopes: Sequence[Scope]) -> list[Chunk]:
    """Mechanisms share a chunk where they can, because they share a market's plan."""
    first, markets = scopes[0].population.first, max(scope.markets for scope in scopes)
    if markets == 1 or len(first.links) * len(first.agents) > LARGE_MARKET:
        return [
            Chunk(range(market, market + 1), [index])
            for market in range(markets)
            for index, scope in enumerate(scopes)
            if market < scope.markets
        ]
    starts = range(0, markets, MARKETS_IN_A_CHUNK)
    return [Chunk(range(start, start + MARKETS_IN_A_CHUNK), range(len(scopes))) for start in starts]


def _sweep_chunk(scopes: Sequence[Scope], chunk: Chunk) -> ChunkResult:
    tallies: dict[int, SweepTally] = {}
    for index in chunk.markets:
        if covering := [at for at in chunk.scopes if index < scopes[at].markets]:
            market = scopes[0].population.market(index)
            for at in covering:
                tallies.setdefault(at, SweepTally()).add(sweep_market(scopes[at], market, index))
    return ChunkResult(tallies=tallies)


def sweep_market(scope: Scope, market: Market, index: int) -> SweepTally:
    values, splits, drawn = scope.episodes(market, index)
    searcher, rng = scope.searcher, stream(scope.population.seed, "searcher", index)
    block = max(
        1, CURVE_POINTS_AT_ONCE // (scope.max_bid + 1 if searcher.exhaustive else scope.budget)
    )
    tally = SweepTally(markets=1)
    for start in range(0, len(values), block):
        rows = slice(start, start + block)
        game = scope.game(market, values[rows], None if splits is None else splits[rows])
        try:
            probe = Probe(game, max(0, drawn - start))
        except SolverLimitError:
            return _unsolved(tally)
        try:
            searcher.search(probe, rng)
            solved = True
        except SolverLimitError:
            solved = False
        if probe.lie:
            probe.lie.origin = scope.place(index) + probe.lie.origin
        tally.add(_tally(probe))
        if not solved:
            return _unsolved(tally)

    tally.shares = tally.profiles_with_lie / drawn
    tally.shares_at_any_value = tally.profiles_with_lie_at_any_value / drawn
    tally.squared_shares = tally.shares**2
    tally.squared_shares_at_any_value = tally.shares_at_any_value**2
    return tally


def _unsolved(tally: SweepTally) -> SweepTally:
    """A market in which the solver gave up counts for no mean, but a lie found there stands."""
    return SweepTally(unsolved=1, lie=tally.lie, bids_tried=tally.bids_tried)


def _tally(probe: Probe) -> SweepTally:
    """Means and shares come from the drawn episodes; the rest are stress profiles."""
    drawn = probe.drawn
    gain, at_any_value = probe.gain[:drawn], probe.gain_at_any_value[:drawn] > TOLERANCE
    _, payments, utility = (array[:drawn].astype(float) for array in probe.truthful)
    falls = probe.not_monotone[:drawn]
    return SweepTally(
        bids_tried=probe.bids_tried,
        bids_until_lie=probe.bids_until_lie,
        lie=probe.lie,
        profiles=len(gain),
        stress_profiles=len(probe.gain) - len(gain),
        profiles_with_lie=int(gain.any(axis=1).sum()),
        profiles_with_lie_at_any_value=int(at_any_value.any(axis=1).sum()),
        bidders=gain.size,
        gainers=int(np.count_nonzero(gain)),
        total_gain=gain.sum(),
        largest_gain=gain.max(initial=0),
        largest_gain_at_any_value=probe.gain_at_any_value[:drawn][at_any_value].max(initial=0),
        not_monotone=int((at_any_value & falls).sum()),
        payment_off=int((at_any_value & ~falls).sum()),
        negative_utilities=int((utility < -TOLERANCE).sum()),
        negative_payments=int((payments < -TOLERANCE).sum()),
        welfare=(utility + payments).sum(),
        revenue=payments.sum(),
    )
