"""The settings that experiments share. Flags and study files both end up here."""

import re
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from layerbid import limits
from layerbid.errors import InputError
from layerbid.files.documents import Document
from layerbid.files.flags import flag_for
from layerbid.files.money import Money, money
from layerbid.files.numbers import whole
from layerbid.files.sizes import size_list
from layerbid.files.text import located
from layerbid.markets.distributions import entries_of

Count = Annotated[int, Field(ge=1, strict=True)]
Whole = Annotated[int, Field(ge=0, strict=True)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Text = Annotated[str, BeforeValidator(str)]
Names = Annotated[list[str], BeforeValidator(lambda x: [x] if isinstance(x, str) else x)]
CALL_LIMIT = 30.0
PATHS = ("market", "topology", "agents_file", "mechanisms", "rivals", "distribution")
_TOPOLOGY_ONLY = ("agents_file", "source", "layer_sizes", "capacity", "capacity_key", "undirected")
_SIZES = ("family", "nodes", "agents", "layers")
_PLAIN = ("buyers", "sellers", "supply", "units")


def _weights(given: Any) -> Any:
    items = re.split(r"[,;\s]+", given.strip()) if isinstance(given, str) else given
    return [whole(item) for item in items] if isinstance(items, list | tuple) else items


def _tolerance(given: Any) -> Any:
    """Read text or a fraction as money, and leave other numbers for the field's own checks."""
    return float(money(given)) if isinstance(given, str | Fraction) else given


class Settings(Document):
    seed: Whole = 0
    base: Path = Field(default_factory=Path.cwd)
    """The folder that relative paths start from."""


class MarketSettings(Settings):
    """Where markets come from: one file, one topology, a family, or just buyers and sellers."""

    mechanisms: Names = Field(default_factory=list)
    max_bid: Money | None = None
    distribution: Annotated[
        list[str] | None, BeforeValidator(lambda x: None if x is None else entries_of(x))
    ] = None
    call_limit: Amount = CALL_LIMIT
    market: str | None = None
    topology: str | None = None
    family: str | None = None
    nodes: Annotated[int, Field(ge=2, strict=True)] | None = None
    agents: Count | None = None
    layers: Count | None = None
    buyers: Whole | None = None
    sellers: Whole | None = None
    supply: Whole | None = None
    units: Count | None = None
    tick: Money | None = None
    layer_weights: Annotated[list[Count], BeforeValidator(_weights)] | None = None
    agents_file: str | None = None
    source: Text | None = None
    layer_sizes: list[str] | None = None
    capacity: Text | None = None
    capacity_key: str | None = None
    undirected: StrictBool = False
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_sizes(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("layer_sizes") is None:
            return given
        decimal = given.get("decimal")
        with located("layer_sizes"):
            sizes = size_list(given["layer_sizes"], None if decimal is None else str(decimal))
        return given | {"layer_sizes": sizes}

    @model_validator(mode="after")
    def _check(self) -> Self:
        limits.check(self.agents or 0, limits.AGENTS, "agents")
        limits.check(self.layers or len(self.layer_sizes or []), limits.LAYERS, "layers")
        limits.check(int(self.max_bid or 0), limits.SEARCHED_BID, "as the largest bid")
        exclusive: dict[str, tuple[str, ...]] = {
            "market": ("topology", *_SIZES, *_TOPOLOGY_ONLY),
            "topology": ("family", "nodes"),
            "agents_file": ("agents",),
            "layer_sizes": ("layers",),
        }
        exclusive |= dict.fromkeys(_PLAIN, ("market", "topology", *_SIZES))
        for name, others in exclusive.items():
            for other in others:
                if getattr(self, name) not in (None, "", []) and getattr(self, other):
                    raise InputError(f"give {flag_for(name)} or {flag_for(other)}, not both")
        for name in _TOPOLOGY_ONLY:
            if getattr(self, name) and not self.topology:
                raise InputError(f"{flag_for(name)} needs --topology")
        for name in ("supply", "units"):
            if getattr(self, name) is not None and not self.is_plain:
                raise InputError(f"{flag_for(name)} needs --buyers or --sellers")
        return self

    @property
    def is_plain(self) -> bool:
        """Whether the market is one of buyers and sellers, with no network."""
        return self.buyers is not None or self.sellers is not None

    @property
    def chooses_markets(self) -> bool:
        chosen = "market", "topology", "layer_weights", "is_plain", *_SIZES
        return any(getattr(self, name) for name in chosen)

    @property
    def chooses_agents(self) -> bool:
        return bool(self.market or self.agents or self.agents_file or self.is_plain)


class VerdictSettings(MarketSettings):
    """What counts as a lie, and in how many markets it is looked for."""

    markets: Count | None = None
    tolerance: Annotated[Amount, BeforeValidator(_tolerance)] | None = None
    notion: Literal["universal", "expectation"] = "universal"
    paths: Count | None = None
    proof_memory: Count | None = None
    """The megabytes that one proof may add to its process."""
    smtlib: StrictBool = False
    trace: StrictBool = False
    """Whether to trace the code in each market even if there is a proof for every market."""
    real: StrictBool = False
    """Whether a proof is to cover all real bids, and not only whole ticks."""
