"""Every pair of true value and bid, read off one sweep.

An agent's layers and payment depend on its bid and not on its value. So once some bids have been
tried, each can stand for a true value, with all the others as its possible lies.
"""

from typing import Any, NamedTuple

import numpy as np

from layerbid.arrays import Array, Ints
from layerbid.jit import kernel

# Fractional payments are screened in float64: a smaller gain than this is not seen.
TOLERANCE = 1e-8


class Curves(NamedTuple):
    """One row for each episode, with the bids rising along it."""

    bids: Ints
    layers: Ints
    payments: Array

    def gains(self) -> Array:
        """What an agent whose value is this bid would gain by switching to the best other one."""
        payments = np.ascontiguousarray(self.payments)
        cheapest = np.zeros(int(self.layers.max()) + 1, dtype=payments.dtype)
        gains = np.empty_like(payments)
        if payments.dtype == object:
            plain: Any = _gains
            plain.py_func(
                self.bids.astype(object), self.layers.astype(object), payments, cheapest, gains
            )
        else:
            _gains(
                np.require(self.bids, requirements=["C", "W"]),
                np.ascontiguousarray(self.layers),
                payments,
                cheapest,
                gains,
            )
        return gains

    def best_bid(self, row: int, value: int) -> int:
        """The most profitable bid for this value; of several, the nearest to the truth."""
        utility = value * self.layers[row].astype(self.payments.dtype) - self.payments[row]
        best = self.bids[row][utility.max() - utility <= TOLERANCE / 2]
        return int(best[np.abs(best - value).argmin()])

    def falls(self) -> Array:
        """Whether a higher bid gets fewer layers anywhere in the row."""
        return np.asarray((self.layers[:, 1:] < self.layers[:, :-1]).any(axis=1))

    def merged(self, other: "Curves") -> "Curves":
        joined = [np.concatenate(pair, axis=1) for pair in zip(self, other, strict=True)]
        order = joined[0].argsort(axis=1, kind="stable")
        return Curves(*(np.take_along_axis(array, order, axis=1) for array in joined))


@kernel
def _gains(bids: Array, layers: Array, payments: Array, cheapest: Array, gains: Array) -> None:
    """The best lie for any value is the cheapest way to some number of layers."""
    seen_in = np.full(len(cheapest), -1)
    offers = np.empty(len(cheapest), layers.dtype)
    for row in range(len(bids)):
        count = 0
        for column in range(bids.shape[1]):
            won, paid = layers[row, column], payments[row, column]
            if seen_in[won] != row:
                seen_in[won], cheapest[won], offers[count] = row, paid, won
                count += 1
            cheapest[won] = min(cheapest[won], paid)
        for column in range(bids.shape[1]):
            value = bids[row, column]
            best = truthful = value * layers[row, column] - payments[row, column]
            for offer in range(count):
                best = max(best, value * offers[offer] - cheapest[offers[offer]])
            gains[row, column] = best - truthful
