"""SteinLib's STP files. Their numbers are costs, and their terminals become the agents."""

from layerbid.errors import InputError
from layerbid.network.readers.lines import Announced, Line, lines_of
from layerbid.network.topology import Topology


def read_steinlib(text: str, topology: Topology) -> None:
    records: dict[str, list[Line]] = {}
    announced: dict[str, Announced] = {}
    section = ""
    last = ""
    for line in lines_of(text):
        last = line.fields[0].lower()
        if last in ("section", "end"):
            section = " ".join(line.fields[1:]).lower()
        elif section in ("graph", "terminals") and last in ("nodes", "edges", "arcs", "terminals"):
            announced[last] = Announced(line.named(f"{last} count")["count"], last, line.place)
        elif section == "graph" and last in ("e", "a"):
            row = line.named("kind from to cost")
            raw = topology.capacity_in({"cost": row["cost"], "weight": row["cost"]})
            topology.add_link(row["from"], row["to"], raw, last == "a", line.place)
        elif section == "terminals":
            records.setdefault(last, []).append(line)
    if last != "eof" and (section or "terminals" not in announced):
        raise InputError("the file does not end with EOF; is it cut short?")
    if "nodes" not in announced or not announced.keys() & {"edges", "arcs"}:
        raise InputError("the Graph section must count its Nodes, and its Edges or Arcs")
    topology.imply_nodes(*announced["nodes"].numbered())
    arcs = sum(link.directed for link in topology.links)
    edges = len(topology.links) - arcs
    terminals = _nodes(topology, records, "t", "tp")
    # Some directed instances count their arcs under Edges.
    found = {"arcs": arcs, "edges": edges if "arcs" in announced else edges + arcs}
    for what, count in (found | {"terminals": len(terminals)}).items():
        if what in announced:
            announced[what].confirm(count)

    if not topology.capacity_keys:
        topology.assume("The links' numbers are costs, not capacities")
    if roots := _nodes(topology, records, "root", "rootp"):
        topology.source = roots[0]
        topology.assume(f"The root, {roots[0]}, is the default source")
    topology.terminals = [node for node in dict.fromkeys(terminals) if node != topology.source]
    if topology.terminals:
        topology.assume(
            f"Terminals, which are the agents unless others are given: {len(topology.terminals)}"
        )


def _nodes(topology: Topology, records: dict[str, list[Line]], *kinds: str) -> list[str]:
    return [line.node_in(topology) for kind in kinds for line in records.get(kind, [])]
