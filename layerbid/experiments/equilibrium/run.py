"""Equilibria from end to end: solve each mechanism in each market, and compare them."""

from itertools import product
from statistics import fmean

import numpy as np

from layerbid import limits
from layerbid.agents.learning.policy_file import policy_bytes
from layerbid.envs.grid import Grid
from layerbid.envs.masses import masses_by_agent
from layerbid.envs.rules import Rules
from layerbid.envs.strategies import Strategies
from layerbid.execution.runner import Runner
from layerbid.experiments.equilibrium.off_grid import RealGame, tolerance_for
from layerbid.experiments.equilibrium.refine import rough_auctions, solve_and_refine
from layerbid.experiments.equilibrium.results import Equilibria, EquilibriumResults, Solution
from layerbid.experiments.equilibrium.settings import EquilibriumSettings
from layerbid.experiments.experiment import MarketExperiment
from layerbid.experiments.forecast import AUCTIONS_A_SECOND
from layerbid.experiments.stateless import refusing_state
from layerbid.experiments.statistics import Estimate, mean_of
from layerbid.experiments.witnesses.model import slug
from layerbid.files.documents import Document
from layerbid.files.stored_arrays import StoredArray
from layerbid.markets.market import Market

USUAL_MARKETS = 2


class Solved(Document):
    strategies: StoredArray
    solution: Solution
    values: list[int]
    """The points of the grid that was reached, in ticks, if it is uneven."""
    bids: list[int]


class Equilibrating(MarketExperiment[EquilibriumSettings, EquilibriumResults]):
    kind = "equilibrium"
    refuses_typed_as = "an equilibrium"

    def _set_up(self) -> None:
        settings = self.settings
        population = self.population
        self.markets = population.count(settings.markets, USUAL_MARKETS)
        self.rules = Rules(
            max_value=settings.max_value, max_bid=settings.max_bid, distribution=population.priors
        )
        self.notes = population.notes_on(self.markets)
        grid = self.grid(population.first)
        auctions = [spec.build(population.first) for spec in self.specs]
        self.rough_seconds = self.markets * sum(
            rough_auctions(auction, grid, settings) / AUCTIONS_A_SECOND[auction.effort]
            for auction in auctions
        )
        if settings.grid is not None:
            self.notes += grid.notes()

    def run(self, runner: Runner) -> EquilibriumResults:
        cases = list(product(range(len(self.specs)), range(self.markets)))
        solutions: dict[str, list[Solution]] = {spec.name: [] for spec in self.specs}
        solved = runner.map("Equilibria", self._solve, cases, Solved)
        for (at, index), each in zip(cases, solved, strict=True):
            name = self.specs[at].name
            file = f"policies/{slug(self.specs[at].name)}/market{index}.npz"
            runner.save(file, policy_bytes(self.strategies(each, index)))
            solutions[name].append(each.solution.model_copy(update={"strategies": file}))
        several = f"the seed's first {self.population.describe(self.markets)}"
        return EquilibriumResults(
            markets=self.population.name if self.population.only else several,
            mechanisms={name: _summed_up(own) for name, own in solutions.items()},
            notes=self.notes,
        )

    def solve_alone(self) -> Solved:
        """Solve the first mechanism in the first market, in this process and with no folder."""
        with self.guarded(Runner()) as runner:
            return runner.once(self._solve, [(0, 0)], Solved)[0]

    def _solve(self, case: tuple[int, int]) -> Solved:
        mechanism, index = case
        spec = self.specs[mechanism]
        market = self.population.market(index)
        tolerance = tolerance_for(self.settings.grid, self.settings.target)
        real = RealGame(spec.build(market), self.rules.priors(market), tolerance)
        place = self.population.place(index)
        with refusing_state(spec, real.auction, real.priors):
            grid, strategies, solution = solve_and_refine(
                real, self.grid(market), self.settings, index, place
            )
        even = self._handed_out_on(grid, market)
        solution.grid = even.shown_step
        if even.stride == 1 and not grid.has_every_tick:
            solution.bid_by_value = _at_each_value(solution, grid, real)
        return Solved(
            strategies=strategies,
            solution=solution,
            values=list(grid.listed_values),
            bids=list(grid.listed_bids),
        )

    def grid(self, market: Market) -> Grid:
        """Return the grid on which the search begins."""
        priors = self.rules.priors(market)
        ranges = self.rules.ranges(market)
        grid = Grid.following(priors, market, *ranges, self.settings.grid, is_refined=True)
        cells = len(market.agents) * len(grid.values) * len(grid.bids)
        limits.check(cells, limits.TABLE_CELLS, "cells in the strategies")
        return grid

    def strategies(self, solved: Solved, index: int) -> Strategies:
        """Return the strategies as users get them."""
        market = self.population.market(index)
        grid = self.grid(market)
        table = solved.strategies.copy()
        if solved.bids:
            grid = grid.listing(np.array(solved.values), np.array(solved.bids))
        even = self._handed_out_on(grid, market)
        if solved.solution.truthful and even.stride == 1:
            truth = even.values.clip(max=even.max_bid)[:, None] == even.bids
            return Strategies.in_market(market, np.array([truth] * len(table), dtype=float))
        if grid.is_even and even != grid:
            spread = np.zeros((len(table), len(even.values), len(even.bids)))
            spread[..., grid.bids] = table[:, grid.cell(even.values)]
            return Strategies.in_market(market, spread)
        return Strategies.on_grid(market, table, grid)

    def _handed_out_on(self, grid: Grid, market: Market) -> Grid:
        """Return the even grid in whose steps users read the strategies."""
        even = grid.finest_even(len(market.agents))
        # Programs index the strategies by the amounts themselves where those are small and whole.
        by_amount = even.stride == market.tick == 1 and self.settings.grid is None
        return even if by_amount or not grid.is_even else grid


def _at_each_value(
    solution: Solution, grid: Grid, real: RealGame
) -> list[dict[int | float, Estimate]]:
    """Give each agent's bid at every value that it can draw, and not only at the grid's."""

    def bid_at(value: int, on_grid: dict[int | float, Estimate]) -> Estimate:
        if not solution.truthful:
            return on_grid[grid.amount(grid.values[grid.cell(value)])]
        bid = grid.amount(min(value, grid.max_bid))
        return Estimate(mean=bid, low=bid, high=bid)

    drawn = masses_by_agent(real.priors, real.auction.market)
    return [
        {grid.amount(value): bid_at(value, on_grid) for value in own.points}
        for own, on_grid in zip(drawn, solution.bid_by_value, strict=True)
    ]


def _summed_up(solutions: list[Solution]) -> Equilibria:
    def over_markets(estimates: list[Estimate]) -> Estimate:
        return estimates[0] if len(estimates) == 1 else mean_of([x.mean for x in estimates])

    return Equilibria(
        converged=sum(x.found.converged for x in solutions),
        revenue=over_markets([x.found.revenue for x in solutions]),
        welfare=over_markets([x.found.welfare for x in solutions]),
        truthful_revenue=fmean(x.truth.revenue.mean for x in solutions),
        truthful_welfare=fmean(x.truth.welfare.mean for x in solutions),
        markets=solutions,
    )
