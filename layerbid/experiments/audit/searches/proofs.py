"""Attempts at a proof for all bids, where no search has found a lie."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import inf
from typing import Any

from pydantic import Field

from layerbid.experiments.audit.budgets import FEWEST_MARKETS, SIDE_BUDGET
from layerbid.experiments.audit.evidence import EXPECTATION, SINGLE, Evidence, Finding
from layerbid.experiments.audit.results import Conclusion
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.search import Job, Search
from layerbid.experiments.audit.searches.sweep import Sweep
from layerbid.experiments.proof.attempts import Goal, Settled, attempt_share, joined
from layerbid.experiments.proof.every_market import settle_every_market
from layerbid.experiments.proof.results import MarketProof, Proofs
from layerbid.experiments.proof.run import filed, unconfirmed
from layerbid.experiments.witnesses.verdict import Tally
from layerbid.markets.market import Market

# Following one path through the code costs as much as running it this many times in Python.
RUNS_FOR_A_PATH = 16
FEWEST_PATHS_FOR_AN_AGENT = 10
SOLVER_STEPS_FOR_A_PATH, FEWEST_SOLVER_STEPS = 10_000, 10**7
CANDIDATES, SMALL_MARKETS = 10, 2


class Proved(Finding):
    markets: list[MarketProof] = Field(default_factory=list)


class EveryMarketProof(Search):
    name = "proof for every market"
    finding = Proved

    def scopes(self, evidence: Evidence) -> list[Scope]:
        wanted = wants_a_proof(evidence) and evidence.scope.effort == "compiled"
        return [evidence.scope] if wanted else []

    def budget(self, scope: Scope) -> float:
        return inf

    def cost(self, scope: Scope) -> float:
        """It runs no auction, and takes a moment whatever the market's size."""
        return 0

    def jobs(self, scope: Scope) -> list[Job]:
        return [Job(0)]

    def run(self, scope: Scope, market: Market, job: Job) -> Proved:
        settled = settle_every_market(scope.spec, market, scope.settings)
        return finding_of(scope, job, settled) if settled else Proved()


class ProofSearch(Search):
    """Traces the mechanism's code in a few markets."""

    name = "proofs"
    stage = "Proving"
    finding = Proved

    def scopes(self, evidence: Evidence) -> Iterator[Scope]:
        """Paths multiply with the agents under a split and in users' code, so those start small."""
        asked = evidence.scope
        if proofs_in(evidence) or not wants_a_proof(evidence) or is_too_large(asked):
            return
        swept = [scope for scope, found in evidence.of(Sweep.name) if not found.failure]
        most = 3 if asked.spec.built_in else 4
        small = [scope for scope in swept if scope.added and 2 <= scope.agents <= most]
        if asked.randomised or not asked.spec.built_in:
            yield from small
        if _is_required(asked) or not (small and asked.randomised):
            yield from swept[:1]

    def budget(self, scope: Scope) -> float:
        return inf if scope.settings.paths or _is_required(scope) else scope.side_budget

    def cost(self, scope: Scope) -> float:
        return _paths(scope) * path_cost(scope)

    def jobs(self, scope: Scope) -> list[Job]:
        """Markets at stake come first, and of those the ones with few layers and so few paths."""
        population = scope.population
        at_stake = sorted(
            scope.at_stake[:CANDIDATES], key=lambda x: sum(population.market(x).reach)
        )
        markets = dict.fromkeys([*at_stake, *range(min(scope.markets, FEWEST_MARKETS))])
        return list(map(Job, markets))[: SMALL_MARKETS if scope.added else FEWEST_MARKETS]

    def run(self, scope: Scope, market: Market, job: Job) -> Proved:
        return finding_of(scope, job, attempt(scope, job.market, _paths(scope)))

    def report(self, evidence: Evidence, concluded: Mapping[str, Conclusion]) -> dict[str, Any]:
        markets = proofs_in(evidence)
        conclusion = concluded.get(_question(evidence.scope), concluded[SINGLE])
        if conclusion.verdict != "manipulable":
            markets = [unconfirmed(proof, conclusion.reason) for proof in markets]
        return {"proofs": Proofs.of(markets)}


class RequiredProofs(ProofSearch):
    """If a proof is required and the first markets have one, goes on to all the others."""

    name = "required proofs"
    stage = "Proving the rest"

    def scopes(self, evidence: Evidence) -> Iterator[Scope]:
        for scope, found in evidence.of(ProofSearch.name):
            is_promising = all(proof.verdict == "proved" for proof in found.markets)
            if _is_required(scope) and not scope.added and is_promising:
                yield replace(scope, at_stake=evidence.of(Sweep.name)[0].scope.at_stake)

    def jobs(self, scope: Scope) -> list[Job]:
        done = super().jobs(scope)
        return [job for job in map(Job, range(scope.markets)) if job not in done]

    def report(self, evidence: Evidence, concluded: Mapping[str, Conclusion]) -> dict[str, Any]:
        return {}


def attempt(scope: Scope, index: int, paths: int) -> Settled:
    """Try to prove one market, with so many paths for all its agents and splits together."""
    steps = max(paths * SOLVER_STEPS_FOR_A_PATH, FEWEST_SOLVER_STEPS)
    goal = Goal(scope.spec, scope.population, index, paths, steps, pooled=True)
    return joined(goal, [attempt_share(goal, scope.settings, 0)], scope.settings)


def is_too_large(scope: Scope) -> bool:
    """Say whether a plain market has so many agents that a proof should start with fewer."""
    if not scope.population.only or scope.population.first.has_network or scope.settings.paths:
        return False
    return FEWEST_PATHS_FOR_AN_AGENT * scope.agents * path_cost(scope) > SIDE_BUDGET


def _is_required(scope: Scope) -> bool:
    return "proved" in scope.settings.require


def wants_a_proof(evidence: Evidence) -> bool:
    tally = evidence.tallies().get(_question(evidence.scope))
    return evidence.scope.settings.proofs and not (tally and tally.lie)


def proofs_in(evidence: Evidence) -> list[MarketProof]:
    return [x for _, found in evidence.of() if isinstance(found, Proved) for x in found.markets]


def finding_of(scope: Scope, job: Job, settled: Settled) -> Proved:
    proof, lie, only = settled.proof, settled.lie, bool(scope.population.only)
    # A proof of the only market covers whatever bids the sweep left out.
    all_bids = proof.verdict == "proved" and (proof.largest_bid or inf) >= scope.money(
        scope.max_bid
    )
    covers = only and all_bids and not scope.has_coins
    return Proved(
        tallies={lie.kind: Tally(lie=lie)} if lie else {SINGLE: Tally(complete=covers)},
        at_stake=[job.market] if only and proof.at_stake and not proof.every_market else [],
        files=filed(scope.spec, scope.population, job.market, settled),
        markets=[proof],
    )


def _question(scope: Scope) -> str:
    return EXPECTATION if scope.settings.notion == "expectation" and scope.has_coins else SINGLE


def path_cost(scope: Scope) -> float:
    return RUNS_FOR_A_PATH * scope.auction_cost("python")


def _paths(scope: Scope) -> int:
    """Return the paths that one market may take, for all its agents and splits together."""
    work = scope.side_budget / (1 if scope.population.only else FEWEST_MARKETS)
    affordable = int(work // path_cost(scope))
    return scope.settings.paths or max(affordable, FEWEST_PATHS_FOR_AN_AGENT * scope.agents)
