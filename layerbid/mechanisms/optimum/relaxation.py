"""Upper bounds on welfare, from the linear program over the cuts that are known."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from layerbid.markets.weights import Weights
from layerbid.network.routing.cut import Cut, Layers
from layerbid.network.routing.deadline import Deadline
from layerbid.network.routing.highs import FloatProgram

PRICE_BITS = 40


class Bound(NamedTuple):
    """No feasible allocation in the box has more welfare than `total / scale`.

    If an agent gets k layers more than the box's least, take `losses[agent][k]` off the total.
    """

    total: int
    scale: int
    losses: list[list[int]]
    hint: list[list[float]]
    """The share of each layer that the program gave each agent. It only guides the search."""


class Relaxation:
    """The linear program, with a variable from 0 to 1 for each agent and layer. `cuts` may grow."""

    def __init__(
        self, cuts: list[Cut], bids: Sequence[int], weights: Weights, most: Layers
    ) -> None:
        self._cuts = cuts
        self._bids = bids
        self._weights = weights
        self._most = most
        self._first = [0, *accumulate(most)]
        self._owner = np.repeat(np.arange(len(most)), most)
        self._layer = np.array([k for top in most for k in range(1, top + 1)])
        self._program = FloatProgram(len(self._owner))
        above = np.flatnonzero(self._layer > 1).tolist()
        self._program.add_rows([{c - 1: 1, c: -1} for c in above], [0] * len(above))
        self._order_rows = len(above)
        self._divisors: list[int] = []

    def bound(self, low: Layers, high: Layers, deadline: Deadline) -> Bound:
        """Bound the welfare of the feasible allocations from `low` to `high`.

        HiGHS puts a price on each cut, each agent picks its best count of layers at those prices,
        and the sum is taken in integers. Any prices give a valid bound, so HiGHS need not be right.
        """
        # Costs are scaled by the bids of the agents whose layers are still open. Otherwise one huge
        # bid would hide all the others from HiGHS for the whole search.
        open_bids = [bid if a < b else 0 for bid, a, b in zip(self._bids, low, high, strict=True)]
        top_bid = max(1, *open_bids) * max(self._weights)
        costs = [-amount / top_bid for own in self._by_layer(open_bids) for amount in own]
        values, duals = self._solve(costs, low, high, deadline)
        scale = max(self._divisors, default=1) << PRICE_BITS
        gains = self._by_layer([bid * scale for bid in self._bids])
        total = 0
        for cut, divisor, dual in zip(self._cuts, self._divisors, duals, strict=True):
            if 0 < dual < np.inf:
                price = int(dual * 2**PRICE_BITS) * top_bid * (scale >> PRICE_BITS) // divisor
                total += price * cut.budget
                for agent, layer, cost in cut.terms:
                    if layer <= high[agent]:
                        gains[agent][layer - 1] -= price * cost
        losses = []
        for own, least, top in zip(gains, low, high, strict=True):
            worth = [0, *accumulate(own)][least : top + 1]
            best = max(worth)
            total += best
            losses.append([best - amount for amount in worth])
        hint = [values[first : first + top] for first, top in zip(self._first, high, strict=False)]
        return Bound(total, scale, losses, hint)

    def _by_layer(self, bids: Sequence[int]) -> list[list[int]]:
        """Return each agent's bid for each layer that it could get."""
        tops = zip(bids, self._most, strict=True)
        return [[bid * weight for weight in self._weights[:top]] for bid, top in tops]

    def _solve(
        self, costs: list[float], low: Layers, high: Layers, deadline: Deadline
    ) -> tuple[list[float], list[float]]:
        if new := self._cuts[len(self._divisors) :]:
            self._add(new)
        lower, upper = (
            np.where(np.array(x)[self._owner] >= self._layer, 1.0, 0.0) for x in (low, high)
        )
        self._program.set_costs(costs)
        self._program.set_bounds(lower, upper)
        if not self._program.solve(deadline):
            return upper.tolist(), [0] * len(self._cuts)
        values, duals = self._program.solution()
        return values, duals[self._order_rows :]

    def _add(self, cuts: list[Cut]) -> None:
        rows = []
        sides = []
        for terms, budget in cuts:
            divisor = max(term.cost for term in terms)
            self._divisors.append(divisor)
            sides.append(-budget / divisor)
            rows.append(
                {
                    self._first[agent] + layer - 1: -cost / divisor
                    for agent, layer, cost in terms
                    if layer <= self._most[agent]
                }
            )
        self._program.add_rows(rows, sides)
