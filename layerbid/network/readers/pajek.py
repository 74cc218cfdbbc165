"""Pajek's networks. NetworkX's reader merges nodes that share a label, and checks no count."""

import re

from layerbid.errors import InputError
from layerbid.network.readers.lines import Announced, Line, lines_of
from layerbid.network.topology import Topology

_SECTIONS = ("vertices", "arcs", "edges", "arcslist", "edgeslist")


def read_pajek(text: str, topology: Topology) -> None:
    section = ""
    announced: list[tuple[Announced, list[Line]]] = []
    rows: list[Line] = []
    for line in lines_of(text, comment="%"):
        if line.text.startswith("*"):
            section, rows = line.fields[0][1:].lower(), []
            if section not in (*_SECTIONS, "network"):
                raise InputError(
                    f"{line.place}: a {line.fields[0]:.20} section is not read; save the network "
                    "alone, with *Arcs or *Edges"
                )
            if section in _SECTIONS[:3] and line.fields[1:] and line.fields[1].isdecimal():
                announced.append((Announced(line.fields[1], section, line.place), rows))
            continue
        rows.append(line)
        if section == "vertices":
            topology.add_node(line.fields[0], next(iter(_words(line)[1:]), None), line.place)
        elif section.endswith("list"):
            for head in line.fields[1:]:
                topology.add_link(line.fields[0], head, None, section == "arcslist", line.place)
        elif section in _SECTIONS:
            tail, head = line.named("from to").values()
            raw = topology.capacity_in(_attributes(line))
            topology.add_link(tail, head, raw, section == "arcs", line.place)
    for count, listed in announced:
        if count.what == "vertices" and not listed:
            topology.imply_nodes(*count.numbered())
        else:
            count.confirm(len(listed))
    if section in ("vertices", "network"):
        raise InputError("there is no *Arcs or *Edges section; is the file cut short?")
    if "weight" in topology.attribute_names and not topology.capacity_keys:
        topology.assume("The links' numbers are weights, not capacities")


def _words(line: Line) -> list[str]:
    return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line.text)]


def _attributes(line: Line) -> dict[str, str]:
    """After the two ends comes the weight, and then names and values in turn."""
    words = ["weight", *_words(line)[2:]]
    return dict(zip(words[::2], words[1::2], strict=False))
