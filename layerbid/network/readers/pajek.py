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
    neighbours: set[tuple[str, str]] = set()
    for line in lines_of(text, comment="%"):
        if line.text.startswith("*"):
            section = line.fields[0][1:].lower()
            rows = []
            if section not in (*_SECTIONS, "network"):
                raise InputError(
                    f"{line.place}: a {line.fields[0]:.20} section is not read; save the network "
                    "alone, with *Arcs or *Edges"
                )
            if section == "vertices" and (announced or topology.labels):
                raise InputError(f"{line.place}: a second network starts; save one network alone")
            if section in _SECTIONS[:3] and line.fields[1:] and line.fields[1].isdecimal():
                announced.append((Announced(line.fields[1], section, line.place), rows))
            continue
        rows.append(line)
        if section == "vertices":
            topology.add_node(line.fields[0], next(iter(_words(line)[1:]), None), line.place)
        elif section.endswith("list"):
            tail, *heads = line.fields
            # A list of neighbours may name an edge at both its ends.
            for head in (x for x in heads if section == "arcslist" or (x, tail) not in neighbours):
                raw = topology.capacity_or_weight({})
                topology.add_link(tail, head, raw, section == "arcslist", line.place)
            neighbours.update((tail, head) for head in heads if section == "edgeslist")
        elif section in _SECTIONS:
            tail, head = line.named("from to").values()
            raw = topology.capacity_or_weight(_attributes(line))
            topology.add_link(tail, head, raw, section == "arcs", line.place)
        else:
            raise line.unexpected("*Vertices")
    for count, listed in announced:
        # Only the vertices that have a label or a place need a line.
        if count.what == "vertices" and topology.labels.keys() <= set(count.numbered()):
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
    """Read what follows a link's ends: a weight, if there is one, and then names and values."""
    words = _words(line)[2:]
    if words and not (words[0].isalpha() and words[1:]):
        words.insert(0, "weight")
    return dict(zip(words[::2], words[1::2], strict=False))
