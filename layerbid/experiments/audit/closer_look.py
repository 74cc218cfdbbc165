"""The dearer searches, run on a few profiles: coalitions, and lies in expectation."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from pydantic import Field

from layerbid.agents.search.coalitions import KINDS, search_coalitions
from layerbid.agents.search.lie import Kind, all_splits
from layerbid.arrays import Ints, stream
from layerbid.errors import SolverLimitError
from layerbid.execution.runner import Runner
from layerbid.experiments.audit.expectation import Expected, search_in_expectation
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.tally import Tally
from layerbid.experiments.statistics import Estimate
from layerbid.files.documents import Document
from layerbid.network.market import Market

PROFILES = {"compiled": 10, "solver": 10, "python": 4}
# Joint bids for one profile and one size of coalition, in a market of up to ten agents.
JOINT_BIDS = {"compiled": 100_000, "solver": 100_000, "python": 10_000}
SIZES = (2, 3)


class Look(NamedTuple):
    scope: int
    market: int
    profile: int


class Seen(Document):
    coalitions: list[tuple[int, Kind, Tally]] = Field(default_factory=list)
    expected: Expected | None = None


@dataclass
class CloserLook:
    coalitions: dict[tuple[int, Kind], Tally] = field(default_factory=dict)
    expectation: Tally = field(default_factory=Tally)
    sampled_gain: Estimate | None = None

    def add(self, seen: Seen) -> None:
        for size, kind, tally in seen.coalitions:
            self.coalitions.setdefault((size, kind), Tally()).add(tally)
        if seen.expected:
            likelier = seen.expected.tally.largest_gain > self.expectation.largest_gain
            if likelier or self.sampled_gain is None:
                self.sampled_gain = seen.expected.sampled_gain
            self.expectation.add(seen.expected.tally)


def look_closer(scopes: Sequence[Scope], runner: Runner, *, coalitions: bool) -> list[CloserLook]:
    """The first profile of each of the first markets, or the first profiles of an only market."""
    looks = [
        Look(at, 0, turn) if scope.population.only else Look(at, turn, 0)
        for at, scope in enumerate(scopes)
        if coalitions or scope.needs_expectation
        for turn in range(
            min(PROFILES[scope.effort], scope.profiles if scope.population.only else scope.markets)
        )
    ]
    totals = [CloserLook() for _ in scopes]
    work = partial(_look, scopes, coalitions)
    for look, seen in zip(
        looks, runner.map("Coalitions and means", work, looks, Seen), strict=True
    ):
        totals[look.scope].add(seen)
    return totals


def _look(scopes: Sequence[Scope], coalitions: bool, look: Look) -> Seen:
    scope, seen = scopes[look.scope], Seen()
    market = scope.population.market(look.market)
    values = scope.values(market, look.market, look.profile + 1)[-1]
    if scope.needs_expectation:
        try:
            seen.expected = search_in_expectation(scope, market, look.market, values)
        except SolverLimitError:
            seen.expected = Expected(tally=Tally(unsolved=1))
    for size in SIZES:
        if coalitions and size <= len(values):
            tallies = _coalitions(scope, market, look, values, size)
            seen.coalitions += [(size, kind, tally) for kind, tally in tallies.items()]
    return seen


def _coalitions(
    scope: Scope, market: Market, look: Look, values: Ints, size: int
) -> dict[Kind, Tally]:
    rng = stream(scope.population.seed, "coalitions", look.market, look.profile)
    drawn_split = rng.integers(2, size=(1, len(values)))
    splits = all_splits(len(values)) if scope.tries_all_splits else drawn_split
    game = scope.game(market, np.tile(values, (len(splits), 1)), splits)
    every_split = scope.tries_all_splits or not scope.randomised
    try:
        found = search_coalitions(
            game, size, JOINT_BIDS[scope.effort] * 10 // max(10, len(values)), rng
        )
    except SolverLimitError:
        return {kind: Tally(unsolved=1) for kind in KINDS}
    for lie in filter(None, found.lies.values()):
        lie.origin = scope.place(look.market)
    return {
        kind: Tally(
            bids_tried=found.bids_tried,
            profiles=1,
            profiles_with_lie=int(lie is not None),
            largest_gain=lie.gain if lie else 0,
            partial=int(not (found.exhaustive and every_split)),
            lie=lie,
        )
        for kind, lie in found.lies.items()
    }
