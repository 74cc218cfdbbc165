"""GML. NetworkX's reader refuses the repeated labels and parallel links of real files."""

import html
import re
from typing import NamedTuple

from layerbid import limits
from layerbid.errors import InputError
from layerbid.network.topology import Topology

_TOKEN = re.compile(r'\n|#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')


class Entry(NamedTuple):
    key: str
    value: "str | list[Entry]"
    place: str


def read_gml(text: str, topology: Topology) -> None:
    graphs = [entry for entry in _parse(text) if entry.key.lower() == "graph"]
    if len(graphs) != 1 or isinstance(graphs[0].value, str):
        raise InputError(f"expected one graph [ ... ] block, found {len(graphs)}")
    header = _scalars(graphs[0])
    directed = header.get("directed", "0").lower() in ("1", "true")
    topology.multigraph = header.get("multigraph") == "1"
    for entry in graphs[0].value:
        if entry.key.lower() == "node":
            fields = _scalars(entry, "id")
            topology.add_node(fields["id"], fields.get("label") or fields.get("name"), entry.place)
        elif entry.key.lower() == "edge":
            fields = _scalars(entry, "source", "target")
            raw = topology.capacity_in(fields)
            topology.add_link(fields["source"], fields["target"], raw, directed, entry.place)


def _scalars(block: Entry, *required: str) -> dict[str, str]:
    entries = [] if isinstance(block.value, str) else block.value
    fields = {key: value for key, value, _ in entries if isinstance(value, str)}
    for key in required:
        if key not in fields:
            raise InputError(f"{block.place}: this {block.key} has no {key}")
    return fields


def _parse(text: str) -> list[Entry]:
    stack: list[list[Entry]] = [[]]
    key: str | None = None
    line = 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        place = f"line {line}"
        line += token.count("\n")
        if token[0] in "\n#":
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None:
            if not token.isidentifier():
                raise InputError(f"{place}: expected a key, found {token!r:.40}")
            key = token
        elif token == "[":
            if len(stack) > limits.NESTING:
                raise InputError(f"{place}: nesting is past the limit of {limits.NESTING} levels")
            block: list[Entry] = []
            stack[-1].append(Entry(key, block, place))
            stack.append(block)
            key = None
        elif token == "]" or token.count('"') == 1:
            raise InputError(f"{place}: {key} has no value, or its quote is not closed")
        else:
            stack[-1].append(Entry(key, html.unescape(token.strip('"')), place))
            key = None
    if key is not None or len(stack) > 1:
        raise InputError(f"line {line}: the file ends inside a block; is it cut short?")
    return stack[0]
