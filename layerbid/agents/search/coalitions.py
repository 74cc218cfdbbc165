"""Joint misreports by two or three agents. A member may bid its value."""

from collections.abc import Iterator
from itertools import combinations, product
from math import comb
from typing import NamedTuple

import numpy as np

from layerbid.agents.search.lie import Kind, Lie, pays, stronger, with_bids
from layerbid.arrays import Ints
from layerbid.envs.game import Game

KINDS: tuple[Kind, ...] = ("coalition", "side-payments")
GRID = "0, half the value, the value, one less, one more and the maximum"
GRID_SIZE = 6


class CoalitionFinding(NamedTuple):
    lies: dict[Kind, Lie | None]
    bids_tried: int
    exhaustive: bool


def search_coalitions(
    game: Game, size: int, budget: int, rng: np.random.Generator
) -> CoalitionFinding:
    """Every joint bid of every group, if the budget allows. The episodes differ only in split.

    Otherwise each member tries a grid of six bids, and if need be the groups are sampled.
    """
    values, top, budget = game.values[0], game.interface.max_bid, budget // game.size
    exhaustive = comb(len(values), size) * (top + 1) ** size <= budget
    truthful = game.outcome().utility[:, None]
    lies: dict[Kind, Lie | None] = dict.fromkeys(KINDS)
    every_bid = np.indices((top + 1,) * size).reshape(size, -1).T if exhaustive else None
    most_groups = budget if exhaustive else max(1, budget // GRID_SIZE**size)
    tried = 0
    for members in _groups(len(values), size, most_groups, rng):
        joint = _grid(values[members], top) if every_bid is None else every_bid
        gains = game.what_if_together(members, joint).utility - truthful[..., members]
        tried += game.size * len(joint)
        for kind in KINDS:
            totals = np.where(pays(kind, gains), gains.sum(axis=2), 0)
            if totals.max() > 0:
                episode, best = np.unravel_index(totals.argmax(), totals.shape)
                lie = Lie(
                    kind=kind,
                    market=game.market,
                    members=members,
                    values=values.tolist(),
                    bids=with_bids(values, members, joint[best]),
                    **game.coins(int(episode)),
                    gain=float(totals.max()),
                )
                lies[kind] = stronger(lies[kind], lie)
    return CoalitionFinding(lies, tried, exhaustive)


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
