"""Lies told together, in a few profiles: by two or three agents, or by one under two names."""

from collections.abc import Iterator, Mapping
from typing import Any

from layerbid.agents.search.coalitions import JointPlan, kinds_of_lie, plan_jointly, search_jointly
from layerbid.arrays import stream
from layerbid.errors import InputError
from layerbid.experiments.audit.budgets import FEWEST_MARKETS
from layerbid.experiments.audit.evidence import Evidence, Finding
from layerbid.experiments.audit.results import Coalition, Conclusion
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.search import Job, Search, first_profiles
from layerbid.experiments.witnesses.verdict import Tally
from layerbid.markets.market import Market
from layerbid.mechanisms.coins import splits_to_try


class GroupSearch(Search):
    def __init__(self, name: str, size: int) -> None:
        """A group of `size` 1 is one agent who takes a second name."""
        self.name, self.size, self.kinds = name, size, kinds_of_lie(size)
        self.questions = tuple(f"{kind} of {size}" for kind in self.kinds)

    def scopes(self, evidence: Evidence) -> Iterator[Scope]:
        scope = evidence.scope
        if self.size in scope.settings.group_sizes and self.size <= scope.agents:
            yield scope

    def budget(self, scope: Scope) -> float:
        asked = self.size == 1 and scope.settings.false_names
        return max(scope.side_budget, self.cost(scope) if asked else 0)

    def cost(self, scope: Scope) -> float:
        return self._plan(scope, scope.agents).cost

    def _plan(self, scope: Scope, agents: int) -> JointPlan:
        # A second name has a coin of its own, and its market must be routed anew.
        alone = self.size == 1
        episodes = scope.splits_in_a_profile * (2 if alone and scope.randomised else 1)
        return plan_jointly(
            agents,
            self.size,
            scope.max_bid,
            budget=scope.side_budget / FEWEST_MARKETS,
            bid_cost=episodes * scope.auction_cost(),
            group_cost=scope.routing_cost if alone else 0,
        )

    def jobs(self, scope: Scope) -> list[Job]:
        return first_profiles(scope)

    def run(self, scope: Scope, market: Market, job: Job) -> Finding:
        agents, place = len(market.agents), scope.population.place(job.market)
        rng = stream(scope.population.seed, "coalitions", *job)
        splits, _ = splits_to_try(
            agents, rng, most=1 << agents if scope.tries_all_splits else 1, draws=1
        )
        values = scope.values(market, job.market, job.part + 1)[-1]
        game = scope.game(market, values, scope.seeded(splits, "coalitions", *job))
        plan = self._plan(scope, agents)
        try:
            lies, bids_tried = search_jointly(game, plan, rng, scope.settings.tolerance)
        except InputError as error:
            # A user's mechanism need not be ready for one agent more.
            if self.size > 1:
                raise
            failed = Tally(obstacle="the mechanism failed on these bids")
            failure = f"With a false name in {place}, {error}"
            return Finding(tallies={self.questions[0]: failed}, failure=failure)
        every_split = scope.tries_all_splits or not scope.randomised
        tallies = {
            question: Tally(
                lie=lie and lie.model_copy(update={"origin": place}),
                bids_tried=bids_tried,
                profiles=1,
                profiles_with_lie=int(lie is not None),
                largest_gain=lie.gain if lie else 0,
                partial=int(not (plan.exhaustive and every_split)),
            )
            for question, lie in zip(self.questions, lies.values(), strict=True)
        }
        return Finding(tallies=tallies)

    def report(self, evidence: Evidence, concluded: Mapping[str, Conclusion]) -> dict[str, Any]:
        groups = [
            Coalition(
                **vars(concluded[question]),
                size=self.size,
                kind=kind,
                profiles=tally.profiles,
                profiles_with_lie=tally.profiles_with_lie,
                largest_gain=evidence.scope.gain(tally.largest_gain),
                exhaustive=not (tally.partial or tally.obstacle),
            )
            for _, finding in evidence.of(self.name)
            for kind, question in zip(self.kinds, self.questions, strict=True)
            if question in concluded
            for tally in [finding.tally(question)]
        ]
        if self.size > 1:
            return {"coalitions": groups}
        return {"false_names": next(iter(groups), None)}
