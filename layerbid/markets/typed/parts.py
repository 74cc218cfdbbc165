"""The four kinds of part that a type is made of. Each gives its values whole numbers as codes.

Searches, files and workers pass codes around, and only the user's functions see the values. A code
that is nearer to 0 is a simpler value, so shrinking lowers codes.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from math import perm
from random import Random
from typing import Any

from layerbid.errors import InputError
from layerbid.files.money import as_json, show_money
from layerbid.files.numbers import Number, count, exact, show, smaller_numbers
from layerbid.markets.typed.values import content, fingerprint, shown

# An amount with no high end is usually drawn from a range this wide, in money.
USUAL_RANGE = 100
MOST_NEIGHBOURS, MOST_DESCRIBED = 80, 8


class Part(ABC):
    """One amount, choice, subset or ranking within a type."""

    @property
    @abstractmethod
    def size(self) -> int | None:
        """The number of values, or None if there is no end to them."""

    @property
    def first(self) -> int:
        """The least code. The others follow it without a gap."""
        return 0

    @abstractmethod
    def values(self, codes: Sequence[int]) -> Sequence[Any]:
        """Return the values that have these codes, as the user's functions take them."""

    @abstractmethod
    def code(self, value: Any) -> int:
        """Return the code of a value, or of its stored form. Raises InputError if it has none."""

    def draw(self, rng: Random, scale: int | None = None) -> int:
        """Draw a code, each as likely as any other. `scale` keeps an amount that near to 0."""
        return rng.randrange(self.size or 1)

    @abstractmethod
    def neighbours(self, code: int) -> list[int]:
        """List the codes that one small change leads to."""

    def simpler(self, code: int) -> list[int]:
        """List codes that make a simpler example than this one, boldest first."""
        return sorted({x for x in (0, *self.neighbours(code)) if x < code})

    @abstractmethod
    def show(self, code: int) -> str:
        """Write a value for a reader."""

    @abstractmethod
    def stored(self, code: int) -> Any:
        """Return a value as JSON holds it."""

    @abstractmethod
    def describe(self) -> str:
        """Say which values there are, as in "an amount from 0 to 20"."""

    def _lacks(self, value: Any) -> InputError:
        return InputError(f"{shown(value):.60} is not {self.describe()}")


@dataclass(frozen=True)
class AmountPart(Part):
    """An amount, whose code is its number of ticks."""

    low: int
    high: int | None
    tick: Number

    @property
    def size(self) -> int | None:
        return None if self.high is None else self.high - self.low + 1

    @property
    def first(self) -> int:
        return self.low

    def clipped(self, code: int) -> int:
        """Return the nearest code that is in the range."""
        return max(self.low, code if self.high is None else min(code, self.high))

    def values(self, codes: Sequence[int]) -> Sequence[Any]:
        if self.tick == 1:
            return codes
        amounts = {code: code * self.tick for code in set(codes)}
        return list(map(amounts.__getitem__, codes))

    def code(self, value: Any) -> int:
        is_negative = isinstance(value, str) and value.startswith("-")
        ticks = Fraction(-exact(value[1:]) if is_negative else exact(value), self.tick)
        if ticks.denominator != 1 or self.clipped(int(ticks)) != ticks:
            raise self._lacks(value)
        return int(ticks)

    def draw(self, rng: Random, scale: int | None = None) -> int:
        if scale is None and self.high is not None:
            return rng.randint(self.low, self.high)
        least = self.clipped(0)
        if scale is None:
            return rng.randint(self.low, least + max(USUAL_RANGE, int(USUAL_RANGE / self.tick)))
        return rng.randint(self.clipped(least - scale), self.clipped(least + scale))

    def neighbours(self, code: int) -> list[int]:
        near = code - 1, code + 1, code // 2, 2 * code, 0, self.low, self.high or 0
        return [x for x in dict.fromkeys(map(self.clipped, near)) if x != code]

    def simpler(self, code: int) -> list[int]:
        """No amount is made 0, since that looks like a corner case."""
        size, sign = abs(code), 1 if code > 0 else -1
        # Without finer steps, a huge amount would creep down to a threshold one tick at a time.
        finer = [size - (size >> bits) for bits in range(6, size.bit_length() - 4, 2)]
        codes = {self.clipped(sign * x) for x in (*smaller_numbers(size), *finer)}
        return sorted((x for x in codes if 0 < abs(x) < size), key=abs)

    def show(self, code: int) -> str:
        return show_money(code, self.tick)

    def stored(self, code: int) -> Any:
        return as_json(code * self.tick)

    def describe(self) -> str:
        end = "up" if self.high is None else f"to {self.show(self.high)}"
        steps = "" if self.tick == 1 else f" in steps of {show(self.tick)}"
        return f"an amount from {self.show(self.low)} {end}{steps}"


