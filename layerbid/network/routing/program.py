"""Whether an allocation can be routed, by a linear program with one rate for each layer and arc.

A layer reaches an agent exactly when its rates across every cut between the source and the agent
add up to its size. Those rows are added as max-flows find them violated, and kept. A yes comes with
a routing and a no with a violated inequality, and both are checked in integers.
"""

from collections import Counter
from math import lcm
from typing import NamedTuple

import numpy as np

from layerbid.arrays import Array
from layerbid.errors import SolverLimitError
from layerbid.network.routing.cut import Cut, Layers, Term
from layerbid.network.routing.deadline import Deadline
from layerbid.network.routing.equations import Vector
from layerbid.network.routing.inequalities import Inequalities, Refutation
from layerbid.network.routing.network import Network

LARGEST_PROGRAM = 500_000
# If the layers' sizes add up to less than this, shares are counted in finer units, so that spare
# capacity divides evenly among the layers.
COARSE_TOTAL = 2**20


class Shares(NamedTuple):
    """What each layer may take from each arc, in units `scale` times finer than the network's."""

    rates: list[Array]
    scale: int


class Crossing(NamedTuple):
    """A cut between the source and some agents, as a row of the program.

    If any of these agents gets the layer, the layer's rates on these arcs must add up to its size.
    """

    layer: int
    arcs: tuple[int, ...]
    agents: tuple[int, ...]


class RoutingProgram:
    """The linear program of one network, which keeps its rows from one question to the next.

    The first rows are the arcs' capacities, and the others are the crossings found so far.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._arcs = len(network.arcs)
        layers = max(network.reach)
        columns = layers * self._arcs
        total = network.cumulative[layers]
        if columns > LARGEST_PROGRAM:
            raise SolverLimitError(
                f"{columns:,} rates, one for each layer and arc, is past the limit of "
                f"{LARGEST_PROGRAM:,}"
            )
        # No arc needs to carry more than every layer in full.
        self._capacity = np.minimum(network.capacity.astype(object), total)
        self._tails, self._heads = np.array(network.arcs).T
        self._receivers = np.array(network.receivers)
        self._crossings: list[Crossing] = []
        self._system = Inequalities(
            columns,
            [dict.fromkeys(range(arc, columns, self._arcs), -1) for arc in range(self._arcs)],
            (-self._capacity).tolist(),
            total,
        )

    def settle(self, x: Layers, deadline: Deadline) -> Shares | Cut:
        """Find shares that deliver the allocation x, or else a cut that x violates."""
        self._system.sides[self._arcs :] = [self._need(crossing, x) for crossing in self._crossings]
        while not isinstance(found := self._system.solve(deadline), Refutation):
            shares = self._share_out(found, max(x))
            if not (crossings := self._starved(shares, x)):
                return shares
            self._crossings += crossings
            self._system.add(
                [{(k - 1) * self._arcs + arc: 1 for arc in arcs} for k, arcs, _ in crossings],
                [self._need(crossing, x) for crossing in crossings],
            )
        cut = self._cut(found.weights, x)
        if cut.excess(x) <= 0:
            raise SolverLimitError("HiGHS failed: its case against a routing does not hold exactly")
        return cut

    def _need(self, crossing: Crossing, x: Layers) -> int:
        """Return the right side of a crossing's row: the layer's size if x needs it there, or 0."""
        layer, _, agents = crossing
        return self._network.sizes[layer - 1] if max(map(x.__getitem__, agents)) >= layer else 0

    def _share_out(self, rates: Vector, layers: int) -> Shares:
        """Give spare capacity to the layers by size, so that most cuts never need a row."""
        sizes = self._network.sizes[:layers]
        total = self._network.cumulative[layers]
        scale = lcm(*(rate.denominator for rate in rates.values()))
        scale *= total if total < COARSE_TOTAL else 1
        taken = np.zeros((layers, self._arcs), dtype=object)
        for column, rate in rates.items():
            if column < taken.size:
                taken.flat[column] = int(rate * scale)
        spare = self._capacity * scale - taken.sum(axis=0)
        shares = (own + spare * size // total for own, size in zip(taken, sizes, strict=True))
        return Shares([self._network.as_array(own.tolist(), scale) for own in shares], scale)

    def _starved(self, shares: Shares, x: Layers) -> list[Crossing]:
        """Find the cuts across which some layer's shares are too small."""
        crossings = []
        for k, rates in enumerate(shares.rates, 1):
            agents = [agent for agent, own in enumerate(x) if own >= k]
            needed = self._network.sizes[k - 1] * shares.scale
            for behind in self._network.bottlenecks(rates, agents, needed):
                arcs = (behind[self._heads] > behind[self._tails]).nonzero()[0].tolist()
                cut_off = behind[self._receivers].nonzero()[0].tolist()
                crossings.append(Crossing(k, tuple(arcs), tuple(cut_off)))
        return list(dict.fromkeys(crossings))

    def _cut(self, weights: Vector, x: Layers) -> Cut:
        """Turn weights on the crossings into an inequality that all feasible allocations obey.

        By weak duality, any weights from 0 up will do. Each crossing is charged to one of its
        agents, at its weight times the layer's size. Each arc adds to the budget its capacity times
        the largest total weight that any one layer's crossings put on it.
        """
        scale = lcm(*(weight.denominator for weight in weights.values()))
        costs: Counter[tuple[int, int]] = Counter()
        loads: Counter[tuple[int, int]] = Counter()
        for row, weight in weights.items():
            if row >= self._arcs and weight > 0:
                layer, arcs, agents = self._crossings[row - self._arcs]
                whole = int(weight * scale)
                costs[max(agents, key=x.__getitem__), layer] += (
                    whole * self._network.sizes[layer - 1]
                )
                for arc in arcs:
                    loads[arc, layer] += whole
        prices: dict[int, int] = {}
        for (arc, _), load in loads.items():
            prices[arc] = max(load, prices.get(arc, 0))
        return Cut(
            tuple(Term(*pair, cost) for pair, cost in sorted(costs.items())),
            sum(price * self._capacity[arc] for arc, price in prices.items()),
        )
