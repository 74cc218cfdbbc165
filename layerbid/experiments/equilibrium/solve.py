"""One auction on one grid: search from each start, and verify where it led."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, islice
from typing import ClassVar

import numpy as np

from layerbid.agents.equilibrium.bayesian_game import BayesianGame, without_traces
from layerbid.agents.equilibrium.exact_prospects import ExactProspects, exact_prospects
from layerbid.agents.equilibrium.implicit_weights import implicit_steps
from layerbid.agents.equilibrium.sampled_weights import STAGE, draws_in, sampled_stages
from layerbid.agents.equilibrium.sampling import sampled_prospects
from layerbid.arrays import Floats, Ints, stream
from layerbid.envs.grid import Grid
from layerbid.experiments.equilibrium.results import Attempt, Measured, Solution
from layerbid.experiments.equilibrium.settings import EquilibriumSettings
from layerbid.experiments.equilibrium.verify import BATCHES, measure_exactly, measure_on_draws
from layerbid.experiments.statistics import Estimate
from layerbid.mechanisms.base import Effort

STARTS: dict[str, Callable[[BayesianGame], Floats]] = {
    "truthful bids": lambda game: game.pure(game.truthful),
    "random bids": lambda game: np.full(game.shape, 1 / (game.max_bid + 1)),
    "bids of 0": lambda game: game.pure(np.zeros_like(game.truthful)),
    "the largest bids": lambda game: game.pure(np.full_like(game.truthful, game.max_bid)),
}
USUAL_STARTS = 3
# Each start is mixed with this share of random bids, because exponential weights cannot reach a bid
# that starts with no weight at all.
DOUBT = 0.01
TRACE = 1e-9
# Budgets count work and not seconds, so that a result does not depend on the machine.
TABLE_AUCTIONS: dict[Effort, int] = {
    "compiled": 10**7,
    "solver": 4 * 10**6,
    "python": 10**6,
    "traced": 10**6,
}
SAMPLED_BIDS: dict[Effort, int] = {
    "compiled": 2 * 10**8,
    "solver": 4 * 10**7,
    "python": 4 * 10**6,
    "traced": 4 * 10**6,
}
EXACT_WORK = 4 * 10**9
MOST_DRAWS = 60_000
DISAGREEMENT = 0.01


@dataclass
class Search(ABC):
    """A way to look for an equilibrium of one game, and to measure how close it came."""

    game: BayesianGame
    settings: EquilibriumSettings

    usual_target: ClassVar[float]

    @property
    def target(self) -> float:
        return self.settings.target or self.usual_target

    @property
    def draws(self) -> int:
        return 0

    @abstractmethod
    def measure(self, strategies: Floats) -> Measured:
        """Measure the strategies, never on draws that had a part in choosing them."""

    @abstractmethod
    def improve(self, start: Floats, first: bool) -> tuple[Floats, dict[int, float]]:
        """Search from this start, and return the best strategies met and the loss by iteration."""

    def attempt(self, name: str, first: bool) -> tuple[Floats, Attempt]:
        start = (1 - DOUBT) * STARTS[name](self.game) + DOUBT / (self.game.max_bid + 1)
        strategies, losses = self.improve(start, first)
        return strategies, self.judged(name, self.measure(strategies), losses)

    def judged(self, name: str, measured: Measured, losses: dict[int, float]) -> Attempt:
        return Attempt(
            **dict(measured),
            start=name,
            converged=measured.loss_bound <= self.target,
            iterations=max(losses),
            losses=losses,
        )


@dataclass
class ExactSearch(Search):
    table: ExactProspects

    usual_target = 1e-5

    def measure(self, strategies: Floats) -> Measured:
        return measure_exactly(self.game, self.table, strategies)

    def improve(self, start: Floats, first: bool) -> tuple[Floats, dict[int, float]]:
        game = self.game
        table = self.table
        work = table.outcomes.size + (len(start) * (game.max_bid + 1)) ** 3 // 30
        iterations = self.settings.iterations or min(max(EXACT_WORK // work, 100), 2_000)
        best = start
        least = np.inf
        losses = {}
        for done, step in enumerate(islice(implicit_steps(game, table, start), iterations), 1):
            strategies = without_traces(step, TRACE)
            utilities = game.utilities(table.prospects(game.marginals(strategies)))
            losses[done] = game.relative_loss(strategies, utilities)
            if losses[done] < least:
                best = strategies
                least = losses[done]
            if least <= self.target / 100:
                break
        return self._completed(best), losses

    def _completed(self, strategies: Floats) -> Floats:
        prospects = self.table.prospects(self.game.marginals(strategies))
        return self.game.completed(strategies, prospects)


@dataclass
class SampledSearch(Search):
    rng: np.random.Generator
    multiples: Ints | int = 1
    """How many times the usual draws each agent needs, as the latest stage found."""

    usual_target = 0.01

    @property
    def budget(self) -> int:
        """The number of draws allowed. Each costs an auction for every bid of every agent."""
        agents, _, bids = self.game.shape
        return min(SAMPLED_BIDS[self.game.auction.effort] // (agents * agents * bids), MOST_DRAWS)

    @property
    def draws(self) -> int:
        return BATCHES * max(self.budget // 8 // BATCHES, 10)

    def measure(self, strategies: Floats) -> Measured:
        return measure_on_draws(self.game, strategies, self.draws * self.multiples, self.rng)

    def improve(self, start: Floats, first: bool) -> tuple[Floats, dict[int, float]]:
        game = self.game
        usual = self._affordable(self.budget if first else self.budget // 4)
        iterations = self.settings.iterations or (
            self._affordable(3 * self.budget) if first else usual
        )
        best = start
        least = np.inf
        losses = {}
        stages = sampled_stages(game, start, iterations, self.rng)
        for stage, (done, candidates, multiples) in enumerate(stages):
            self.multiples = multiples
            draws = min(self.draws, BATCHES * draws_in(stage) // 2) * multiples
            checks = [measure_on_draws(game, x, draws, self.rng) for x in candidates]
            losses[done] = min(check.relative_loss.mean for check in checks)
            for strategies, check in zip(candidates, checks, strict=True):
                # Later checks are larger, so they win a near tie with an earlier one.
                if check.loss_bound <= 1.25 * least:
                    best = strategies
                    least = check.loss_bound
            # The goal leaves a margin, since the verdict comes from other draws.
            goal = self.target * (1 / 3 if done < usual else 3 / 4)
            # A small check can miss a rare outcome, so one of full size must agree.
            if least <= goal and (not first or (least := self.measure(best).loss_bound) <= goal):
                break
        return game.completed(best, sampled_prospects(game, best, BATCHES * 10, self.rng)), losses

    @staticmethod
    def _affordable(draws: int) -> int:
        """Return the iterations, in whole stages and at least one, that so many draws pay for."""
        stages = 1
        while sum((STAGE + BATCHES) * draws_in(stage) for stage in range(stages + 1)) <= draws:
            stages += 1
        return stages * STAGE


@dataclass(frozen=True)
class Reached:
    """Where a search from truthful play led."""

    search: Search
    strategies: Floats
    truth: Measured
    found: Attempt

    @property
    def grid(self) -> Grid:
        return self.search.game.grid

    @property
    def is_exact(self) -> bool:
        return isinstance(self.search, ExactSearch)

    def solution(self, market: str, values: str) -> Solution:
        """Search from the other starts too, and sum up. The arguments describe the game."""
        search = self.search
        game = search.game
        # Sampling is slow, so a sampled game gets further starts only if the truth was no
        # equilibrium.
        usual = USUAL_STARTS if self.is_exact or self.found.iterations else 1
        others = list(STARTS)[1 : search.settings.starts or usual]
        attempts = [self.found, *(search.attempt(name, first=False)[1] for name in others)]
        converged = [x for x in attempts if x.converged]
        by_agent = zip(self.strategies, game.priors, strict=True)
        return Solution(
            market=market,
            agents=[agent.name for agent in game.auction.market.agents],
            values=values,
            max_bid=self.grid.amount(self.grid.bids[-1]),
            grid=self.grid.shown_step,
            tick=self.grid.tick,
            exact=self.is_exact,
            draws=search.draws,
            target=search.target,
            truth=self.truth,
            attempts=attempts,
            starts_disagree=any(_disagree(*pair) for pair in combinations(converged, 2)),
            bid_by_value=[_bids(game, *own) for own in by_agent],
        )


def reach(
    game: BayesianGame,
    settings: EquilibriumSettings,
    index: int,
    table: ExactProspects | None = None,
) -> Reached:
    """Search for an equilibrium from truthful play.

    `index` numbers the market. Give the `table` if it has already been worked out.
    """
    table = table or exact_prospects(game, TABLE_AUCTIONS[game.auction.effort])
    search = (
        ExactSearch(game, settings, table)
        if table
        else SampledSearch(game, settings, stream(settings.seed, "equilibrium", index))
    )
    start = next(iter(STARTS))
    strategies = STARTS[start](game)
    truth = search.measure(strategies)
    found = search.judged(start, truth, {0: truth.relative_loss.mean})
    gain_shown = truth.relative_loss.mean if table else truth.relative_loss.low
    if gain_shown or not found.converged:
        strategies, found = search.attempt(start, first=True)
        found.losses = {0: truth.relative_loss.mean} | found.losses
    return Reached(search, strategies, truth, found)


def _disagree(one: Attempt, other: Attempt) -> bool:
    """Tell whether two revenues differ by more than their intervals, and by more than 1%.

    Where both are near 0, that 1% is of a tenth of the welfare.
    """
    revenues = one.revenue, other.revenue
    size = max(*(abs(x.mean) for x in revenues), abs(one.welfare.mean) / 10)
    noise = sum(x.high - x.mean for x in revenues if x.high is not None)
    return abs(one.revenue.mean - other.revenue.mean) > max(DISAGREEMENT * size, noise)


def _bids(game: BayesianGame, strategy: Floats, prior: Floats) -> dict[int | float, Estimate]:
    grid = game.grid
    means = strategy @ game.bids
    cumulative = strategy.cumsum(axis=1)
    lows, highs = ((cumulative < share).sum(axis=1) for share in (0.05, 0.95))
    return {
        grid.amount(grid.values[value]): Estimate(
            mean=means[value] * game.step,
            low=grid.amount(grid.bids[lows[value]]),
            high=grid.amount(grid.bids[highs[value]]),
        )
        for value in np.flatnonzero(prior).tolist()
    }
