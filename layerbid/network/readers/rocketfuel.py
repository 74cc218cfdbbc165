"""Rocketfuel's router maps, and its routing weights and latencies. None has capacities."""

import re

from layerbid.network.readers.lines import lines_of
from layerbid.network.topology import Topology

_ROUTER = re.compile(r"(?P<id>\d+)\s+@.*?->(?P<neighbours>[^=]*)=(?P<name>[^\s!]*).*")
_EXTERNAL = re.compile(r"-\d+\s+=")


def read_rocketfuel_map(text: str, topology: Topology) -> None:
    pairs = set()
    for line in lines_of(text):
        if _EXTERNAL.match(line.text):
            topology.assume("Routers outside the ISP, and the links to them, are left out")
            continue
        if not (router := _ROUTER.fullmatch(line.text)):
            raise line.unexpected("'id @place (degree) -> <neighbour> ... =name'")
        topology.add_node(router["id"], router["name"], line.place)
        for neighbour in re.findall(r"<(\d+)>", router["neighbours"]):
            if (pair := frozenset((router["id"], neighbour))) not in pairs:
                pairs.add(pair)
                topology.add_link(router["id"], neighbour, None, False, line.place)
    topology.assume("A link that both its routers list is counted once")


def read_rocketfuel_weights(text: str, topology: Topology) -> None:
    for line in lines_of(text):
        if len(line.fields) != 3 or not re.fullmatch(r"[\d.eE+-]+", line.fields[2]):
            raise line.unexpected("'from to weight'")
        tail, head, weight = line.fields
        topology.imply_nodes(tail, head)
        topology.add_link(tail, head, topology.capacity_in({"weight": weight}), True, line.place)
    if not topology.capacity_keys:
        topology.assume("The links' numbers are routing weights or latencies, not capacities")
