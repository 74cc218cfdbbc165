"""The test of strategies off their grid, and the finer grid that its findings call for.

An equilibrium of a coarse game may be none of the real one. So each agent is given its true values,
plays the strategy of the nearest point, and looks for better bids between the points.
"""

from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from layerbid.agents.equilibrium.bayesian_game import relative
from layerbid.arrays import Floats, Ints
from layerbid.envs.grid import Grid, ramps_beside, value_points
from layerbid.envs.masses import Masses, masses_by_agent
from layerbid.experiments.equilibrium.results import NEARLY_RIGHT, TOLERANCE, OffGrid
from layerbid.markets.distributions import Priors
from layerbid.mechanisms.base import Effort, Mechanism
from layerbid.mechanisms.coins import Coins
from layerbid.mechanisms.deviations import Deviations

TRUE_VALUES = 2_048
# A truthful agent makes another bid at each value, and each must be run, so it gets fewer values.
TRUTHFUL_VALUES = 48
EVEN_BIDS = 24
TESTED_AUCTIONS: dict[Effort, int] = {
    "compiled": 2 * 10**7,
    "solver": 4 * 10**6,
    "python": 4 * 10**5,
    "traced": 4 * 10**5,
}
FEWEST_DRAWS = 2**8
MOST_DRAWS = 2**12
TRUTHFUL_DRAWS = 2**14
RARE = 1e-6
# Revenue that is below this share of the median value need not be right in proportion.
SLIGHT_REVENUE = 0.1
# A finer grid has this many steps for values, and keeps this many bids where nobody bids.
FINER_VALUES = 64
SPARE_BIDS = 8


@dataclass(frozen=True)
class Tested:
    """What the agents could gain off the grid."""

    found: OffGrid
    needs: Floats
    """For each bid of the grid, the share of a finer grid's bids that should lie around it."""


