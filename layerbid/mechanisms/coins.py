"""All the chance in an auction: the split of the agents, and the seed of a user's own coins."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from layerbid.arrays import Array, Ints
from layerbid.mechanisms.base import SEEDS, Mechanism, with_seeds


@dataclass(frozen=True)
class Coins:
    """How the coins fall in some auctions. Each array has one row for each auction."""

    splits: Ints
    """The side, 0 or 1, that each agent is put on."""
    seeds: Ints | None = None
    """The seed of whatever coins a user's mechanism draws for itself."""

    @classmethod
    def of(cls, splits: ArrayLike, seeds: ArrayLike | None = None) -> "Coins":
        """Make coins from rows of splits, with one seed for all rows or one for each."""
        rows = np.asarray(splits, np.int64)
        return cls(rows, None if seeds is None else np.full(len(rows), seeds, np.int64))

    @classmethod
    def drawn(cls, rng: np.random.Generator, count: int, agents: int) -> "Coins":
        """Draw a split and a seed for each of so many auctions."""
        return cls(rng.integers(2, size=(count, agents)), rng.integers(SEEDS, size=count))

    def __len__(self) -> int:
        return len(self.splits)

    def __getitem__(self, rows: slice | Array | list[int]) -> "Coins":
        return Coins(self.splits[rows], None if self.seeds is None else self.seeds[rows])

    def repeated(self, times: int) -> "Coins":
        """Return these coins with each row repeated."""
        return self[np.arange(len(self)).repeat(times)]

    def with_agent(self, seat: int, sides: ArrayLike) -> "Coins":
        """Return these coins with a new agent at this seat, on one side or a side for each row."""
        return Coins(np.insert(self.splits, seat, sides, axis=1), self.seeds)

    def packed(self, auction: Mechanism) -> Ints:
        """Return the rows that `evaluate` takes, in which any seed follows the split."""
        if self.seeds is None or not auction.takes_seed:
            return self.splits
        return with_seeds(self.splits, self.seeds)

    def named(self, row: int, auction: Mechanism) -> dict[str, Any]:
        """Return the `split` and the `seed` with which `run` repeats one of these auctions."""
        return auction.named_coins(self[[row]].packed(auction)[0])


def all_splits(agents: int) -> Ints:
    """List every way to put the agents on two sides."""
    return np.array(list(product((0, 1), repeat=agents)), dtype=np.int64)


def has_few_splits(agents: int, most: int) -> bool:
    """Say whether so many agents can be split in no more than `most` ways."""
    return 1 << agents <= most


def splits_to_try(
    agents: int, rng: np.random.Generator, most: int, draws: int | None = None
) -> tuple[Ints, bool]:
    """Return every split if there are no more than `most`, and whether that is so.

    Otherwise it returns `draws` drawn ones, by default `most`. It draws in either case, so that
    what `rng` gives next does not depend on which it was.
    """
    drawn = rng.integers(2, size=(draws or most, agents))
    if has_few_splits(agents, most):
        return all_splits(agents), True
    return drawn, False


def coins_to_try(auction: Mechanism, rng: np.random.Generator, most: int) -> tuple[Coins, bool]:
    """Return the coins to take a mean over, and whether they are all the ways the coins can fall.

    They are drawn if there are more splits than `most`, or if the mechanism draws coins of its own.
    """
    agents = len(auction.market.agents)
    if auction.draws or (auction.randomised and not has_few_splits(agents, most)):
        return Coins.drawn(rng, most, agents), False
    return Coins.of(possible_splits(auction), 0), True


def possible_splits(auction: Mechanism) -> Ints:
    """List every split or, if the mechanism ignores the split, just one."""
    agents = len(auction.market.agents)
    return all_splits(agents) if auction.randomised else np.zeros((1, agents), np.int64)
