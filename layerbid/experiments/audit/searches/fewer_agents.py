"""Where a plain market has too many agents to prove, a proof with as many of them as can be."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

from layerbid.experiments.audit.evidence import Evidence
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.search import Job, Search
from layerbid.experiments.audit.searches.proofs import (
    Proved,
    attempt,
    finding_of,
    is_too_large,
    path_cost,
    proofs_in,
    wants_a_proof,
)
from layerbid.experiments.population import Population
from layerbid.experiments.proof.attempts import Settled
from layerbid.experiments.proof.results import MarketProof
from layerbid.experiments.proof.run import filed, unconfirmed
from layerbid.files.numbers import count
from layerbid.markets.market import Market, with_agents

# An attempt near the limit uses up most of its budget. So the number of agents is narrowed down
# only until so many attempts have failed, or until it is known to within this share.
MOST_FAILURES, CLOSE_ENOUGH = 2, 1 / 8
QUICK_AGENTS = 16
LIE_IN_A_PART = "the prover found a lie there, which need not pay in the whole market"


class FewerAgents(Search):
    """Raises the number of agents until a proof is about to fail, or fails, and then bisects."""

    name = "proofs with fewer agents"
    finding = Proved

    def scopes(self, evidence: Evidence) -> Iterator[Scope]:
        scope, tried = evidence.scope, proofs_in(evidence)
        failed = bool(tried) and all(proof.verdict == "undecided" for proof in tried)
        is_plain = scope.population.only and not scope.population.first.has_network
        if is_plain and wants_a_proof(evidence) and (failed or is_too_large(scope)):
            yield scope

    def budget(self, scope: Scope) -> float:
        return inf

    def cost(self, scope: Scope) -> float:
        return MOST_FAILURES * scope.side_budget

    def jobs(self, scope: Scope) -> list[Job]:
        return [Job(0)]

    def run(self, scope: Scope, market: Market, job: Job) -> Proved:
        whole_is_untried = is_too_large(scope)
        # The answer lies from `proved` up to, but not including, `too_many`.
        proved, too_many = 0, scope.agents + 1 if whole_is_untried else scope.agents
        size, failures, found = _fewest_agents(market), list[Settled](), Proved()
        shares_used = []
        while proved < size < too_many and len(failures) < MOST_FAILURES:
            part = _cut(scope, market, size)
            paths = scope.settings.paths or max(1, int(scope.side_budget // path_cost(part)))
            settled = attempt(part, 0, paths)
            if size == scope.agents and settled.proof.verdict != "undecided":
                return finding_of(scope, job, settled)
            if settled.proof.verdict == "proved":
                files = filed(part.spec, part.population, 0, settled)
                proved, found = size, Proved(markets=[settled.proof], files=files)
                shares_used.append(settled.proof.paths / paths)
            else:
                too_many = size
                failures.append(settled)
            if not proved or (failures and too_many - proved <= too_many * CLOSE_ENOUGH):
                break
            # The whole market is worth a try if it comes next, and so is a step of bisection.
            is_wanted = _next_size(proved) >= too_many and (whole_is_untried or failures)
            if proved > QUICK_AGENTS and _runs_out(shares_used) and not is_wanted:
                break
            size = (proved + too_many) // 2 if failures else min(_next_size(size), too_many - 1)

        if failures and (failures[-1].lie or (whole_is_untried and not proved)):
            found.markets.append(unconfirmed(failures[-1].proof, LIE_IN_A_PART))
        elif whole_is_untried:
            found.markets.append(_too_many(scope))
        return found


def _runs_out(shares_used: list[float]) -> bool:
    """Say whether the next proof would pass its budget, if its use grew as much as the last's."""
    return len(shares_used) > 1 and shares_used[-1] ** 2 > shares_used[-2]


def _too_many(scope: Scope) -> MarketProof:
    return MarketProof(
        market=scope.population.name,
        agents=scope.agents,
        verdict="undecided",
        reason=f"{scope.agents:,} agents are too many to prove",
        at_stake=False,
        paths=0,
        tick=scope.tick,
    )


def _fewest_agents(market: Market) -> int:
    """Return the fewest agents who can want more than the supply, so that they compete."""
    enough = (market.supply or 0) // len(market.layers) + 1
    return max(2, enough) if enough < len(market.agents) else 2


def _next_size(size: int) -> int:
    """Double while proofs are quick, and then add a quarter, since each agent costs ever more."""
    return min(2 * size, QUICK_AGENTS) if size < QUICK_AGENTS else size + size // 4


def _cut(scope: Scope, market: Market, size: int) -> Scope:
    """Keep the first buyers and the first sellers, in the market's own proportion."""
    if size == scope.agents:
        return scope
    sellers = [market.agents[seat] for seat in market.sellers]
    buyers = [agent for agent in market.agents if agent not in sellers]
    selling = size * len(sellers) // scope.agents
    if buyers and sellers:
        selling = max(1, selling)
    part = with_agents(market, (*buyers[: size - selling], *sellers[:selling]))
    name = f"{scope.population.name}, cut to {count(size, 'agent')}"
    population = Population(scope.population.seed, only=part, name=name, most_agents=size)
    return replace(scope, population=population, agents=size)
