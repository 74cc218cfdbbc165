"""Solves one auction on finer and finer grids, until the result holds off the grid too."""

from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from layerbid import limits
from layerbid.agents.equilibrium.bayesian_game import BayesianGame
from layerbid.arrays import Floats, stream
from layerbid.envs.grid import Grid
from layerbid.experiments.equilibrium.off_grid import TESTED_AUCTIONS, RealGame, Tested
from layerbid.experiments.equilibrium.results import Solution
from layerbid.experiments.equilibrium.settings import EquilibriumSettings
from layerbid.experiments.equilibrium.solve import SAMPLED_BIDS, TABLE_AUCTIONS, Reached, reach
from layerbid.experiments.statistics import Estimate
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.outcome_table import too_large

# The numbers of bids on the finer grids, in the order in which they are tried.
FINER_BIDS = (64, 96, 160)
# An exact search goes on to a finer grid until its gap off the grid is this small.
GOAL = 0.03
# A finer grid may be cut down to keep the search exact, but not below this many bids.
FEWEST_BIDS = 40


@dataclass(frozen=True)
class Candidate:
    reached: Reached
    tested: Tested

    @property
    def gap(self) -> float:
        return self.tested.found.relative_loss

    @property
    def rank(self) -> tuple[bool, float]:
        return not (self.tested.found.passed and self.reached.found.converged), self.gap


def solve_and_refine(
    real: RealGame, grid: Grid, settings: EquilibriumSettings, index: int, market: str
) -> tuple[Grid, Floats, Solution]:
    """Search from this grid on. Return the best grid, its strategies, and all that was verified."""

    def reached_on(grid: Grid) -> Reached:
        return reach(BayesianGame.on_grid(real.auction, real.priors, grid), settings, index)

    def tested(reached: Reached) -> Candidate:
        rng = stream(settings.seed, "off the grid", index)
        truthful = not reached.found.iterations
        found = real.test(reached.grid, reached.strategies, rng, truthful=truthful)
        if truthful and settings.grid is not None:
            # A step that the user set may hide the values, and then the revenue is wrong too.
            rounded = real.test(reached.grid, reached.strategies, rng)
            found = found if rounded.found.passed else rounded
        return Candidate(reached, found)

    values = real.priors.describe(real.auction.market)
    # Use one thread: several would add up floats in another order here than on a worker.
    with threadpool_limits(1):
        first = reached_on(grid)
        if grid.has_every_tick:
            return grid, first.strategies, first.solution(market, values)
        candidates = [tested(first)]
        for bids in _finer_sizes(real, first) if settings.grid is None else ():
            last = candidates[-1]
            if _is_last(last, is_first=last.reached is first):
                break
            finer = real.refined(last.reached.grid, last.tested.needs, bids)
            candidates.append(tested(reached_on(finer)))
        best = min(candidates, key=lambda candidate: candidate.rank)
        solution = best.reached.solution(market, values)

    if best.reached is not first:
        # Only the first grid is sure to have a bid for each value, so the truth's gap comes from
        # there. Its amounts must be for the same values as those that they are set against.
        rng = stream(settings.seed, "truthful means", index)
        revenue, welfare = real.truthful_means(best.reached.grid, rng)
        means = {"revenue": Estimate(mean=revenue), "welfare": Estimate(mean=welfare)}
        solution.truth = first.truth.model_copy(update=means)
    solution.off_grid = off_grid = best.tested.found
    if not off_grid.passed:
        solution.starts_disagree = False
        for attempt in solution.attempts:
            attempt.converged = False
    return best.reached.grid, best.reached.strategies, solution


def rough_auctions(auction: Mechanism, grid: Grid, settings: EquilibriumSettings) -> int:
    """Guess how many auctions a search takes if the truth is no equilibrium."""
    agents = len(auction.market.agents)
    tables = 2**agents if auction.randomised else 1
    sizes = [len(grid.bids)]
    if not grid.has_every_tick and settings.grid is None:
        sizes.append(FINER_BIDS[0])
    total = 0 if grid.has_every_tick else len(sizes) * TESTED_AUCTIONS[auction.effort]
    for bids in sizes:
        if auction.draws or too_large(agents, bids - 1, tables, TABLE_AUCTIONS[auction.effort]):
            total += 3 * SAMPLED_BIDS[auction.effort] // agents
        else:
            total += tables * bids**agents
    return total


def _is_last(candidate: Candidate, *, is_first: bool) -> bool:
    """Tell whether a finer grid is needless or, in a slow search on draws, unlikely to help."""
    converged = candidate.reached.found.converged
    if candidate.reached.is_exact:
        # In a long tail, a few large values earn most of the utility, and so can hide coarse bids
        # at the others. An uneven first grid is therefore refined if any gain is left.
        goal = 0 if is_first and not candidate.reached.grid.is_even else GOAL
        return converged and candidate.gap <= max(goal, candidate.reached.search.target)
    return candidate.tested.found.passed


def _finer_sizes(real: RealGame, first: Reached) -> list[int]:
    """List the numbers of bids to try. An exact search stays exact if it can."""
    auction = real.auction
    agents = len(auction.market.agents)
    tables = 2**agents if auction.randomised else 1
    budget = TABLE_AUCTIONS[auction.effort] // 2
    sizes = range(FEWEST_BIDS, max(FINER_BIDS) + 1)
    exact = [bids for bids in sizes if not too_large(agents, bids - 1, tables, budget)]
    if exact and first.is_exact:
        return [bids for bids in FINER_BIDS if bids <= exact[-1]] or exact[-1:]
    return [bids for bids in FINER_BIDS[:2] if agents * bids**2 <= limits.TABLE_CELLS]
