"""The market file: JSON, format 1."""

from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PlainValidator, StrictBool

from layerbid import limits
from layerbid.errors import InputError
from layerbid.files.documents import Document, check_format, dump_json, parse_json, validate
from layerbid.files.notes import note_look_alikes
from layerbid.files.numbers import amount, whole
from layerbid.files.text import located, read_text
from layerbid.network.market import Agent, Link, Market

FORMAT = 1
EXAMPLES = Path(__file__).parents[1] / "examples"
EXAMPLE_PREFIX = "example:"


def _name(raw: object) -> str:
    if isinstance(raw, bool) or not isinstance(raw, str | int) or raw == "":
        raise InputError(f"{raw!r:.40} is not a name")
    return str(raw).encode(errors="replace").decode()


Name = Annotated[str, PlainValidator(_name)]
Amount = Annotated[Any, PlainValidator(amount)]


class LinkEntry(Document):
    tail: Name = Field(alias="from")
    head: Name = Field(alias="to")
    capacity: Amount


class AgentEntry(Document):
    name: Name
    node: Name
    value: Annotated[int, PlainValidator(whole)] | None = None


class MarketDocument(Document):
    format: int
    source: Name
    directed: StrictBool = True
    layers: list[Amount]
    nodes: list[Name] = Field(default_factory=list)
    links: list[LinkEntry]
    agents: list[AgentEntry]
    witness: dict[str, Any] | None = None


def market_from_data(data: Any) -> Market:
    check_format(data, FORMAT)
    for key, limit in (("links", limits.LINKS), ("agents", limits.AGENTS)):
        if isinstance(data.get(key), list):
            limits.check(len(data[key]), limit, key)
    document = validate(MarketDocument, data)
    return Market(
        source=document.source,
        layers=tuple(document.layers),
        links=tuple(Link(link.tail, link.head, link.capacity) for link in document.links),
        agents=tuple(Agent(agent.name, agent.node, agent.value) for agent in document.agents),
        directed=document.directed,
        nodes=tuple(document.nodes),
    )


def market_to_data(market: Market) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "source": market.source,
        "directed": market.directed,
        "layers": list(market.layers),
        **({"nodes": list(market.nodes)} if market.nodes else {}),
        "links": [
            {"from": tail, "to": head, "capacity": size} for tail, head, size in market.links
        ],
        "agents": [
            {key: item for key, item in agent._asdict().items() if item is not None}
            for agent in market.agents
        ],
    }


def market_path(name: str | PathLike[str], base: Path = Path()) -> Path:
    """Find a market's file. A name such as `example:chain` is one of the package's markets."""
    if not str(name).startswith(EXAMPLE_PREFIX):
        return base / name
    examples = {EXAMPLE_PREFIX + path.stem: path for path in sorted(EXAMPLES.glob("*.json"))}
    if str(name) not in examples:
        raise InputError(f"unknown example {str(name)!r}; choose from {', '.join(examples)}")
    return examples[str(name)]


def load_market(path: str | PathLike[str], *, encoding: str | None = None) -> Market:
    """Read a market file, or one of the package's own such as "example:chain".

    `encoding` names the code page of a file that is not Unicode. A fault raises `InputError`.
    """
    file = market_path(path)
    with located(path):
        text = read_text(file, encoding)
        _refuse_network_file(text, file)
        limits.check_matches(r'"from"\s*:', text, limits.LINKS, "links")
        limits.check_matches(r'"node"\s*:', text, limits.AGENTS, "agents")
        market = market_from_data(parse_json(text))
    ends = (end for link in market.links for end in link[:2])
    note_look_alikes(file, [*ends, *market.nodes], "nodes")
    note_look_alikes(file, (agent.name for agent in market.agents), "agents")
    return market


def _refuse_network_file(text: str, file: Path) -> None:
    if any(f'"{key}"' in text for key in ("format", "layers", "agents")) and "{" in text:
        return
    from layerbid.network.readers.formats import network_format

    if name := network_format(text, file):
        raise InputError(f"this is a network ({name}), not a market file; give it as --topology")


def save_market(market: Market, path: str | PathLike[str]) -> None:
    """Write a market file that `load_market` reads back exactly."""
    Path(path).write_text(dump_json(market_to_data(market)), encoding="utf-8")
