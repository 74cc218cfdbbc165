"""A witness, as it is stored, in the user's money. Exact numbers are text: `3`, `4.5` or `1/3`."""

import hashlib
import re
from decimal import Decimal
from fractions import Fraction
from types import MappingProxyType
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from layerbid.agents.search.lie import Kind, Lie, StoredMarket
from layerbid.files.documents import Document, GrownDocument
from layerbid.files.money import Money, as_json
from layerbid.files.numbers import exact
from layerbid.markets.market import Market
from layerbid.markets.market_file import market_to_data
from layerbid.markets.typed.market import Outline


def _without_decimals(stored: Any) -> Any:
    # Decimals are read from JSON exactly, and would be written out again as text.
    if isinstance(stored, dict):
        return {key: _without_decimals(x) for key, x in stored.items()}
    if isinstance(stored, list):
        return list(map(_without_decimals, stored))
    return as_json(exact(stored)) if isinstance(stored, Decimal) else stored


StoredTypes = Annotated[list[Any], BeforeValidator(_without_decimals)]


class Side(GrownDocument):
    """The outcome of the truth or of the lie. For a lie in expectation, it is the mean."""

    layers: list[str]
    payments: list[str]
    utilities: list[str]
    loads: list[tuple[str, str, str]] | None
    """Each arc in use with its rate, if the allocation can be routed."""
    reports: list[str] = Field(default_factory=list)
    """In a typed market, each report in words. `layers` then says what each agent got."""

    later_keys = ("reports",)


class Stop(Side):
    bid: Money


class Slider(Document):
    """Everyone's outcome at some bids of one liar, while all other bids are those of the lie."""

    agent: str
    stops: list[Stop]


class Curve(Document):
    """The liar's outcome for each of its bids, the others' bids held fixed."""

    bids: list[Money]
    layers: list[int | float]
    payments: list[float]
    utilities: list[float]
    critical_payments: list[int | float]


class Offer(Document):
    """One outcome that a liar in a typed market can reach, in words, with a report that does."""

    report: str
    got: str
    paid: str
    utility: str
    mark: Literal["truth", "lie"] | None


class Offers(Document):
    """The best outcomes that the liar can reach while the others' reports stay fixed."""

    offers: list[Offer]
    outcomes: int
    """The number of all those that were found."""
    is_complete: bool
    """Whether every report was tried."""


class Diagnosis(Document):
    """Whether the allocation is at fault, so that no payments can help, or else the payment."""

    fault: Literal["not-monotone", "payment-off"]
    excess: str | None
    """What is charged beyond the critical bids, at the bid that `text` names."""
    text: str


class SecondName(Document):
    bid: Money
    side: int = 0


class Claim(GrownDocument):
    """What a witness file adds to its market, whose values are the truthful bids."""

    mechanism: str
    kind: Kind
    members: list[str]
    bids: list[Money]
    split: list[int] | None
    gain: str
    seed: int | None = None
    draws: int | None = None
    alias: SecondName | None = None
    stored_types: StoredTypes = Field(default_factory=list, validation_alias="types")
    stored_reports: StoredTypes = Field(default_factory=list, validation_alias="reports")
    """A typed market has these two in place of values and `bids`."""

    model_config = ConfigDict(populate_by_name=True)
    later_keys = ("stored_types", "stored_reports", "menu")
    written_as = MappingProxyType({"stored_types": "types", "stored_reports": "reports"})

    def in_market(self, market: Market) -> dict[str, Any]:
        """Return the contents of a witness file: this market's file, with the claim added."""
        return {**market_to_data(market), "witness": self.model_dump(exclude_defaults=True)}


class Witness(Claim):
    market: StoredMarket
    truthful: Side
    lying: Side
    story: str
    origin: str
    file: str
    curve: Curve | None
    diagnosis: Diagnosis | None
    slider: Slider | None = Field(default=None, repr=False)
    menu: Offers | None = Field(default=None, repr=False)

    @property
    def is_typed(self) -> bool:
        """Whether its market is one from `typed_market`."""
        return isinstance(self.market, Outline)

    @property
    def types(self) -> list[Any]:
        """Each agent's true type, as the mechanism takes it. With one number, that is its value."""
        if self.is_typed:
            return self._as_taken(self.stored_types)
        return [agent.value for agent in self.market.agents]

    @property
    def reports(self) -> list[Any]:
        """Each agent's report in the lie, as the mechanism takes it."""
        return self._as_taken(self.stored_reports) if self.is_typed else list(self.bids)

    def _as_taken(self, stored: list[Any]) -> list[Any]:
        types: Any = self.market.types
        return list(types.values(types.read(stored)))

    @property
    def size_of_gain(self) -> float:
        """The gain as a float. In a typed market it may be infinite."""
        return float(self.gain if self.gain == "inf" else Fraction(self.gain))

    def claim(self) -> Claim:
        return Claim(**{name: getattr(self, name) for name in Claim.model_fields})

    def as_market_data(self) -> dict[str, Any]:
        return self.claim().in_market(self.market)


def file_of(mechanism: str, lie: Lie, suffix: str) -> str:
    """Return the place of a witness's file in its run folder."""
    name = slug(mechanism) if lie.kind == "single" else f"{slug(mechanism)}-{lie.kind}"
    if len(lie.members) > 1:
        name += f"-{len(lie.members)}"
    return f"witnesses/{name}{suffix}.json"


def slug(name: str) -> str:
    """Make a file name for a mechanism. A path is cut short, and a digest keeps it distinct."""
    if re.fullmatch(r"[a-z0-9-]{1,60}", name):
        return name
    tail = re.sub(r"[^a-z0-9]+", "-", re.split(r"[/\\]", name.lower())[-1]).strip("-")
    return f"{tail[:50]}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:6]}"
