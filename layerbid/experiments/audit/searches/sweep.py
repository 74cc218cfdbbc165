"""The main search: one agent at a time tries its bids in drawn profiles, market after market."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
from pydantic import Field

from layerbid.agents.search.curves import FALLS
from layerbid.agents.search.lie import Lie
from layerbid.agents.search.probe import Probe
from layerbid.arrays import stream
from layerbid.errors import SolverLimitError
from layerbid.experiments.audit.budgets import JOB_WORK, SMALL_SIZES
from layerbid.experiments.audit.competition import is_uncontested
from layerbid.experiments.audit.evidence import SINGLE, Evidence, Finding
from layerbid.experiments.audit.results import Conclusion, Example
from layerbid.experiments.audit.scope import UNUSED, Scope
from layerbid.experiments.audit.search import Job, Search
from layerbid.experiments.audit.validity import Checks, Inspection
from layerbid.experiments.statistics import Estimate, clustered_share
from layerbid.experiments.witnesses.verdict import Tally
from layerbid.files.numbers import count
from layerbid.markets.market import Market

SMALL_MARKETS, SMALL_PROFILES = 10, 8
MORE_COINS = 4
CURVE_POINTS_AT_ONCE = 2**20
FEWEST_EPISODES_IN_A_JOB = 32


class Swept(Finding):
    """Sums over the drawn profiles. The stress profiles count only for the verdict."""

    markets: int = 0
    stress_profiles: int = 0
    profiles_with_lie_at_any_value: int = 0
    shares: float = 0.0
    """The sum, over the markets, of the share of profiles with a lie."""
    squared_shares: float = 0.0
    shares_at_any_value: float = 0.0
    squared_shares_at_any_value: float = 0.0
    contested: int = 0
    """The number of batches in which agents compete, if the mechanism is a user's."""
    bidders: int = 0
    within_reach: int = 0
    """The layers that the bidders could have had, each with the network to itself."""
    layers_won: float = 0.0
    gainers: int = 0
    total_gain: float = 0.0
    largest_gain_at_any_value: float = 0.0
    largest_gain_in_any_profile: float = 0.0
    not_monotone: int = 0
    payment_off: int = 0
    negative_utilities: int = 0
    negative_payments: int = 0
    welfare: float = 0.0
    revenue: float = 0.0
    checks: Checks = Field(default_factory=Checks)

    def exhibits(self) -> Iterator[Lie | Example]:
        yield from super().exhibits()
        yield from self.checks.examples.values()

    def close_market(self) -> None:
        """Count all that it holds as one market. If the solver gave up, only a lie is kept."""
        tally = self.tally(SINGLE)
        if tally.unsolved:
            kept = Tally(unsolved=1, lie=tally.lie, bids_tried=tally.bids_tried)
            vars(self).update(vars(Swept(tallies={SINGLE: kept})))
        elif tally.profiles:
            share = tally.profiles_with_lie / tally.profiles
            at_any_value = self.profiles_with_lie_at_any_value / tally.profiles
            vars(self).update(
                markets=1,
                at_stake=self.at_stake[:1],
                shares=share,
                shares_at_any_value=at_any_value,
                squared_shares=share**2,
                squared_shares_at_any_value=at_any_value**2,
            )


