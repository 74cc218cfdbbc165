"""Which allocations a network can carry. Bids play no part, so every answer is remembered.

HiGHS works in floating point, so its word is never final. A yes comes with a routing and a no with
a violated inequality, and both are checked in exact arithmetic.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from math import lcm
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from layerbid.arrays import Floats
from layerbid.errors import SolverLimitError
from layerbid.mechanisms.delivery import Transmission
from layerbid.network.network import SOURCE, Network
from layerbid.network.numbers import Number

if TYPE_CHECKING:
    from layerbid.mechanisms.flow_model import Commodity

Layers = tuple[int, ...]
TIME_LIMIT = 60.0
LARGEST_PROGRAM = 2_000_000
# Divisible by 1 to 16, so that rounding to it keeps the usual dual prices exact.
DUAL_GRID = 720_720 * 1_000


class Demand(NamedTuple):
    """Consecutive layers with the same receivers, which can travel as one transmission."""

    layers: range
    agents: list[int]
    rate: int


class Cut(NamedTuple):
    """Every feasible x has a sum of `cost[i][x_i]` within the budget."""

    cost: list[list[int]]
    budget: int

    def excess(self, x: Sequence[int]) -> int:
        return sum(cost[own] for cost, own in zip(self.cost, x, strict=True)) - self.budget


class Feasibility:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._feasible = np.zeros((1, len(network.receivers)), dtype=np.int64)
        self._cuts: list[Cut] = []

    def fits(self, x: Layers, time_limit: float = TIME_LIMIT) -> bool:
        """Whether x, which lies within each agent's reach, can be routed."""
        if (self._feasible >= x).all(axis=1).any():
            return True
        if any(cut.excess(x) > 0 for cut in self._cuts) or self.routing(x, time_limit) is None:
            return False
        self._feasible = np.vstack([self._feasible[(self._feasible > x).any(axis=1)], x])
        return True

    def conflict(self, x: Layers) -> Layers:
        """A small part of the infeasible x that is infeasible by itself."""
        cut = next(cut for cut in self._cuts if cut.excess(x) > 0)
        core, excess = list(x), cut.excess(x)
        for agent, cost in enumerate(cut.cost):
            while core[agent] and cost[core[agent]] - cost[core[agent] - 1] < excess:
                excess -= cost[core[agent]] - cost[core[agent] - 1]
                core[agent] -= 1
        return tuple(core)

    def routing(self, x: Layers, time_limit: float = TIME_LIMIT) -> list[Transmission] | None:
        """Transmissions that deliver x, or None if there are none."""
        total = self.network.cumulative
        demands = [
            Demand(
                range(low + 1, high + 1),
                [agent for agent, own in enumerate(x) if own >= high],
                total[high] - total[low],
            )
            for low, high in pairwise(sorted({0, *x}))
        ]
        for order in (demands, demands[::-1]):
            if (routing := self._route_in_turn(order)) is not None:
                return routing
        return self._route_by_program(x, demands, time_limit)

    def _route_in_turn(self, demands: list[Demand]) -> list[Transmission] | None:
        capacity, routing = self.network.capacity, []
        for layers, agents, rate in demands:
            used = self.network.route(capacity, agents, rate)
            if used is None:
                return None
            routing.append(Transmission(layers, agents, used.tolist()))
            capacity = capacity - used
        return routing

    def _route_by_program(
        self, x: Layers, demands: list[Demand], time_limit: float
    ) -> list[Transmission] | None:
        """Maximise the factor by which all demands can be scaled; x fits if it reaches 1."""
        from layerbid.mechanisms.flow_model import Commodity, FlowModel

        network = self.network
        commodities = [
            Commodity(index, agent, 0)
            for index, demand in enumerate(demands)
            for agent in demand.agents
            if network.receivers[agent] != SOURCE
        ]
        check_program_size(len(commodities) * len(network.arcs))
        model = FlowModel(network, [demand.rate for demand in demands], commodities, 1, 2)
        model.highs.changeColCost(0, 1.0)
        if not model.solve(time_limit):
            raise SolverLimitError(f"HiGHS did not settle a routing in {time_limit:g} seconds")

        if model.values()[0] < 1 + 1e-6:
            cut = self._cut(demands, commodities, model.arc_lengths())
            if cut.excess(x) > 0:
                self._cuts.append(cut)
                return None
        for uses in self._roundings(model.uses()):
            if self._delivers(demands, uses):
                return [
                    Transmission(demand.layers, demand.agents, used)
                    for demand, used in zip(demands, uses, strict=True)
                ]
        raise SolverLimitError("HiGHS's routing is too close to call in exact arithmetic")

    def _roundings(self, uses: Floats) -> Iterator[list[list[Number]]]:
        """Simple fractions suit a tight routing; rounding down suits one with room to spare."""
        for denominator in (12, 1000):
            yield [
                [Fraction(use).limit_denominator(denominator) if use else 0 for use in row]
                for row in uses.tolist()
            ]
        yield [[Fraction(int(use * (1 - 1e-8) * 2**30), 2**30) for use in row] for row in uses]

    def _delivers(self, demands: list[Demand], uses: list[list[Number]]) -> bool:
        network = self.network
        loads = map(sum, zip(*uses, strict=True))
        if any(load > room for load, room in zip(loads, network.capacity.tolist(), strict=True)):
            return False
        for (_, agents, rate), used in zip(demands, uses, strict=True):
            scale = lcm(*(use.denominator for use in used))
            capacity = network.as_array([int(use * scale) for use in used], scale)
            needed = [rate * scale] * len(agents)
            if network.max_flows(capacity, agents, needed) != needed:
                return False
        return True

    def _cut(self, demands: list[Demand], commodities: "list[Commodity]", duals: Floats) -> Cut:
        """Weak duality: any lengths from 0 up give a valid cut, so rounding them is safe.

        A layer costs its size times the distance to each receiver. An arc can pay for its capacity
        times the largest total length that one transmission's commodities give it.
        """
        import networkx as nx

        network = self.network
        lengths = np.rint(duals / (duals.max() or 1) * DUAL_GRID).astype(np.int64)
        totals = np.zeros((len(demands), len(network.arcs)), dtype=np.int64)
        cost = np.zeros((len(network.receivers), len(network.sizes) + 1), dtype=object)
        graph: nx.DiGraph[int] = nx.DiGraph()
        for (index, agent, _), length in zip(commodities, lengths, strict=True):
            if length.any():
                totals[index] += length
                arcs = zip(network.arcs, length.tolist(), strict=True)
                graph.add_weighted_edges_from((*arc, weight) for arc, weight in arcs)
                distance = nx.dijkstra_path_length(graph, SOURCE, network.receivers[agent])
                for k in demands[index].layers:
                    cost[agent, k] = network.sizes[k - 1] * distance
        prices = totals.max(axis=0).astype(object)
        return Cut(cost.cumsum(axis=1).tolist(), int(prices @ network.capacity.astype(object)))


def check_program_size(flow_variables: int) -> None:
    if flow_variables > LARGEST_PROGRAM:
        raise SolverLimitError(
            f"a program with {flow_variables:,} flow variables is past the limit of "
            f"{LARGEST_PROGRAM:,}"
        )
