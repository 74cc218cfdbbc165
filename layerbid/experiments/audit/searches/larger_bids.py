"""When no bid changed anything: find the size of bid that does, and sweep again at that size."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from layerbid import limits
from layerbid.agents.search.probe import Probe
from layerbid.arrays import stream
from layerbid.experiments.audit.budgets import MAIN_BUDGET
from layerbid.experiments.audit.evidence import Evidence, Finding
from layerbid.experiments.audit.results import Conclusion
from layerbid.experiments.audit.scope import Scope, searcher_for
from layerbid.experiments.audit.search import Job, Search
from layerbid.experiments.audit.searches.sweep import Sweep
from layerbid.files.numbers import count
from layerbid.files.text import located
from layerbid.markets.market import Market

PROBED_MARKETS, PROBED_PROFILES, PROBED_AGENTS, PROBED_BIDS = 5, 3, 10, 3
WIDER_MARKETS = 50
LARGEST_POWER = len(str(limits.SEARCHED_BID)) - 1


class Scales(Finding):
    sizes: list[int] = Field(default_factory=list)
    """For each market that has one, the first power of ten at which a bid changes an outcome."""


class ScaleSearch(Search):
    name = "powers of ten"
    finding = Scales

    def scopes(self, evidence: Evidence) -> Iterator[Scope]:
        for scope, swept in evidence.of(Sweep.name)[:1]:
            if swept.within_reach and not swept.at_stake and scope.settings.max_bid is None:
                yield replace(scope, added="larger bids")

    def cost(self, scope: Scope) -> float:
        auctions = PROBED_PROFILES * (1 + min(scope.agents, PROBED_AGENTS) * PROBED_BIDS)
        # Huge bids are run in plain Python, even by a compiled mechanism.
        each = max(scope.auction_cost(), scope.auction_cost("python"))
        return LARGEST_POWER * auctions * each + scope.routing_cost

    def jobs(self, scope: Scope) -> list[Job]:
        return [Job(market) for market in range(min(scope.markets, PROBED_MARKETS))]

    def run(self, scope: Scope, market: Market, job: Job) -> Scales:
        for top in (10**power for power in range(len(str(scope.max_bid)), LARGEST_POWER + 1)):
            with located(f"with bids up to {scope.show(top)}"):
                if _bids_matter(replace(scope, max_value=top, max_bid=top), market, job.market):
                    return Scales(sizes=[top])
        return Scales()


def _bids_matter(scope: Scope, market: Market, index: int) -> bool:
    """Try a few bids against rivals who bid little, much, and anything between."""
    rng, top = stream(scope.population.seed, "stakes", index), scope.max_bid
    values = rng.integers(1, top + 1, (PROBED_PROFILES, len(market.agents)))
    values[0], values[1] = 1, top
    coins = scope.seeded(rng.integers(2, size=values.shape), "stakes", index)
    probe = Probe(scope.game(market, values, coins), tolerance=scope.settings.tolerance)
    for agent in probe.agents[:PROBED_AGENTS]:
        probe.try_bids(range(agent, agent + 1), np.array([1, top // 2, top]))
    return probe.at_stake


class WiderSweep(Sweep):
    """Sweeps with values up to the size that matters, and with bids beyond it."""

    name = "wider sweep"
    stage = "Larger bids"

    def scopes(self, evidence: Evidence) -> Iterator[Scope]:
        for scope, scales in evidence.of(ScaleSearch.name):
            if scales.sizes:
                max_bid = min(2 * min(scales.sizes), limits.SEARCHED_BID)
                wide = replace(
                    scope,
                    markets=min(scope.markets, WIDER_MARKETS),
                    max_value=min(scales.sizes),
                    max_bid=max_bid,
                    searcher_name=searcher_for(max_bid, "auto"),
                )
                profiles = scope.profiles * scope.bids_in_a_profile // wide.bids_in_a_profile
                yield replace(wide, profiles=min(scope.profiles, max(2, profiles)))

    def budget(self, scope: Scope) -> float:
        """The first sweep tested nothing, so this one is the main search."""
        return max(MAIN_BUDGET, self.cost(scope))

    def covered(self, evidence: Evidence) -> Iterator[str]:
        for scope, swept in evidence.of(self.name):
            some = "every bid" if scope.searcher.exhaustive else "some bids"
            yield (
                f"and, since none of those bids mattered, {some} up to "
                f"{scope.show(scope.max_bid)} in {count(swept.markets, 'market')}"
            )

    def report(self, evidence: Evidence, concluded: Mapping[str, Conclusion]) -> dict[str, Any]:
        """Count the markets in which bids mattered, and say why if there are none."""
        whole = [x for x in evidence.of() if not x.scope.population.most_agents]
        at_stake = {market for _, finding in whole for market in finding.at_stake}
        reason = "" if at_stake else _why_nothing_is_at_stake(evidence)
        return {"markets_at_stake": len(at_stake), "nothing_at_stake": reason}


def _why_nothing_is_at_stake(evidence: Evidence) -> str:
    scope, swept = evidence.of(Sweep.name)[0]
    if not swept.markets:
        return ""
    if not swept.within_reach:
        return "no agent can receive a layer"
    reason = "its outcome was the same for all positive bids"
    if not swept.layers_won:
        reason = "it served nobody"
    elif scope.spec.built_in and swept.layers_won == swept.within_reach:
        reason = "the network can serve everyone in full, so nobody competes"
    if any(not (x.sizes or x.failure or x.tallies) for _, x in evidence.of(ScaleSearch.name)):
        reason += f", and bids up to 10^{LARGEST_POWER} changed nothing"
    return reason
