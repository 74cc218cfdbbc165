"""A market's network as numbered nodes and arcs, with capacities scaled to integers."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from copy import copy
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, chain, count
from math import gcd, lcm

import numpy as np

from layerbid.arrays import Array, Ints
from layerbid.files.numbers import Number
from layerbid.network.routing import flows

SOURCE = flows.SOURCE


class Network:
    """A network whose flows run compiled if capacities fit int64, and else in plain Python."""

    def __init__(
        self,
        arcs: Mapping[tuple[str, str], Number],
        source: str,
        receivers: Sequence[str],
        sizes: Sequence[Number],
        *,
        compiled: bool,
    ) -> None:
        self.arc_names = list(arcs)
        ends = list(chain.from_iterable(arcs))
        number = dict(zip(dict.fromkeys([source, *ends, *receivers]), count(), strict=False))
        self.node_count = len(number)
        self._ends = list(map(number.__getitem__, ends))
        self._seats = {name: number[name] for name in receivers}
        self.receivers = [number[name] for name in receivers]

        amounts = {*sizes, *arcs.values()}
        scale = lcm(*(amount.denominator for amount in amounts))
        common = gcd(*(int(amount * scale) for amount in amounts))
        in_units = {amount: int(amount * scale) // common for amount in amounts}.__getitem__
        self.unit = Fraction(common, scale)
        self.sizes = list(map(in_units, sizes))
        self.cumulative = [0, *accumulate(self.sizes)]
        self._compiled = compiled
        self.capacity = self.as_array(list(map(in_units, arcs.values())))

    def for_receivers(self, names: Sequence[str]) -> "Network | None":
        """Copy the network for agents at these nodes, reusing what is known of their reach.

        Return None if one of the nodes has no agent now, or if the network has a node with no arcs.
        """
        if not self._seats.keys() >= set(names) or self.node_count > max(self._ends, default=0) + 1:
            return None
        reach = dict(zip(self.receivers, self.reach, strict=True))
        other = copy(self)
        other._seats = {name: self._seats[name] for name in names}
        other.receivers = [self._seats[name] for name in names]
        other.reach = tuple(reach[node] for node in other.receivers)
        return other

    @cached_property
    def arcs(self) -> list[tuple[int, int]]:
        return list(zip(self._ends[::2], self._ends[1::2], strict=True))

    def as_array(self, capacities: Sequence[int], scale: int = 1) -> Array:
        """Make an array of capacities: int64 if they and the scaled layers fit, else objects."""
        fits = max([self.cumulative[-1] * scale, *capacities]) < 2**62
        return np.array(capacities, dtype=np.int64 if fits and self._compiled else object)

    def max_flows(self, capacity: Array, agents: Sequence[int], enough: Sequence[int]) -> list[int]:
        """Find each agent's max-flow from the source, stopping at what is enough for it."""
        sinks = [self.receivers[agent] for agent in agents]
        if capacity.dtype == object:
            return flows.max_flows(self.node_count, self.arcs, capacity.tolist(), sinks, enough)
        from layerbid.network.routing import flow_kernels

        wanted = np.array([sinks, enough], dtype=np.int64)
        found: list[int] = flow_kernels.max_flows(*self.adjacency, capacity, wanted).tolist()
        return found

    def bottlenecks(self, capacity: Array, agents: Sequence[int], rate: int) -> Array:
        """Find the minimum cut that holds back each agent that cannot get the rate.

        The result has a row for each such agent, which marks the nodes on its side of the cut.
        """
        sinks = [self.receivers[agent] for agent in agents]
        if capacity.dtype == object:
            plain = flows.bottlenecks(self.node_count, self.arcs, capacity.tolist(), sinks, rate)
            return np.array(plain, dtype=bool)
        from layerbid.network.routing import flow_kernels

        wanted = np.array([sinks, [rate] * len(sinks)], dtype=np.int64)
        behind = np.zeros((len(sinks), self.node_count), dtype=bool)
        return behind[flow_kernels.flows_and_cuts(*self.adjacency, capacity, wanted, behind) < rate]

    def route(self, capacity: Array, agents: Sequence[int], rate: Number) -> Array | None:
        """Find what a coded multicast at this rate takes from each arc; None if it does not fit."""
        sinks = [self.receivers[agent] for agent in agents]
        if capacity.dtype == object:
            plain = flows.route(self.node_count, self.arcs, capacity.tolist(), sinks, rate)
            return None if plain is None else np.array(plain, dtype=object)
        from layerbid.network.routing import flow_kernels

        used = np.zeros_like(capacity)
        nodes = np.array(sinks, dtype=np.int64)
        fits = flow_kernels.route(*self.adjacency, capacity, nodes, int(rate), used)
        return used if fits else None

    def top_layers(
        self, capacity: Array, agents: Sequence[int], held: Sequence[int], limits: Sequence[int]
    ) -> list[int]:
        """Find the highest layer, up to its limit, that each agent could add to those it holds."""
        total = self.cumulative
        enough = [total[limit] - total[own] for own, limit in zip(held, limits, strict=True)]
        rates = self.max_flows(capacity, agents, enough)
        return [
            bisect_right(total, total[own] + rate) - 1
            for own, rate in zip(held, rates, strict=True)
        ]

    @cached_property
    def reach(self) -> tuple[int, ...]:
        """The most layers that each agent could receive if it were alone."""
        agents = len(self.receivers)
        everything = [len(self.sizes)] * agents
        return tuple(self.top_layers(self.capacity, range(agents), [0] * agents, everything))

    @cached_property
    def adjacency(self) -> tuple[Ints, Ints, Ints]:
        """The graph as the three arrays `first`, `halves` and `ends`, for the compiled code.

        Each arc a has two half-arcs: 2a follows it, and 2a + 1 goes against it. Half-arc h starts
        at node `ends[h]`. Those that start at node n are `halves[first[n] : first[n + 1]]`.
        """
        ends = np.array(self._ends, dtype=np.int64)
        halves = ends.argsort(kind="stable")
        first = ends[halves].searchsorted(np.arange(self.node_count + 1))
        return first, halves, ends
