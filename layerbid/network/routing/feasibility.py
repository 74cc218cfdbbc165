"""Which allocations a network can carry. Bids play no part, so every answer is remembered."""

from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from layerbid.network.routing.cut import Cut, Layers
from layerbid.network.routing.deadline import Deadline
from layerbid.network.routing.delivery import Demand, Transmission
from layerbid.network.routing.network import Network

if TYPE_CHECKING:
    from layerbid.network.routing.program import RoutingProgram


class Feasibility:
    """Decides which allocations a network can carry.

    No allocation that it is asked about may give an agent more than its reach, which is the most
    layers that it could get alone.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.feasible = np.zeros((1, len(network.receivers)), dtype=np.int64)
        """The largest allocations that are known to fit."""
        self.cuts: list[Cut] = []

    def fits(self, x: Layers, deadline: Deadline | None = None) -> bool:
        """Tell whether x can be routed, trying known answers, greedy routing, and then an LP."""
        if (self.feasible >= x).all(axis=1).any():
            return True
        if self._violated(x):
            return False
        if self._route_greedily(x) is None:
            settled = self._program.settle(x, deadline or Deadline())
            if isinstance(settled, Cut):
                self.cuts.append(settled)
                return False
        self.feasible = np.vstack([self.feasible[(self.feasible > x).any(axis=1)], x])
        return True

    def learn_from(self, other: "Feasibility") -> None:
        """Take over the allocations known to fit the same network with other agents on it."""
        theirs = np.array(other.network.receivers)
        self.feasible = np.column_stack(
            [other.feasible[:, theirs == node].max(axis=1) for node in self.network.receivers]
        )

    def conflict(self, x: Layers) -> Layers:
        """Find a small part of the allocation x, which `fits` refused, that is infeasible alone.

        A cut against just that part is kept too. A floating-point solver can overlook that a large
        budget is exceeded by one bit, but the new cut has only small whole numbers.
        """
        cut = self._violated(x)
        assert cut, "fits keeps a cut against each allocation that it refuses"
        core = cut.conflict(x)
        if (against := Cut.against(core)) not in self.cuts:
            self.cuts.append(against)
        return core

    def routing(self, x: Layers) -> list[Transmission] | None:
        """Find transmissions that deliver the allocation x, or return None if there are none."""
        if self._violated(x):
            return None
        if (routing := self._route_greedily(x)) is not None:
            return routing
        # Use a fresh program, so that the flows do not depend on what was asked before.
        settled = self._new_program().settle(x, Deadline())
        if isinstance(settled, Cut):
            self.cuts.append(settled)
            return None
        routing = []
        for k, share in enumerate(settled.rates, 1):
            agents = [agent for agent, own in enumerate(x) if own >= k]
            used = self.network.route(share, agents, self.network.sizes[k - 1] * settled.scale)
            assert used is not None, "max-flows have shown that the share is enough"
            rates = [Fraction(rate, settled.scale) for rate in used.tolist()]
            routing.append(Transmission(range(k, k + 1), agents, rates))
        return routing

    def _violated(self, x: Layers) -> Cut | None:
        return next((cut for cut in self.cuts if cut.excess(x) > 0), None)

    def _route_greedily(self, x: Layers) -> list[Transmission] | None:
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
        return None

    def _route_in_turn(self, demands: list[Demand]) -> list[Transmission] | None:
        capacity = self.network.capacity
        routing = []
        for layers, agents, rate in demands:
            used = self.network.route(capacity, agents, rate)
            if used is None:
                return None
            routing.append(Transmission(layers, agents, used.tolist()))
            capacity = capacity - used
        return routing

    def _new_program(self) -> "RoutingProgram":
        from layerbid.network.routing.program import RoutingProgram

        return RoutingProgram(self.network)

    @cached_property
    def _program(self) -> "RoutingProgram":
        return self._new_program()

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the linear program, which cannot be pickled and can be built again."""
        return {name: value for name, value in vars(self).items() if name != "_program"}
