"""Topology files: one module for each format, and `formats` to choose between them."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from layerbid.files.flags import took_effect
from layerbid.files.notes import gathered_notes, note_look_alikes
from layerbid.files.packing import read_bytes
from layerbid.files.text import decode, located
from layerbid.files.workbook import is_workbook
from layerbid.network.readers.edge_list import links_layout
from layerbid.network.readers.formats import EDGE_LIST, read_as, recognise
from layerbid.network.readers.node_link import TOPOHUB_PREFIX, topohub_path
from layerbid.network.readers.table import sheet_with
from layerbid.network.topology import CapacityOption, Topology

if TYPE_CHECKING:
    import networkx as nx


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
    """Read the nodes and links as the file lists them."""
    with located(name), gathered_notes() as notes:
        path = topology_path(name, base)
        data = read_bytes(path)
        if is_workbook(data):
            text, form = sheet_with(links_layout(capacity_key), data, path, decimal), EDGE_LIST
        else:
            text = decode(data, path, encoding)
            form = recognise(text, path)
        topology = read_as(form, text, capacity_key, decimal)
        note_look_alikes(path, topology.labels, "nodes")
    topology.assumptions += notes
    if undirected:
        if any(link.directed for link in topology.links):
            took_effect("--undirected")
        topology.links = [link._replace(directed=False) for link in topology.links]
    elif not form.states_direction and all(link.directed for link in topology.links):
        topology.assume("Each row is one arc; give --undirected for both ways")
    topology.merge_mirrored()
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
    `capacity` gives them a value, or a `(low, high)` range to draw from with the seed. What was
    assumed about the file is in `graph.graph["assumptions"]`, a line each.
    """
    listing = read_listing(
        path, capacity_key=capacity_key, undirected=undirected, encoding=encoding, decimal=decimal
    )
    with located(path):
        graph = listing.graph(capacity, seed)
    graph.graph["assumptions"] = "\n".join(listing.notes(capacity))
    return graph
