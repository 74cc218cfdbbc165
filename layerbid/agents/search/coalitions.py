"""Joint misreports: by two or three agents, or by one agent under two names."""

from functools import reduce
from itertools import combinations
from math import comb
from operator import add
from typing import NamedTuple

import numpy as np

from layerbid.agents.search.lie import (
    Alias,
    Kind,
    Lie,
    alias_seat,
    as_one,
    pays,
    with_alias,
    with_bids,
)
from layerbid.arrays import Ints
from layerbid.envs.game import Game
from layerbid.markets.types import OneNumber
from layerbid.mechanisms.base import Batch, Mechanism
from layerbid.mechanisms.deviations import Deviations

# Where not every bid can be tried, each name tries these.
GRID = "0, half the value, the value, one less, one more and the maximum"
GRID_SIZE = 6
# The outcomes of this many auctions stay in the processor's cache.
AUCTIONS_AT_ONCE = 2**13


class JointPlan(NamedTuple):
    """How many groups of one size try how many bids, and what that costs."""

    size: int
    groups: int
    exhaustive: bool
    cost: float


def kinds_of_lie(size: int) -> tuple[Kind, ...]:
    return ("coalition", "side-payments") if size > 1 else ("false-name",)


def plan_jointly(
    agents: int, size: int, max_bid: int, *, budget: float, bid_cost: float, group_cost: float
) -> JointPlan:
    """Plan every joint bid of every group, if the budget allows.

    Otherwise each name tries a grid of six bids, and if need be the groups are sampled.
    """
    names, groups = max(2, size), comb(agents, size)
    if (cost := groups * (group_cost + bid_cost * (max_bid + 1) ** names)) <= budget:
        return JointPlan(size, groups, True, cost)
    each = group_cost + bid_cost * GRID_SIZE**names
    groups = max(1, min(groups, int(budget // each)))
    return JointPlan(size, groups, False, groups * each)


def search_jointly(
    game: Game, plan: JointPlan, rng: np.random.Generator, tolerance: float | None = None
) -> tuple[dict[Kind, Lie | None], int]:
    """Return the best lie of each kind, and the bids tried. The episodes differ only in coins.

    A member may bid its value. A group of one takes a second name.
    """
    values, top, size = game.values[0], game.interface.max_bid, plan.size
    types = game.market.types
    alias_sides = 2 if size == 1 and game.auction.randomised else 1
    episodes = game.size * alias_sides
    groups = _groups(len(values), size, plan.groups, rng)
    own_values = values[groups].repeat(2 if size == 1 else 1, axis=1)
    joint, distinct = _joint_bids(types, own_values, top, plan.exhaustive)

    truthful = np.repeat(game.outcome().utility, alias_sides, axis=0)
    lies: dict[Kind, Lie | None] = dict.fromkeys(kinds_of_lie(size))
    # Each false name needs a market of its own.
    at_once = max(1, AUCTIONS_AT_ONCE // (episodes * joint.shape[1])) if size > 1 else 1
    for start in range(0, len(groups), at_once):
        liars, bids = groups[start : start + at_once], joint[start : start + at_once]
        if size > 1:
            auction, (layers, payments) = game.auction, game.what_if_groups(liars, bids[:, None])
        else:
            auction, (layers, payments) = _with_alias(game, liars.item(), alias_sides, bids[0])
        gains = []
        for column, agents in enumerate(liars.T):
            seats, outcome = agents[:, None, None], (layers[..., column], payments[..., column])
            lying = types.utilities(values[seats], *outcome, seats)
            gains.append(lying - truthful.T[agents, :, None])
        slack = max(each.tolerance(top, tolerance) for each in (game.auction, auction))
        for kind, so_far in lies.items():
            totals = np.where(pays(kind, gains, slack), reduce(add, gains), 0)
            if (gain := float(totals.max())) > (so_far.gain if so_far else 0):
                group, episode, best = map(int, np.unravel_index(totals.argmax(), totals.shape))
                members, own = liars[group].tolist(), bids[group, best].tolist()
                lies[kind] = Lie(
                    kind=kind,
                    market=game.market,
                    members=members,
                    values=values.tolist(),
                    bids=with_bids(values, members, own[:size]),
                    **game.coins.named(episode // alias_sides, game.auction),
                    alias=Alias(bid=own[-1], side=episode % alias_sides) if size == 1 else None,
                    gain=gain,
                )
    return lies, episodes * distinct


def _with_alias(game: Game, agent: int, sides: int, bids: Ints) -> tuple[Mechanism, Batch]:
    """Give the agent a second name. Return that auction, and what both names get on each side."""
    auction, seat = game.spec.build(with_alias(game.market, agent)), alias_seat(game.market, agent)
    values = game.values.repeat(sides, axis=0)
    coins = game.coins.repeated(sides).with_agent(seat, np.arange(len(values)) % sides)
    deviations = Deviations(
        np.insert(values, seat, values[:, agent], axis=1),
        coins.packed(auction),
        np.array([[agent, seat]]),
        bids,
    )
    outcome = auction.evaluate_deviations(deviations, int(values.max()))
    layers, payments = as_one(game.market, agent, *outcome)
    return auction, (layers[..., None], payments[..., None])


def _groups(agents: int, size: int, most: int, rng: np.random.Generator) -> Ints:
    if comb(agents, size) <= most:
        return np.array(list(combinations(range(agents), size)))
    return np.sort([rng.choice(agents, size, replace=False) for _ in range(most)])


def _joint_bids(types: OneNumber, values: Ints, top: int, every_bid: bool) -> tuple[Ints, int]:
    """List the groups' joint bids as (groups, bids, members), and count those that differ."""
    groups, names = values.shape
    choices = np.indices((top + 1 if every_bid else GRID_SIZE,) * names).reshape(names, -1).T
    if every_bid:
        return np.broadcast_to(choices, (groups, *choices.shape)), groups * len(choices)
    zero, less, _, more, largest = types.near(values, top)
    half = np.minimum(values // 2, top)
    # A member may always tell the truth, even where that is past the largest bid.
    grid = np.sort(np.dstack([zero, half, less, values, more, largest]))
    distinct = 1 + np.count_nonzero(np.diff(grid), axis=2)
    return grid[:, np.arange(names), choices], int(distinct.prod(axis=1).sum())
