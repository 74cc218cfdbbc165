"""Families of random markets."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from layerbid import limits
from layerbid.errors import InputError, suggest
from layerbid.markets.market import Agent, Link, Market

Edges = list[tuple[int, int]]
MAX_VALUE = 20
WAXMAN_BETA = 0.2
# The weights of this many new nodes are worked out at once, in one array.
WAXMAN_ROWS = 64


def waxman_edges(nodes: int, rng: np.random.Generator) -> Edges:
    """Grow a network as BRITE does: each new node joins two earlier ones, near ones more often.

    The weight is alpha * exp(-d / (beta * diagonal)). Alpha (0.15) cancels in a weighted draw.
    """
    places = rng.random(nodes) + 1j * rng.random(nodes)
    edges: Edges = []
    for start in range(1, nodes, WAXMAN_ROWS):
        new = np.arange(start, min(nodes, start + WAXMAN_ROWS))
        earlier = np.arange(new[-1]) < new[:, None]
        log_weight = -np.abs(places[: new[-1]] - places[new, None]) / (WAXMAN_BETA * sqrt(2))
        # The largest Gumbel-shifted log weights are a weighted draw without replacement.
        shifts = np.full(earlier.shape, -np.inf)
        shifts[earlier] = rng.gumbel(size=new.sum())
        chosen = np.argsort(log_weight + shifts)[:, -2:].tolist()
        edges += [(old, own) for own, pair in enumerate(chosen, start) for old in pair if old < own]
    return edges


def barabasi_albert_edges(nodes: int, rng: np.random.Generator) -> Edges:
    import networkx as nx

    graph = nx.barabasi_albert_graph(nodes, min(2, nodes - 1), seed=int(rng.integers(2**32)))
    return list(graph.edges)


def tree_edges(nodes: int, rng: np.random.Generator) -> Edges:
    return [(int(rng.integers(new)), new) for new in range(1, nodes)]


def relay_edges(nodes: int, rng: np.random.Generator) -> Edges:
    """Make a network in which node 0 feeds relays, and every other node is fed by two of them.

    Such a node gets more layers only if its two relays carry different ones. But the agents on the
    relays all want the first layer, so the agents compete.
    """
    relays = np.arange(1, nodes // 2 + 1)
    edges = [(0, relay) for relay in relays.tolist()]
    for below in range(len(relays) + 1, nodes):
        edges += [(relay, below) for relay in rng.permutation(relays)[:2].tolist()]
    return edges


@dataclass(frozen=True)
class Family:
    """A distribution over markets. Ranges include both ends."""

    name: str
    edges: Callable[[int, np.random.Generator], Edges]
    nodes: tuple[int, int] = (30, 50)
    agents: int = 10
    layers: int = 5
    capacity: tuple[int, int] = (1, 10)
    size: tuple[int, int] = (1, 5)
    directed: bool = False
    """Directed families are fed from node 0; the others from a random node."""

    def resized(
        self, nodes: int | None = None, agents: int | None = None, layers: int | None = None
    ) -> "Family":
        """Return this family at another size. Unless `nodes` is given, each agent gets a node."""
        agents = agents or self.agents
        layers = layers or self.layers
        low, high = (nodes, nodes) if nodes else (max(end, agents + 1) for end in self.nodes)
        limits.check(agents, limits.AGENTS, "agents")
        limits.check(high, limits.NODES, "nodes")
        limits.check(layers, limits.LAYERS, "layers")
        return replace(self, nodes=(low, high), agents=agents, layers=layers)

    def draw(self, rng: np.random.Generator) -> Market:
        def uniform(bounds: tuple[int, int], count: int) -> list[int]:
            numbers: list[int] = rng.integers(*bounds, size=count, endpoint=True).tolist()
            return numbers

        [nodes] = uniform(self.nodes, 1)
        edges = self.edges(nodes, rng)
        capacities = uniform(self.capacity, len(edges))
        source = 0 if self.directed else int(rng.integers(nodes))
        names = [f"n{node}" for node in range(nodes)]
        others = names[:source] + names[source + 1 :]
        seats = rng.choice(len(others), self.agents, replace=self.agents > len(others)).tolist()
        values = uniform((1, MAX_VALUE), self.agents)
        return Market(
            source=names[source],
            layers=tuple(uniform(self.size, self.layers)),
            links=tuple(
                Link(names[tail], names[head], capacity)
                for (tail, head), capacity in zip(edges, capacities, strict=True)
            ),
            agents=tuple(
                Agent(agent_name(index), others[seat], values[index])
                for index, seat in enumerate(seats)
            ),
            directed=self.directed,
        )


FAMILIES = {
    family.name: family
    for family in (
        Family("waxman", waxman_edges),
        Family("barabasi-albert", barabasi_albert_edges),
        Family("tree", tree_edges),
        # Its links go one way, because with both ways open a mesh's receivers almost never compete.
        Family("mesh", waxman_edges, (8, 12), 6, 4, capacity=(1, 3), size=(1, 2), directed=True),
        Family("contested", relay_edges, (9, 9), 8, 3, (1, 2), size=(1, 1), directed=True),
    )
}


def family_named(name: str) -> Family:
    if name not in FAMILIES:
        raise InputError(f"unknown family {name!r}; {suggest(name, list(FAMILIES))}")
    return FAMILIES[name]


def agent_name(index: int) -> str:
    return f"a{index + 1}"


def generate_market(
    family: str = "waxman",
    *,
    seed: int = 0,
    nodes: int | None = None,
    agents: int | None = None,
    layers: int | None = None,
) -> Market:
    """Draw a random market, with a value for each agent.

    Args:
        family: The kind of network: "waxman", "barabasi-albert", "tree", "mesh" or "contested".
        seed: The same seed gives the same market.
        nodes: The number of nodes. By default it is drawn from the family's range, which is raised
            if need be so that each agent has a node of its own.
        agents: The number of agents. By default it is the family's own.
        layers: The number of layers. By default it is the family's own.

    Returns:
        The market. Its values are whole numbers from 1 to 20.

    Raises:
        InputError: The family is unknown, the seed is negative, or a count is too small or past its
            limit.
    """
    sizes = (("nodes", nodes, 2), ("agents", agents, 1), ("layers", layers, 1), ("seed", seed, 0))
    for what, count, least in sizes:
        if count is not None and count < least:
            raise InputError(f"{what} must be at least {least}, not {count}")
    return family_named(family).resized(nodes, agents, layers).draw(np.random.default_rng(seed))
