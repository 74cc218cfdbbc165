"""The values and bids that a table has rows and columns for, when it cannot have every tick."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from math import isqrt
from typing import Any

import numpy as np

from layerbid import limits
from layerbid.arrays import Floats, Ints
from layerbid.envs.masses import Masses, masses_by_agent, shares_dense_at_ends
from layerbid.errors import InputError
from layerbid.files.money import in_money, in_ticks, show_money
from layerbid.files.numbers import Number
from layerbid.files.text import located
from layerbid.markets.distributions import Priors
from layerbid.markets.market import Market

# Values of up to this many ticks each keep a point of their own.
EVERY_TICK = 100
# Otherwise the values span at most this many steps.
VALUE_STEPS = 25
# Even steps are fine enough for an agent if the middle half of its values spans this many.
LEAST_SPREAD = 2
RAMP_GROWTH = 2.5


@dataclass(frozen=True)
class Grid:
    """Points for values and points for bids. A *cell* is the number of such a point.

    On an even grid, every `stride`-th tick is a point. An uneven one lists its points, and its
    stride is only the unit in which solvers count money.
    """

    max_value: int
    max_bid: int
    tick: Number
    stride: int
    listed_values: tuple[int, ...] = ()
    listed_bids: tuple[int, ...] = ()

    @classmethod
    def of(
        cls,
        max_value: int,
        max_bid: int,
        tick: Number,
        step: object = None,
        *,
        is_refined: bool = False,
    ) -> "Grid":
        """Make an even grid whose step is this amount of money, or choose a round step.

        Whole amounts stay apart for as long as the limit allows, unless the grid `is_refined` later
        wherever that matters.
        """
        if step is not None:
            with located("grid"):
                if not (stride := in_ticks(step, tick)):
                    raise InputError("it must be above 0")
                steps = max(max_value, max_bid) // stride
                limits.check(steps, limits.TRAINED_BID, "steps to the largest value or bid")
            return cls(max_value, max_bid, tick, stride)
        most_values = limits.TRAINED_BID if tick == 1 and not is_refined else EVERY_TICK
        if max_value <= most_values and max_bid <= limits.TRAINED_BID:
            return cls(max_value, max_bid, tick, 1)
        least = max(max_value / VALUE_STEPS, max_bid / limits.TRAINED_BID)
        return cls(max_value, max_bid, tick, round_stride(least))

    @classmethod
    def following(
        cls,
        priors: Priors,
        market: Market,
        max_value: int,
        max_bid: int,
        step: object = None,
        *,
        is_refined: bool = False,
    ) -> "Grid":
        """Make a grid for these values. It is even if `step` is given, or if that suits them."""
        even = cls.of(max_value, max_bid, market.tick, step, is_refined=is_refined)
        if step is not None or even.stride == 1:
            return even
        if all(map(even._tells_apart, _distinct_masses(priors, market))):
            return even
        return even.fitted(priors, market)

    def _tells_apart(self, values: Masses) -> bool:
        lower, upper = values.quantiles(np.array([0.25, 0.75]))
        is_exact = not (values.points % self.stride).any()
        is_spread = upper - lower >= LEAST_SPREAD * self.stride
        return bool(is_spread or (is_exact and len(values.points) == 1))

    def fitted(self, priors: Priors, market: Market, steps: int = VALUE_STEPS) -> "Grid":
        """Return an uneven grid with about so many steps where the values lie, and a few elsewhere.

        Each value is a bid too, so that the truth can be told.
        """
        drawn = value_points(priors, market, steps)
        low, high = drawn[0], drawn[-1]
        # Where values are few, there must still be bids between them.
        parts = max(1, 2 * steps // 3 // max(1, len(drawn) - 1))
        between = np.linspace(drawn[:-1], drawn[1:], parts + 1).ravel()
        if len(drawn) <= steps // 4:
            # With so few values, the best bid is often the one that just beats a rival's value.
            between = np.append(between, drawn[1:] - 1 if market.sellers else drawn[:-1] + 1)
        below = np.linspace(0, high, max(steps // 3, steps - len(np.unique(between))) + 1)
        above = np.linspace(high, self.max_bid, steps // 6 + 1)
        # Values that are never drawn get a few points too, since a user may fix any value.
        spare = np.linspace(0, self.max_value, steps // 3 + 1)
        values = np.concatenate([drawn, spare[(spare < low) | (spare > high)]])
        ramps = ramps_beside(between, below[1], market)
        return self.listing(values, np.concatenate([drawn, between, below, above, ramps]))

    def listing(self, values: Floats | Ints, bids: Floats | Ints) -> "Grid":
        """Return an uneven grid of these points, rounded to ticks and kept within `max_bid`."""
        listed_values, listed_bids = (
            tuple(np.unique(np.rint(points).astype(np.int64)).tolist())
            for points in (values, np.clip(bids, 0, self.max_bid))
        )
        return replace(self, listed_values=listed_values, listed_bids=listed_bids)

    def cut_at(self, max_bid: int) -> "Grid":
        """Return the same grid with another largest bid."""
        kept = tuple(bid for bid in self.listed_bids if bid <= max_bid)
        return replace(self, max_bid=max_bid, listed_bids=kept)

    def finest_even(self, agents: int) -> "Grid":
        """Return the finest even grid with this range on which so many agents' strategies fit."""
        steps = min(limits.TRAINED_BID, isqrt(limits.TABLE_CELLS // agents) - 2)
        stride = round_stride(max(self.max_value, self.max_bid) / steps)
        return Grid(self.max_value, self.max_bid, self.tick, stride)

    @property
    def is_even(self) -> bool:
        return not self.listed_bids

    @property
    def has_every_tick(self) -> bool:
        return self.is_even and self.stride == 1

    @property
    def step(self) -> Number:
        """The stride as an amount of money."""
        step: Number = in_money(self.stride, self.tick)
        return step

    @property
    def typical_span(self) -> int:
        """How far the values would reach, in ticks, on an even grid with this one's usual step."""
        return VALUE_STEPS * max(1, int(np.median(np.diff(self.bids, prepend=0))))

    @cached_property
    def values(self) -> Ints:
        """The points to which values are rounded, in ticks."""
        if not self.is_even:
            return np.array(self.listed_values)
        values: Ints = np.arange(self.cell(self.max_value) + 1) * self.stride
        return values

    @cached_property
    def bids(self) -> Ints:
        """The points that can be bid, in ticks."""
        if not self.is_even:
            return np.array(self.listed_bids)
        return np.arange(0, self.max_bid + 1, self.stride)

    def cell(self, ticks: Any) -> Any:
        """Return the cell of the value nearest to an amount in ticks, or to each in an array."""
        return nearest_cell(ticks, self.stride) if self.is_even else nearest(self.values, ticks)

    def bid_cell(self, ticks: Any) -> Any:
        """Do as `cell`, for bids. On an even grid, both count on past the last point."""
        return nearest_cell(ticks, self.stride) if self.is_even else nearest(self.bids, ticks)

    def amount(self, ticks: int) -> int | float:
        """Return ticks as the amount of money that a result shows."""
        return plain_amount(int(ticks) * self.tick)

    def listed_amounts(self) -> tuple[tuple[Number, ...] | None, tuple[Number, ...] | None]:
        """Return the values and the bids in money, or None for both if the grid is even."""
        values, bids = (
            tuple(in_money(ticks, self.tick) for ticks in listed) or None
            for listed in (self.listed_values, self.listed_bids)
        )
        return values, bids

    @property
    def shown_step(self) -> int | float | None:
        """The step that results state: that of an even grid that is coarser than the tick."""
        return self.amount(self.stride) if self.is_even and self.stride > 1 else None

    def chances(self, priors: Priors, market: Market) -> Floats:
        """Return the chance that each agent's value is rounded to each point."""
        cells = len(self.values)
        drawn = masses_by_agent(priors, market)
        return np.array([np.bincount(self.cell(values), x, cells) for values, x in drawn])

    def notes(self) -> list[str]:
        """Return a note for the user if the grid is coarser than the market's tick."""
        if self.has_every_tick:
            return []
        if not self.is_even:
            note = f"There are {len(self.bids)} bids to choose from, closest where the values lie"
            return [f"{note}, and values count as the nearest of a few; `grid` sets even steps"]
        step, tick = (show_money(x, self.tick, grouped=True) for x in (self.stride, 1))
        note = f"Bids go in steps of {step}, not {tick}, and values count as the nearest step"
        return [f"{note}; `grid` sets another"]


def value_points(priors: Priors, market: Market, steps: int) -> Ints:
    """Choose points for the values: all of them if they are few, and else their quantiles."""
    pooled = Masses.pooled(_distinct_masses(priors, market))
    if len(pooled.points) <= steps + 1:
        return pooled.points
    return np.union1d(pooled.quantiles(shares_dense_at_ends(steps)), pooled.points[[0, -1]])


def ramps_beside(points: Floats, distance: float, market: Market) -> Floats:
    """Return bids that lead this far away from close points, in growing steps.

    Without them, the next bid is so far off that winning with it only rarely still pays best.
    Buyers need them below the points, and sellers above.
    """
    points = np.unique(np.rint(points))
    if len(points) < 2:
        return np.empty(0)
    step = np.median(np.diff(points))
    rungs = np.log(max(1, distance / step)) / np.log(RAMP_GROWTH)
    offsets = step * RAMP_GROWTH ** np.arange(int(rungs))
    below = points[0] - offsets if len(market.sellers) < len(market.agents) else []
    above = points[-1] + offsets if market.sellers else []
    return np.concatenate([below, above])


def _distinct_masses(priors: Priors, market: Market) -> list[Masses]:
    return list({id(own): own for own in masses_by_agent(priors, market)}.values())


def round_stride(least: float) -> int:
    """Return the first of 1, 2, 5, 10, 20 and so on that is at least this large."""
    strides = (first * 10**zeros for zeros in count() for first in (1, 2, 5))
    return int(next(stride for stride in strides if stride >= least))


def plain_amount(amount: Number) -> int | float:
    return int(amount) if amount.denominator == 1 else float(amount)


def nearest_cell(ticks: Any, stride: int) -> Any:
    return (ticks + stride // 2) // stride


def nearest(points: Ints | Floats, ticks: Any) -> Any:
    """Return the index of the point nearest to each amount. A tie goes to the higher point."""
    return np.searchsorted(points[:-1] + points[1:], 2 * ticks, side="right")
