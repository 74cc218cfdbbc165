"""Many auctions that differ from a few profiles only in the bids of a few agents."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from layerbid.arrays import Array, Ints

BIDS_AT_ONCE = 2**20


class Deviations(NamedTuple):
    """Auctions in which each group of agents tries other bids, with all else held fixed.

    Every group tries each of its joint bids in every profile.
    """

    profiles: Ints
    packed_coins: Ints
    """A row for each profile, from `Coins.packed`."""
    groups: Ints
    """The agents in each group, as (groups, members)."""
    bids: Array
    """The joint bids that the groups try, as any array that broadcasts to `shape`."""

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The shape of the outcome: (groups, profiles, bids, members)."""
        return len(self.groups), len(self.profiles), self.bids.shape[-2], self.groups.shape[1]

    def tried(self) -> Array:
        """The groups' bids, with a row for each auction."""
        tried = np.empty(self.shape, self.bids.dtype)
        tried[:] = self.bids
        return tried.reshape(-1, self.groups.shape[1])

    def written_out(self) -> Iterator[tuple[list[int], Array, Ints]]:
        """Yield the auctions in order, a block at a time.

        A block is the group's members, a row of everyone's bids for each auction, and a row of
        coins for each.
        """
        groups, _, turns, _ = self.shape
        tried = self.tried()
        block = max(1, BIDS_AT_ONCE // self.profiles.shape[1])
        for members, own in zip(self.groups.tolist(), np.split(tried, groups), strict=True):
            for start in range(0, max(1, len(own)), block):
                joint = own[start : start + block]
                rows = np.arange(start, start + len(joint)) // (turns or 1)
                bids = self.profiles.take(rows, axis=0).astype(joint.dtype, copy=False)
                bids[:, members] = joint
                yield members, bids, self.packed_coins.take(rows, axis=0)
