"""BRITE's output. An edge row is `id from to length delay bandwidth ASfrom ASto type U|D`."""

import re

from layerbid.errors import InputError
from layerbid.network.topology import Topology

_HEADING = re.compile(r"\s*(nodes|edges)\s*:\D*(\d{1,12})?", re.IGNORECASE)


def parse_brite(text: str, capacity_key: str | None) -> Topology:
    topology = Topology("BRITE")
    section = None
    announced: dict[str, tuple[str | None, str]] = {}
    # The C++ generator leaves a NUL at the end of its Model line.
    for number, line in enumerate(text.replace("\0", "").split("\n"), start=1):
        place, fields = f"line {number}", line.split()
        if heading := _HEADING.match(line):
            section = heading[1].lower()
            announced[section] = heading[2], place
        elif not fields or fields[0].startswith("#"):
            continue
        elif section == "nodes":
            topology.add_node(fields[0], None, place)
        elif section == "edges":
            if len(fields) < 6:
                raise InputError(f"{place}: an edge row needs id from to length delay bandwidth")
            raw = topology.capacity_in({"bandwidth": fields[5]}, capacity_key)
            topology.add_link(fields[1], fields[2], raw, fields[-1].upper() == "D", place)

    for section, found in (("nodes", len(topology.labels)), ("edges", len(topology.links))):
        if section not in announced:
            raise InputError(f"no '{section.title()}:' section was found, reading it as BRITE")
        count, place = announced[section]
        if count is not None and int(count) != found:
            raise InputError(f"{place}: {count} {section} are announced, but {found} follow")
    return topology
