"""Bids at which code tends to change its mind, for comparisons that a formula may have lost."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations, permutations, product
from random import Random

from layerbid.files.numbers import Number

LARGEST_DIGITS = 30
# Odd amounts: small, everyday, and just past what float32, int32 and float64 can hold.
SIZES = (97, 100_003, 2**24 + 1, 2**32 + 1, 2**53 + 1, 2**64 + 1)


class Amounts:
    """Draws profiles that are rich in ties, zeros, given landmarks, and amounts of every size."""

    def __init__(self, rng: Random, landmarks: Sequence[Number], top: int, *, real: bool) -> None:
        self._rng, self._top, self._real = rng, top, real
        self._digits = len(str(top))
        self._landmarks = sorted({x if real else int(x) for x in landmarks if x <= top} | {0, 1})

    def corners(self, agents: int) -> Iterator[tuple[Number, ...]]:
        """Yield, at each size, the profiles in which one agent, all but one, or all bid it."""
        for size in dict.fromkeys(min(size, self._top) for size in SIZES):
            yield (size,) * agents
            for seat in self._rng.sample(range(agents), min(agents, 3)):
                yield tuple(size if other == seat else 0 for other in range(agents))
                yield tuple(0 if other == seat else size for other in range(agents))

    def smallest(self, agents: int, most: int) -> Iterator[tuple[Number, ...]]:
        """Yield every profile of bids from 0 to as high as `most` profiles can cover."""
        levels = 1
        while (levels + 1) ** agents <= most:
            levels += 1
        return product(range(levels), repeat=agents)

    def in_each_seat(self, numbers: Sequence[Number], agents: int) -> Iterator[tuple[Number, ...]]:
        """Yield each of these numbers as each agent's bid: as the only one, and as the second."""
        amounts = {x if self._real else int(x) for x in numbers if x <= self._top}
        # Small numbers are mostly counts and indices, so they come last.
        for number in sorted(amounts, reverse=True):
            for seat, rival in product(range(agents), (0, 2 * number + 1)):
                bids = {(seat + 1) % agents: rival, seat: number}
                yield tuple(bids.get(other, 0) for other in range(agents))

    def in_pairs(self, numbers: Sequence[Number], agents: int) -> Iterator[tuple[Number, ...]]:
        """Yield each two of these numbers as the only bids, in each two seats."""
        for pair in combinations([x if self._real else int(x) for x in numbers], 2):
            for seats in permutations(range(agents), 2):
                bids = dict(zip(seats, pair, strict=True))
                yield tuple(bids.get(seat, 0) for seat in range(agents))

    def profiles(self, agents: int) -> Iterator[list[Number]]:
        """Yield profiles without end. Every other one is around a landmark, each in its turn."""
        while True:
            for landmark in self._rng.sample(self._landmarks, len(self._landmarks)):
                yield self._around(landmark, agents)
                yield self._around(self._any_size(), agents)

    def varied(self, bids: Sequence[Number]) -> list[Number]:
        """Move one bid to where it may meet a rival's or a landmark, or to any amount."""
        rng, varied = self._rng, list(bids)
        rival, landmark = rng.choice(bids), rng.choice(self._landmarks)
        targets = [rival, rival, landmark, rival + landmark, rival - landmark, self._any_size()]
        varied[rng.randrange(len(bids))] = self._near(rng.choice(targets))
        return varied

    def _around(self, level: Number, agents: int) -> list[Number]:
        """Put a few bids at this level, perhaps one far above it, and the others below."""
        rng = self._rng
        leaders = rng.choice([1, 2, 2, 3, agents])
        bids = [self._near(level) for _ in range(leaders)]
        if rng.random() < 0.3:
            bids.insert(0, level + self._any_size())
        landmarks = [x for x in self._landmarks if x < level] or [0]
        # The lower bids are of one or two kinds, so that it is common for all of them to be 0.
        kinds = rng.choices(["zero", "landmark", "any", "any"], k=rng.randint(1, 2))
        while len(bids) < agents:
            lower = {
                "zero": 0,
                "landmark": rng.choice(landmarks),
                "any": rng.randint(0, int(level)),
            }
            bids.append(lower[rng.choice(kinds)])
        return rng.sample(bids[:agents], agents)

    def _near(self, amount: Number) -> Number:
        step = self._rng.choice([-1, 0, 0, 1])
        parts = self._rng.choice([1, 2, 3, 1000])
        return max(0, amount + (Fraction(step, parts) if self._real else step))

    def _any_size(self) -> int:
        """Draw on a log scale, which half the time stops at everyday amounts."""
        digits = self._rng.randint(1, min(self._rng.choice([6, LARGEST_DIGITS]), self._digits))
        return self._rng.randint(0, min(10**digits, self._top))
