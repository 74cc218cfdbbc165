"""Works out each layer's flow from the transmissions that carry an allocation."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from layerbid.files.numbers import Number, simplify
from layerbid.network.routing.network import Network

# The rate on each arc, by layer.
Flows = dict[int, dict[tuple[str, str], Number]]


class Demand(NamedTuple):
    """Consecutive layers with the same receivers, which can travel as one transmission."""

    layers: range
    agents: list[int]
    rate: int


class Transmission(NamedTuple):
    """One coded multicast of consecutive layers, and what it takes from each arc."""

    layers: range
    agents: Sequence[int]
    used: Sequence[Number]


def layer_flows(network: Network, routing: Iterable[Transmission], won: Sequence[int]) -> Flows:
    """Divide each transmission among its layers by size, and send each only to its winners."""
    flows: Flows = {}
    for layers, agents, used in routing:
        total = sum(network.sizes[k - 1] for k in layers)
        for k in layers:
            receivers = [agent for agent in agents if won[agent] >= k]
            if not receivers:
                continue
            rates = np.array(used, dtype=object)
            if len(receivers) < len(agents):
                trimmed = network.route(rates, receivers, total)
                assert trimmed is not None, "the transmission reaches all of its agents"
                rates = trimmed
            share = Fraction(network.sizes[k - 1], total) * network.unit
            flow = flows.setdefault(k, {})
            for arc, rate in zip(network.arc_names, rates, strict=True):
                if rate:
                    flow[arc] = simplify(flow.get(arc, 0) + rate * share)
    return dict(sorted(flows.items()))


def arc_loads(flows: Flows) -> dict[tuple[str, str], Number]:
    """Add up what each arc carries over all the layers."""
    loads: dict[tuple[str, str], Number] = {}
    for flow in flows.values():
        for arc, rate in flow.items():
            loads[arc] = loads.get(arc, 0) + rate
    return loads
