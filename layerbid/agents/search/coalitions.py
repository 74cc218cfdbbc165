"""Joint misreports: by two or three agents, or by one agent under two names."""

from collections.abc import Iterator
from itertools import combinations, product
from math import comb
from typing import NamedTuple

import numpy as np

from layerbid.agents.search.lie import (
    Alias,
    Kind,
    Lie,
    as_one,
    pays,
    stronger,
    with_alias,
    with_bids,
)
from layerbid.arrays import Ints
from layerbid.envs.game import Game

KINDS: tuple[Kind, ...] = ("coalition", "side-payments")
FALSE_NAME: Kind = "false-name"
GRID = "0, half the value, the value, one less, one more and the maximum"
GRID_SIZE = 6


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
    budget //= game.size * alias_sides
    exhaustive = comb(len(values), size) * (top + 1) ** names <= budget
    every_bid = np.indices((top + 1,) * names).reshape(names, -1).T if exhaustive else None
    most_groups = budget if exhaustive else max(1, budget // GRID_SIZE**names)

    truthful = np.repeat(game.outcome().utility[:, None], alias_sides, axis=0)
    lies: dict[Kind, Lie | None] = dict.fromkeys(KINDS if size > 1 else [FALSE_NAME])
    tried = 0
    for members in _groups(len(values), size, most_groups, rng):
        played = game if size > 1 else _with_alias(game, members[0], alias_sides, rng)
        seats = members if size > 1 else [*members, len(values)]
        joint = _grid(played.values[0, seats], top) if every_bid is None else every_bid
        layers, payments, utility = played.what_if_together(seats, joint)
        if size == 1:
            layers, payments = as_one(layers, payments)
            utility = (values[members[0]] * layers - payments)[..., None]
        gains = utility - truthful[..., members]
        tried += played.size * len(joint)
        slack = max(each.auction.tolerance(top, tolerance) for each in (game, played))
        for kind in lies:
            totals = np.where(pays(kind, gains, slack), gains.sum(axis=2), 0)
            if totals.max() > 0:
                episode, best = map(int, np.unravel_index(totals.argmax(), totals.shape))
                alias = Alias(bid=joint[best, -1], side=episode % alias_sides)
                lie = Lie(
                    kind=kind,
                    market=game.market,
                    members=members,
                    values=values.tolist(),
                    bids=with_bids(values, members, joint[best, :size]),
                    **game.coins(episode // alias_sides),
                    alias=alias if size == 1 else None,
                    gain=float(totals.max()),
                )
                lies[kind] = stronger(lies[kind], lie)
    return JointFinding(lies, tried, exhaustive)


def _with_alias(game: Game, agent: int, sides: int, rng: np.random.Generator) -> Game:
    """The same episodes with a second name for the agent, once for each side it could be on."""
    count = game.values.shape[1]
    values, coins = (np.repeat(array, sides, axis=0) for array in (game.values, game.splits))
    larger = Game(game.spec, with_alias(game.market, agent), game.rules, len(values))
    options = {
        "values": np.column_stack([values, values[:, agent]]),
        "split": np.column_stack([coins[:, :count], np.arange(len(values)) % sides]),
        "seed": coins[:, count] if game.auction.takes_seed else None,
    }
    larger.reset(rng, options)
    return larger


def _groups(agents: int, size: int, most: int, rng: np.random.Generator) -> Iterator[list[int]]:
    if comb(agents, size) <= most:
        return map(list, combinations(range(agents), size))
    return (sorted(rng.choice(agents, size, replace=False).tolist()) for _ in range(most))


def _grid(values: Ints, top: int) -> Ints:
    options = [
        sorted(
            {min(top, max(0, bid)) for bid in (0, value // 2, value - 1, value + 1, top)} | {value}
        )
        for value in values.tolist()
    ]
    return np.array(list(product(*options)), dtype=np.int64)
