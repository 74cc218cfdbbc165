"""The spaces from which an agent's private type is taken, in a market from `typed_market`.

A tuple of spaces gives a tuple, and a dict of spaces gives a dict. So the space
`{"bundle": Subset("ab"), "value": Amount(0, 9)}` holds `{"bundle": frozenset("a"), "value": 4}`.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from math import inf
from typing import Any

from layerbid import limits
from layerbid.errors import InputError
from layerbid.files.money import money
from layerbid.files.numbers import Number, exact, show
from layerbid.files.text import located

__all__ = ["Amount", "Choice", "Ranking", "Subset"]


@dataclass(frozen=True, init=False)
class Amount:
    """A number from `low` to `high`, ends included, that is a multiple of the market's tick.

    It is an int, or a Fraction if the tick is below 1.

    Args:
        low: The least amount, which may be negative.
        high: The largest amount. Without it there is no largest.

    Raises:
        InputError: An end is no number, or `high` is below `low`.
    """

    low: Number
    high: Number | None

    def __init__(
        self, low: Number | float | str = 0, high: Number | float | str | None = None
    ) -> None:
        with located("Amount"):
            least, most = _end(low), None if high is None or high == inf else _end(high)
            if most is not None and most < least:
                raise InputError(f"it holds no type, since {show(most)} is below {show(least)}")
        vars(self).update(low=least, high=most)


@dataclass(frozen=True, init=False)
class Choice:
    """One of some values, which may be anything, None and nested tuples too.

    Args:
        values: The values. A witness prefers those that come first.

    Raises:
        InputError: There is no value.
    """

    values: tuple[Any, ...]

    def __init__(self, values: Iterable[Any]) -> None:
        with located("Choice"):
            vars(self)["values"] = _listed(values, limits.CHOICES)
            if not self.values:
                raise InputError("it holds no type; give at least one value")


@dataclass(frozen=True, init=False)
class Subset:
    """A frozenset of some items. The empty one is included.

    Args:
        items: The items. Text such as "abc" stands for its letters.

    Raises:
        InputError: An item is repeated, or cannot be put in a set.
    """

    items: tuple[Any, ...]

    def __init__(self, items: Iterable[Any]) -> None:
        with located("Subset"):
            vars(self)["items"] = _distinct(items)


@dataclass(frozen=True, init=False)
class Ranking:
    """A tuple of all the items, best first.

    Args:
        items: The items. Text such as "xyz" stands for its letters.
        partial: Whether a ranking may leave items out, or even be empty.

    Raises:
        InputError: An item is repeated, or cannot be put in a set.
    """

    items: tuple[Any, ...]
    partial: bool

    def __init__(self, items: Iterable[Any], partial: bool = False) -> None:
        with located("Ranking"):
            vars(self).update(items=_distinct(items), partial=bool(partial))


def _end(given: object) -> Number:
    if not isinstance(given, str):
        return exact(given)
    text = given.strip()
    return -money(text[1:]) if text.startswith("-") else money(text)


def _listed(given: Any, most: int) -> tuple[Any, ...]:
    if not isinstance(given, Iterable):
        raise InputError(f"expected a list, not {given!r:.40}")
    items = tuple(islice(given, most + 1))
    if len(items) > most:
        raise limits.exceeded(most, "items")
    # The order of a set changes from one process to the next, and the same seed must not.
    return tuple(sorted(items, key=_place)) if isinstance(given, set | frozenset) else items


def _place(item: Any) -> tuple[Any, ...]:
    if isinstance(item, set | frozenset):
        return "set", len(item), sorted(map(_place, item))
    if isinstance(item, tuple):
        return "tuple", len(item), list(map(_place, item))
    return ("number", item) if isinstance(item, int | float) else ("other", repr(item))


def _distinct(given: Any) -> tuple[Any, ...]:
    items, seen = _listed(given, limits.ITEMS), set()
    for item in items:
        try:
            is_repeated = item in seen
            seen.add(item)
        except TypeError:
            raise InputError(f"{item!r:.40} cannot be put in a set; use a tuple") from None
        if is_repeated:
            raise InputError(f"{item!r:.40} is repeated")
    return items
