"""GEXF, which Gephi and NetworkX write."""

from layerbid.errors import InputError
from layerbid.network.readers.elements import Element, parse_xml
from layerbid.network.readers.lines import Announced
from layerbid.network.topology import Topology


def read_gexf(text: str, topology: Topology) -> None:
    root = parse_xml(text)
    if len(graphs := root.find("graph")) != 1:
        raise InputError(f"{root.place}: expected <gexf> with one <graph>, found {len(graphs)}")
    graph = graphs[0]
    if graph.attributes.get("mode") == "dynamic":
        topology.assume("The graph changes over time; all its links are taken together")
    declared = [
        attribute
        for group in graph.find("attributes")
        if group.attributes.get("class") == "edge"
        for attribute in group.find("attribute")
    ]
    titles = {x.required("id"): x.attributes.get("title", x.required("id")) for x in declared}
    defaults = {titles[x.required("id")]: d.content() for x in declared for d in x.find("default")}

    # The list grows as nodes nested in nodes are met.
    parents = [graph]
    for parent in parents:
        for node in _members(parent, "node"):
            topology.add_node(node.required("id"), node.attributes.get("label"), node.place)
            parents.append(node)
        for edge in _members(parent, "edge"):
            data = defaults | edge.attributes
            for item in edge.find("attvalues", "attvalue"):
                # GEXF 1.0 says id where later versions say for.
                key = item.attributes.get("for") or item.required("id")
                data[titles.get(key, key)] = item.required("value")
            kind = edge.attributes.get("type", graph.attributes.get("defaultedgetype"))
            ends = edge.required("source"), edge.required("target")
            topology.add_link(
                *ends, topology.capacity_or_weight(data), kind == "directed", edge.place
            )


def _members(parent: Element, tag: str) -> list[Element]:
    for group in parent.find(tag + "s"):
        if count := group.attributes.get("count"):
            Announced(count, group.tag, group.place).confirm(len(group.find(tag)))
    return parent.find(tag + "s", tag)
