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
    """Return the file that a name stands for: one of topohub's, or a path relative to `base`."""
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
            text = sheet_with(links_layout(capacity_key), data, path, decimal)
            form = EDGE_LIST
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
    """Read a network file into a directed NetworkX graph.

    Args:
        path: The file, in any format of docs/topologies.md, or `topohub:GROUP/NAME`.
        capacity: What to give the links that have no capacity: one value, such as `10` or `"1
            Gbps"`, or a range of whole numbers to draw from, such as `(1, 10)` or `"1..10"`.
        capacity_key: The attribute or column that holds the capacities. By default, usual names
            such as "capacity" and "bandwidth" are tried.
        undirected: Whether to read every link as going both ways, whatever the file says.
        encoding: The file's code page, if it is not UTF-8 and the file does not say.
        decimal: "point" or "comma", if the numbers leave the decimal mark in doubt.
        seed: The seed for the capacities that are drawn.

    Returns:
        A graph whose nodes are the file's ids, each with a "label", and whose arcs each have an
        exact "capacity". Parallel links are added up, and loops are dropped.
        `graph.graph["assumptions"]` says what was assumed about the file, a line each.

    Raises:
        InputError: The file cannot be read as a network, or a link has no capacity and `capacity`
            is not given.
    """
    listing = read_listing(
        path, capacity_key=capacity_key, undirected=undirected, encoding=encoding, decimal=decimal
    )
    with located(path):
        graph = listing.graph(capacity, seed)
    graph.graph["assumptions"] = "\n".join(listing.notes(capacity))
    return graph
