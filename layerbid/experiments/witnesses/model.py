"""A witness, as it is stored, in the user's money. Exact numbers are text: `3`, `4.5` or `1/3`."""

import hashlib
import re
from typing import Any, Literal

from pydantic import Field

from layerbid.agents.search.lie import Kind, StoredMarket
from layerbid.files.documents import Document
from layerbid.files.money import Money
from layerbid.markets.market import Market
from layerbid.markets.market_file import market_to_data


class Side(Document):
    """The outcome of the truth or of the lie. For a lie in expectation, it is the mean."""

    layers: list[str]
    payments: list[str]
    utilities: list[str]
    loads: list[tuple[str, str, str]] | None
    """Each arc in use with its rate, if the allocation can be routed."""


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


class Diagnosis(Document):
    """Which half of Myerson's lemma fails."""

    fault: Literal["not-monotone", "payment-off"]
    excess: str | None
    """What is charged beyond the critical bids, at the bid that `text` names."""
    text: str


class SecondName(Document):
    bid: Money
    side: int = 0


class Claim(Document):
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

    def claim(self) -> Claim:
        return Claim(**{name: getattr(self, name) for name in Claim.model_fields})

    def as_market_data(self) -> dict[str, Any]:
        return self.claim().in_market(self.market)


def slug(name: str) -> str:
    """Make a file name for a mechanism. A path is cut short, and a digest keeps it distinct."""
    if re.fullmatch(r"[a-z0-9-]{1,60}", name):
        return name
    tail = re.sub(r"[^a-z0-9]+", "-", re.split(r"[/\\]", name.lower())[-1]).strip("-")
    return f"{tail[:50]}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:6]}"
