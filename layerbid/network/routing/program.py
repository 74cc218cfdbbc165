"""Whether some demands can be routed at once, by linear programming.

HiGHS works in floating point, so its word is never final. A yes comes with a routing and a no with
a violated inequality, and both are checked in exact arithmetic.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from math import floor, lcm
from typing import NamedTuple

import networkx as nx
import numpy as np

from layerbid.arrays import Floats, Ints
from layerbid.errors import SolverLimitError
from layerbid.files.numbers import Number
from layerbid.network.routing.delivery import Demand
from layerbid.network.routing.flow_model import Commodity, FlowModel
from layerbid.network.routing.network import SOURCE, Network

Uses = list[list[Number]]
# Divisible by 1 to 16, so that rounding to it keeps the usual dual prices exact.
DUAL_GRID = 720_720 * 1_000


class Cut(NamedTuple):
    """Every feasible x has a sum of `cost[i][x_i]` within the budget."""

    cost: list[list[int]]
    budget: int

    def excess(self, x: Sequence[int]) -> int:
        return sum(cost[own] for cost, own in zip(self.cost, x, strict=True)) - self.budget


def settle(
    network: Network, x: Sequence[int], demands: list[Demand], time_limit: float
) -> Uses | Cut:
    """What each demand of the allocation x takes from each arc, or a cut that x violates.

    The program maximises the factor by which all demands can be scaled; they fit if it reaches 1.
    """
    rates = [demand.rate for demand in demands]
    commodities = [
        Commodity(index, agent, 0)
        for index, demand in enumerate(demands)
        for agent in demand.agents
        if network.receivers[agent] != SOURCE
    ]

    def program(arcs: Ints | None) -> FlowModel:
        model = FlowModel(network, rates, commodities, 1, 2, arcs)
        model.highs.changeColCost(0, 1.0)
        return model

    def routed(model: FlowModel, enough: float) -> Uses | None:
        if not model.solve(time_limit):
            raise SolverLimitError(f"HiGHS did not settle a routing in {time_limit:g} seconds")
        roundings = _roundings(model.zoom) if model.values()[0] > enough - 1e-6 else []
        return next((u for u in map(model.uses, roundings) if _delivers(network, demands, u)), None)

    # The arcs that the agents would use alone are usually enough, and far fewer.
    if uses := routed(program(_arcs_used_alone(network, x)), enough=1):
        return uses
    model, enough = program(None), 1
    while not (uses := routed(model, enough)):
        cut = _cut(network, demands, commodities, model.arc_lengths())
        if cut.excess(x) > 0:
            return cut
        if model.zoom == 1:
            raise SolverLimitError("HiGHS's routing is too close to call in exact arithmetic")
        model.zoom_in()
        enough = 0
    return uses


def _arcs_used_alone(network: Network, x: Sequence[int]) -> Ints:
    used = np.zeros(len(network.arcs), dtype=bool)
    for agent, own in enumerate(x):
        alone = network.route(network.capacity, [agent], network.cumulative[own])
        assert alone is not None, "x lies within each agent's reach"
        used |= alone != 0
    return np.flatnonzero(used)


def _roundings(zoom: int) -> list[Callable[[float], Number]]:
    """Simple fractions suit a tight routing; rounding down suits one with room to spare."""
    return [
        lambda use: Fraction(use).limit_denominator(12),
        lambda use: Fraction(use).limit_denominator(1000),
        lambda use: Fraction(floor((use - 1e-8 * zoom) * 2**30), 2**30),
    ]


def _delivers(network: Network, demands: list[Demand], uses: list[list[Number]]) -> bool:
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


def _cut(
    network: Network, demands: list[Demand], commodities: list[Commodity], duals: Floats
) -> Cut:
    """Weak duality: any lengths from 0 up give a valid cut, so rounding them is safe.

    A layer costs its size times the distance to each receiver. An arc can pay for its capacity
    times the largest total length that one transmission's commodities give it.
    """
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
