"""A network as a file lists it, and the graph that it stands for."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from layerbid import limits
from layerbid.arrays import stream
from layerbid.errors import InputError, nearest
from layerbid.files.numbers import Number, show, simplify, whole
from layerbid.files.text import located
from layerbid.files.units import rate, split_title, unit_size, with_unit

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
    """A reader fills one in. It comes with the user's options for reading."""

    format: str
    capacity_key: str | None = None
    decimal: str | None = None
    labels: dict[str, str] = field(default_factory=dict)
    """Each node's label, by its id. Labels may repeat."""
    links: list[ListedLink] = field(default_factory=list)
    attribute_names: set[str] = field(default_factory=set)
    capacity_keys: set[str] = field(default_factory=set)
    unit: str = ""
    """Of the file's plain numbers, if it states one."""
    source: str | None = None
    terminals: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    def assume(self, text: str) -> None:
        if text not in self.assumptions:
            self.assumptions.append(text)

    def add_node(self, node: str, label: str | None, place: str) -> None:
        if node in self.labels:
            raise InputError(f"{place}: the node id {node!r} is repeated")
        self.labels[node] = label or node
        if len(self.labels) > limits.NODES:
            raise limits.exceeded(limits.NODES, "nodes")

    def imply_nodes(self, *nodes: str) -> None:
        """For formats in which a link's ends need no listing of their own."""
        for node in nodes:
            if node not in self.labels:
                self.add_node(node, None, "")

    def add_link(self, tail: str, head: str, raw: object, directed: bool, place: str) -> None:
        capacity = None
        if not _is_blank(raw):
            with located(f"{place}: capacity"):
                capacity = self.in_file_units(*rate(raw, self.decimal))
        self.links.append(ListedLink(tail, head, capacity, directed, place))
        if len(self.links) > limits.LINKS:
            raise limits.exceeded(limits.LINKS, "links")

    def in_file_units(self, number: Number, size: int | None) -> Number:
        """A number whose unit has this size in bit/s, on the scale of the file's plain numbers."""
        if size is None:
            return number
        unit = self.unit or "bit/s"
        self.assume(f"Rates with a unit are converted to {unit}, and plain numbers count as {unit}")
        return simplify(Fraction(number * size, unit_size(unit)))

    def layer_sizes(self, given: Iterable[object]) -> tuple[Number, ...]:
        return tuple(self.in_file_units(*rate(size)) for size in given)

    def take_capacities_from(self, title: str) -> None:
        if title not in self.capacity_keys:
            self.capacity_keys.add(title)
            self.unit = self.unit or split_title(title)[1]

    def capacity_in(self, attributes: Mapping[str, object]) -> object:
        """A link's capacity: under the user's key, or else under the first usual one."""
        if not self.capacity_keys:
            self.attribute_names.update(map(str, attributes))
        names = {str(name).lower(): name for name in attributes}
        for wanted in [self.capacity_key.lower()] if self.capacity_key else CAPACITY_NAMES:
            if wanted in names:
                self.take_capacities_from(str(names[wanted]))
                raw = attributes[names[wanted]]
                for name in (wanted + "units", wanted + "_unit", "unit", "units"):
                    if name in names and unit_size(unit := str(attributes[names[name]])):
                        return raw if _is_blank(raw) else with_unit(str(raw), unit)
                return raw
        return None

    def check(self) -> None:
        if not self.labels:
            raise InputError("no nodes were found")
        for link in self.links:
            for end in (link.tail, link.head):
                if end not in self.labels:
                    hint = nearest(end, self.labels)
                    raise InputError(f"{link.place}: unknown node {end!r}{hint}")
        if self.capacity_key and not self.capacity_keys:
            others = ", ".join(sorted(self.attribute_names)) or "none"
            raise InputError(
                f"no link has the attribute {self.capacity_key!r} given as --capacity-key; "
                f"they have {others:.200}"
            )

    def facts(self, capacity: CapacityOption | None = None) -> dict[str, object]:
        """Counts as the file lists them: before links are merged, doubled or dropped."""
        if capacity is not None:
            self._choices(capacity)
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
        low, high, step = self._choices(0 if capacity is None else capacity)
        rng = stream(seed, "capacities")
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from((node, {"label": label}) for node, label in self.labels.items())
        for tail, head, size, directed, _ in self.links:
            if tail == head:
                continue
            if size is None:
                size = low if low == high else int(rng.integers(int(low), int(high) + 1))
                size *= step
            for arc in [(tail, head)] if directed else [(tail, head), (head, tail)]:
                before = graph.edges[arc]["capacity"] if graph.has_edge(*arc) else 0
                graph.add_edge(*arc, capacity=simplify(before + size))
        return graph

    def _without_capacity(self) -> list[ListedLink]:
        return [link for link in self.links if link.capacity is None and link.tail != link.head]

    def _choices(self, option: CapacityOption) -> tuple[Number, Number, Number]:
        """The least and the most, in steps of the third. `10` is one value; `"1..10"`, `"1-10"`
        and `(1, 10)` are the whole numbers between, which may have a unit."""
        ends: list[object] = list(option) if isinstance(option, tuple) else [option]
        if isinstance(option, str):
            ends = [*re.split(r"\.\.|(?<=[^eE\s])\s*[-–]", option.strip(), maxsplit=1)]
        with located("capacity"):
            rates = [rate(end, self.decimal) for end in ends]
            step = min((size for _, size in rates if size), default=None)
            counts = [x * Fraction(size, step) if size else x for x, size in rates]
            if len(counts) == 1:
                return counts[0], counts[0], self.in_file_units(1, step)
            low, high = map(whole, counts)
            if not low <= high < 2**62:
                raise InputError(f"{show(low)}..{show(high)} must rise, and end below 2^62")
            return low, high, self.in_file_units(1, step)


def _is_blank(raw: object) -> bool:
    return raw is None or not str(raw).strip()