@dataclass(frozen=True)
class RealGame:
    """An auction with its agents' true values, in which any tick can be bid."""

    auction: Mechanism
    priors: Priors
    tolerance: float

    @property
    def _has_coins(self) -> bool:
        return self.auction.randomised or self.auction.draws

    def test(
        self, grid: Grid, strategies: Floats, rng: np.random.Generator, *, truthful: bool = False
    ) -> Tested:
        """Measure the gap off the grid. If `truthful`, agents bid their true values instead.

        A best response is chosen on the draws that score it, so the gap errs on the high side.

        A gain is set against the agent's utility or against all the money paid, whichever is less.
        A rare, huge value earns so much that a gain which moves the revenue is nothing beside it.
        """
        market = self.auction.market
        values = [own.thinned(TRUE_VALUES) for own in masses_by_agent(self.priors, market)]
        if truthful:
            made = [Masses(own.points.clip(0, grid.max_bid), own.chances) for own in values]
            values = [own.thinned(TRUTHFUL_VALUES) for own in values]
        else:
            made = [
                Masses(grid.bids, own.chances @ table[grid.cell(own.points)])
                for own, table in zip(values, strategies, strict=True)
            ]
        # Under a truthful mechanism no draw shows a gain, so there is no noise to average out.
        most_draws = 2 * FEWEST_DRAWS if truthful and not self._has_coins else MOST_DRAWS
        gain, utility, payment = np.zeros((3, len(values)))
        needs = np.zeros(len(grid.bids))
        for agent, (points, chances) in enumerate(values):
            tried = self._finer_bids(grid, agent, points, made)
            won, paid = self._prospects(agent, tried, made, most_draws, rng)
            utilities = market.types.utility_of(points[:, None], won, paid)
            played = strategies[agent, grid.cell(points)]
            if truthful:
                mixtures = (points.clip(0, grid.max_bid)[:, None] == tried).astype(float)
            else:
                mixtures = played @ (grid.bids[:, None] == tried)
            best = utilities.max(axis=1)
            gains = chances * (mixtures * (best[:, None] - utilities)).sum(axis=1)
            gain[agent] = gains.sum()
            utility[agent] = chances @ best
            payment[agent] = chances @ mixtures @ paid
            # Splitting a step in k cuts its gain k times, so the best k goes as the gain's root.
            needs += _shares(chances @ played) + 2 * _shares(np.sqrt(gains @ played))
        median = Masses.pooled(values).quantiles(np.array(0.5))
        turnover = max(np.abs(payment).sum(), SLIGHT_REVENUE * median, 1)
        at_stake = np.minimum(np.abs(utility), turnover)
        found = OffGrid(
            relative_loss=float(relative(gain / grid.stride, at_stake / grid.stride).max()),
            tolerance=self.tolerance,
            values=len(grid.values),
            bids=len(grid.bids),
            step=grid.shown_step,
        )
        return Tested(found, _shares(needs))

    def _finer_bids(self, grid: Grid, agent: int, values: Ints, made: list[Masses]) -> Ints:
        """List the bids to try: the grid's, those between them, and those that just win a tie."""
        rivals = Masses.pooled(made)
        common = rivals.points[rivals.chances > RARE]
        if len(common) > len(grid.bids):
            common = rivals.thinned(len(grid.bids)).points
        keener = -1 if agent in self.auction.market.sellers else 1
        halfway = (grid.bids[:-1] + grid.bids[1:]) // 2
        even = np.linspace(0, grid.max_bid, EVEN_BIDS).astype(np.int64)
        own = values[:: -(-len(values) // TRUTHFUL_VALUES)]
        tried = np.concatenate([grid.bids, halfway, common + keener, even, own])
        return np.unique(tried.clip(0, grid.max_bid))

    def _prospects(
        self, agent: int, tried: Ints, made: list[Masses], most_draws: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return the mean quantity and payment of each bid, against rivals who bid as `made`."""
        auction = self.auction
        agents = len(made)
        affordable = TESTED_AUCTIONS[auction.effort] // (agents * len(tried))
        draws = 2 ** int(np.log2(np.clip(affordable, FEWEST_DRAWS, most_draws)))
        rivals = [*made[:agent], Masses(np.array([0]), np.array([1.0])), *made[agent + 1 :]]
        if self._has_coins:
            bids, weights = _profiles(rivals, draws, rng), np.full(draws, 1 / draws)
        else:
            bids, weights = _distinct_profiles(rivals, draws, rng)
        coins = Coins.drawn(rng, len(bids), agents)
        every_bid = Deviations(bids, coins.packed(auction), np.array([[agent]]), tried[:, None])
        layers, payments = (x[0, ..., 0] for x in auction.evaluate_deviations(every_bid))
        won = auction.market.types.quantities(layers, agent)
        return weights @ won.astype(float), weights @ payments.astype(float)

    def truthful_means(self, grid: Grid, rng: np.random.Generator) -> tuple[float, float]:
        """Return the revenue and the welfare if all agents bid their values on this grid."""
        market = self.auction.market
        by_agent = [Masses(grid.values, own) for own in grid.chances(self.priors, market)]
        values = _profiles(by_agent, TRUTHFUL_DRAWS, rng)
        coins = Coins.drawn(rng, *values.shape).packed(self.auction)
        layers, payments = self.auction.evaluate(values.clip(0, grid.max_bid), coins)
        worth = market.types.worth(values.astype(float), layers)
        money = float(market.tick) / TRUTHFUL_DRAWS
        return money * float(payments.astype(float).sum()), money * float(worth.sum())

    def refined(self, grid: Grid, needs: Floats, bids: int) -> Grid:
        """Make a grid of about so many bids, where they are needed.

        Each old bid's need is spread over the steps on both sides of it.
        """
        # A step has no room for more bids than ticks.
        steps = np.minimum(_shares(needs[:-1] + needs[1:] + RARE), np.diff(grid.bids) / bids)
        cumulative = np.append(0, _shares(steps).cumsum())
        shares = np.linspace(0, 1, bids - SPARE_BIDS)[1:-1]
        needed = _bids_at(grid.bids, needs, np.interp(shares, cumulative, range(len(grid.bids))))
        # The spare bids reach out from the others in growing steps, to both ends of the range.
        reach = np.geomspace(1 / 64, 1, SPARE_BIDS // 2 + 1)
        below = needed[0] * (1 - reach)
        above = needed[-1] + (grid.max_bid - needed[-1]) * reach
        ramps = ramps_beside(needed, needed[-1] * reach[0], self.auction.market)
        # The ramps take the place of some of the needed bids.
        kept = np.linspace(0, len(needed) - 1, len(needed) - min(len(ramps), len(needed) // 2))
        needed = np.interp(kept, np.arange(len(needed)), needed)
        drawn = value_points(self.priors, self.auction.market, FINER_VALUES)
        spare = grid.values[(grid.values < drawn[0]) | (grid.values > drawn[-1])]
        points = np.concatenate([below, ramps, needed, above])
        return grid.listing(np.concatenate([drawn, spare]), points)


def tolerance_for(step: object, target: float | None = None) -> float:
    """Return the gap that is allowed off a grid, given the step and the target that a user set."""
    return max(TOLERANCE if step is None else NEARLY_RIGHT, target or 0)


def _profiles(by_agent: list[Masses], draws: int, rng: np.random.Generator) -> Ints:
    """Draw an amount for each agent, by Sobol's points, which lie more evenly than random ones."""
    from scipy.stats.qmc import Sobol

    shares = Sobol(len(by_agent), seed=rng).random(draws)
    return np.column_stack([own.quantiles(x) for own, x in zip(by_agent, shares.T, strict=True)])


def _distinct_profiles(
    by_agent: list[Masses], most: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Return profiles and their chances: all if they are few, since draws can miss a rare bid."""
    made = [Masses(points[chances > 0], chances[chances > 0]) for points, chances in by_agent]
    if prod(len(own.points) for own in made) > most:
        profiles, counts = np.unique(_profiles(made, most, rng), axis=0, return_counts=True)
        return profiles, counts / most
    profiles = np.array(list(product(*(own.points for own in made))))
    return profiles, np.prod(list(product(*(own.chances for own in made))), axis=1)


def _bids_at(bids: Ints, needs: Floats, places: Floats) -> Floats:
    """Return the bids at these places, of which 2.5 is between the cells 2 and 3.

    Where a step is wider than the one beside its needier end, the bids leave that end in growing
    steps. So an outlier finds its bids, which lie far nearer to the other values than to its own.
    """
    from scipy.special import exprel

    widths = np.diff(bids).astype(float)
    step = places.astype(int).clip(max=len(widths) - 1)
    rises = needs[step] >= needs[step + 1]
    beside = widths.take(np.where(rises, step - 1, step + 1), mode="clip")
    growth = np.log(np.maximum(widths[step] / beside, 1))
    along = np.where(rises, places - step, step + 1 - places)
    # This is (e^(growth × along) - 1) / (e^growth - 1), or just `along` with no growth.
    offsets = widths[step] * along * exprel(growth * along) / exprel(growth)
    placed: Floats = np.where(rises, bids[step] + offsets, bids[step + 1] - offsets)
    return placed


def _shares(weights: Floats) -> Floats:
    shares: Floats = weights / (weights.sum() or 1)
    return shares
