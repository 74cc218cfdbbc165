"""Exact numbers, to and from text."""

import numbers
from decimal import Decimal, InvalidOperation
from fractions import Fraction

from layerbid import limits
from layerbid.errors import InputError

Number = int | Fraction


def simplify(number: Number) -> Number:
    """Turn a Fraction that is a whole number into an int."""
    return number.numerator if number.denominator == 1 else number


def exact(raw: object) -> Number:
    """Read a finite number from text or any numeric type. A float means the digits it prints."""
    if type(raw) is int and abs(raw) < 10**limits.DIGITS:
        return raw
    if type(raw) is str and raw.isdecimal() and len(raw) <= limits.DIGITS:
        return int(raw)
    if isinstance(raw, Fraction):
        return simplify(raw)
    if isinstance(raw, bool) or not isinstance(raw, str | Decimal | numbers.Real):
        raise InputError(f"{raw!r:.40} is not a number")
    text = str(raw).strip()
    top, slash, bottom = text.partition("/")
    if slash and top.isdecimal() and bottom.isdecimal() and exact(bottom):
        return simplify(Fraction(exact(top), exact(bottom)))
    try:
        decimal = Decimal(text)
    except InvalidOperation:
        raise InputError(f"{text!r:.40} is not a number") from None
    if not decimal.is_finite():
        raise InputError(f"{text:.40} is not a finite number")
    if max(len(decimal.as_tuple().digits), abs(decimal.adjusted())) > limits.DIGITS:
        raise InputError(f"{text:.40} is past the limit of {limits.DIGITS} digits")
    return simplify(Fraction(decimal))


def amount(raw: object) -> Number:
    """Read an exact number, and refuse a negative one."""
    number = exact(raw)
    if number < 0:
        raise InputError(f"{show(number)} is negative")
    return number


def whole(raw: object) -> int:
    """Read an integer, and refuse a negative one."""
    number = amount(raw)
    if not isinstance(number, int):
        raise InputError(f"{show(number)} is not a whole number")
    return number


def show(number: Number) -> str:
    """Write a number with all its decimal digits if they end, and as `p/q` if they do not."""
    if number.denominator == 1:
        return str(number)
    for places in range(1, 2 * limits.DIGITS + 1):
        if 10**places % number.denominator == 0:
            units, rest = divmod(int(abs(number) * 10**places), 10**places)
            return f"{'-' if number < 0 else ''}{units}.{rest:0{places}}"
    return str(number)


def count(number: int, noun: str) -> str:
    """Write a number with its noun, as in "1 market" or "1,200 markets"."""
    ending = "" if number == 1 else "s"
    return f"{number:,} {noun}{ending}"


def duration(seconds: float) -> str:
    """Write a time roughly, in the largest unit of which it has two or more."""
    units = (("day", 86_400), ("hour", 3_600), ("minute", 60), ("second", 1))
    name, size = next((unit for unit in units if seconds >= 2 * unit[1]), units[-1])
    return count(round(seconds / size), name)


def smaller_numbers(number: Number) -> list[int]:
    """List a few whole numbers from 1 up that lie below this one, for a shrinker to try in turn."""
    fractions = {int(number // 2), int(number * 3 // 4), int(number * 15 // 16)}
    return sorted(x for x in {1, *fractions, int(number) - 1, int(number)} if 1 <= x < number)
