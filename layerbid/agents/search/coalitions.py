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
    as_one,
    pays,
    with_alias,
    with_bids,
)
from layerbid.arrays import Ints
from layerbid.envs.game import Game
from layerbid.mechanisms.base import Batch, Mechanism
from layerbid.mechanisms.deviations import Deviations

KINDS: tuple[Kind, ...] = ("coalition", "side-payments")
FALSE_NAME: Kind = "false-name"
GRID = "0, half the value, the value, one less, one more and the maximum"
GRID_SIZE = 6
# Few enough for their outcomes to stay in the processor's cache.
AUCTIONS_AT_ONCE = 2**13


class JointFinding(NamedTuple):
    lies: dict[Kind, Lie | None]
    bids_tried: int
    exhaustive: bool


def search_jointly(
    game: Game,
    size: int,
    budget: int,
    rng: np.random.Generator,
    tolerance: float | None = None,
) -> JointFinding:
    """Every joint bid of every group, if the budget allows. The episodes differ only in coins.

    Otherwise each name tries a grid of six bids, and if need be the groups are sampled. A member
    may bid its value. A group of one takes a second name.
    """
    values, top = game.values[0], game.interface.max_bid
    names, alias_sides = max(2, size), 1 + (size == 1 and game.auction.randomised)
    episodes = game.size * alias_sides
    budget //= episodes
    exhaustive = comb(len(values), size) * (top + 1) ** names <= budget
    most_groups = budget if exhaustive else max(1, budget // GRID_SIZE**names)
    groups = _groups(len(values), size, most_groups, rng)
    joint, distinct = _joint_bids(values[groups].repeat(names // size, axis=1), top, exhaustive)

    truthful = np.repeat(game.outcome().utility, alias_sides, axis=0)
    lies: dict[Kind, Lie | None] = dict.fromkeys(KINDS if size > 1 else [FALSE_NAME])
    # Each false name needs a market of its own.
    at_once = max(1, AUCTIONS_AT_ONCE // (episodes * joint.shape[1])) if size > 1 else 1
    for start in range(0, len(groups), at_once):
        liars, bids = groups[start : start + at_once], joint[start : start + at_once]
        if size > 1:
            auction, (layers, payments) = game.auction, game.what_if_groups(liars, bids[:, None])
        else:
            auction, (layers, payments) = _with_alias(game, liars.item(), alias_sides, bids[0])
        gains = [
            values[agents, None, None] * layers[..., column]
            - payments[..., column]
            - truthful.T[agents, :, None]
            for column, agents in enumerate(liars.T)
        ]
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
    return JointFinding(lies, episodes * distinct, exhaustive)


def _with_alias(game: Game, agent: int, sides: int, bids: Ints) -> tuple[Mechanism, Batch]:
    """The auction with a second name for the agent, and what both get on each side it can be on."""
    auction, count = game.spec.build(with_alias(game.market, agent)), game.values.shape[1]
    values = game.values.repeat(sides, axis=0)
    coins = game.coins.repeated(sides).with_agent(np.arange(len(values)) % sides)
    deviations = Deviations(
        np.hstack([values, values[:, agent, None]]),
        coins.packed(auction),
        np.array([[agent, count]]),
        bids,
    )
    layers, payments = as_one(*auction.evaluate_deviations(deviations, int(values.max())))
    return auction, (layers[..., None], payments[..., None])


def _groups(agents: int, size: int, most: int, rng: np.random.Generator) -> Ints:
    if comb(agents, size) <= most:
        return np.array(list(combinations(range(agents), size)))
    return np.sort([rng.choice(agents, size, replace=False) for _ in range(most)])


def _joint_bids(values: Ints, top: int, every_bid: bool) -> tuple[Ints, int]:
    """For groups with these values: (groups, bids, members), and how many of the bids differ."""
    groups, names = values.shape
    choices = np.indices((top + 1 if every_bid else GRID_SIZE,) * names).reshape(names, -1).T
    if every_bid:
        return np.broadcast_to(choices, (groups, *choices.shape)), groups * len(choices)
    near = np.clip([0 * values, values // 2, values - 1, values + 1, 0 * values + top], 0, top)
    grid = np.sort(np.dstack([*near, values]))
    distinct = 1 + np.count_nonzero(np.diff(grid), axis=2)
    return grid[:, np.arange(names), choices], int(distinct.prod(axis=1).sum())
