"""The states that Algorithm 1 can reach in a market, built lazily and shared by all bids.

A state says how many layers each agent holds, and how many it could still get from the capacity
that is left. W(k) is the set of agents that could be brought up to k layers. Bids only choose among
those sets, and routing never sees them. So the states form a tree keyed by the picks made so far,
and an auction is a walk down that tree.
"""

from collections import OrderedDict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from layerbid.arrays import Array
from layerbid.mechanisms.kernels.tables import BASE, CHILD, HELD, SIZE
from layerbid.network.routing.network import Network

# A state, and the k chosen in it.
Pick = tuple[int, int]

TABLE_BYTES = 64 * 2**20
RESIDUAL_BYTES = 64 * 2**20
# What Python spends on a state beyond its rows in the tables.
STATE_OVERHEAD = 400


class Plan:
    """The tree of states for one market, and one more for each set of limits on agents' layers.

    States are numbered, and are stored in the arrays `spans` and `sets`, which `kernels/tables.py`
    explains.
    """

    spans: Array
    sets: Array

    def __init__(self, network: Network) -> None:
        self.network = network
        self.agents = len(network.receivers)
        self.layers = len(network.sizes)
        state_bytes = 8 * self.agents + 12 * (self.layers + 1) + STATE_OVERHEAD
        self.state_limit = TABLE_BYTES // state_bytes
        self.residual_limit = RESIDUAL_BYTES // (network.capacity.nbytes + STATE_OVERHEAD)
        self._clear()

    def __len__(self) -> int:
        return len(self._parents)

    def trim(self) -> None:
        """Forget every state if there are too many. State numbers do not survive this."""
        if len(self) > self.state_limit:
            self._clear()

    def root(self, limits: Sequence[int] | None = None) -> int:
        """Return the first state of a run in which each agent may get at most its limit."""
        if limits is None:
            return 0
        tops = tuple(map(min, limits, self.network.reach))
        if tops not in self._roots:
            self._roots[tops] = self._add(None, [0] * self.agents, tops)
        return self._roots[tops]

    def root_without(self, agent: int) -> int:
        """Return the first state of a run in which this agent may get nothing."""
        if self.roots_without[agent] < 0:
            tops = list(self.network.reach)
            tops[agent] = 0
            self.roots_without[agent] = self._add(None, [0] * self.agents, tops)
        return int(self.roots_without[agent])

    def held(self, state: int) -> tuple[int, ...]:
        return tuple(self.spans[state, :, HELD].tolist())

    def candidates(self, state: int) -> dict[int, list[int]]:
        """Return each non-empty W(k): the agents below k layers whose max-flow covers the rest."""
        sets: dict[int, list[int]] = {}
        for agent, (held, top) in enumerate(self.spans[state].tolist()):
            for k in range(held + 1, top + 1):
                sets.setdefault(k, []).append(agent)
        return sets

    def base(self, state: int, k: int) -> int:
        """Return the number of layers that every member of W(k) already holds."""
        return int(self.sets[state, k, BASE])

    def after(self, state: int, k: int) -> int:
        """Return the state in which W(k) has been served, building it if need be."""
        if self.sets[state, k, CHILD] < 0:
            plainly = self.network.capacity.dtype == object
            child = self._grow_plainly(state, k) if plainly else self._grow_compiled(state, k)
            self.sets[state, k, CHILD] = child
        return int(self.sets[state, k, CHILD])

    def routed(self, state: int, k: int) -> Array:
        """Return the capacity that serving W(k) takes from each arc."""
        capacity = self._residual(self._parents[state])
        members = [i for i, (own, top) in enumerate(self.spans[state].tolist()) if own < k <= top]
        rate = self.network.cumulative[k] - self.network.cumulative[self.base(state, k)]
        used = self.network.route(capacity, members, rate)
        assert used is not None, "each member's max-flow covers the rate"
        return used

    def build(self, request: int) -> None:
        """Build the state that a kernel found missing, given the negative code that it returned."""
        index, k = divmod(-request - 1, self.layers + 1)
        if k:
            self.after(index, k)
        else:
            self.root_without(index)

    def leaves(self) -> set[tuple[int, ...]]:
        """Return every allocation in which some sequence of picks ends."""
        found = set()
        stack = [self.root()]
        while stack:
            state = stack.pop()
            picks = [k for k, size in enumerate(self.sets[state, :, SIZE].tolist()) if k and size]
            stack += [self.after(state, k) for k in picks]
            if not picks:
                found.add(self.held(state))
        return found

    def foresee(self, state: int = 0) -> dict[int, int]:
        """Build every state below this one, and find the agents whose layers are already certain.

        The result is stored in `fates` for each of those states, and returned for this one.
        """
        after = [self.foresee(self.after(state, k)) for k in self.candidates(state)]
        first, *others = after or [dict(enumerate(self.held(state)))]
        self.fates[state] = {
            agent: layers
            for agent, layers in first.items()
            if all(other.get(agent) == layers for other in others)
        }
        return self.fates[state]

    def _grow_plainly(self, state: int, k: int) -> int:
        spans = self.spans[state].tolist()
        held = [k if own < k <= top else own for own, top in spans]
        tops = [top for _, top in spans]
        # Max-flows only fall, so an agent with nothing left to add needs no new one.
        if waiting := [agent for agent, own in enumerate(held) if own < tops[agent]]:
            lowered = self.network.top_layers(
                self._residual((state, k)),
                waiting,
                [held[agent] for agent in waiting],
                [tops[agent] for agent in waiting],
            )
            for agent, top in zip(waiting, lowered, strict=True):
                tops[agent] = top
        return self._add((state, k), held, tops)

    def _grow_compiled(self, state: int, k: int) -> int:
        from layerbid.mechanisms.kernels.growth import grow

        capacity = self._residual(self._parents[state])
        child = self._blank((state, k))
        residual = grow(*self._layout, capacity, self.spans, self.sets, state, k, child)
        if len(residual):
            self._keep((state, k), residual)
        return child

    @cached_property
    def _layout(self) -> tuple[Array, Array, Array, Array, Array]:
        network = self.network
        return *network.adjacency, np.array(network.receivers), np.array(network.cumulative)

    def _residual(self, pick: Pick | None) -> Array:
        """Return the capacities left after this pick, routing again if they were not kept."""
        if pick is None:
            return self.network.capacity
        if pick not in self._residuals:
            self._keep(pick, self._residual(self._parents[pick[0]]) - self.routed(*pick))
        self._residuals.move_to_end(pick)
        return self._residuals[pick]

    def _keep(self, pick: Pick, residual: Array) -> None:
        self._residuals[pick] = residual
        if len(self._residuals) > max(1, self.residual_limit):
            self._residuals.popitem(last=False)

    def _blank(self, parent: Pick | None) -> int:
        state = len(self._parents)
        if state == len(self.spans):
            self.spans = np.concatenate([self.spans, np.zeros_like(self.spans)])
            self.sets = np.concatenate([self.sets, np.zeros_like(self.sets)])
        self._parents.append(parent)
        return state

    def _add(self, parent: Pick | None, held: Sequence[int], tops: Sequence[int]) -> int:
        state = self._blank(parent)
        sizes, bases = [0] * (self.layers + 1), [0] * (self.layers + 1)
        for own, top in zip(held, tops, strict=True):
            sizes[0] += own < top
            for k in range(own + 1, top + 1):
                sizes[k] += 1
                bases[k] = own
        first_request = -state * (self.layers + 1) - 1
        self.spans[state].T[:] = held, tops
        self.sets[state].T[:] = range(first_request, first_request - len(sizes), -1), sizes, bases
        return state

    def _clear(self) -> None:
        self.spans = np.zeros((32, self.agents, 2), dtype=np.int32)
        self.sets = np.zeros((32, self.layers + 1, 3), dtype=np.int32)
        self.roots_without = -np.arange(self.agents) * (self.layers + 1) - 1
        self.fates: dict[int, dict[int, int]] = {}
        """After `foresee`, each state's agents whose final layers no pick can change."""
        self._parents: list[Pick | None] = []
        self._residuals: OrderedDict[Pick, Array] = OrderedDict()
        self._roots = {self.network.reach: self._add(None, [0] * self.agents, self.network.reach)}
