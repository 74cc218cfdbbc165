"""A misreport that a search believes to pay, and what it takes for it to count."""

from collections.abc import Iterable
from itertools import product
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from layerbid.agents.search.curves import TOLERANCE
from layerbid.arrays import Array, Ints
from layerbid.files.documents import Document
from layerbid.network.market import Market
from layerbid.network.market_file import market_from_data, market_to_data

Kind = Literal["single", "expectation", "coalition", "side-payments"]


def _market(given: Any) -> Market:
    return given if isinstance(given, Market) else market_from_data(given)


StoredMarket = Annotated[Market, PlainValidator(_market), PlainSerializer(market_to_data)]


class Lie(Document):
    """The members bid `bids` where the truth is `values`. Everyone else bids the same in both."""

    kind: Kind = "single"
    market: StoredMarket
    members: list[int]
    values: list[int]
    bids: list[int]
    split: list[int] | None
    seed: int | None = None
    gain: float
    drawn: bool = True
    """Whether the liar's value was drawn for the profile, and not read off the sweep."""
    origin: str = ""

    def splits(self) -> Ints:
        """The splits over which the gain is averaged."""
        if self.kind == "expectation":
            return all_splits(len(self.values))
        return np.array([self.split or [0] * len(self.values)])


def stronger(first: Lie | None, second: Lie | None) -> Lie | None:
    """A lie at a drawn value comes first, then the larger gain, then the earlier find."""
    lies = [lie for lie in (first, second) if lie]
    return max(lies, key=lambda lie: (lie.drawn, lie.gain), default=None)


def all_splits(agents: int) -> Ints:
    return np.array(list(product((0, 1), repeat=agents)), dtype=np.int64)


def pays(kind: Kind, gains: Array, tolerance: float = TOLERANCE) -> Array:
    """Whether members with these gains (the last axis) would agree to the lie.

    With side payments the total must rise. Without, someone must gain and nobody lose.
    """
    worthwhile: Array = np.asarray(gains.sum(axis=-1) > tolerance)
    if kind == "side-payments":
        return worthwhile
    return worthwhile & (gains >= -tolerance).all(axis=-1)


def with_bids(profile: Iterable[int], members: Iterable[int], bids: Iterable[int]) -> list[int]:
    changed = dict(zip(members, bids, strict=True))
    return [int(changed.get(agent, own)) for agent, own in enumerate(profile)]
