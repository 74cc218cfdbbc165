"""Runs the auctions of a typed game, and asks the user's `utility` what they were worth."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from copy import deepcopy
from typing import Any

import numpy as np

from layerbid import limits
from layerbid.arrays import Array
from layerbid.envs.payoffs import Payoffs
from layerbid.markets.typed.values import is_immutable, shown
from layerbid.mechanisms.coins import Coins
from layerbid.mechanisms.plugins.typed import Row, TypedPlugin
from layerbid.mechanisms.plugins.utility import Question, as_float, keeping_types


def payoffs(
    auction: TypedPlugin, rows: list[Row], coins: Coins, truths: Mapping[int, Sequence[Any]]
) -> Payoffs:
    """Run an auction on each row of reports, with a row of the coins, and return [row, agent].

    `truths` has, for each agent that is asked about, its true type in each row.
    """
    packed = list(map(tuple, coins.packed(auction).tolist()))

    def run() -> list[tuple[Any, float, float]]:
        batches = [(rows, packed[0])]
        if auction.randomised or auction.draws:
            batches = [([row], own) for row, own in zip(rows, packed, strict=True)]
        answers = (x for batch in batches for x in auction.call_in_turn(*batch))
        cells = []
        for at, (got, paid) in enumerate(answers):
            for agent, own in truths.items():
                won, charged = auction.checked(agent, got[agent], paid[agent], rows[at], packed[at])
                utility = Question(auction, agent, own[at], won, charged, rows[at]).ask()
                cells.append((own_copy(won), as_float(charged), utility))
        return cells

    with ExitStack() as watches:
        for agent, own in truths.items():
            distinct = list({id(true): true for true in own}.values())
            watches.enter_context(keeping_types(auction, agent, distinct))
        got, paid, utility = zip(*auction.seeded(run), strict=True)
    arrays = as_objects(got), np.array(paid), np.array(utility)
    return Payoffs(*(array.reshape(len(rows), len(truths)) for array in arrays))


def as_objects(values: Iterable[Any]) -> Array:
    """Make a flat array of values of any class. Tuples and lists among them stay whole."""
    return np.fromiter(values, dtype=object)


def own_copy(value: Any, depth: int = 0) -> Any:
    """Copy the lists, dicts, sets and arrays in a value, which the user's code may use again."""
    kind = type(value)
    if kind in (set, np.ndarray):
        return value.copy()
    if kind in (list, tuple) and depth < limits.NESTING:
        return kind(own_copy(item, depth + 1) for item in value)
    if kind is dict and depth < limits.NESTING:
        return {key: own_copy(item, depth + 1) for key, item in value.items()}
    return value


def comparable(value: Any, depth: int = 0) -> Any:
    """Copy a value, with a dict of attributes or a text for each object that equals no copy.

    The libraries' checkers run one seed twice, and need the two infos to be equal.
    """
    is_array = isinstance(value, np.ndarray)
    if is_immutable(value) or (is_array and value.dtype != object):
        return own_copy(value)
    # Copying or comparing an object of the user's may raise any error, as it does with arrays.
    with suppress(Exception):
        if not is_array and (copy := deepcopy(value)) == value:
            return copy
    if depth >= limits.NESTING // 8:
        return shown(value)
    if is_array:
        return comparable(value.tolist(), depth + 1)
    if isinstance(value, list | tuple):
        items = [comparable(item, depth + 1) for item in value]
        if hasattr(value, "_make"):
            return value._make(items)
        return tuple(items) if isinstance(value, tuple) else items
    if isinstance(value, dict):
        return {
            key if is_immutable(key) else shown(key): comparable(item, depth + 1)
            for key, item in value.items()
        }
    return comparable(getattr(value, "__dict__", {}), depth + 1) or shown(value)
