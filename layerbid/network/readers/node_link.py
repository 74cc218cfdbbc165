"""NetworkX's node-link JSON, which is also how the topohub package stores its networks."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

from layerbid.errors import InputError, suggest
from layerbid.files.documents import parse_json
from layerbid.network.topology import Topology

TOPOHUB_PREFIX = "topohub:"
_SHAPE = '{"nodes": [{"id": "a"}, ...], "links": [{"source": "a", "target": "b"}, ...]}'


def read_node_link(text: str, topology: Topology) -> None:
    data = parse_json(text)
    if not isinstance(data, dict):
        raise InputError("the top level must be an object with nodes and edges")
    directed = data.get("directed", False)
    if not isinstance(directed, bool):
        raise InputError("directed: must be true or false")
    if not isinstance(data.get("nodes"), list) or len(data.keys() & {"links", "edges"}) != 1:
        raise InputError(f"expected {_SHAPE}, but the keys are {', '.join(data) or 'none':.200}")
    topology.multigraph = data.get("multigraph") is True
    for index, (place, node) in enumerate(_entries(data, "nodes")):
        # As in NetworkX and D3, a node without an id goes by its position.
        name = str(node.get("id", index))
        label = node.get("label", node.get("name"))
        topology.add_node(name, None if label is None else str(label), place)
    listed = _entries(data, "links" if "links" in data else "edges", "source", "target")
    # As in NetworkX, a link that is listed again updates the first, unless it may be parallel.
    links: dict[object, tuple[str, dict[str, Any]]] = {}
    for place, link in listed:
        ends = str(link["source"]), str(link["target"])
        key = None if data.get("multigraph") is False else str(link.get("key", place))
        links.setdefault((ends if directed else frozenset(ends), key), (place, {}))[1].update(link)
    if len(links) < len(listed):
        topology.assume(f"Links listed again, counted once: {len(listed) - len(links)}")
    for place, link in links.values():
        raw = topology.capacity_in(link)
        topology.add_link(str(link["source"]), str(link["target"]), raw, directed, place)


def _entries(data: dict[str, Any], key: str, *required: str) -> list[tuple[str, dict[str, Any]]]:
    if not isinstance(data.get(key), list):
        raise InputError(f"{key}: is missing, or is not a list")
    entries = [(f"{key}[{index}]", entry) for index, entry in enumerate(data[key])]
    for place, entry in entries:
        if not isinstance(entry, dict) or any(name not in entry for name in required):
            raise InputError(f"{place}: must be an object with {' and '.join(required) or 'id'}")
    return entries


def topohub_path(name: str) -> Path:
    """Find the file behind `topohub:sndlib/polska`, or behind `topohub:polska` if only one fits."""
    package = find_spec("topohub")
    if package is None or package.origin is None:
        raise InputError('networks by name need the topohub extra: pip install ".[topohub]"')
    folder = Path(package.origin).parent / "data"
    files = {
        path.relative_to(folder).with_suffix("").as_posix().lower(): path
        for path in sorted(folder.rglob("*.json"))
    }
    key = name.removeprefix(TOPOHUB_PREFIX).lower()
    matches = [known for known in files if known == key or known.endswith(f"/{key}")]
    if len(matches) == 1:
        return files[matches[0]]
    if matches:
        raise InputError(f"several networks have this name; choose from {', '.join(matches[:8])}")
    hint = suggest(key, list(files))
    example = "names look like sndlib/polska or topozoo/Abilene"
    raise InputError(f"topohub has no such network; {hint if len(hint) < 100 else example}")
