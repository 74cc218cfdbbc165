"""GraphML, with the labels that yEd and igraph keep in places of their own."""

import re

from layerbid.errors import InputError
from layerbid.network.readers.elements import Element, parse_xml
from layerbid.network.topology import Topology


def read_graphml(text: str, topology: Topology) -> None:
    root = parse_xml(text)
    graphs = root.find("graph")
    if root.tag != "graphml" or len(graphs) != 1:
        raise InputError(f"{root.place}: expected <graphml> with one <graph>, found {len(graphs)}")
    keys = root.find("key")
    names = {
        key.required("id"): key.attributes.get("attr.name", key.required("id")) for key in keys
    }
    node_defaults, edge_defaults = (
        {
            names[key.required("id")]: default.content()
            for key in keys
            if key.attributes.get("for", "all") in (tag, "all")
            for default in key.find("default")
        }
        for tag in ("node", "edge")
    )
    # A default of 0 is a placeholder, which must not hide a capacity under another name.
    real_defaults = {k: x for k, x in edge_defaults.items() if not re.fullmatch(r"[0.]*", x)}

    # The list grows as graphs nested in nodes and edges are met.
    for graph in graphs:
        default = str(graph.attributes.get("edgedefault") == "directed").lower()
        if hyperedges := graph.find("hyperedge"):
            raise InputError(f"{hyperedges[0].place}: hyperedges are not supported")
        for node in graph.find("node"):
            data = node_defaults | _data(node, names)
            label = next(filter(None, map(data.get, ("label", "Label", "name", "Name"))), None)
            topology.add_node(node.required("id"), label, node.place)
            graphs += node.find("graph")
        for edge in graph.find("edge"):
            graphs += edge.find("graph")
            directed = edge.attributes.get("directed", default).lower() in ("true", "1")
            own = _data(edge, names)
            raw = topology.capacity_in(real_defaults | own)
            if raw is None:
                raw = topology.capacity_in(edge_defaults)
            if edge_defaults and raw and topology.capacity_in(own) != raw:
                topology.assume("Edges that give no capacity of their own have the key's default")
            ends = edge.required("source"), edge.required("target")
            topology.add_link(*ends, raw, directed, edge.place)


def _data(element: Element, names: dict[str, str]) -> dict[str, str]:
    data = {}
    for item in element.find("data"):
        data[names.get(item.required("key"), item.required("key"))] = item.content()
        for drawn in item.find("*", f"{element.tag.title()}Label"):
            data["label"] = data.get("label") or " ".join(drawn.content().split())
    return data
