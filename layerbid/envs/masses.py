"""Where a distribution's mass lies, at a cost that does not grow with its number of ticks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from layerbid import limits
from layerbid.arrays import Floats, Ints
from layerbid.markets.distributions import Distribution, Priors
from layerbid.markets.market import Market

# A range that is too long to list is stood in for by this many evenly spaced values.
STAND_INS = 2**16


class Masses(NamedTuple):
    """Amounts in ticks, in rising order, and the chance of each."""

    points: Ints
    chances: Floats

    @classmethod
    def of(cls, values: Distribution) -> "Masses":
        span = values.top - values.low
        # A power law has most of its mass on its first ticks, so even spacing would distort it.
        if values.observed or span <= limits.DRAWN_VALUES or values.name == "zipf":
            points, chances = values.chances
            return cls(points[chances > 0], chances[chances > 0])
        stride = span / STAND_INS
        options = {
            name: (amount - values.low if name == "mean" else amount) / stride
            for name, amount in values.options.items()
        }
        steps, chances = cls.of(replace(values, low=0, high=STAND_INS, options=options))
        return cls(values.low + np.rint(steps * stride).astype(np.int64), chances)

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
        """Keep at most this many points, each of which stands for an equal share of the mass."""
        if len(self.points) <= most:
            return self
        middles = self.quantiles((np.arange(most) + 0.5) / most)
        points, counts = np.unique(middles, return_counts=True)
        return Masses(points, counts / most)


def masses_by_agent(priors: Priors, market: Market) -> list[Masses]:
    """Return each agent's values. Agents who share a distribution share one object."""
    own = priors.of(market)
    distinct = {id(values): values for values in own}
    masses = {key: Masses.of(values) for key, values in distinct.items()}
    return [masses[id(values)] for values in own]
