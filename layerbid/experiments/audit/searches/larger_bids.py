"""Bids beyond the sweep's range, unless the user has set the largest bid.

A user's mechanism is searched for lies at every scale. And if no bid of the sweep changed anything,
any mechanism is swept again at the first size of bid that does.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
from pydantic import Field

from layerbid import limits
from layerbid.agents.search.lie import Lie
from layerbid.agents.search.probe import Probe
from layerbid.agents.search.scales import SCALES, Climb
from layerbid.arrays import stream
from layerbid.experiments.audit.budgets import MAIN_BUDGET
from layerbid.experiments.audit.competition import NOBODY_COMPETES, why_nobody_competes
from layerbid.experiments.audit.evidence import EXPECTATION, SINGLE, Evidence, Finding
from layerbid.experiments.audit.results import Conclusion
from layerbid.experiments.audit.sampled_gains import (
    CONFIRMING_COINS,
    CONVICTING,
    DECIDING_COINS,
    SUSPICIOUS,
    on_fresh_coins,
    stands_clear,
)
from layerbid.experiments.audit.scope import Scope, searcher_for
from layerbid.experiments.audit.search import Job, Search
from layerbid.experiments.audit.searches.sweep import Sweep
from layerbid.experiments.proof.scales import (
    AUCTIONS,
    AVERAGED_SPLITS,
    coverage_of,
    reach_of,
    search_every_scale,
)
from layerbid.experiments.witnesses.verdict import Tally
from layerbid.files.numbers import count
from layerbid.files.text import located
from layerbid.markets.market import Market
from layerbid.mechanisms.coins import has_few_splits

PROBED_MARKETS, PROBED_PROFILES, PROBED_AGENTS, PROBED_BIDS = 5, 3, 10, 3
WIDER_MARKETS = 50
LARGEST_POWER = len(str(limits.SEARCHED_BID)) - 1


class Scales(Finding):
    sizes: list[int] = Field(default_factory=list)
    """For each market that has one, the first power of ten at which a bid changes an outcome."""
    climbs: list[Climb] = Field(default_factory=list)
    """What was covered in each market, if the mechanism is a user's."""


class ScaleSearch(Search):
    name = "powers of ten"
    finding = Scales

    def scopes(self, evidence: Evidence) -> Iterator[Scope]:
        for scope, swept in evidence.of(Sweep.name)[:1]:
            if not swept.within_reach or scope.settings.max_bid is not None:
                continue
            # A lie on one coin leaves the mean open, but only an exact mean can tell more then.
            is_open = not swept.tally(SINGLE).lie or (_is_mean(scope) and _has_exact_mean(scope))
            if not swept.at_stake or (is_open and not scope.spec.built_in):
                yield replace(scope, added="larger bids")

    def budget(self, scope: Scope) -> float:
        """A user's mechanism always gets it, since it is made to fit the side budget."""
        return scope.side_budget if scope.spec.built_in else inf

    def cost(self, scope: Scope) -> float:
        if not scope.spec.built_in:
            return SCALES * _auctions(scope) * scope.auction_cost()
        auctions = PROBED_PROFILES * (1 + min(scope.agents, PROBED_AGENTS) * PROBED_BIDS)
        # Huge bids are run in plain Python, even by a compiled mechanism.
        each = max(scope.auction_cost(), scope.auction_cost("python"))
        return LARGEST_POWER * auctions * each + scope.routing_cost

    def jobs(self, scope: Scope) -> list[Job]:
        markets = dict.fromkeys([*scope.at_stake[:PROBED_MARKETS], *range(scope.markets)])
        return list(map(Job, markets))[:PROBED_MARKETS]

    def run(self, scope: Scope, market: Market, job: Job) -> Scales:
        if not scope.spec.built_in:
            return _climbed(scope, market, job.market)
        for top in (10**power for power in range(len(str(scope.max_bid)), LARGEST_POWER + 1)):
            with located(f"with bids up to {scope.show(top)}"):
                if _bids_matter(replace(scope, max_value=top, max_bid=top), market, job.market):
                    return Scales(sizes=[top])
        return Scales()

    def covered(self, evidence: Evidence) -> Iterator[str]:
        for scope, found in evidence.of(self.name):
            if reach_of(found.climbs):
                where = f" in {count(len(found.climbs), 'market')}" if scope.markets > 1 else ""
                yield f"beyond that, {coverage_of(found.climbs, scope.tick)}{where}"


