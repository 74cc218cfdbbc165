"""Every pair of true value and bid, read off one sweep.

An agent's layers and payment depend on its bid and not on its value. So once some bids have been
tried, each can stand for a true value, with all the others as its possible lies.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from layerbid.agents.search.lie import Lie, with_bids
from layerbid.arrays import Array, Floats, Ints
from layerbid.jit import kernel
from layerbid.markets.market import Market
from layerbid.markets.types import OneNumber
from layerbid.mechanisms.base import TOLERANCE

FALLS, AT_STAKE, LOSS, PAYOUT = range(4)


class Reading(NamedTuple):
    """What some curves show: the gains from lying, and where a check of validity fails."""

    gains: Array
    """What an agent whose value is this bid would gain by switching to the best other one."""
    largest: Array
    """The largest gain in each row."""
    marks: Ints
    """For each row and mark, 1 + the first column that shows it, or 0.

    FALLS: a higher bid gets a smaller quantity. AT_STAKE: two positive bids fare differently.
    LOSS: the truth loses money. PAYOUT: the agent is paid.
    """


class OwnValues(NamedTuple):
    """For each row of some curves, the agent's value in that episode."""

    values: Ints
    gains: Floats
    """What the agent's best bid would gain it at that value."""
    drawn: Array
    """Marks the rows whose value was drawn in the ordinary way."""


class Misreport(NamedTuple):
    """In one row of some curves, an agent with this value gains by this bid."""

    row: int
    value: int
    bid: int
    gain: float
    drawn: bool

    def as_lie(
        self, market: Market, agent: int, profile: Sequence[int], coins: int = 1, **facts: Any
    ) -> Lie:
        """Put it among the rivals' bids in a profile. The curves were sums over so many coins."""
        values = with_bids(profile, [agent], [self.value])
        return Lie(
            market=market,
            members=[agent],
            values=values,
            bids=with_bids(values, [agent], [self.bid]),
            gain=self.gain / coins,
            drawn=self.drawn,
            **facts,
        )


class Curves(NamedTuple):
    """What an agent gets for each of its bids: a row for each episode, with the bids rising."""

    bids: Ints
    quantities: Array
    """What the layers count for in a utility: see `markets/types.py`."""
    payments: Array

    def read(self, tolerance: float) -> Reading:
        """Find the gains and the marks in each row. Amounts within the tolerance count as equal."""
        kind = np.result_type(self.quantities, self.payments)
        gains, largest = np.empty(self.bids.shape, kind), np.empty(len(self.bids), kind)
        reading = Reading(gains, largest, np.zeros((len(self.bids), 4), np.int64))
        read: Any = _read
        if kind == np.dtype(object):
            arrays, read = [array.astype(object) for array in self], read.py_func
        else:
            arrays = [np.require(array, requirements=["C", "W"]) for array in self]
        read(*arrays, float(tolerance), *reading)
        return reading

    def best_misreport(
        self, reading: Reading, tolerance: float, own: OwnValues | None = None
    ) -> Misreport | None:
        """Pick the largest gain at a drawn value or, if there is none, at any value."""
        gains, drawn = reading.largest.astype(float), False
        if own:
            drawn = bool((own.gains * own.drawn).max() > tolerance)
            gains = own.gains * own.drawn if drawn else np.maximum(gains, own.gains)
        row = int(gains.argmax())
        if gains[row] <= tolerance:
            return None
        if own and gains[row] == own.gains[row]:
            value = int(own.values[row])
        else:
            value = int(self.bids[row, reading.gains[row].argmax()])
        return Misreport(row, value, self._best_bid(row, value, tolerance), gains[row], drawn)

    def _best_bid(self, row: int, value: int, tolerance: float) -> int:
        """Return the most profitable bid for this value or, of several, the nearest to it."""
        kind = np.result_type(self.quantities, self.payments)
        utility = OneNumber.utility_of(value, self.quantities[row].astype(kind), self.payments[row])
        best = self.bids[row][utility.max() - utility <= min(tolerance, TOLERANCE) / 2]
        return int(best[np.abs(best - value).argmin()])

    def merged(self, other: "Curves") -> "Curves":
        joined = [np.concatenate(pair, axis=1) for pair in zip(self, other, strict=True)]
        order = joined[0].argsort(axis=1, kind="stable")
        return Curves(*(np.take_along_axis(array, order, axis=1) for array in joined))


@kernel
def _read(
    bids: Array,
    quantities: Array,
    payments: Array,
    tolerance: float,
    gains: Array,
    largest: Array,
    marks: Ints,
) -> None:
    """Fill in a reading. The best lie at any value is the cheapest way to some quantity.

    Compiled code cannot ask the market for a utility, so a test holds this to its `types`.
    """
    offered, cheapest = np.empty_like(quantities[0]), np.empty_like(payments[0])
    for row in range(len(bids)):
        offers = first_positive = 0
        for column in range(bids.shape[1]):
            won, paid = quantities[row, column], payments[row, column]
            if not offers or won != offered[offers - 1]:
                if offers and offered[offers - 1] - won > min(tolerance, 0.5):
                    marks[row, FALLS] = marks[row, FALLS] or column + 1
                offered[offers], cheapest[offers] = won, paid
                offers += 1
            cheapest[offers - 1] = min(cheapest[offers - 1], paid)
            first_positive += bids[row, column] == 0
        largest[row] = 0
        for column in range(bids.shape[1]):
            value, won, paid = bids[row, column], quantities[row, column], payments[row, column]
            best = truthful = value * won - paid
            for offer in range(offers):
                best = max(best, value * offered[offer] - cheapest[offer])
            gains[row, column] = best - truthful
            largest[row] = max(largest[row], best - truthful)
            if column > first_positive and not marks[row, AT_STAKE]:
                moved = abs(paid - payments[row, first_positive]) > tolerance
                if moved or won != quantities[row, first_positive]:
                    marks[row, AT_STAKE] = column + 1
            if truthful < -tolerance:
                marks[row, LOSS] = marks[row, LOSS] or column + 1
            if paid < -tolerance:
                marks[row, PAYOUT] = marks[row, PAYOUT] or column + 1
