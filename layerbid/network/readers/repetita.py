"""REPETITA's graphs: a table of nodes and one of arcs, which name nodes by position."""

from layerbid.errors import InputError
from layerbid.network.readers.lines import Announced, lines_of
from layerbid.network.topology import Topology


def read_repetita(text: str, topology: Topology) -> None:
    announced: dict[str, Announced] = {}
    section = ""
    columns = "label src dest weight bw delay"
    topology.unit = "kbit/s"
    for line in lines_of(text):
        first = line.fields[0]
        if first in ("NODES", "EDGES") and len(line.fields) == 2:
            section = first
            announced[section] = Announced(line.fields[1], section.lower(), line.place)
        elif first == "label" and {"src", "dest"} <= set(line.fields):
            columns = line.text
        elif section == "NODES" and line.fields != ["label", "x", "y"]:
            label = line.text.rsplit(maxsplit=2)[0]
            topology.add_node(str(len(topology.labels)), label, line.place)
        elif section == "EDGES":
            row = line.named(columns)
            ends = row.pop("src"), row.pop("dest")
            topology.add_link(*ends, topology.capacity_in(row), True, line.place)
    for section, found in (("NODES", len(topology.labels)), ("EDGES", len(topology.links))):
        if section not in announced:
            raise InputError(f"there is no {section} section; is the file cut short?")
        announced[section].confirm(found)
