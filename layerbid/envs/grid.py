"""A coarser scale for values and bids, for when a table cannot have a row for every tick."""

from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from layerbid import limits
from layerbid.arrays import Floats, Ints
from layerbid.errors import InputError
from layerbid.files.money import in_money, in_ticks, show_money
from layerbid.files.numbers import Number
from layerbid.files.text import located
from layerbid.markets.distributions import Priors
from layerbid.markets.market import Market

# A grid is chosen so that the values span at most this many steps.
VALUE_STEPS = 25


@dataclass(frozen=True)
class Grid:
    """Every `stride`-th tick is a point of the grid. A *cell* is the number of such a point."""

    max_value: int
    max_bid: int
    tick: Number
    stride: int

    @classmethod
    def of(cls, max_value: int, max_bid: int, tick: Number, step: object = None) -> "Grid":
        """Make a grid whose points are `step` apart, an amount of money, or choose a round step."""
        if step is not None:
            with located("grid"):
                if not (stride := in_ticks(step, tick)):
                    raise InputError("it must be above 0")
                steps = max(max_value, max_bid) // stride
                limits.check(steps, limits.TRAINED_BID, "steps to the largest value or bid")
            return cls(max_value, max_bid, tick, stride)
        # If the tick is 1, every whole amount keeps its own point for as long as the limit allows.
        most_values = limits.TRAINED_BID if tick == 1 else 2 * VALUE_STEPS
        if max_value <= most_values and max_bid <= limits.TRAINED_BID:
            return cls(max_value, max_bid, tick, 1)
        least = max(max_value / VALUE_STEPS, max_bid / limits.TRAINED_BID)
        strides = (first * 10**zeros for zeros in count() for first in (1, 2, 5))
        return cls(max_value, max_bid, tick, next(x for x in strides if x >= least))

    @property
    def step(self) -> Number:
        """The amount of money from one point to the next."""
        step: Number = in_money(self.stride, self.tick)
        return step

    @property
    def values(self) -> Ints:
        """The points to which values are rounded, in ticks."""
        values: Ints = np.arange(self.cell(self.max_value) + 1) * self.stride
        return values

    @property
    def bids(self) -> Ints:
        """The points that can be bid, in ticks."""
        return np.arange(0, self.max_bid + 1, self.stride)

    def cell(self, ticks: Any) -> Any:
        """Return the number of the point nearest to an amount in ticks, or to each in an array."""
        return nearest_cell(ticks, self.stride)

    def amount(self, ticks: int) -> int | float:
        """Return ticks as the amount of money that a result shows."""
        return plain_amount(int(ticks) * self.tick)

    def chances(self, priors: Priors, market: Market) -> Floats:
        """Return the chance that each agent's value is rounded to each point."""
        drawn = [own.chances for own in priors.of(market)]
        cells = len(self.values)
        return np.array([np.bincount(self.cell(values), x, cells) for values, x in drawn])

    def notes(self) -> list[str]:
        """Return a note for the user if the grid is coarser than the market's tick."""
        if self.stride == 1:
            return []
        step, tick = (show_money(ticks, self.tick) for ticks in (self.stride, 1))
        note = f"Bids go in steps of {step}, not {tick}, and values count as the nearest step"
        return [f"{note}; `grid` sets another"]


def plain_amount(amount: Number) -> int | float:
    return int(amount) if amount.denominator == 1 else float(amount)


def nearest_cell(ticks: Any, stride: int) -> Any:
    return (ticks + stride // 2) // stride
