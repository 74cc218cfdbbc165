"""SNDlib's networks, native and XML. A link's capacity is what is installed on it."""

import re
from collections.abc import Iterable

from layerbid.errors import InputError
from layerbid.files.numbers import amount, show
from layerbid.files.text import located
from layerbid.network.readers.elements import parse_xml
from layerbid.network.readers.lines import lines_of
from layerbid.network.topology import Topology, is_mirrored

_NODE = re.compile(r"([^\s()]+)\s*(\([^()]*\))?")
_LINK = re.compile(
    r"[^\s()]+\s*\(\s*(?P<tail>[^\s()]+)\s+(?P<head>[^\s()]+)\s*\)"
    r"\s*(?P<installed>[^\s()]+)(\s+[^\s()]+){3}\s*\((?P<modules>[^()]*)\)"
)
SHOWN_MODULES = 6


def read_sndlib_native(text: str, topology: Topology) -> None:
    section = None
    closed = set()
    modules: set[str] = set()
    for line in lines_of(text):
        record = line.text.partition("#")[0].strip()
        if heading := re.fullmatch(r"(NODES|LINKS)\s*\(", record):
            section = heading[1]
        elif record == ")":
            closed.add(section)
            section = None
        elif section == "NODES":
            if not (node := _NODE.fullmatch(record)):
                raise line.unexpected("'node ( longitude latitude )'")
            topology.add_node(node[1], None, line.place)
        elif section == "LINKS":
            if not (link := _LINK.fullmatch(record)):
                raise line.unexpected(
                    "'link ( source target ) capacity', 3 costs and '( modules )'"
                )
            _add_link(topology, link["tail"], link["head"], link["installed"], line.place)
            modules.update(link["modules"].split()[::2])
    for section in ("NODES", "LINKS"):
        if section not in closed:
            raise InputError(f"the {section} section is missing or not closed; is it cut short?")
    _finish(topology, modules)


def read_sndlib_xml(text: str, topology: Topology) -> None:
    root = parse_xml(text)
    for node in root.find("networkStructure", "nodes", "node"):
        topology.add_node(node.required("id"), None, node.place)
    links = root.find("networkStructure", "links", "link")
    for link in links:
        ends = [end.content() for tag in ("source", "target") for end in link.find(tag)[:1]]
        if len(ends) != 2:
            raise InputError(f"{link.place}: <link> needs a <source> and a <target>")
        installed = [x.content() for x in link.find("preInstalledModule", "capacity")] or ["0"]
        _add_link(topology, ends[0], ends[1], installed[0], link.place)
    offers = (x for link in links for x in link.find("additionalModules", "*", "capacity"))
    _finish(topology, {offer.content() for offer in offers})


def _add_link(topology: Topology, tail: str, head: str, installed: str, place: str) -> None:
    with located(f"{place}: capacity"):
        size = amount(installed)
    # With 0 installed, the link is still to be planned, so its capacity is open.
    raw = topology.capacity_in({"capacity": size} if size else {})
    topology.add_link(tail, head, raw, False, place)


def _finish(topology: Topology, modules: Iterable[str]) -> None:
    """Settle the links' direction, and note the modules: capacities that could be installed."""
    # The file does not say whether its links have a direction, but those that do come in pairs.
    if is_mirrored(link[:2] for link in topology.links):
        topology.links = [link._replace(directed=True) for link in topology.links]
        topology.assume("Every link is listed in each direction, so each is read as one arc")
    with located("a module's capacity"):
        sizes = [show(size) for size in sorted(set(map(amount, modules)))]
    if sizes:
        shown = ", ".join(sizes[:SHOWN_MODULES]) + (", ..." if len(sizes) > SHOWN_MODULES else "")
        topology.assume(f"Modules that are on offer are not counted as capacity: {shown}")
