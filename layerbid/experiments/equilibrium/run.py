"""Equilibria from end to end: solve each mechanism in each market, and compare them."""

from itertools import product
from statistics import fmean

from layerbid import limits
from layerbid.agents.equilibrium.bayesian_game import BayesianGame
from layerbid.agents.learning.policy_file import policy_bytes
from layerbid.envs.grid import Grid
from layerbid.envs.rules import Rules
from layerbid.envs.strategies import Strategies
from layerbid.execution.runner import Runner
from layerbid.experiments.equilibrium.results import Equilibria, EquilibriumResults, Solution
from layerbid.experiments.equilibrium.settings import EquilibriumSettings
from layerbid.experiments.equilibrium.solve import solve
from layerbid.experiments.experiment import MarketExperiment
from layerbid.experiments.statistics import Estimate, mean_of
from layerbid.experiments.witnesses.model import slug
from layerbid.files.documents import Document
from layerbid.files.money import Money
from layerbid.files.stored_arrays import StoredArray
from layerbid.markets.market import Market
from layerbid.mechanisms.registry import MechanismSpec

USUAL_MARKETS = 2


class Solved(Document):
    strategies: StoredArray
    solution: Solution
    grid: Money


class Equilibrating(MarketExperiment[EquilibriumSettings, EquilibriumResults]):
    kind = "equilibrium"

    def _set_up(self) -> None:
        settings = self.settings
        population = self.population
        self.markets = population.count(settings.markets, USUAL_MARKETS)
        self.rules = Rules(
            max_value=settings.max_value, max_bid=settings.max_bid, distribution=population.priors
        )
        for spec in self.specs:
            self._game(spec, 0)
        self.notes = population.notes_on(self.markets) + self._grid(population.first).notes()

    def run(self, runner: Runner) -> EquilibriumResults:
        cases = list(product(range(len(self.specs)), range(self.markets)))
        solutions: dict[str, list[Solution]] = {spec.name: [] for spec in self.specs}
        solved = runner.map("Equilibria", self._solve, cases, Solved)
        for (at, index), each in zip(cases, solved, strict=True):
            name = self.specs[at].name
            file = f"policies/{slug(self.specs[at].name)}/market{index}.npz"
            market = self.population.market(index)
            strategies = Strategies.in_market(market, each.strategies, self._grid(market).stride)
            runner.save(file, policy_bytes(strategies))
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
        game = self._game(self.specs[mechanism], index)
        market = game.auction.market
        values = self.rules.priors(market).describe(market)
        strategies, solution = solve(
            game, self.settings, index, self.population.place(index), values
        )
        return Solved(strategies=strategies, solution=solution, grid=game.step)

    def _grid(self, market: Market) -> Grid:
        return Grid.of(*self.rules.ranges(market), market.tick, self.settings.grid)

    def _game(self, spec: MechanismSpec, index: int) -> BayesianGame:
        market = self.population.market(index)
        grid = self._grid(market)
        cells = len(market.agents) * len(grid.values) * len(grid.bids)
        limits.check(cells, limits.TABLE_CELLS, "cells in the strategies")
        return BayesianGame.on_grid(spec.build(market), self.rules.priors(market), grid)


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