class _ListedPart(Part):
    """A part that is made from a list of the user's items."""

    def __init__(self, items: Iterable[Any]) -> None:
        self.items = tuple(items)

    @cached_property
    def labels(self) -> list[str]:
        """The name of each item in stories and files. Items that look alike are numbered."""
        texts = list(map(shown, self.items))
        uses = Counter(texts)
        return [x if uses[x] == 1 else f"{x} #{at + 1}" for at, x in enumerate(texts)]

    @cached_property
    def _places(self) -> dict[Any, int]:
        by_label: dict[Any, int] = {label: at for at, label in enumerate(self.labels)}
        by_value = {fingerprint(item): at for at, item in enumerate(self.items)}
        exactly = {(type(item), fingerprint(item)): at for at, item in enumerate(self.items)}
        return by_value | by_label | exactly

    def _place(self, item: Any) -> int:
        """Find an item, given as itself, by its label, or as JSON would write it."""
        key = fingerprint(exact(item) if isinstance(item, Decimal) else item)
        for known in ((type(item), key), key, shown(_with_tuples(item))):
            if known in self._places:
                return self._places[known]
        for at, own in enumerate(self.items):
            if content(own.value if isinstance(own, Enum) else own) == content(item):
                return at
        raise InputError(f"{shown(item):.60} is not one of {self._listing()}")

    def _places_in(self, items: Any) -> list[int]:
        if not isinstance(items, Iterable):
            raise self._lacks(items)
        places = list(map(self._place, items))
        if len(set(places)) < len(places):
            raise self._lacks(items)
        return places

    def _listing(self) -> str:
        if len(self.items) > MOST_DESCRIBED:
            return f"{count(len(self.items), 'item')} ({self.labels[0]} to {self.labels[-1]})"
        return ", ".join(self.labels) or "no items"


def _with_tuples(item: Any) -> Any:
    return tuple(map(_with_tuples, item)) if isinstance(item, list) else item


