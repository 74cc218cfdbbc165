"""Checks on the bids and splits that callers hand to a mechanism."""

import numpy as np
from numpy.typing import ArrayLike

from layerbid.arrays import Array, Ints
from layerbid.errors import InputError
from layerbid.files.money import in_ticks
from layerbid.files.numbers import Number, whole
from layerbid.files.prices import read_amounts
from layerbid.files.text import located
from layerbid.markets.market import Market


def whole_array(given: ArrayLike, what: str, tick: Number | None = None) -> Array:
    """Check for integers from 0 up, and return them as int64, or as Python ints if too large.

    With a `tick`, the numbers are amounts of money, and are returned as counts of ticks.
    """
    # NumPy would turn a list that mixes small and huge ints into floats.
    array = given if isinstance(given, np.ndarray) else np.array(given, dtype=object)
    as_given = tick in (None, 1)
    if as_given and array.dtype.kind == "i" and array.min(initial=0) >= 0:
        return array.astype(np.int64, copy=False)
    numbers = array.ravel().tolist()
    if not (as_given and all(type(item) is int and 0 <= item < 2**63 for item in numbers)):
        with located(what):
            if tick is None:
                numbers = [whole(x) for x in numbers]
            else:
                numbers = [in_ticks(x, tick) for x in read_amounts(numbers)]
    fits = max(numbers, default=0) < 2**63
    return np.array(numbers, dtype=np.int64 if fits else object).reshape(array.shape)


def checked_bids(given: ArrayLike, market: Market, dimensions: int) -> Array:
    """Check a user's bids for each agent, and return them in ticks."""
    bids = whole_array(given, "bids", market.tick)
    count = len(market.agents)
    if dimensions == 2 and bids.shape == (0,):
        return bids.reshape(0, count)
    if bids.ndim != dimensions:
        expected = f"a list of {count}" if dimensions == 1 else f"of shape (profiles, {count})"
        raise InputError(f"bids must be {expected}, not of shape {bids.shape}")
    if bids.shape[-1] != count:
        noun = "bid" if count == 1 else "bids"
        raise InputError(f"expected {count} {noun}, one for each agent, not {bids.shape[-1]}")
    return bids


def checked_splits(given: ArrayLike, rows: int, count: int) -> Ints:
    """Check one split of `count` agents, or one for each auction, and return a row for each."""
    try:
        splits = np.asarray(given)
    except ValueError:
        splits = np.empty(0)
    if splits.shape not in ((count,), (rows, count)) or not ((splits == 0) | (splits == 1)).all():
        raise InputError(f"a split needs a 0 or a 1 for each of the {count} agents")
    return np.broadcast_to(splits.astype(np.int64, copy=False), (rows, count))
