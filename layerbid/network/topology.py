"""A network as a file lists it, and the graph that it stands for."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from layerbid import limits
from layerbid.arrays import stream
from layerbid.errors import InputError
from layerbid.files.numbers import Number, amount, show, simplify, whole
from layerbid.files.text import located

if TYPE_CHECKING:
    import networkx as nx

# In order of preference. "weight" is left out: it is as often a length or a cost.
CAPACITY_NAMES = ("capacity", "linkspeedraw", "bandwidth", "cap", "bw", "speed", "rate")
CapacityOption = Number | float | str | tuple[int, int]


class ListedLink(NamedTuple):
    tail: str
    head: str
    capacity: Number | None
    directed: bool
    place: str


@dataclass
class Topology:
    format: str
    labels: dict[str, str] = field(default_factory=dict)
    """Each node's label, by its id. Labels may repeat."""
    links: list[ListedLink] = field(default_factory=list)
    capacity_keys: set[str] = field(default_factory=set)
    assumptions: list[str] = field(default_factory=list)

    def add_node(self, node: str, label: str | None, place: str) -> None:
        if node in self.labels:
            raise InputError(f"{place}: the node id {node!r} is repeated")
        self.labels[node] = label or node
        limits.check(len(self.labels), limits.NODES, "nodes")

    def add_link(self, tail: str, head: str, raw: object, directed: bool, place: str) -> None:
        with located(f"{place}: capacity"):
            capacity = None if raw is None or str(raw).strip() == "" else amount(raw)
        self.links.append(ListedLink(tail, head, capacity, directed, place))
        limits.check(len(self.links), limits.LINKS, "links")

    def capacity_in(self, attributes: Mapping[str, object], key: str | None) -> object:
        """A link's capacity: under the user's key, or else under the first usual one."""
        names = {str(name).lower(): name for name in attributes}
        for wanted in [key.lower()] if key else CAPACITY_NAMES:
            if wanted in names:
                self.capacity_keys.add(names[wanted])
                return attributes[names[wanted]]
        return None

    def check(self) -> None:
        if not self.labels:
            raise InputError(f"no nodes were found, reading it as {self.format}")
        for link in self.links:
            for end in (link.tail, link.head):
                if end not in self.labels:
                    raise InputError(f"{link.place}: unknown node {end!r}")

    def facts(self, capacity: CapacityOption | None = None) -> dict[str, object]:
        """Counts as the file lists them: before links are merged, doubled or dropped."""
        if capacity is not None:
            capacity_range(capacity)
        known = [link.capacity for link in self.links if link.capacity is not None]
        return {
            "file_format": self.format,
            "nodes": len(self.labels),
            "links": len(self.links),
            "links_with_capacity": len(known),
            "capacity_sum": simplify(sum(known)),
            "assumptions": self.notes(capacity),
        }

    def notes(self, capacity: CapacityOption | None = None) -> list[str]:
        """What was assumed in going from the listing to a graph."""
        pairs = Counter(
            (link.tail, link.head) if link.directed else frozenset((link.tail, link.head))
            for link in self.links
            if link.tail != link.head
        )
        filled = (
            "which need --capacity or --capacity-key" if capacity is None else f"given {capacity}"
        )
        counted = {
            "Undirected links, each two opposite arcs": sum(not x.directed for x in self.links),
            "Parallel links, added up": pairs.total() - len(pairs),
            "Self-loops, ignored": len(self.links) - pairs.total(),
            "Repeated labels, kept as distinct nodes": len(self.labels)
            - len(set(self.labels.values())),
            f"Links with no capacity, {filled}": len(self._without_capacity()),
        }
        keys = ", ".join(sorted(self.capacity_keys))
        return [
            *([f"Capacities come from {keys}"] if keys else []),
            *self.assumptions,
            *(f"{what}: {count}" for what, count in counted.items() if count),
        ]

    def graph(self, capacity: CapacityOption | None = None, seed: int = 0) -> "nx.DiGraph[str]":
        """Arcs with exact capacities. `capacity` is a value or a range for links without one."""
        import networkx as nx

        if (missing := self._without_capacity()) and capacity is None:
            raise InputError(
                f"{len(missing)} of {len(self.links)} links have no capacity (the first: "
                f"{missing[0].place}); give them one with --capacity 10, draw them with "
                "--capacity 1..10, or name the attribute with --capacity-key"
            )
        low, high = (0, 0) if capacity is None else capacity_range(capacity)
        rng = stream(seed, "capacities")
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from((node, {"label": label}) for node, label in self.labels.items())
        for tail, head, size, directed, _ in self.links:
            if tail == head:
                continue
            if size is None:
                size = low if low == high else int(rng.integers(int(low), int(high) + 1))
            for arc in [(tail, head)] if directed else [(tail, head), (head, tail)]:
                before = graph.edges[arc]["capacity"] if graph.has_edge(*arc) else 0
                graph.add_edge(*arc, capacity=simplify(before + size))
        return graph

    def _without_capacity(self) -> list[ListedLink]:
        return [link for link in self.links if link.capacity is None and link.tail != link.head]


def capacity_range(option: CapacityOption) -> tuple[Number, Number]:
    """`10` is one value; `"1..10"` and `(1, 10)` are the whole numbers between."""
    with located("capacity"):
        ends: Iterable[object]
        if isinstance(option, tuple):
            ends = option
        elif isinstance(option, str) and ".." in option:
            ends = option.split("..", 1)
        else:
            return amount(option), amount(option)
        low, high = map(whole, ends)
        if not low <= high < 2**62:
            raise InputError(f"{show(low)}..{show(high)} must rise, and end below 2^62")
        return low, high
