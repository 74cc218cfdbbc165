"""Which allocations a network can carry. Bids play no part, so every answer is remembered."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from layerbid.network.routing.delivery import Demand, Transmission
from layerbid.network.routing.network import Network

if TYPE_CHECKING:
    from layerbid.network.routing.program import Cut

Layers = tuple[int, ...]
TIME_LIMIT = 60.0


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
        from layerbid.network.routing.program import Cut, settle

        settled = settle(self.network, x, demands, time_limit)
        if isinstance(settled, Cut):
            self._cuts.append(settled)
            return None
        return [
            Transmission(demand.layers, demand.agents, used)
            for demand, used in zip(demands, settled, strict=True)
        ]
