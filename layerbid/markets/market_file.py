"""The market file: JSON, format 1."""

from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PlainValidator, StrictBool

from layerbid import limits
from layerbid.errors import InputError
from layerbid.files.documents import Document, check_format, dump_json, parse_json, validate
from layerbid.files.money import ONE_VALUE, as_json, in_ticks, money
from layerbid.files.notes import note_look_alikes
from layerbid.files.numbers import Number, amount, whole
from layerbid.files.text import located, read_text
from layerbid.markets.market import Agent, Link, Market
from layerbid.markets.plain import plain_market
from layerbid.markets.typed.market import TYPED_KEY, Outline, outline, refuse_typed

FORMAT = 1
EXAMPLES = Path(__file__).parents[1] / "examples"
EXAMPLE_PREFIX = "example:"


def _name(raw: object) -> str:
    if isinstance(raw, bool) or not isinstance(raw, str | int) or raw == "":
        raise InputError(f"{raw!r:.40} is not a name")
    return str(raw).encode(errors="replace").decode()


def _value(raw: object) -> Number | str:
    """Check an amount. Text is left for the market, which reads all its values together."""
    if isinstance(raw, list | dict):
        raise InputError(ONE_VALUE)
    return raw if isinstance(raw, str) else money(raw)


Name = Annotated[str, PlainValidator(_name)]
Amount = Annotated[Any, PlainValidator(amount)]
Whole = Annotated[int, PlainValidator(whole)]
Value = Annotated[Any, PlainValidator(_value)]
PLAIN_KEYS = ("buyers", "sellers", "supply", "units")


class LinkEntry(Document):
    tail: Name = Field(alias="from")
    head: Name = Field(alias="to")
    capacity: Amount


class TraderEntry(Document):
    name: Name
    value: Value | None = None


class AgentEntry(TraderEntry):
    node: Name


class AnyMarketDocument(Document):
    format: int
    tick: Value | None = None
    weights: list[Whole] | None = None
    witness: dict[str, Any] | None = None


class MarketDocument(AnyMarketDocument):
    source: Name
    directed: StrictBool = True
    layers: list[Amount]
    nodes: list[Name] = Field(default_factory=list)
    links: list[LinkEntry]
    agents: list[AgentEntry]


class PlainMarketDocument(AnyMarketDocument):
    buyers: list[TraderEntry] = Field(default_factory=list)
    sellers: list[TraderEntry] = Field(default_factory=list)
    supply: Any = None
    units: Whole = 1


class TypedEntry(Document):
    name: Name
    space: str


class OutlineDocument(AnyMarketDocument):
    typed_market: str
    agents: list[TypedEntry]


def market_from_data(data: Any) -> Market:
    """Make a market from the parsed JSON of a market file."""
    check_format(data, FORMAT)
    for key, limit in (("links", limits.LINKS), ("agents", limits.AGENTS)):
        if isinstance(data.get(key), list):
            limits.check(len(data[key]), limit, key)
    if TYPED_KEY in data:
        typed = validate(OutlineDocument, data)
        described = {agent.name: agent.space for agent in typed.agents}
        return outline(typed.typed_market, money(typed.tick or 1), described)
    plain = [key for key in PLAIN_KEYS if key in data]
    if plain and (networked := [key for key in ("source", "links", "agents") if key in data]):
        raise InputError(f"{plain[0]}: a market that has {networked[0]} cannot have this too")
    document, market = _plain_market(data) if plain else _network_market(data)
    if document.weights is not None and len(document.weights) != len(market.layers):
        raise InputError(f"weights: there are {len(document.weights)}; give {len(market.layers)}")
    if document.tick is not None and market.tick != 1 and money(document.tick) == 1:
        # A market would take a finer tick from its values, but this file has ruled that out.
        for agent in market.agents:
            with located(f"the value of {agent.name!r}"):
                in_ticks(agent.value or 0, 1)
    return market


def _terms(document: AnyMarketDocument) -> dict[str, Any]:
    """Return the tick and the weights, which both kinds of market take."""
    tick = 1 if document.tick is None else document.tick
    return {"tick": tick, "weights": tuple(document.weights or ())}


