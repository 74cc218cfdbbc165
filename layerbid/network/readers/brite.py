"""BRITE's output. An edge row is `id from to length delay bandwidth ASfrom ASto type U|D`."""

import re

from layerbid.errors import InputError
from layerbid.network.readers.lines import Announced, lines_of
from layerbid.network.topology import Topology

_HEADING = re.compile(r"(nodes|edges)\s*:\D*(\d{1,12})?", re.IGNORECASE)


def read_brite(text: str, topology: Topology) -> None:
    section = None
    announced: dict[str, Announced | None] = {}
    # The C++ generator leaves a NUL at the end of its Model line.
    for line in lines_of(text.replace("\0", "")):
        if heading := _HEADING.match(line.text):
            section = heading[1].lower()
            announced[section] = Announced(heading[2], section, line.place) if heading[2] else None
        elif section == "nodes":
            topology.add_node(line.fields[0], None, line.place)
        elif section == "edges":
            row = line.named("id from to length delay bandwidth")
            raw = topology.capacity_in({"bandwidth": row["bandwidth"]})
            directed = line.fields[-1].upper() == "D"
            topology.add_link(row["from"], row["to"], raw, directed, line.place)

    for section, found in (("nodes", len(topology.labels)), ("edges", len(topology.links))):
        if section not in announced:
            raise InputError(f"no '{section.title()}:' section was found")
        if count := announced[section]:
            count.confirm(found)
