"""Reading what a user's code returns, in bulk: numbers of any kind, as arrays."""

import math
import numbers
import struct
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from layerbid.arrays import Array
from layerbid.files.numbers import Number, show
from layerbid.markets.market import Market
from layerbid.markets.wording import goods
from layerbid.mechanisms.amounts import FLOAT_AMOUNTS, MACHINE_AMOUNTS, fits_floats
from layerbid.mechanisms.base import Batch, Outcome

# A payment is taken to have met this many roundings for each agent and layer.
ROUNDINGS = 4
LARGEST_PAYMENT = 10**100
MACHINE_TYPES = {bool, int, float, np.bool_, np.int64, np.float64}


class BrokenAnswerError(Exception):
    """What is wrong with an answer. The caller adds the mechanism and the bids."""


def two_lists(answer: Any, agents: int, *, payments_optional: bool) -> tuple[list[Any], list[Any]]:
    if isinstance(answer, Outcome):
        answer = answer.layers, answer.payments
    try:
        parts = _as_list(answer)
        if all(isinstance(part, numbers.Number | np.bool_) for part in parts):
            if not payments_optional:
                raise BrokenAnswerError(
                    f"it must return (layers, payments), not {answer!r:.80}; "
                    "`layerbid repair` adds payments to an allocation rule"
                )
            parts = [parts, [0] * agents]
        layers, payments = map(_as_list, parts)
    except (TypeError, ValueError):
        raise BrokenAnswerError(f"it must return (layers, payments), not {answer!r:.80}") from None
    if len(layers) != agents or len(payments) != agents:
        raise BrokenAnswerError(
            f"it returned {len(layers)} layer counts and {len(payments)} payments "
            f"for {agents} agents"
        )
    return layers, payments


def _as_list(items: Any) -> list[Any]:
    if isinstance(items, dict | set | str):
        raise TypeError
    is_narrow = getattr(items, "dtype", None) in (np.float32, np.float16)
    return list(items.tolist() if hasattr(items, "tolist") and not is_narrow else items)


def exactly(number: Any) -> Number | None:
    """Read a number exactly, or return None. A float means its digits, so 0.1 is one tenth."""
    if type(number) is int:
        return number
    if isinstance(number, np.float32 | np.float16):
        number = float(str(number))
    if hasattr(number, "item") and getattr(number, "size", 0) == 1:
        number = number.item()
    if isinstance(number, numbers.Rational):
        # A Fraction keeps NumPy's integers, which overflow, if it was made of them.
        top, bottom = int(number.numerator), int(number.denominator)
        return top if bottom == 1 else Fraction(top, bottom)
    if not isinstance(number, float | Decimal) or not math.isfinite(number):
        return None
    return int(number) if number == int(number) else Fraction(Decimal(str(number)))


def precision_of_kinds(kinds: set[Any]) -> float:
    """Return the relative error of the coarsest float among these types, or 0 if all are exact."""
    floats = (kind for kind in kinds if issubclass(kind, float | np.floating))
    # NumPy does not know a user's own subclass of float.
    known = (float if issubclass(kind, float) else kind for kind in floats)
    return max((float(np.finfo(kind).eps) for kind in known), default=0.0)


def precision_of(items: list[Any]) -> float:
    """Return the relative error of these numbers. Whole floats count as exact, unless huge."""
    coarsest = precision_of_kinds(set(map(type, items)))
    doubles = (x for x in items if isinstance(x, float))
    whole = all(x.is_integer() and abs(x) < MACHINE_AMOUNTS for x in doubles)
    return 0.0 if whole and coarsest <= np.finfo(float).eps else coarsest


def rounding(market: Market, precision: float) -> float:
    """Return how far rounding may move a utility, for each unit of the largest bid."""
    return ROUNDINGS * len(market.agents) * market.types.largest_quantity * precision


def as_array(items: list[Any]) -> tuple[Array, float]:
    """Return the items as int64, as float64 if small, or else exactly, and their precision.

    An item that is no finite number is None in an object array.
    """
    # Much the quickest way to read ints, where all are from 0 to 255.
    with suppress(ValueError, TypeError):
        return np.frombuffer(bytearray(items), np.uint8).astype(np.int64), 0.0
    with suppress(struct.error, TypeError):
        array: Array = np.frombuffer(struct.pack(f"{len(items)}q", *items), np.int64)
        if max(array.max(initial=0), -int(array.min(initial=0))) < MACHINE_AMOUNTS:
            return array, 0.0
    if set(map(type, items)) <= MACHINE_TYPES:
        with suppress(OverflowError):
            array = np.array(items, dtype=np.float64)
            if np.abs(array).max() < FLOAT_AMOUNTS:
                whole = array.astype(np.int64)
                return (whole, 0.0) if (whole == array).all() else (array, np.finfo(float).eps)
    return exact_array(items), precision_of(items)


def exact_array(items: Any) -> Array:
    return np.array([exactly(item) for item in items], dtype=object)


def in_ticks(payments: list[Any], tick: Number) -> Array:
    """Count payments in ticks, exactly: as int64 if all are whole and small, or else as objects."""
    ticks = [exactly(Fraction(exactly(paid) or 0) / tick) for paid in payments]
    is_small = all(type(own) is int and abs(own) < MACHINE_AMOUNTS for own in ticks)
    return np.array(ticks, dtype=np.int64 if is_small else object)


def shown(amounts: list[Any]) -> str:
    """Write a list of bids as a user would."""
    return f"[{', '.join(show(bid) if type(bid) is Fraction else repr(bid) for bid in amounts)}]"


def fault_in(market: Market, agent: int, won: Any, paid: Any) -> str | None:
    """Say what is wrong with one agent's outcome, if anything is."""
    layers, name = exactly(won), market.agents[agent].name
    noun, verb = goods(market.has_network), "receive" if market.has_network else "trade"
    if layers is None or layers < 0:
        hint = "; a seller's units count up from 0 too" if agent in market.sellers else ""
        return f"it gave agent {name!r} {won!r:.40} {noun}, not a count or a share{hint}"
    if layers > (reach := market.reach[agent]):
        return f"it gave agent {name!r} {won} {noun}, but it can {verb} {reach}"
    return fault_in_payment(name, paid)


def fault_in_payment(name: str, paid: Any) -> str | None:
    """Say what is wrong with the payment of the agent with this name, if anything is."""
    if (payment := exactly(paid)) is None:
        return f"it charged agent {name!r} {paid!r:.40}, not a finite number"
    if not -LARGEST_PAYMENT < payment < LARGEST_PAYMENT:
        return f"its charge to agent {name!r} is past the limit of 10^100"
    return None


def for_searching(outcome: Batch, worth: int, *, ints: bool, floats: bool) -> Batch:
    """Return outcomes in the fastest kind of number that is allowed, and safe at this worth."""
    layers, payments = outcome
    if ints and layers.dtype == payments.dtype == np.int64 and worth < MACHINE_AMOUNTS:
        return layers, payments
    if floats and fits_floats(worth, payments):
        if layers.dtype == object:
            layers = layers.astype(np.float64)
        return layers, payments.astype(np.float64)
    return exact_where_floats(layers), exact_where_floats(payments).astype(object)


def exact_where_floats(array: Array) -> Array:
    if array.dtype == np.int64:
        return array
    return exact_array(array.ravel().tolist()).reshape(array.shape)
