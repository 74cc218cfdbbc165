"""Pairs who lie together in a typed market, where they have few enough joint reports to try."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations
from typing import Any

from layerbid.agents.search.typed.menu import Trial
from layerbid.agents.search.typed.pairs import search_pair
from layerbid.agents.search.typed.profiles import coin_rows, generator
from layerbid.experiments.audit.evidence import Evidence, Finding
from layerbid.experiments.audit.search import Job, first_profiles
from layerbid.experiments.audit.searches.groups import GroupSearch
from layerbid.experiments.audit.typed_scope import ENUMERATION, FEW_TYPES, TypedScope
from layerbid.experiments.witnesses.verdict import Tally
from layerbid.markets.market import Market

# Pairs may always take this many auctions, even in a market that has fewer profiles.
FEWEST_CALLS = 2_000


class TypedPairs(GroupSearch):
    def __init__(self) -> None:
        super().__init__("pairs", 2)

    def scopes(self, evidence: Evidence) -> Iterator[Any]:
        for scope in super().scopes(evidence):
            if _has_few_types(scope):
                yield scope

    def budget(self, scope: Any) -> float:
        """A market that was enumerated in a moment should not spend longer on its pairs."""
        if scope.searcher_name != ENUMERATION:
            return float(scope.side_budget)
        enough = max(FEWEST_CALLS, scope.types.profiles / 2) * scope.auction_cost()
        return float(min(scope.side_budget, max(enough, self.cost(scope))))

    def cost(self, scope: Any) -> float:
        sizes = [space.size for space in scope.types.spaces]
        joint_reports = (sum(sizes) ** 2 - sum(size**2 for size in sizes)) // 2
        return float(max(1, joint_reports) * scope.auction_cost())

    def jobs(self, scope: Any) -> list[Job]:
        return first_profiles(scope)

    def run(self, scope: Any, market: Market, job: Job) -> Finding:
        found: Finding = scope.with_trial(partial(self._search, scope, job.part))
        return found

    def _search(self, scope: TypedScope, index: int, trial: Trial) -> Finding:
        rng = generator(scope.population.seed, "pairs", index)
        profile, [coins] = scope.profile(index), coin_rows(trial.auction, rng)
        tallies = {kind: Tally(profiles=1, partial=int(scope.randomised)) for kind in self.kinds}
        for pair in combinations(range(scope.agents), 2):
            lies, calls = search_pair(trial, pair, profile, coins, rng)
            for kind, tally in tallies.items():
                tally.add(Tally(bids_tried=calls, lie=lies.get(kind)))
        for tally in tallies.values():
            if lie := tally.lie:
                lie.origin = scope.population.name
                tally.profiles_with_lie = int(lie.drawn)
                tally.largest_gain = lie.gain if lie.drawn else 0
        # Where nobody ever pays, there may be no money in which to share a gain.
        asked = self.questions if trial.auction.has_money else self.questions[:1]
        return Finding(tallies=dict(zip(asked, tallies.values(), strict=False)))


def _has_few_types(scope: Any) -> bool:
    return all(space.size and space.size <= FEW_TYPES for space in scope.types.spaces)
