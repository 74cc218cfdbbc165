"""DIMACS problems. Those about flows have capacities; shortest paths and cliques have none."""

from layerbid.errors import InputError
from layerbid.network.readers.lines import Announced, lines_of
from layerbid.network.topology import Topology

ROWS = {
    "max": "a from to capacity",
    "min": "a from to lower capacity cost",
    "sp": "a from to weight",
    "edge": "e from to",
    "col": "e from to",
}


def read_dimacs(text: str, topology: Topology) -> None:
    lines = lines_of(text, comment="c")
    if (first := next(lines)).fields[0] != "p":
        raise first.unexpected("'p problem nodes links'")
    problem = first.named("p problem nodes links")
    if not (columns := ROWS.get(problem["problem"])):
        raise InputError(f"{first.place}: the problem must be one of {', '.join(ROWS)}")
    links = Announced(problem["links"], "links", first.place)
    topology.imply_nodes(*Announced(problem["nodes"], "nodes", first.place).numbered())
    directed = columns[0] == "a"
    listed = 0
    edges: set[tuple[frozenset[str], str | None]] = set()
    for line in lines:
        if line.fields[0] == columns[0]:
            listed += 1
            has_weight = not directed and len(line.fields) > 3
            row = line.named(f"{columns} weight" if has_weight else columns)
            ends = row.pop("from"), row.pop("to")
            del row[columns[0]]
            if row.get("lower", "0") != "0":
                topology.assume("Lower bounds on flows are not used")
            if not directed and (frozenset(ends), row.get("weight")) in edges:
                topology.assume("An edge that is listed twice, or both ways, is counted once")
                continue
            edges.add((frozenset(ends), row.get("weight")))
            topology.add_link(*ends, topology.capacity_in(row), directed, line.place)
        elif line.fields[0] != "n":
            raise line.unexpected(f"'{columns}'")
        elif line.fields[2:] == ["s"]:
            topology.source = line.node_in(topology)
            topology.assume(f"Node {topology.source} is the default source")
        elif line.fields[2:] == ["t"]:
            topology.assume(f"The sink, {line.node_in(topology)}, is a node like any other")
        else:
            topology.assume("The nodes' supplies and weights are not used")
    # Files that list each edge both ways count either the lines or the edges.
    if links.count != len(topology.links):
        links.confirm(listed)
