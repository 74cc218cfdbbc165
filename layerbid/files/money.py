"""Amounts of money. Users write amounts such as 4.99, and the code counts them in whole ticks."""

import sys
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from math import lcm
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from layerbid import limits
from layerbid.arrays import Array
from layerbid.errors import InputError
from layerbid.files.numbers import Number, amount, exact, show, simplify, whole
from layerbid.files.prices import read_amounts

ONE_VALUE = (
    "an agent has one value, not one for each layer. If the layers differ in worth in the same way "
    "for everyone, give the market weights, as with --layer-weights 4,2,1"
)
# Below this share of a tick, an amount is rounding noise, which reads better with an exponent.
_NEGLIGIBLE = Fraction(1, 10_000)


def money(raw: object) -> Number:
    """Read one amount from 0 up, which is a number or text such as `$1,200.50`."""
    return read_amounts([raw])[0] if isinstance(raw, str) else amount(raw)


def tick_of(amounts: Iterable[Number]) -> Number:
    """Return the largest of 1, 0.1, 0.01 and so on of which every amount is a multiple.

    If there is none, as for 1/3, return one over the amounts' common denominator.
    """
    parts = lcm(*(number.denominator for number in amounts))
    decimal = 10 ** len(show(Fraction(1, parts)).partition(".")[2])
    return simplify(Fraction(1, max(parts, decimal)))


def in_ticks(raw: object, tick: Number) -> int:
    """Count an amount in ticks, and refuse one that lies between two of them."""
    number = money(raw)
    if number % tick and tick != 1:
        raise InputError(f"{show(number)} is not a multiple of the market's tick, {show(tick)}")
    if number % tick:
        hint = f"give the market a tick of {show(tick_of([number]))}"
        raise InputError(f"{show(number)} is not a whole number; to allow it, {hint}")
    return whole(number // tick)


def in_money(ticks: Any, tick: Number) -> Any:
    """Turn a number or an array of ticks into the user's amounts. Exact numbers stay exact."""
    if tick == 1:
        return ticks
    if isinstance(ticks, np.ndarray):
        return _array_in_money(ticks, tick)
    if isinstance(ticks, float):
        return ticks * tick.numerator / tick.denominator
    return simplify(exact(ticks) * tick if isinstance(ticks, np.integer) else ticks * tick)


def _array_in_money(ticks: Array, tick: Number) -> Array:
    if ticks.dtype == object or float(np.abs(ticks).max(initial=0)) * tick.numerator > 2**52:
        return np.asarray(ticks.astype(object) * tick)
    scaled = ticks * tick.numerator
    return scaled if tick.denominator == 1 else scaled / tick.denominator


def show_money(ticks: Number, tick: Number, *, grouped: bool = False) -> str:
    """Write ticks as an exact amount, with at least as many decimals as a tick has."""
    return _laid_out(show(in_money(ticks, tick)), tick, grouped)


def show_rounded(
    number: Number | float, tick: Number = 1, *, digits: int = 6, grouped: bool = False
) -> str:
    """Write an amount that need not be whole ticks, such as a mean. It is in money, not in ticks.

    It keeps `digits` significant digits, and more if it takes more to reach the tick's last one. So
    0.0034 does not become 0.00, nor 1234567.89 become 1.23457e+06.
    """
    rough = float(number)
    if not abs(rough) < 10**limits.DIGITS or 0 < abs(rough) < tick * _NEGLIGIBLE:
        return f"{rough:.{digits}g}"
    leading = Decimal(f"{rough:.{digits}g}").adjusted()
    places = max(_places(tick), digits - 1 - leading)
    # Past the digits that a float prints, its binary value has only noise.
    printed = exact(number)
    kept = printed if (printed * 10**places).denominator == 1 else round(Fraction(number), places)
    return _laid_out(show(kept), tick, grouped)


def show_given(number: Number | float) -> str:
    """Write an amount that the user gave, such as a tolerance, with all its digits."""
    return show_rounded(number, digits=sys.float_info.dig)


def _places(tick: Number) -> int:
    return len(show(tick).partition(".")[2])


def _laid_out(number: str, tick: Number, grouped: bool) -> str:
    """Pad a written number to the tick's decimals, and mark its thousands if that is wanted."""
    if "/" in number:
        return number
    units, _, decimals = number.partition(".")
    units = f"{int(units):,}" if grouped and len(units) > 3 else units
    return f"{units}.{decimals.ljust(_places(tick), '0')}".rstrip(".")


def check_amount(
    ticks: int, limit: int, what: str, tick: Number, given: Iterable[Number | None] = ()
) -> None:
    """Refuse an amount that is past a limit on ticks, and say so in the user's money.

    `given` holds the user's amounts. If one of them made the tick so small, the message names it.
    """
    if ticks <= limit:
        return
    size, most = (_laid_out(show(in_money(x, tick)), 1, grouped=True) for x in (ticks, limit))
    message = f"{size} {what} is past the limit of {most}"
    if tick != 1:
        message += f" for amounts in steps of {show(tick)}"
    finest = max(filter(None, given), key=lambda x: 1 / Fraction(tick_of([x])), default=1)
    if tick < 1 and tick_of([finest]) == tick and ticks * tick <= limit:
        raise InputError(f"{show(finest)} has too many decimals, so round it: {message}")
    raise InputError(message)


def show_amounts(ticks: Iterable[Number], tick: Number) -> str:
    """Write a list of amounts, such as a profile of bids."""
    return f"[{', '.join(show_money(number, tick) for number in ticks)}]"


def as_json(number: Number) -> int | float | str:
    """Return an amount as JSON holds it: as a number, or as text if a float would round it."""
    if number.denominator == 1:
        return int(number)
    return float(number) if exact(float(number)) == number else show(number)


Money = Annotated[Number, PlainValidator(money), PlainSerializer(as_json, return_type=Any)]
