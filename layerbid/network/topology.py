"""A network as a file lists it, and the graph that it stands for."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from layerbid import limits
from layerbid.arrays import stream
from layerbid.errors import InputError, nearest
from layerbid.files.flags import took_effect
from layerbid.files.notes import note
from layerbid.files.numbers import Number, show, simplify, whole
from layerbid.files.text import located
from layerbid.files.units import rate, split_title, unit_size, with_unit

if TYPE_CHECKING:
    import networkx as nx

# In order of preference. "weight" is left out: it is as often a length or a cost.
CAPACITY_NAMES = ("capacity", "linkspeedraw", "bandwidth", "cap", "bw", "speed", "rate")
SHOWN_NODES = 8
# A number without a unit was probably meant in another one if every link is this many times larger.
OTHER_SCALE = 1_000
CapacityOption = Number | float | str | tuple[int, int]


class ListedLink(NamedTuple):
    """A link as the file gives it. `place` says where, as in "line 3", for error messages."""

    tail: str
    head: str
    capacity: Number | None
    directed: bool
    place: str


@dataclass
class Topology:
    """The nodes and links that a reader has found, with the user's options for reading them."""

    format: str
    capacity_key: str | None = None
    decimal: str | None = None
    labels: dict[str, str] = field(default_factory=dict)
    """Each node's label, by its id. Labels may repeat."""
    links: list[ListedLink] = field(default_factory=list)
    attribute_names: set[str] = field(default_factory=set)
    capacity_keys: set[str] = field(default_factory=set)
    unit: str = ""
    """The unit of the file's plain numbers, if it states one."""
    converted: bool = False
    """Whether any rate had a unit of its own."""
    multigraph: bool = False
    """Whether the file says that its links may be parallel."""
    source: str | None = None
    terminals: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    def assume(self, text: str) -> None:
        """Record an assumption about the file, to be shown to the user once."""
        if text not in self.assumptions:
            self.assumptions.append(text)

    def add_node(self, node: str, label: str | None, place: str) -> None:
        if node in self.labels:
            raise InputError(f"{place}: the node id {node!r} is repeated")
        self.labels[node] = label or node
        if len(self.labels) > limits.NODES:
            raise limits.exceeded(limits.NODES, "nodes")

    def imply_nodes(self, *nodes: str) -> None:
        """Add the nodes that are new, for formats in which a link's ends need no listing."""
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
        """Bring a number, whose unit is `size` bit/s, to the scale of the file's plain numbers."""
        if size is None:
            return number
        unit = self.unit or "bit/s"
        self.converted = True
        self.assume(f"Rates with a unit are converted to {unit}, and plain numbers count as {unit}")
        return simplify(Fraction(number * size, unit_size(unit)))

    def layer_sizes(self, given: Iterable[object]) -> tuple[Number, ...]:
        """Read the layers' sizes, and convert those with a unit to the unit of the capacities."""
        rates = [rate(size) for size in given]
        if rates and not any(unit for _, unit in rates):
            self._question_scale(
                "The layer sizes (--layer-sizes) add up to", sum(size for size, _ in rates)
            )
        return tuple(self.in_file_units(*each) for each in rates)

    def _question_scale(self, subject: str, number: Number) -> None:
        """Warn of a number that is so far below every capacity that its unit may be missing."""
        least = min((link.capacity for link in self.links if link.capacity), default=0)
        if 0 < number * OTHER_SCALE <= least:
            unit = f" {self.capacity_unit}" if self.capacity_unit else ""
            text = (
                f"{subject} {show(number)}{unit}, but the smallest link in the file carries "
                f"{show(least)}{unit}; plain numbers are in the file's unit, so give "
                "any other with the number, as in '1.5 Gbps'"
            )
            self.assume(text)
            note(None, text)

    @property
    def capacity_unit(self) -> str | None:
        # The Internet Topology Zoo gives LinkSpeedRaw in bit/s.
        in_bits = self.converted or "linkspeedraw" in map(str.lower, self.capacity_keys)
        return self.unit or ("bit/s" if in_bits else None)

    def take_capacities_from(self, title: str) -> None:
        """Record the column or attribute that holds capacities. Its title may name their unit."""
        if title not in self.capacity_keys:
            self.capacity_keys.add(title)
            self.unit = self.unit or split_title(title)[1]

    def capacity_in(self, attributes: Mapping[str, object]) -> object:
        """Find a link's capacity under the user's key, or else under the first usual one."""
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

    def capacity_or_weight(self, attributes: Mapping[str, object]) -> object:
        """Find a link's capacity in a format whose links weigh 1 unless they say otherwise."""
        raw = self.capacity_in(attributes)
        if raw is None and (self.capacity_key or "").lower() == "weight":
            self.assume("Links that give no weight have the format's default, 1")
            return self.capacity_in({"weight": 1})
        return raw

    def merge_mirrored(self) -> None:
        """Count each two-way link once if all of them are listed both ways, with one capacity."""
        two_way = [link for link in self.links if not link.directed]
        if not self.multigraph and is_mirrored(link[:3] for link in two_way):
            self.links = [link for link in self.links if link.directed or link.tail <= link.head]
            self.assume("Every two-way link is listed in each direction, and is counted once")

    def check(self) -> None:
        """Refuse a listing with no nodes, a link to an unknown node, or an unused capacity key."""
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
        """Describe the listing, before parallel links are added up and loops are dropped."""
        if capacity is not None:
            self._choices(capacity)
        known = [link.capacity for link in self.links if link.capacity is not None]
        return {
            "file_format": self.format,
            "nodes": len(self.labels),
            "links": len(self.links),
            "links_with_capacity": len(known),
            "capacity_sum": simplify(sum(known)),
            "capacity_range": [min(known), max(known)] if known else None,
            "capacity_unit": self.capacity_unit,
            "first_nodes": dict(islice(self.labels.items(), SHOWN_NODES)),
            "assumptions": self.notes(capacity),
        }

    def notes(self, capacity: CapacityOption | None = None) -> list[str]:
        """List what was assumed in going from the listing to a graph."""
        pairs = Counter(
            (link.tail, link.head) if link.directed else frozenset((link.tail, link.head))
            for link in self.links
            if link.tail != link.head
        )
        listed = {link[:2] for link in self.links if not link.directed and link.tail != link.head}
        filled = (
            "which need --capacity or --capacity-key" if capacity is None else f"given {capacity}"
        )
        counted = {
            "Undirected links, each two opposite arcs": sum(not x.directed for x in self.links),
            "Parallel links, added up": pairs.total() - len(pairs),
            "Of those, pairs that are listed once in each direction": sum(
                tail < head and (head, tail) in listed for tail, head in listed
            ),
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
        """Build the directed graph. `capacity` is a value or a range for links that have none."""
        import networkx as nx

        if (missing := self._without_capacity()) and capacity is None:
            raise InputError(
                f"{len(missing)} of {len(self.links)} links have no capacity (the first: "
                f"{missing[0].place}); give them one with --capacity 10, draw them with "
                "--capacity 1..10, or name the attribute with --capacity-key"
            )
        low, high, step = (0, 0, 1) if capacity is None else self._choices(capacity)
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
        """Read the `capacity` option as the fewest steps, the most steps, and a step's size.

        A link without a capacity gets a number of steps in that range. `10` is a single value.
        `"1..10"`, `"1-10"` and `(1, 10)` mean the whole numbers from 1 to 10, and may have a unit.
        """
        ends: list[object] = list(option) if isinstance(option, tuple) else [option]
        if isinstance(option, str):
            ends = [*re.split(r"\.\.|(?<=[^eE\s])\s*[-–]", option.strip(), maxsplit=1)]
        with located("capacity"):
            rates = [rate(end, self.decimal) for end in ends]
            step = min((size for _, size in rates if size), default=None)
            counts = [x * Fraction(size, step) if size else x for x, size in rates]
            if self._without_capacity():
                took_effect("--capacity")
                if not step:
                    self._question_scale("Links that take --capacity get up to", max(counts))
            if len(counts) == 1:
                return counts[0], counts[0], self.in_file_units(1, step)
            low, high = map(whole, counts)
            if not low <= high < 2**62:
                raise InputError(f"{show(low)}..{show(high)} must rise, and end below 2^62")
            return low, high, self.in_file_units(1, step)


def is_mirrored(links: Iterable[tuple[object, ...]]) -> bool:
    """Tell whether each link, given as its ends and any more fields, is also there backwards."""
    counts = Counter(link for link in links if link[0] != link[1])
    return bool(counts) and all(counts[(b, a, *rest)] == n for (a, b, *rest), n in counts.items())


def _is_blank(raw: object) -> bool:
    return raw is None or not str(raw).strip()