def _is_mean(scope: Scope) -> bool:
    return scope.settings.notion == "expectation" and scope.has_coins


def _has_exact_mean(scope: Scope) -> bool:
    return not scope.draws and has_few_splits(scope.agents, AVERAGED_SPLITS)


def _auctions(scope: Scope) -> int:
    """Return the auctions for each scale in each market."""
    affordable = scope.side_budget / SCALES / scope.auction_cost()
    wanted = AUCTIONS * scope.settings.side_budget
    return max(1, int(min(affordable, wanted) / min(scope.markets, PROBED_MARKETS)))


def _climbed(scope: Scope, market: Market, index: int) -> Scales:
    """Search a user's mechanism at every scale in one market."""
    spec, settings, is_idle = scope.spec, scope.settings, not scope.at_stake
    climbed = search_every_scale(
        spec, scope.constants, market, index, settings, _auctions(scope), until_at_stake=is_idle
    )
    found = Scales(climbs=[climbed.model_copy(update={"lie": None})])
    if is_idle and climbed.first_at_stake:
        found.at_stake = [index]
        # A sweep has no guard against a mechanism that is slow or hungry at such bids.
        if climbed.is_cheap:
            found.sizes = [max(climbed.first_at_stake, 10 ** len(str(scope.max_bid)))]
    if lie := climbed.lie:
        lie.origin = f"the search at every scale in {scope.population.place(index)}"
        found.tallies[lie.kind] = Tally(lie=lie)
        if _is_mean(scope) and climbed.is_on_one_coin:
            found.tallies[EXPECTATION] = Tally(lie=_on_average(scope, lie, index))
    return found


def _on_average(scope: Scope, lie: Lie, index: int) -> Lie | None:
    """Return the lie as one in expectation, if it pays on fresh coins too."""
    rng = stream(scope.population.seed, "scales on average", index)
    tolerance = scope.spec.build(lie.market).tolerance(max(lie.values), scope.settings.tolerance)
    for draws, errors in ((DECIDING_COINS, SUSPICIOUS), (CONFIRMING_COINS, CONVICTING)):
        lie, gains = on_fresh_coins(scope, lie, rng, draws)
        if not stands_clear(gains, tolerance, errors):
            return None
    return lie


def _bids_matter(scope: Scope, market: Market, index: int) -> bool:
    """Try a few bids against rivals who bid little, much, and anything between."""
    rng, top = stream(scope.population.seed, "stakes", index), scope.max_bid
    values = market.types.draw(rng, top, (PROBED_PROFILES, len(market.agents)), least=1)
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
        uncontested = _is_uncontested(evidence) and not concluded[SINGLE].witness
        # A verdict on one given market stands, but among many, it would be taken for a general one.
        if uncontested and at_stake and not evidence.scope.population.only:
            at_stake, reason = set(), NOBODY_COMPETES
        return {
            "markets_at_stake": len(at_stake),
            "nothing_at_stake": reason,
            "uncontested": uncontested,
        }


def _is_uncontested(evidence: Evidence) -> bool:
    """Say whether the sweeps of a user's mechanism met no competition in any market."""
    sweeps = [*evidence.of(Sweep.name)[:1], *evidence.of(WiderSweep.name)]
    scope, swept = sweeps[0]
    competes = any(found.contested for _, found in sweeps)
    return bool(swept.markets and swept.within_reach) and not (scope.spec.built_in or competes)


def _why_nothing_is_at_stake(evidence: Evidence) -> str:
    scope, swept = evidence.of(Sweep.name)[0]
    if not swept.markets:
        return ""
    if not swept.within_reach:
        return "no agent can receive a layer"
    reason = "its outcome was the same for all positive bids"
    if not swept.layers_won:
        reason = "it served nobody"
    elif swept.layers_won == swept.within_reach and (scope.spec.built_in or not swept.contested):
        reason = why_nobody_competes(has_network=scope.population.first.has_network)
    for _, found in evidence.of(ScaleSearch.name):
        top = LARGEST_POWER if scope.spec.built_in else len(str(reach_of(found.climbs))) - 1
        if top and not (found.sizes or found.failure or found.tallies):
            reason += f", and bids up to 10^{top} changed nothing"
    return reason
