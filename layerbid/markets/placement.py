"""From a graph to a market: placing the source and the agents, and sizing the layers."""

import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from math import floor, log10
from typing import Any

import networkx as nx
import numpy as np

from layerbid import limits
from layerbid.errors import InputError, nearest
from layerbid.files.numbers import Number, simplify
from layerbid.files.text import located
from layerbid.markets.generators import MAX_VALUE
from layerbid.markets.market import Agent, Link, Market
from layerbid.network.topology import CapacityOption, Topology

ATTEMPTS = 8
DISTINCT_REACHES = 3


def find_node(graph: "nx.DiGraph[str]", name: str) -> str:
    """Find the node with this id or, failing that, the only node with this label."""
    if name in graph:
        return name
    composed = partial(unicodedata.normalize, "NFC")
    labels = graph.nodes(data=True)
    matches = [node for node, data in labels if composed(data["label"]) == composed(name)]
    if len(matches) > 1:
        raise InputError(f"the label {name!r} fits the nodes {', '.join(matches)}; use one id")
    if not matches:
        known = list(dict.fromkeys(x for node, data in labels for x in (data["label"], node)))
        hint = nearest(name, known) or f"; the names include {', '.join(known[:6]):.200}"
        raise InputError(f"unknown node {name!r}{hint}")
    return matches[0]


@dataclass(frozen=True)
class Placement:
    """Markets on one graph. Whatever is given as a count, or not at all, is drawn."""

    graph: "nx.DiGraph[str]"
    source: str | None = None
    agents: int | tuple[Agent, ...] = 10
    layers: int | tuple[Number, ...] = 5
    name: str = "topology"

    def draw(self, rng: np.random.Generator) -> Market:
        """Draw a few placements, and keep the one whose agents differ most in reach."""
        links = tuple(Link(*arc[:2], arc[2]["capacity"]) for arc in self.graph.edges(data=True))
        candidates = []
        for _ in range(ATTEMPTS):
            candidates.append(self._attempt(links, rng))
            if _variety(candidates[-1]) >= DISTINCT_REACHES:
                break
        return max(candidates, key=_variety)

    def _attempt(self, links: tuple[Link, ...], rng: np.random.Generator) -> Market:
        source = self.source
        if source is None:
            senders = list(dict.fromkeys(link.tail for link in links if link.capacity))
            if not senders:
                raise InputError("no link has a capacity above 0, so no source can be drawn")
            source = senders[rng.integers(len(senders))]
        agents = self._draw_agents(source, rng) if isinstance(self.agents, int) else self.agents
        linked = {end for link in links for end in link[:2]}
        alone = sorted({source, *(agent.node for agent in agents)} - linked)
        if isinstance(self.layers, tuple):
            return Market(source, self.layers, links, agents, nodes=tuple(alone))
        everything = sum(link.capacity for link in links) or 1
        probe = Market(source, (everything,), links, agents, nodes=tuple(alone))
        return replace(probe, layers=_scaled_sizes(probe, self.layers, rng))

    def _draw_agents(self, source: str, rng: np.random.Generator) -> tuple[Agent, ...]:
        assert isinstance(self.agents, int)
        reachable = nx.descendants(self.graph, source)
        seats = [node for node in self.graph if node in reachable] or list(self.graph)
        chosen = rng.choice(len(seats), self.agents, replace=self.agents > len(seats))
        agents: dict[str, Agent] = {}
        seen: Counter[str] = Counter()
        for node in (seats[index] for index in chosen):
            name = label = self.graph.nodes[node]["label"]
            while name in agents:
                seen[label] += 1
                name = f"{label} ({seen[label] + 1})"
            agents[name] = Agent(name, node, int(rng.integers(1, MAX_VALUE + 1)))
        return tuple(agents.values())


def _variety(market: Market) -> int:
    return len(set(market.reach) - {0})


def _scaled_sizes(probe: Market, count: int, rng: np.random.Generator) -> tuple[Number, ...]:
    """Draw the layers' sizes, so that the agent with the largest max-flow can just get all.

    Each size is 1 to 5 times a unit, which is rounded down to two digits. `probe` is the market
    with one layer as large as all the links together.
    """
    network = probe.network
    away = [agent for agent, node in enumerate(network.receivers) if node]
    rates = network.max_flows(network.capacity, away, network.sizes * len(away))
    weights = rng.integers(1, 6, size=count).tolist()
    unit = (max(rates, default=0) * network.unit or Fraction(1)) / sum(weights)
    grain = Fraction(10) ** (floor(log10(unit)) - 1)
    return tuple(simplify(weight * (unit // grain) * grain) for weight in weights)


def market_from_graph(
    graph: "nx.Graph[Any]",
    *,
    source: Hashable | None = None,
    agents: int | Iterable[Hashable] = 10,
    layers: int | Sequence[Number | float] = 5,
    capacity: CapacityOption | None = None,
    capacity_key: str | None = None,
    seed: int = 0,
) -> Market:
    """Place a market on any NetworkX graph, drawing whatever is not given.

    Args:
        graph: The network. Each edge of an undirected graph goes both ways.
        source: The node that sends the layers, by its id or its "label". By default it is drawn.
        agents: The number of agents to draw, with values from 1 to 20. Or else a list of the nodes
            at which they sit, or of `Agent`s.
        layers: The number of layers, whose sizes are then drawn to suit the capacities. Or else a
            list of their sizes.
        capacity: What to give the links that have no capacity: one value, or a `(low, high)` range
            of whole numbers to draw from.
        capacity_key: The edge attribute that holds the capacities. By default, usual names such as
            "capacity" and "bandwidth" are tried.
        seed: The seed for all that is drawn.

    Returns:
        The market, in which each node is named by its id as text.

    Raises:
        InputError: The graph has no nodes, a node is unknown, a count or a size cannot be used, or
            a link has no capacity and `capacity` is not given.
    """
    topology = Topology("a NetworkX graph", capacity_key)
    for node, data in graph.nodes(data=True):
        topology.add_node(str(node), str(data.get("label", "")), "graph")
    for tail, head, data in graph.edges(data=True):
        raw = topology.capacity_in(data)
        topology.add_link(str(tail), str(head), raw, graph.is_directed(), f"link {tail}-{head}")
    if not topology.labels:
        raise InputError("the graph has no nodes")
    arcs = topology.graph(capacity, seed)

    def seat(given: Hashable) -> Agent:
        agent = given if isinstance(given, Agent) else Agent(str(given), str(given))
        return agent._replace(node=find_node(arcs, str(agent.node)))

    for what, count, limit in (
        ("agents", agents, limits.AGENTS),
        ("layers", layers, limits.LAYERS),
    ):
        if isinstance(count, int) and not 1 <= count <= limit:
            raise InputError(f"{what} must be from 1 to the limit of {limit:,}, not {count:,}")
    with located("layers"):
        sizes = layers if isinstance(layers, int) else topology.layer_sizes(layers)
    placement = Placement(
        arcs,
        None if source is None else find_node(arcs, str(source)),
        agents if isinstance(agents, int) else tuple(map(seat, agents)),
        sizes,
    )
    return placement.draw(np.random.default_rng(seed))