def _network_market(data: Any) -> tuple[AnyMarketDocument, Market]:
    document = validate(MarketDocument, data)
    return document, Market(
        source=document.source,
        layers=tuple(document.layers),
        links=tuple(Link(link.tail, link.head, link.capacity) for link in document.links),
        agents=tuple(Agent(agent.name, agent.node, agent.value) for agent in document.agents),
        directed=document.directed,
        nodes=tuple(document.nodes),
        **_terms(document),
    )


def _plain_market(data: Any) -> tuple[AnyMarketDocument, Market]:
    """Make a market with no network.

    The buyers and the sellers are each a list of named entries, or else are in one of the short
    forms that `plain_market` takes, such as a count or a list of values.
    """
    sides = {key: data.get(key, 0) for key in ("buyers", "sellers")}
    short = {
        key: x
        for key, x in sides.items()
        if not (isinstance(x, list) and any(isinstance(entry, dict | list) for entry in x))
    }
    document = validate(PlainMarketDocument, data | {key: [] for key in short})
    for key in sides.keys() - short.keys():
        entries: list[TraderEntry] = getattr(document, key)
        sides[key] = {entry.name: entry.value for entry in entries}
        if len(sides[key]) < len(entries):
            raise InputError(f"{key}: a name is repeated")
    sizes = {"supply": document.supply, "units": document.units}
    return document, plain_market(**sides, **sizes, **_terms(document))


def market_to_data(market: Market) -> dict[str, Any]:
    """Return the content of a market's file, for `dump_json` to write."""

    def entry(agent: Agent, *keys: str) -> dict[str, Any]:
        value = {} if agent.value is None else {"value": as_json(agent.value)}
        return {key: getattr(agent, key) for key in keys} | value

    data: dict[str, Any] = {"format": FORMAT}
    if isinstance(market, Outline):
        return data | market.as_data()
    if market.tick != 1:
        data["tick"] = as_json(market.tick)
    if max(market.weights) > 1:
        data["weights"] = list(market.weights)
    if not market.has_network:
        sides = {
            f"{side}s": [entry(x, "name") for x in market.agents if x.node == side]
            for side in market.nodes
        }
        supply = "unlimited" if market.supply is None else market.supply
        return data | sides | {"supply": supply, "units": len(market.layers)}
    return data | {
        "source": market.source,
        "directed": market.directed,
        "layers": list(market.layers),
        **({"nodes": list(market.nodes)} if market.nodes else {}),
        "links": [
            {"from": tail, "to": head, "capacity": size} for tail, head, size in market.links
        ],
        "agents": [entry(agent, "name", "node") for agent in market.agents],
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
    """Read a market file.

    Args:
        path: The file, or one of the package's own markets, such as "example:chain".
        encoding: The file's code page, if it is not Unicode.

    Returns:
        The market.

    Raises:
        InputError: The file cannot be read, or does not describe a market. The message names the
            place and the cause.
    """
    file = market_path(path)
    with located(path):
        text = read_text(file, encoding)
        _refuse_network_file(text, file)
        limits.check_matches(r'"from"\s*:', text, limits.LINKS, "links")
        limits.check_matches(r'"node"\s*:', text, limits.AGENTS, "agents")
        market = market_from_data(parse_json(text))
        if isinstance(market, Outline):
            raise market.lacks_code()
    ends = (end for link in market.links for end in link[:2])
    note_look_alikes(file, [*ends, *market.nodes], "nodes")
    note_look_alikes(file, (agent.name for agent in market.agents), "agents")
    return market


def _refuse_network_file(text: str, file: Path) -> None:
    """Say so if the file holds just a network, which is more use than an error about JSON."""
    if any(f'"{key}"' in text for key in ("format", "layers", "agents")) and "{" in text:
        return
    from layerbid.network.readers.formats import network_format

    if name := network_format(text, file):
        raise InputError(f"this is a network ({name}), not a market file; give it as --topology")


def save_market(market: Market, path: str | PathLike[str]) -> None:
    """Write a market file that `load_market` reads back exactly.

    Args:
        market: The market to save.
        path: The file to write. One that exists is replaced.

    Raises:
        InputError: The market is typed, and so is code and not data.
        OSError: The file cannot be written.
    """
    refuse_typed(market, "a market file")
    Path(path).write_text(dump_json(market_to_data(market)), encoding="utf-8")
