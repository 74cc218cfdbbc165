"""Inet's output: the two counts, `id x y` for each node, then `from to weight` for each link."""

from itertools import islice

from layerbid.errors import InputError
from layerbid.network.readers.lines import Announced, lines_of
from layerbid.network.topology import Topology


def read_inet(text: str, topology: Topology) -> None:
    lines = lines_of(text)
    first = next(lines)
    counts = first.named("nodes links")
    nodes, links = (Announced(counts[what], what, first.place) for what in counts)
    # One row too many is enough to refuse the file.
    rows = list(islice(lines, nodes.count + links.count + 1))
    if len(rows) != nodes.count + links.count:
        raise InputError(
            f"{first.place}: {nodes.count} nodes and {links.count} links are announced, each on a "
            f"row, but {len(rows) + sum(1 for _ in lines)} rows follow; if all are links, replace "
            "this line with a header such as 'source target capacity'"
        )
    for line in rows[: nodes.count]:
        topology.add_node(line.named("id x y")["id"], None, line.place)
    for line in rows[nodes.count :]:
        row = line.named("from to weight")
        ends = row.pop("from"), row.pop("to")
        topology.add_link(*ends, topology.capacity_in(row), False, line.place)
    if not topology.capacity_keys:
        topology.assume("The links' numbers are weights, not capacities")
