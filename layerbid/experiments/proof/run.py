"""Proving from end to end: attempt each market, and confirm the first lie."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from layerbid.execution.runner import Runner
from layerbid.experiments.experiment import MarketExperiment
from layerbid.experiments.proof.attempts import Goal, Settled
from layerbid.experiments.proof.results import MechanismProofs, ProveResults
from layerbid.experiments.proof.settling import confirmed, settle_all
from layerbid.experiments.settings import VerdictSettings
from layerbid.experiments.witnesses.build import Ruling, Suspect, confirm_all
from layerbid.mechanisms.registry import MechanismSpec
from layerbid.network.generators import MAX_VALUE

MARKETS = 10
PATHS = 10_000
EFFORT_FOR_A_PATH = 20_000
# Unless the user sets the agents, a market is cut to this many where paths multiply with them.
FEW_AGENTS = 4
# With fewer markets than this, each is shared out by its agents and splits.
ENOUGH_CHUNKS, MOST_SHARES = 32, 16


class Proving(MarketExperiment[VerdictSettings, ProveResults]):
    kind = "prove"

    def _set_up(self) -> None:
        self.markets = self.population.count(self.settings.markets, MARKETS)
        self.goals = [goal for spec in self.specs for goal in self._goals(spec)]
        self.smtlib: list[str | None] = []

    def _goals(self, spec: MechanismSpec) -> list[Goal]:
        population, settings = self.population, self.settings
        auction = spec.build(population.first)
        if (auction.randomised or not spec.built_in) and not (
            settings.chooses_agents or population.only
        ):
            population = replace(population, most_agents=FEW_AGENTS)
        agents = len(population.first.agents)
        jobs = (agents if auction.separable else 1) * (1 + auction.randomised) ** min(agents, 4)
        shares = min(jobs, MOST_SHARES) if self.markets < ENOUGH_CHUNKS else 1
        paths = settings.paths or PATHS
        effort = max(paths, PATHS) * EFFORT_FOR_A_PATH
        return [
            Goal(spec, population, at, paths, effort, shares=shares) for at in range(self.markets)
        ]

    def run(self, runner: Runner) -> ProveResults:
        settled = settle_all(self.goals, self.settings, runner)
        found = {spec.name: list(islice(settled, self.markets)) for spec in self.specs}
        self.smtlib = [market.smtlib for markets in found.values() for market in markets]
        max_bid = self.settings.max_bid or 2 * MAX_VALUE
        suspects = {
            spec.name: Suspect(spec, lie, max_bid, self.settings.tolerance)
            for spec in self.specs
            if (lie := next((market.lie for market in found[spec.name] if market.lie), None))
        }
        rulings = dict(zip(suspects, confirm_all(list(suspects.values()), runner), strict=True))
        return ProveResults(
            mechanisms={name: _result(x, rulings.get(name, Ruling())) for name, x in found.items()},
            notes=list(self.population.notes),
        )


def _result(markets: Sequence[Settled], ruling: Ruling) -> MechanismProofs:
    result = MechanismProofs.of([confirmed(market.proof, ruling) for market in markets])
    if ruling.witness:
        result.verdict, result.witness = "manipulable", ruling.witness
        result.reason = ruling.witness.story
    elif undecided := result.first("undecided"):
        result.reason = undecided.reason
    else:
        result.verdict, result.reason = "proved", result.text
    return result
