"""Whether a lie pays on average over the coins, for an agent who bids before they fall."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from layerbid.agents.search.curves import Curves, OwnValues
from layerbid.agents.search.lie import Lie, drawn_coins
from layerbid.arrays import Floats, Ints, stream
from layerbid.envs.game import Game
from layerbid.experiments.audit.budgets import FEWEST_MARKETS, MAIN_BUDGET
from layerbid.experiments.audit.evidence import EXPECTATION, Evidence, Finding
from layerbid.experiments.audit.results import Conclusion, Expectation
from layerbid.experiments.audit.sampled_gains import (
    CONFIRMING_COINS,
    CONVICTING,
    DECIDING_COINS,
    SUSPICIOUS,
    on_fresh_coins,
    stands_clear,
)
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.search import MOST_PROFILES, Job, Search, first_profiles
from layerbid.experiments.audit.searches.enumeration import EnumerationSearch
from layerbid.experiments.audit.searches.larger_bids import WiderSweep
from layerbid.experiments.audit.searches.sweep import Sweep
from layerbid.experiments.statistics import Estimate, mean_of
from layerbid.experiments.witnesses.verdict import Tally
from layerbid.files.numbers import count
from layerbid.markets.market import Market
from layerbid.mechanisms.base import SEEDS
from layerbid.mechanisms.coins import all_splits

MOST_BIDS = 401
SAMPLED_AGENTS, MEASURING_COINS = 10, 512
FEWEST_CHOOSING_COINS, MOST_CHOOSING_COINS = 4, 128
# Where the mean is the verdict, fewer agents get more coins.
DECIDING_AGENTS = 3


class Averaged(Finding):
    measured: list[tuple[float, Estimate]] = Field(default_factory=list)
    """For each sampled profile, its likeliest gain on the coins that chose it and on fresh ones."""


class ExpectationSearch(Search):
    name = "mean over the coins"
    finding = Averaged
    questions = (EXPECTATION,)

    def scopes(self, evidence: Evidence) -> Iterator[Scope]:
        """Where the mean is the verdict, it is also searched in the markets that we added."""
        asked = evidence.scope
        if asked.has_coins and not _is_enumerated(evidence):
            yield asked
        for scope, _ in [*evidence.of(Sweep.name), *evidence.of(WiderSweep.name)]:
            if scope.added and scope.has_coins and decides(scope):
                yield replace(scope, markets=min(scope.markets, FEWEST_MARKETS))

    def budget(self, scope: Scope) -> float:
        return max(MAIN_BUDGET, self.cost(scope)) if decides(scope) else scope.side_budget

    def cost(self, scope: Scope) -> float:
        if _is_exact(scope):
            return 2.0**scope.agents * scope.agents * _curve_cost(scope)
        choosing = _choosing_coins(scope) * _agents_tried(scope) * _curve_cost(scope)
        coins = MEASURING_COINS
        if decides(scope):
            coins = DECIDING_AGENTS * DECIDING_COINS + CONFIRMING_COINS
        return choosing + 2 * coins * scope.auction_cost()

    def jobs(self, scope: Scope) -> list[Job]:
        return first_profiles(scope, MOST_PROFILES * (3 if decides(scope) else 1))

    def run(self, scope: Scope, market: Market, job: Job) -> Averaged:
        values = scope.values(market, job.market, job.part + 1)[-1]
        found = (_exactly if _is_exact(scope) else _by_sampling)(scope, market, job.market, values)
        if lie := found.tally(EXPECTATION).lie:
            lie.origin = scope.population.place(job.market)
        return found

    def report(self, evidence: Evidence, concluded: Mapping[str, Conclusion]) -> dict[str, Any]:
        if EXPECTATION not in concluded:
            return {}
        scope, tally = evidence.scope, evidence.tallies()[EXPECTATION]
        method = "enumerated" if _is_enumerated(evidence) else "exact"
        how, gain = "the exact mean over all splits", Estimate(mean=tally.largest_gain)
        searched = evidence.of(self.name)
        if measured := [x for each, found in searched if not each.added for x in found.measured]:
            method, gain = "sampled", max(measured, key=lambda pair: pair[0])[1]
            how = f"the likeliest lie, measured on {MEASURING_COINS} fresh coins"
            if decides(scope):
                how = (
                    f"the likeliest lies, measured on {DECIDING_COINS:,} fresh coins, so a gain "
                    "within the sampling error is not seen"
                )
        if added := sum(x.tally(EXPECTATION).profiles for each, x in searched if each.added):
            how += f"; also {count(added, 'profile')} in markets of up to 4 agents"
        facts: dict[str, Any] = {**vars(concluded[EXPECTATION]), "method": method}
        gain = Estimate(**{name: x and scope.gain(x) for name, x in gain})
        text = f"{count(tally.profiles, 'profile')}; {how}"
        return {
            "expectation": Expectation(
                **facts, largest_gain=gain, profiles=tally.profiles, text=text
            )
        }


def decides(scope: Scope) -> bool:
    """Say whether the mean over the coins is the verdict."""
    return scope.settings.notion == "expectation"


def _is_enumerated(evidence: Evidence) -> bool:
    """An enumeration settles the mean over splits by itself, but not that over a user's coins."""
    return bool(evidence.of(EnumerationSearch.name)) and not evidence.scope.draws


def _is_exact(scope: Scope) -> bool:
    """Say whether the coins are just a split, among few enough agents to run every one."""
    cost = 2 ** min(scope.agents, 64) * scope.agents * _curve_cost(scope)
    return not scope.draws and bool(cost <= scope.side_budget * (2 if decides(scope) else 1))


