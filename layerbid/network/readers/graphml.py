"""GraphML, through expat. NetworkX's reader rounds decimals and gives errors no line."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from layerbid import limits
from layerbid.errors import InputError
from layerbid.network.topology import Topology


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    place: str
    text: list[str] = field(default_factory=list)
    children: list["Element"] = field(default_factory=list)

    def required(self, name: str) -> str:
        if name not in self.attributes:
            raise InputError(f"{self.place}: <{self.tag}> has no {name}")
        return self.attributes[name]

    def find(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def content(self) -> str:
        return "".join(self.text).strip()


def parse_graphml(text: str, capacity_key: str | None) -> Topology:
    root = _parse_xml(text)
    graphs = root.find("graph")
    if root.tag != "graphml" or len(graphs) != 1:
        raise InputError(f"{root.place}: expected <graphml> with one <graph>, found {len(graphs)}")
    keys = {key.required("id"): key for key in root.find("key")}
    names = {id_: key.attributes.get("attr.name", id_) for id_, key in keys.items()}

    def data_of(element: Element) -> dict[str, str]:
        data = {
            names[id_]: default.content()
            for id_, key in keys.items()
            if key.children and key.attributes.get("for", "all") in (element.tag, "all")
            for default in key.find("default")
        }
        for item in element.find("data"):
            data[names.get(item.required("key"), item.required("key"))] = item.content()
        return data

    topology = Topology("GraphML")
    # The list grows as graphs nested in nodes are met.
    for graph in graphs:
        default = str(graph.attributes.get("edgedefault") == "directed").lower()
        for hyperedge in graph.find("hyperedge"):
            raise InputError(f"{hyperedge.place}: hyperedges are not supported")
        for node in graph.find("node"):
            topology.add_node(node.required("id"), data_of(node).get("label"), node.place)
            graphs += node.find("graph")
        for edge in graph.find("edge"):
            directed = edge.attributes.get("directed", default).lower() in ("true", "1")
            raw = topology.capacity_in(data_of(edge), capacity_key)
            ends = edge.required("source"), edge.required("target")
            topology.add_link(*ends, raw, directed, edge.place)
    return topology


def _parse_xml(text: str) -> Element:
    parser = expat.ParserCreate()
    stack = [Element("", {}, "")]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition(":")[2], attributes, f"line {parser.CurrentLineNumber}")
        if len(stack) > limits.NESTING:
            raise InputError(
                f"{element.place}: nesting is past the limit of {limits.NESTING} levels"
            )
        stack[-1].children.append(element)
        stack.append(element)

    def refuse_entity(*_: object) -> None:
        raise InputError(f"line {parser.CurrentLineNumber}: entity declarations are not accepted")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].text.append(data)
    parser.EntityDeclHandler = refuse_entity
    try:
        # The text is decoded already, and expat refuses a declaration after blank lines.
        parser.Parse(re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"line {error.lineno}: not valid XML: {cause}") from None
    return stack[0].children[0]
