"""How a proof writes the types of a typed market as numbers from 0 up.

Each part of a type is one number, which counts from the part's least code. So the prover may take
every variable to be 0 or more, even where an amount is negative: that is its low end plus a number.
"""

from collections.abc import Sequence
from fractions import Fraction
from math import prod
from typing import Any

from layerbid.files.numbers import Number
from layerbid.markets.typed.parts import AmountPart, Part
from layerbid.markets.typed.space import Code, Space
from layerbid.markets.typed.types import AnyType, Profile

# An amount with so few values is mostly a count, by which other amounts are multiplied. That is not
# linear, so such amounts are listed too, as long as that leaves no more than so many combinations.
VALUES_OF_A_COUNT, COMBINATIONS_WITH_COUNTS = 5, 256


class Layout:
    """A point has the parts of every agent's report, and then those of some true types.

    Agents whose parts have the same ranges share one true type. No question is about two agents'
    utilities, and a branch on the true type then makes two paths in all, not two for each agent.
    """

    def __init__(self, types: AnyType, *, real: bool) -> None:
        self.types, self.real = types, real
        self.parts: list[Part] = []
        self.names: list[str] = []
        self.reports = [self._add(f"b{x}", space) for x, space in enumerate(types.spaces)]
        """For each agent, the places of its report in a point."""
        self.reported = len(self.parts)
        """The number of places that the reports take."""
        shared: dict[object, range] = {}
        self.truths: list[range] = []
        for agent, space in enumerate(types.spaces):
            ranges = tuple((type(part), part.first, part.size) for part in space.parts)
            if ranges not in shared:
                shared[ranges] = self._add(f"true{agent}", space)
            self.truths.append(shared[ranges])
        self.listed = self._places_to_list()
        """The places of the parts that take each of their values in turn. The others are open."""

    def _add(self, name: str, space: Space) -> range:
        self.parts += space.parts
        self.names += [f"{name}_{at}" for at in range(len(space.parts))]
        return range(len(self.parts) - len(space.parts), len(self.parts))

    def _places_to_list(self) -> set[int]:
        finite = {at for at, part in enumerate(self.parts) if not isinstance(part, AmountPart)}
        few = {at for at, x in enumerate(self.parts) if x.size and x.size <= VALUES_OF_A_COUNT}
        has_others = len(finite | few) < len(self.parts)
        is_cheap = self.combinations(finite | few) <= COMBINATIONS_WITH_COUNTS
        return finite | few if has_others and is_cheap and not self.real else finite

    def combinations(self, places: set[int]) -> int:
        """Count the ways to fill those of these places that belong to reports."""
        return prod(self.parts[at].size or 0 for at in places if at < self.reported)

    def is_real(self, at: int) -> bool:
        """Say whether the number at this place may lie between two ticks."""
        return self.real and at not in self.listed

    def code(self, point: Sequence[Number], places: range) -> Code:
        """Return the type at these places. Among real amounts, its code holds Fractions."""
        kinds: Any = (Fraction if self.is_real(at) else int for at in places)
        return tuple(
            kind(self.parts[at].first + point[at]) for kind, at in zip(kinds, places, strict=True)
        )

    def profile(self, point: Sequence[Number]) -> Profile:
        """Return the reports at a point."""
        return tuple(self.code(point, places) for places in self.reports)

    def marks(self, amounts: Sequence[Number]) -> list[Number]:
        """Return the numbers that stand for these amounts, their negatives or 0 in some part."""
        lows = {part.low for part in self.parts if isinstance(part, AmountPart)}
        signed = {0, *amounts, *(-amount for amount in amounts)}
        return sorted({x - low for x in signed for low in lows if x >= low}, reverse=True)