def _bids(scope: Scope) -> Ints:
    points = min(MOST_BIDS, scope.max_bid + 1)
    return np.array([scope.max_bid * point // max(1, points - 1) for point in range(points)])


def _curve_cost(scope: Scope) -> float:
    return min(MOST_BIDS, scope.max_bid + 1) * scope.auction_cost()


def _agents_tried(scope: Scope) -> int:
    return min(scope.agents, DECIDING_AGENTS if decides(scope) else SAMPLED_AGENTS)


def _choosing_coins(scope: Scope) -> int:
    work = scope.side_budget / FEWEST_MARKETS / SAMPLED_AGENTS
    coins = min(max(int(work // _curve_cost(scope)), FEWEST_CHOOSING_COINS), MOST_CHOOSING_COINS)
    return coins * (4 if decides(scope) else 1)


def _try_agent(scope: Scope, game: Game, agent: int, *, at_any_value: bool) -> Tally:
    """Find an agent's best lie by its mean over the game's episodes, which differ only in coins."""
    values = game.values[0].tolist()
    bids = np.union1d(_bids(scope), [values[agent]])
    layers, payments, _ = game.what_if(agent, bids)
    tolerance = game.size * game.auction.tolerance(scope.max_bid, scope.settings.tolerance)
    won = game.market.types.quantities(layers, agent)
    curves = Curves(bids[None], won.sum(axis=0)[None], payments.sum(axis=0)[None])
    reading = curves.read(tolerance)
    own_gain = reading.gains[0, bids == values[agent]].astype(float)
    own = OwnValues(np.array([values[agent]]), own_gain, np.array([True]))
    found = curves.best_misreport(reading, tolerance, own)
    if not (found and (found.drawn or at_any_value)):
        return Tally(bids_tried=layers.size)
    lie = found.as_lie(game.market, agent, values, coins=game.size, kind="expectation", split=None)
    largest = float(reading.largest[0]) / game.size if at_any_value else lie.gain
    return Tally(lie=lie, largest_gain=largest, bids_tried=layers.size)


def _count_gainer(tally: Tally, lie: Lie) -> None:
    """Count a lie towards the mean gain, if it pays at the bidder's drawn value."""
    if lie.drawn:
        tally.gainers += 1
        tally.total_gain += lie.gain


def _exactly(scope: Scope, market: Market, index: int, values: Ints) -> Averaged:
    game = scope.game(market, values, scope.seeded(all_splits(len(values)), "means", index))
    tally = Tally(profiles=1, partial=int(scope.max_bid >= MOST_BIDS))
    for agent in range(len(values)):
        tried = _try_agent(scope, game, agent, at_any_value=True)
        tally.add(tried)
        if tried.lie:
            _count_gainer(tally, tried.lie)
    return Averaged(tallies={EXPECTATION: tally})


def _by_sampling(scope: Scope, market: Market, index: int, values: Ints) -> Averaged:
    """Choose the likeliest lie on some coins and measure it on fresh ones, paired with the truth.

    Profiles are compared by their gain on the choosing coins, which leaves the measurement
    unbiased.
    """
    rng = stream(scope.population.seed, "expectation", index, *values[:8].tolist())
    is_the_verdict = decides(scope)
    tally = Tally(profiles=1, partial=int(not is_the_verdict))

    def measure(lie: Lie, draws: int) -> tuple[Lie, Floats]:
        tally.bids_tried += 2 * draws
        return on_fresh_coins(scope, lie, rng, draws)

    coins = drawn_coins(int(rng.integers(SEEDS)), _choosing_coins(scope), len(values))
    choosing, candidates = scope.game(market, values, coins), []
    served = [agent for agent in rng.permutation(len(values)).tolist() if market.reach[agent]]
    for agent in served[: _agents_tried(scope)]:
        tried = _try_agent(scope, choosing, agent, at_any_value=is_the_verdict)
        candidates += [tried.lie] if tried.lie else []
        tally.add(tried.model_copy(update={"lie": None}))
    candidates.sort(key=lambda lie: -lie.gain)

    tolerance = choosing.auction.tolerance(scope.max_bid, scope.settings.tolerance)
    tally.lie, estimate = measure_likeliest(scope, candidates, measure, tolerance)
    if tally.lie:
        _count_gainer(tally, tally.lie)
    return Averaged(tallies={EXPECTATION: tally}, measured=[(tally.largest_gain, estimate)])


def measure_likeliest(
    scope: Scope,
    candidates: Sequence[Lie],
    measure: Callable[[Lie, int], tuple[Lie, Floats]],
    tolerance: float,
) -> tuple[Lie | None, Estimate]:
    """Return the first lie that convicts on fresh coins, if any, and the first candidate's gain.

    `measure` runs a lie on so many fresh coins. Unless the mean is the verdict, only the first
    candidate is measured, and none convicts.
    """
    is_the_verdict, convicting, estimates = decides(scope), None, []
    for candidate in candidates[: None if is_the_verdict else 1]:
        _, gains = measure(candidate, DECIDING_COINS if is_the_verdict else MEASURING_COINS)
        if is_the_verdict and not convicting and stands_clear(gains, tolerance, SUSPICIOUS):
            lie, gains = measure(candidate, CONFIRMING_COINS)
            if stands_clear(gains, tolerance, CONVICTING):
                convicting = lie
        estimates.append(mean_of(gains))
    return convicting, next(iter(estimates), Estimate(mean=0))
