"""Topology files: one module for each format, and the choice between them."""

import re
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from layerbid.errors import InputError
from layerbid.files.text import located, read_text
from layerbid.network.readers.brite import parse_brite
from layerbid.network.readers.edge_list import parse_edge_list
from layerbid.network.readers.gml import parse_gml
from layerbid.network.readers.graphml import parse_graphml
from layerbid.network.readers.node_link import TOPOHUB_PREFIX, parse_node_link, topohub_path
from layerbid.network.topology import CapacityOption, Topology

if TYPE_CHECKING:
    import networkx as nx

BY_SUFFIX = {
    ".graphml": parse_graphml,
    ".xml": parse_graphml,
    ".gml": parse_gml,
    ".brite": parse_brite,
    ".json": parse_node_link,
}
BY_CONTENT = (
    (r"<\?xml|<graphml", parse_graphml),
    (r"\{", parse_node_link),
    (r"Topology:\s*\(", parse_brite),
    (r"((#|Creator|Version).*\n\s*)*graph\s*\[", parse_gml),
)


def topology_path(name: str | PathLike[str], base: Path = Path()) -> Path:
    return topohub_path(str(name)) if str(name).startswith(TOPOHUB_PREFIX) else base / name


def read_listing(
    name: str | PathLike[str],
    *,
    capacity_key: str | None = None,
    undirected: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    base: Path = Path(),
) -> Topology:
    """The nodes and links as the file lists them."""
    with located(name):
        path = topology_path(name, base)
        text = read_text(path, encoding)
        start = text.lstrip()[:2000]
        parse = next(
            (parse for pattern, parse in BY_CONTENT if re.match(pattern, start)),
            BY_SUFFIX.get(path.suffix.lower()),
        )
        if parse:
            topology = parse(text, capacity_key)
        else:
            topology = parse_edge_list(text, capacity_key, decimal)
            if not undirected:
                topology.assumptions.append("Each row is one arc; give --undirected for both ways")
        if undirected:
            topology.links = [link._replace(directed=False) for link in topology.links]
        topology.check()
        if capacity_key and not topology.capacity_keys:
            raise InputError(f"no link has the attribute {capacity_key!r} given as --capacity-key")
        return topology


def read_topology(
    path: str | PathLike[str],
    *,
    capacity: CapacityOption | None = None,
    capacity_key: str | None = None,
    undirected: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    seed: int = 0,
) -> "nx.DiGraph[str]":
    """Read a network file, or `topohub:GROUP/NAME`, into arcs with an exact "capacity" each.

    Nodes are the file's ids, with a "label". Links without a capacity are an error unless
    `capacity` gives them a value, or a `(low, high)` range to draw from with the seed.
    """
    listing = read_listing(
        path, capacity_key=capacity_key, undirected=undirected, encoding=encoding, decimal=decimal
    )
    with located(path):
        return listing.graph(capacity, seed)
