"""The auctions that a kernel is asked to run, and how it steps from one to the next."""

from typing import NamedTuple

import numpy as np

from layerbid.arrays import Array, Ints
from layerbid.jit import helper, kernel
from layerbid.mechanisms.kernels.tables import Tables


class Auctions(NamedTuple):
    """The auctions to run, with a row for each.

    The rows go through each group of agents, within that each profile, and within that the `turns`
    joint bids that the group tries. `tried` has those bids, or no column if the group keeps its
    bids of the profile. The kernel fills in the group's `layers` and `payments` from the row
    `start` on.
    """

    profiles: Ints
    groups: Ints
    turns: int
    tried: Ints
    start: int
    layers: Ints
    payments: Array


@helper
def load(auctions: Auctions, row: int, bids: Ints, agents: Ints) -> bool:
    """Load this row's `bids` and `agents`. Return False if only those agents' bids changed."""
    profiles, groups, turns, tried, start, _, _ = auctions
    fresh = row == start or row % turns == 0
    if fresh:
        group, profile = divmod(row // turns, len(profiles))
        for agent in range(len(bids)):
            bids[agent] = profiles[profile, agent]
        for column in range(len(agents)):
            agents[column] = groups[group, column]
    for column in range(tried.shape[1]):
        bids[agents[column]] = tried[row, column]
    return fresh


@kernel
def workspace(plan: Tables, auctions: Auctions) -> tuple[Ints, Ints, Ints]:
    """Allocate room for a row's bids, for its agents, and for a sum of bids in each layer."""
    bids = np.empty(auctions.profiles.shape[1], np.int64)
    agents = auctions.groups[0].copy()
    return bids, agents, np.empty(plan.sets.shape[1], np.int64)
