"""Between the codes of one agent's types and the numbers that a game holds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from random import Random
from typing import Any

import numpy as np

from layerbid import limits
from layerbid.arrays import Array
from layerbid.envs.typed.interface import MOST_LISTED, TypedInterface
from layerbid.errors import InputError, MechanismError
from layerbid.markets.typed.parts import USUAL_RANGE, AmountPart, Part, RankingPart, SubsetPart
from layerbid.markets.typed.space import Code, Space

# Gymnasium's spaces hold 64 bits, so a huge amount has further digits, each with this many values.
LOW_DIGIT = 10**12


class Numbering:
    """One agent's types: those that are drawn, those that can be reported, and their numbers.

    An amount with no high end is given one, as a value and a bid are. It is drawn from its usual
    range, and reports go twice as far. `max_value` and `max_bid`, in ticks, bound every amount.
    """

    def __init__(self, space: Space, max_value: int | None, max_bid: int | None) -> None:
        self._whole = space
        drawn = space if max_value is None else space.up_to(max_value)
        drawn = _closed(drawn, [_usual_end(part) for part in drawn.parts])
        self.drawn = drawn if max_bid is None else drawn.up_to(max_bid)
        if self.drawn.parts != space.parts:
            _require_a_type(self.drawn)
        self.space = _closed(space, [_twice_as_far(part) for part in drawn.parts])
        if max_bid is not None:
            self.space = space.up_to(max_bid)
        self._radices = [_radices(part) for part in self.space.parts]
        self.listed = self.space.every() if (self.space.size or 0) <= MOST_LISTED else []
        """The code of each number, if there are few."""
        self._places = {code: number for number, code in enumerate(self.listed)}
        last = max(0, len(self.listed) - 1)
        self.interface = TypedInterface(
            max_value=last,
            max_bid=last,
            described=self.space.describe(),
            radices=tuple(radix for own in self._radices for radix in own),
            listed=tuple(map(self._digits, self.listed)),
        )

    def numbers(self, codes: Sequence[Code]) -> Array:
        """Return the numbers of these types."""
        if self.listed:
            return np.array([self._places[code] for code in codes], np.int64)
        digits = np.array(list(map(self._digits, codes)), np.int64)
        return self.interface.numbers(digits.reshape(len(codes), self.interface.action_width))

    def codes(self, numbers: Array) -> list[Code]:
        """Return what these numbers stand for. Unless types are listed, `where` may forbid it."""
        if self.listed:
            return [self.listed[number] for number in numbers.tolist()]
        return list(map(self._code, self.interface.digits(numbers).tolist()))

    def read(self, report: Any) -> Code:
        """Return the code of a type as the user writes it, and refuse one that has no number."""
        code = self._whole.code(report)
        for at, part in self.space.amounts.items():
            if part.clipped(code[at]) != code[at]:
                raise InputError(
                    f"the environment takes {part.describe()}, not {part.show(code[at])}; "
                    "raise max_bid"
                )
        return code

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Draw the numbers of so many true types."""
        if self.listed:
            return np.asarray(rng.choice(self._drawn_numbers, count))
        own = Random(int(rng.integers(2**63)))
        return self.numbers([self.drawn.draw(own) for _ in range(count)])

    @cached_property
    def _drawn_numbers(self) -> Array:
        return self.numbers(self.drawn.every())

    def _digits(self, code: Code) -> tuple[int, ...]:
        parts = zip(self.space.parts, self._radices, code, strict=True)
        return tuple(digit for own in parts for digit in _part_digits(*own))

    def _code(self, digits: Sequence[int]) -> Code:
        left = iter(digits)
        parts = zip(self.space.parts, self._radices, strict=True)
        return tuple(_part_code(part, list(islice(left, len(own)))) for part, own in parts)


def _require_a_type(drawn: Space) -> None:
    """Refuse bounds that leave no type to draw, although the whole space may have some."""
    try:
        drawn.draw(Random(0))
    except MechanismError:
        raise
    except InputError:
        within = replace(drawn, where=None).describe()
        raise InputError(
            f"a type is drawn as {within}, and `where` allows none that was tried; give each "
            "Amount a high end, or raise max_value and max_bid"
        ) from None


def _usual_end(part: Part) -> int:
    if not isinstance(part, AmountPart):
        return 0
    return part.clipped(0) + max(USUAL_RANGE, int(USUAL_RANGE / part.tick))


def _twice_as_far(part: Part) -> int:
    return 2 * (part.high or 0) - part.clipped(0) if isinstance(part, AmountPart) else 0


def _closed(space: Space, ends: Sequence[int]) -> Space:
    """Give each amount that has no high end the one at its place in `ends`."""
    parts = list(space.parts)
    for at, part in space.amounts.items():
        parts[at] = replace(part, high=ends[at]) if part.high is None else part
    return replace(space, parts=tuple(parts))


def _radices(part: Part) -> list[int]:
    """Say how many values each of a part's digits can take."""
    if isinstance(part, SubsetPart) and part.items:
        return [2] * len(part.items)
    if isinstance(part, RankingPart) and part.items:
        return [len(part.items) + 1 if part.partial else len(part.items)] * len(part.items)
    size, lower = part.size or 1, []
    while size > limits.SEARCHED_BID:
        size = -(-size // LOW_DIGIT)
        lower.append(LOW_DIGIT)
    return [size, *lower]


def _part_digits(part: Part, radices: Sequence[int], code: int) -> list[int]:
    """A subset has a 1 for each of its items. A ranking has each item's rank, counted from 0."""
    if isinstance(part, SubsetPart) and part.items:
        return [code >> at & 1 for at in range(len(radices))]
    if isinstance(part, RankingPart) and part.items:
        ranks = {item: rank for rank, item in enumerate(part.places(code))}
        return [ranks.get(item, len(radices)) for item in range(len(radices))]
    left, digits = code - part.first, []
    for radix in reversed(radices):
        left, digit = divmod(left, radix)
        digits.append(digit)
    return digits[::-1]


def _part_code(part: Part, digits: Sequence[int]) -> int:
    """Undo `_part_digits`. Any digits will do: items of one rank keep the order of the space."""
    if isinstance(part, SubsetPart):
        return sum(digit << at for at, digit in enumerate(digits))
    if isinstance(part, RankingPart):
        ranked = [item for item in range(len(part.items)) if digits[item] < len(part.items)]
        return part.code_of_places(sorted(ranked, key=digits.__getitem__))
    above_first = 0
    for digit in digits:
        above_first = above_first * LOW_DIGIT + digit
    return part.first + min(above_first, (part.size or 1) - 1)
