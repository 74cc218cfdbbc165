"""The dearer searches, run on a few profiles: coalitions, false names, and lies in expectation."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from pydantic import Field

from layerbid.agents.search.coalitions import FALSE_NAME, KINDS, search_jointly
from layerbid.agents.search.lie import Kind
from layerbid.arrays import Ints, stream
from layerbid.errors import InputError, SolverLimitError
from layerbid.execution.runner import Runner
from layerbid.experiments.audit.expectation import Expected, search_in_expectation
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.tally import Tally
from layerbid.experiments.statistics import Estimate
from layerbid.files.documents import Document
from layerbid.mechanisms.coins import all_splits
from layerbid.network.market import Market

# When the mean over the coins is the verdict, this many times the profiles are searched.
THOROUGH = 3


class Request(NamedTuple):
    scope: Scope
    group_sizes: Sequence[int]
    decides: bool = False
    """Whether the mean over the coins is the verdict."""


class Look(NamedTuple):
    request: int
    market: int
    profile: int
    size: int | None
    """Of the group that lies, or None for the mean over the coins."""


class Seen(Document):
    groups: dict[Kind, Tally] = Field(default_factory=dict)
    expected: Expected | None = None


@dataclass
class CloserLook:
    groups: dict[tuple[Kind, int], Tally] = field(default_factory=dict)
    expectation: Tally = field(default_factory=Tally)
    sampled_gain: Estimate | None = None

    def add(self, seen: Seen, size: int | None) -> None:
        for kind, tally in seen.groups.items():
            self.groups.setdefault((kind, size or 0), Tally()).add(tally)
        if seen.expected:
            likelier = seen.expected.tally.largest_gain > self.expectation.largest_gain
            if likelier or self.sampled_gain is None:
                self.sampled_gain = seen.expected.sampled_gain
            self.expectation.add(seen.expected.tally)


def look_closer(requests: Sequence[Request], runner: Runner) -> list[CloserLook]:
    """The first profile of each of the first markets, or the first profiles of an only market."""
    looks = []
    for at, (scope, sizes, decides) in enumerate(requests):
        only, few = scope.population.only, scope.budgets.close_looks
        wanted: dict[int | None, int] = {size: few for size in sizes if size <= scope.agents}
        if scope.needs_expectation:
            wanted[None] = few * (THOROUGH if decides else 1)
        for size, count in wanted.items():
            turns = range(min(count, scope.profiles if only else scope.markets))
            looks += [
                Look(at, 0, turn, size) if only else Look(at, turn, 0, size) for turn in turns
            ]
    totals = [CloserLook() for _ in requests]
    seen = runner.map("Coalitions and means", partial(_look, requests), looks, Seen)
    for look, found in zip(looks, seen, strict=True):
        totals[look.request].add(found, look.size)
    return totals


def _look(requests: Sequence[Request], look: Look) -> Seen:
    scope, _, decides = requests[look.request]
    market = scope.population.market(look.market)
    values = scope.values(market, look.market, look.profile + 1)[-1]
    try:
        if look.size:
            return Seen(groups=_jointly(scope, market, look, values, look.size))
        return Seen(expected=search_in_expectation(scope, market, look.market, values, decides))
    except SolverLimitError:
        tally = Tally(unsolved=1)
    except InputError as error:
        # A user's mechanism need not be ready for an agent more, nor for markets that we cut.
        if look.size != 1 and not scope.optional:
            raise
        added = "With a false name in" if look.size else "In"
        tally = Tally(failure=f"{added} {scope.population.place(look.market)}, {error}")
    if not look.size:
        return Seen(expected=Expected(tally=tally))
    return Seen(groups=dict.fromkeys(KINDS if look.size > 1 else [FALSE_NAME], tally))


def _jointly(
    scope: Scope, market: Market, look: Look, values: Ints, size: int
) -> dict[Kind, Tally]:
    rng = stream(scope.population.seed, "coalitions", look.market, look.profile)
    drawn_split = rng.integers(2, size=(1, len(values)))
    splits = all_splits(len(values)) if scope.tries_all_splits else drawn_split
    coins = scope.seeded(splits, "coalitions", look.market, look.profile)
    game = scope.game(market, np.tile(values, (len(splits), 1)), coins)
    every_split = scope.tries_all_splits or not scope.randomised
    # There are only as many false names as agents, so twice the budget usually covers them all.
    budget = scope.budgets.joint_bids * (10 if size > 1 else 20) // max(10, len(values))
    found = search_jointly(game, size, budget, rng, scope.tolerance)
    for lie in filter(None, found.lies.values()):
        lie.origin = scope.population.place(look.market)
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
