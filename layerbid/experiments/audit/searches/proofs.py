"""Attempts at a proof for all bids, where no search has found a lie."""

from collections.abc import Iterator, Mapping
from math import inf
from typing import Any

from pydantic import Field

from layerbid.experiments.audit.budgets import FEWEST_MARKETS
from layerbid.experiments.audit.evidence import EXPECTATION, SINGLE, Evidence, Finding
from layerbid.experiments.audit.results import Conclusion
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.search import Job, Search
from layerbid.experiments.audit.searches.sweep import Sweep
from layerbid.experiments.proof.attempts import Goal, attempt_share, joined
from layerbid.experiments.proof.results import MarketProof, Proofs
from layerbid.experiments.proof.run import filed, unconfirmed
from layerbid.experiments.witnesses.verdict import Tally
from layerbid.network.market import Market

# Following one path through the code costs as much as running it this many times in Python.
RUNS_FOR_A_PATH = 16
FEWEST_PATHS_FOR_AN_AGENT = 10
SOLVER_STEPS_FOR_A_PATH, FEWEST_SOLVER_STEPS = 10_000, 10**7
CANDIDATES, SMALL_MARKETS = 10, 2


class Proved(Finding):
    markets: list[MarketProof] = Field(default_factory=list)


class ProofSearch(Search):
    name = "proofs"
    stage = "Proving"
    finding = Proved

    def scopes(self, evidence: Evidence) -> Iterator[Scope]:
        """Paths multiply with the agents under a split and in users' code, so those start small."""
        asked = evidence.scope
        tally = evidence.tallies().get(_question(asked))
        if not asked.settings.proofs or (tally and tally.lie):
            return
        swept = [scope for scope, found in evidence.of(Sweep.name) if not found.failure]
        most = 3 if asked.spec.built_in else 4
        small = [scope for scope in swept if scope.added and 2 <= scope.agents <= most]
        if asked.randomised or not asked.spec.built_in:
            yield from small
        if not (small and asked.randomised):
            yield from swept[:1]

    def budget(self, scope: Scope) -> float:
        return inf if scope.settings.paths else scope.side_budget

    def cost(self, scope: Scope) -> float:
        return _paths(scope) * _path_cost(scope)

    def jobs(self, scope: Scope) -> list[Job]:
        """Markets at stake come first, and of those the ones with few layers and so few paths."""
        population = scope.population
        at_stake = sorted(
            scope.at_stake[:CANDIDATES], key=lambda x: sum(population.market(x).reach)
        )
        markets = dict.fromkeys([*at_stake, *range(min(scope.markets, FEWEST_MARKETS))])
        return list(map(Job, markets))[: SMALL_MARKETS if scope.added else FEWEST_MARKETS]

    def run(self, scope: Scope, market: Market, job: Job) -> Proved:
        paths = _paths(scope)
        steps = max(paths * SOLVER_STEPS_FOR_A_PATH, FEWEST_SOLVER_STEPS)
        goal = Goal(scope.spec, scope.population, job.market, paths, steps, pooled=True)
        settled = joined(goal, [attempt_share(goal, scope.settings, 0)], scope.settings)
        files, proof = filed(goal, settled), settled.proof
        # A proof of the only market covers whatever bids the sweep left out.
        covers = proof.verdict == "proved" and scope.population.only and not scope.has_coins
        tallies = {SINGLE: Tally(complete=int(bool(covers)))}
        if settled.lie:
            tallies = {settled.lie.kind: Tally(lie=settled.lie)}
        at_stake = [job.market] * (proof.at_stake and bool(scope.population.only))
        return Proved(tallies=tallies, at_stake=at_stake, files=files, markets=[proof])

    def report(self, evidence: Evidence, concluded: Mapping[str, Conclusion]) -> dict[str, Any]:
        markets = [proof for _, found in evidence.of(self.name) for proof in found.markets]
        conclusion = concluded.get(_question(evidence.scope), concluded[SINGLE])
        if conclusion.verdict != "manipulable":
            markets = [unconfirmed(proof, conclusion.reason) for proof in markets]
        return {"proofs": Proofs.of(markets)}


def _question(scope: Scope) -> str:
    return EXPECTATION if scope.settings.notion == "expectation" and scope.has_coins else SINGLE


def _path_cost(scope: Scope) -> float:
    return RUNS_FOR_A_PATH * scope.auction_cost("python")


def _paths(scope: Scope) -> int:
    """Return the paths that one market may take, for all its agents and splits together."""
    work = scope.side_budget / (1 if scope.population.only else FEWEST_MARKETS)
    affordable = int(work // _path_cost(scope))
    return scope.settings.paths or max(affordable, FEWEST_PATHS_FOR_AN_AGENT * scope.agents)
