"""Where a distribution's mass lies, at a cost that does not grow with its number of ticks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from layerbid.arrays import Floats, Ints
from layerbid.markets.distributions import Distribution, Priors
from layerbid.markets.market import Market


class Masses(NamedTuple):
    """Amounts in ticks, in rising order, and the chance of each."""

    points: Ints
    chances: Floats

    @classmethod
    def of(cls, values: Distribution) -> "Masses":
        points, chances = values.chances
        return cls(points[chances > 0], chances[chances > 0])

    @classmethod
    def pooled(cls, parts: Sequence["Masses"]) -> "Masses":
        """Mix several in equal shares."""
        points, chances = map(np.concatenate, zip(*parts, strict=True))
        distinct, places = np.unique(points, return_inverse=True)
        return cls(distinct, np.bincount(places, chances) / len(parts))

    def quantiles(self, shares: Floats) -> Ints:
        """Return the point at which the chances add up to each of these shares."""
        cumulative = self.chances.cumsum()
        places = np.searchsorted(cumulative, shares * cumulative[-1])
        points: Ints = self.points.take(places, mode="clip")
        return points

    def thinned(self, most: int) -> "Masses":
        """Keep at most this many points, each of which stands for the values around it."""
        if len(self.points) <= most:
            return self
        edges = shares_dense_at_ends(most)
        points, places = np.unique(
            self.quantiles((edges[:-1] + edges[1:]) / 2), return_inverse=True
        )
        return Masses(points, np.bincount(places, np.diff(edges)).astype(float))


def shares_dense_at_ends(steps: int) -> Floats:
    """Go from 0 to 1 in steps that shrink at both ends, since a long tail holds much money."""
    shares: Floats = (1 - np.cos(np.linspace(0, np.pi, steps + 1))) / 2
    return shares


def masses_by_agent(priors: Priors, market: Market) -> list[Masses]:
    """Return each agent's values. Agents who share a distribution share one object."""
    own = priors.of(market)
    distinct = {id(values): values for values in own}
    masses = {key: Masses.of(values) for key, values in distinct.items()}
    return [masses[id(values)] for values in own]
