"""One auction among agents who know their own values, and how the others' are distributed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from layerbid.agents.equilibrium.on_grid import OnGrid
from layerbid.arrays import Floats, Ints
from layerbid.envs.grid import Grid
from layerbid.markets.distributions import Priors
from layerbid.markets.types import OneNumber
from layerbid.mechanisms.base import Mechanism

# Utilities that differ by less than this are taken to be equal.
ROUNDING = 1e-10
# The logarithm of a bid's weight is kept above this, so that any bid can still come back.
LEAST_LOGIT = -40.0


class Prospects(NamedTuple):
    """What each bid brings on average against the others' strategies: [..., agent, bid]."""

    quantities: Floats
    payments: Floats


@dataclass(frozen=True)
class BayesianGame:
    """An auction with private values. Its strategies are probabilities, as [agent, value, bid]."""

    auction: Mechanism
    priors: Floats
    """The chance of each value, as [agent, value]."""
    grid: Grid
    """Values, bids and utilities count in its strides."""

    @classmethod
    def on_grid(cls, auction: Mechanism, priors: Priors, grid: Grid) -> "BayesianGame":
        return cls(
            OnGrid(auction.market, auction, grid), grid.chances(priors, auction.market), grid
        )

    @property
    def step(self) -> float:
        """The amount of money in which it counts."""
        return float(self.grid.step)

    @property
    def max_bid(self) -> int:
        """The cell of the largest bid."""
        return len(self.grid.bids) - 1

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.priors), self.priors.shape[1], self.max_bid + 1

    @property
    def values(self) -> Floats:
        return self.grid.values / self.grid.stride

    @property
    def bids(self) -> Floats:
        return self.grid.bids / self.grid.stride

    @property
    def truthful(self) -> Ints:
        """The cell of the bid that is nearest to each value."""
        cells: Ints = np.minimum(self.grid.bid_cell(self.grid.values), self.max_bid)
        return cells

    def pure(self, bids: Ints) -> Floats:
        """Return the strategies that always bid in these cells, by value or by agent and value."""
        chosen = np.minimum(bids, self.max_bid)[..., None] == np.arange(self.max_bid + 1)
        return np.broadcast_to(chosen, self.shape).astype(float)

    def marginals(self, strategies: Floats) -> Floats:
        """Return how often each agent makes each bid, which is all that matters to its rivals."""
        shares: Floats = (self.priors[:, None, :] @ strategies)[:, 0]
        return shares

    def utilities(self, prospects: Prospects) -> Floats:
        """Return the utility of each bid at each value, as [..., agent, value, bid]."""
        quantities, payments = (array[..., None, :] for array in prospects)
        gained: Floats = OneNumber.utility_of(self.values[:, None], quantities, payments)
        return gained

    def expected(self, strategies: Floats, amounts: Floats) -> Floats:
        """Return each agent's mean of amounts that are given as [..., agent, value, bid]."""
        means: Floats = ((strategies * amounts).sum(axis=-1) * self.priors).sum(axis=-1)
        return means

    def best_responses(self, utilities: Floats) -> Floats:
        return self.pure(nearest_best(utilities, self.truthful))

    def completed(self, strategies: Floats, prospects: Prospects) -> Floats:
        """Fill in a best response at each value that is never drawn. No outcome changes by it."""
        responses = self.best_responses(self.utilities(prospects))
        return np.where(self.priors[..., None] > 0, strategies, responses)

    def relative_loss(self, strategies: Floats, utilities: Floats) -> float:
        """Return the gap: the most that any agent could gain, as a share of its best utility."""
        best = (utilities.max(axis=-1) * self.priors).sum(axis=-1)
        return float(relative(best - self.expected(strategies, utilities), best).max())


def nearest_best(utilities: Floats, cells: Ints) -> Ints:
    """Pick each row's best bid from [..., row, bid]. A tie goes to the bid nearest its cell."""
    tied = utilities >= utilities.max(axis=-1, keepdims=True) - ROUNDING
    distance = np.abs(np.arange(utilities.shape[-1]) - cells[:, None])
    nearest: Ints = np.where(tied, distance, np.inf).argmin(axis=-1)
    return nearest


def relative(gains: Floats, best: Floats) -> Floats:
    """Divide gains by the best response's utility. Where that is 0, any gain counts as 1."""
    scale = np.where(np.abs(best) > ROUNDING, np.abs(best), np.maximum(gains, ROUNDING))
    return np.where(gains > ROUNDING, gains / scale, 0.0)


def without_traces(strategies: Floats, least: float) -> Floats:
    """Drop the bids that are less than `least` times as likely as the likeliest one."""
    kept = np.where(strategies >= least * strategies.max(axis=-1, keepdims=True), strategies, 0)
    shares: Floats = kept / kept.sum(axis=-1, keepdims=True)
    return shares