class ChoicePart(_ListedPart):
    """One of the items, whose code is its place in the list."""

    @property
    def size(self) -> int:
        return len(self.items)

    def values(self, codes: Sequence[int]) -> Sequence[Any]:
        return list(map(self.items.__getitem__, codes))

    def code(self, value: Any) -> int:
        return self._place(value)

    def neighbours(self, code: int) -> list[int]:
        near = range(max(0, code - MOST_NEIGHBOURS // 2), code + MOST_NEIGHBOURS // 2)
        return [x for x in dict.fromkeys([*near, code // 2]) if x != code and x < self.size]

    def show(self, code: int) -> str:
        return self.labels[code]

    def stored(self, code: int) -> Any:
        return self.labels[code]

    def describe(self) -> str:
        return f"one of {self._listing()}"


class SubsetPart(_ListedPart):
    """Some of the items. Its code has a bit for each."""

    @property
    def size(self) -> int:
        return 1 << len(self.items)

    def places(self, code: int) -> list[int]:
        """Return the places of the items that are in this subset."""
        return [at for at in range(len(self.items)) if code >> at & 1]

    def values(self, codes: Sequence[int]) -> Sequence[Any]:
        sets = {x: frozenset(self.items[at] for at in self.places(x)) for x in set(codes)}
        return list(map(sets.__getitem__, codes))

    def code(self, value: Any) -> int:
        return sum(1 << at for at in self._places_in(value))

    def draw(self, rng: Random, scale: int | None = None) -> int:
        """With a `scale`, each size of subset is as likely as any other."""
        if scale is None:
            return super().draw(rng)
        places = range(len(self.items))
        return sum(1 << at for at in rng.sample(places, rng.randint(0, len(places))))

    def neighbours(self, code: int) -> list[int]:
        bits = [1 << at for at in range(len(self.items))]
        near = [*(code ^ bit for bit in bits), 0, self.size - 1, *bits]
        return [x for x in dict.fromkeys(near) if x != code]

    def show(self, code: int) -> str:
        return f"{{{', '.join(self.stored(code))}}}"

    def stored(self, code: int) -> Any:
        return [self.labels[at] for at in self.places(code)]

    def describe(self) -> str:
        return f"a subset of {self._listing()}"


class RankingPart(_ListedPart):
    """An order of the items. Codes go by length, and then as words do in a dictionary."""

    def __init__(self, items: Iterable[Any], *, partial: bool) -> None:
        super().__init__(items)
        self.partial, total = partial, len(self.items)
        lengths = range(total + 1) if partial else [total]
        self._rankings_by_length = {length: perm(total, length) for length in lengths}

    @cached_property
    def size(self) -> int:
        return sum(self._rankings_by_length.values())

    def _among_its_length(self, code: int) -> tuple[int, int, int]:
        """Return a ranking's length, the number of those that are as long, and its own number."""
        for length, rankings in self._rankings_by_length.items():
            if code < rankings:
                return length, rankings, code
            code -= rankings
        raise IndexError(code)

    def top(self, code: int) -> int | None:
        """Return the place of the best item, unless the ranking is empty."""
        length, rankings, code = self._among_its_length(code)
        return code * len(self.items) // rankings if length else None

    def places(self, code: int) -> list[int]:
        """Return the places of the ranked items, best first."""
        length, rankings, code = self._among_its_length(code)
        left, order = list(range(len(self.items))), []
        for _ in range(length):
            rankings //= len(left)
            at, code = divmod(code, rankings)
            order.append(left.pop(at))
        return order

    def code_of_places(self, order: Sequence[int]) -> int:
        """Return the code of the ranking that has the items at these places, best first."""
        left, code = list(range(len(self.items))), 0
        for place in order:
            code = code * len(left) + left.index(place)
            left.remove(place)
        return code + sum(x for size, x in self._rankings_by_length.items() if size < len(order))

    def values(self, codes: Sequence[int]) -> Sequence[Any]:
        item = self.items.__getitem__
        rankings = {code: tuple(map(item, self.places(code))) for code in set(codes)}
        return list(map(rankings.__getitem__, codes))

    def code(self, value: Any) -> int:
        order = self._places_in(value)
        if len(order) not in self._rankings_by_length or isinstance(value, set | frozenset):
            raise self._lacks(value)
        return self.code_of_places(order)

    def draw(self, rng: Random, scale: int | None = None) -> int:
        """With a `scale`, each length of ranking is as likely as any other."""
        if scale is None:
            return super().draw(rng)
        length = rng.choice(list(self._rankings_by_length))
        return self.code_of_places(rng.sample(range(len(self.items)), length))

    def neighbours(self, code: int) -> list[int]:
        """An item moves to the top or the bottom, two swap, or a partial ranking changes length."""
        order = self.places(code)
        others = [[x for x in order if x != moved] for moved in order]
        near = [[moved, *rest] for moved, rest in zip(order, others, strict=True)]
        near += [[*rest, moved] for moved, rest in zip(order, others, strict=True)]
        if self.partial:
            unranked = [at for at in range(len(self.items)) if at not in order]
            near += [*others, *(order[:length] for length in range(len(order)))]
            near += [x for at in unranked for x in ([at, *order], [*order, at])]
        pairs = sorted(combinations(range(len(order)), 2), key=lambda pair: pair[1] - pair[0])
        for first, second in pairs[:MOST_NEIGHBOURS]:
            near.append(swapped := order.copy())
            swapped[first], swapped[second] = order[second], order[first]
        return [x for x in dict.fromkeys(map(self.code_of_places, near)) if x != code]

    def show(self, code: int) -> str:
        return " > ".join(self.stored(code)) or "nothing"

    def stored(self, code: int) -> Any:
        return [self.labels[at] for at in self.places(code)]

    def describe(self) -> str:
        return f"a ranking of {'some of ' if self.partial else ''}{self._listing()}"