class Sweep(Search):
    name = "sweep"
    stage = "Searching"
    finding = Swept
    shares_markets = True

    def scopes(self, evidence: Evidence) -> Iterator[Scope]:
        """Some faults show only among very few agents, so the first markets are also cut small."""
        yield (scope := evidence.scope)
        if not (scope.settings.chooses_agents or scope.population.only or scope.for_ablation):
            for agents in (size for size in SMALL_SIZES if size < scope.agents):
                yield replace(
                    scope,
                    population=replace(scope.population, most_agents=agents),
                    agents=agents,
                    markets=min(scope.markets, SMALL_MARKETS),
                    profiles=min(scope.profiles, SMALL_PROFILES),
                    added=f"markets cut to {count(agents, 'agent')}",
                )

    def budget(self, scope: Scope) -> float:
        return scope.side_budget if scope.added else inf

    def cost(self, scope: Scope) -> float:
        return len(_parts(scope)[0]) * _episode_cost(scope)

    def jobs(self, scope: Scope) -> Iterator[Job]:
        parts = _parts(scope)
        return (Job(market, part) for market in range(scope.markets) for part in parts)

    def run(self, scope: Scope, market: Market, job: Job) -> Swept:
        index, searcher, total = job.market, scope.searcher, Swept()
        values, coins, drawn = scope.episodes(market, index)
        rng = UNUSED if searcher.exhaustive else stream(scope.population.seed, "searcher", index)
        # A later market may have more agents than the first, and so more episodes than planned.
        episodes = job.part if scope.markets == 1 else range(len(values))
        block = max(1, CURVE_POINTS_AT_ONCE // scope.bids_of_an_agent)
        for start in episodes[::block]:
            rows = slice(start, min(start + block, episodes.stop))
            game = scope.game(market, values[rows], coins[rows])
            probe = Probe(game, max(0, drawn - start), scope.settings.tolerance)
            try:
                searcher.search(probe, rng)
            except SolverLimitError:
                total.add(Swept(tallies={SINGLE: Tally(unsolved=1)}))
            if probe.lie:
                probe.lie.origin = scope.population.place(index) + probe.lie.origin
            total.add(_counted(scope, probe, index))
            if total.tally(SINGLE).unsolved:
                break
            if not (scope.spec.built_in or is_uncontested(market, probe)):
                total.contested += 1
            if not scope.for_ablation:
                total.checks.add(Inspection(scope, probe, market, index).checks(first=not start))
        if scope.markets > 1:
            total.close_market()
        return total

    def merge(self, scope: Scope, total: Swept, later: Swept) -> None:
        total.add(later)
        if scope.markets == 1:
            total.close_market()

    def covered(self, evidence: Evidence) -> Iterator[str]:
        (scope, swept), *small = evidence.of(self.name)
        population, tally = scope.population, swept.tally(SINGLE)
        yield population.name if population.only else population.describe(scope.markets)
        if max(weights := population.first.weights) > 1:
            yield f"weights of {', '.join(map(str, weights))}"
        values = f"up to {scope.show(scope.max_value)}"
        if scope.priors:
            values = f"({scope.priors.describe(population.first)})"
        profiles = (
            f"{count(scope.profiles, 'profile')} of values {values} and "
            f"{scope.stress_profiles:,} up to {scope.show(scope.max_bid)}"
        )
        if scope.markets > 1:
            profiles += " in each"
        if population.only and any(x.value is not None for x in population.only.agents):
            profiles += ", the first being the market's own values, whatever their size"
        yield profiles
        bids = scope.bid_range
        if scope.searcher.exhaustive:
            yield f"every bid {bids} by every agent, each also taken as its true value"
        else:
            yield f"{scope.searcher_name} search among the bids {bids}"
        if scope.randomised:
            yield "every split" if scope.tries_all_splits else "one drawn split a profile"
        if scope.draws:
            seeds = count(tally.profiles + swept.stress_profiles, "seed")
            yield f"{seeds} for its own coins, one a profile"
        if tally.unsolved:
            yield f"less {count(tally.unsolved, 'market')} in which the solver gave up"
        if sizes := [each.agents for each, found in small for _ in range(found.markets)]:
            cut = f"also {count(len(sizes), 'market')} cut to at most {count(max(sizes), 'agent')}"
            yield f"{cut}, under every split" if scope.randomised else cut

    def report(self, evidence: Evidence, concluded: Mapping[str, Conclusion]) -> dict[str, Any]:
        swept: Swept = evidence.of(self.name)[0].finding
        tally, money = swept.tally(SINGLE), evidence.scope.gain

        def share(total: float, squares: float) -> Estimate | None:
            if not swept.markets:
                return None
            return clustered_share(total, squares, swept.markets, tally.profiles)

        counts = "bidders", "not_monotone", "payment_off", "negative_utilities", "negative_payments"
        return {
            **{name: getattr(swept, name) for name in counts},
            "largest_gain_at_any_value": money(swept.largest_gain_at_any_value),
            "bids_until_witness": tally.bids_until_lie,
            "share_with_lie": share(swept.shares, swept.squared_shares),
            "share_with_lie_at_any_value": share(
                swept.shares_at_any_value, swept.squared_shares_at_any_value
            ),
            "mean_gain": money(swept.total_gain) / (swept.gainers or 1),
            "largest_gain": money(tally.largest_gain),
            "welfare": money(swept.welfare) / tally.profiles if tally.profiles else None,
            "revenue": money(swept.revenue) / tally.profiles if tally.profiles else None,
        }


class MoreCoins(Sweep):
    """Sweeps a single market again, further, since it has too few profiles to meet a rare coin.

    It has the sweep's name, so its finding takes the place of the first.
    """

    stage = "More coins"

    def scopes(self, evidence: Evidence) -> Iterator[Scope]:
        for scope, swept in evidence.of(self.name)[:1]:
            few = scope.population.only and not scope.settings.profiles
            if few and scope.draws and not swept.tally(SINGLE).lie:
                yield replace(scope, profiles=MORE_COINS * scope.profiles)

    def covered(self, evidence: Evidence) -> Iterator[str]:
        return iter(())


def _episode_cost(scope: Scope) -> float:
    return scope.agents * scope.bids_of_an_agent * scope.auction_cost()


def _parts(scope: Scope) -> list[range]:
    """Cut a market's episodes into jobs, if it is the only one that workers could share.

    A heuristic needs its episodes together, and a solver needs what it has learned in them.
    """
    episodes = range((scope.profiles + scope.stress_profiles) * scope.splits_in_a_profile)
    if scope.markets > 1 or not scope.searcher.exhaustive or scope.effort == "solver":
        return [episodes]
    size = max(FEWEST_EPISODES_IN_A_JOB, int(JOB_WORK // _episode_cost(scope)))
    return [episodes[start : start + size] for start in episodes[::size]]


def _counted(scope: Scope, probe: Probe, index: int) -> Swept:
    """Sum up the episodes that a probe has searched."""
    drawn, tolerance = probe.drawn, probe.tolerance
    buyers = len(probe.agents) - len(probe.game.market.sellers)
    layers, payments, utility = (array[:drawn].astype(float) for array in probe.truthful)
    tally = Tally(
        bids_tried=probe.bids_tried,
        largest_tolerance=tolerance,
        profiles=len(utility),
        partial=int(not scope.searcher.exhaustive),
    )
    swept = Swept(
        tallies={SINGLE: tally},
        drew=probe.game.auction.draws,
        at_stake=[index] if probe.at_stake else [],
        stress_profiles=len(probe.gain) - len(utility),
        bidders=utility.size,
        within_reach=len(layers) * sum(probe.game.market.reach),
        layers_won=layers.sum(),
        negative_utilities=int(np.count_nonzero(utility < -tolerance)),
        negative_payments=int(np.count_nonzero(payments[:, :buyers] < -tolerance)),
        welfare=(utility + payments).sum(),
        revenue=payments.sum(),
    )
    if probe.lie:
        gain, at_any_value = probe.gain[:drawn], probe.gain_at_any_value[:drawn]
        can_gain, falls = at_any_value > 0, probe.marks[:, :drawn, FALLS].T > 0
        vars(tally).update(
            lie=probe.lie,
            bids_until_lie=probe.bids_until_lie,
            profiles_with_lie=int(gain.any(axis=1).sum()),
            largest_gain=float(gain.max(initial=0)),
        )
        vars(swept).update(
            profiles_with_lie_at_any_value=int(can_gain.any(axis=1).sum()),
            gainers=int(np.count_nonzero(gain)),
            total_gain=float(gain.sum()),
            largest_gain_at_any_value=float(at_any_value.max(initial=0)),
            largest_gain_in_any_profile=max(probe.lie.gain, float(probe.gain_at_any_value.max())),
            not_monotone=int((can_gain & falls).sum()),
            payment_off=int((can_gain & ~falls).sum()),
        )
    return swept
