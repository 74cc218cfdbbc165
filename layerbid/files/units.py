"""Rates with a unit, such as `10 Gbps` or `2,5 Mbit/s`."""

import re
from functools import lru_cache

from layerbid.errors import InputError
from layerbid.files.decimals import plain_numbers, split_unit
from layerbid.files.numbers import Number, amount

_UNIT = re.compile(
    r"(?:(?P<prefix>[kmgt])(?P<binary>i)?)?(?P<base>b|bits?|bytes?)"
    r"(?P<per>(?:p|\s?/\s?|[ _]?per[ _]?)s(?:ec(?:ond)?)?)?",
    re.IGNORECASE,
)


@lru_cache
def unit_size(unit: str) -> int | None:
    """Return how many bit/s one of this unit is, or None if it is not a unit of rate."""
    parts = _UNIT.fullmatch(unit + "b" if unit in ("k", "K", "M", "G", "T") else unit)
    if not parts or len(parts[0]) == 1:
        return None
    # A capital B is a byte, unless all is in capitals, as in MBPS.
    in_bytes = "y" in parts["base"].lower() or (parts["base"] == "B" and parts["per"] != "PS")
    if in_bytes and not parts["per"]:
        return None
    power = " kmgt".index((parts["prefix"] or " ").lower())
    return int((1024 if parts["binary"] else 1000) ** power * (8 if in_bytes else 1))


def split_title(title: str) -> tuple[str, str]:
    """Split `Capacity (kbps)` or `CapacityKbps` into a name and a unit, which may be empty."""
    bare = title.rstrip(")] ")
    if len(bare) < 100:
        # First look for a unit that is a word of its own. Failing that, take the longest unit with
        # which the title ends.
        starts = [word.end() for word in re.finditer(r"[\W_]+", bare)]
        # No unit may start at a small t, or `throughputbps` would be read as terabits.
        starts += [at for at in range(1, len(bare) - 2) if bare[at] != "t"]
        for start in starts:
            if len(unit := bare[start:]) > 1 and unit_size(unit):
                return re.sub(r"([\W_]in|(?<=[a-z])In)?[\W_]*$", "", bare[:start]), unit
    return title, ""


def rate(raw: object, decimal: str | None = None) -> tuple[Number, int | None]:
    """Read a number from 0 up. Return it with its unit's size in bit/s, or None if it has none."""
    if not isinstance(raw, str) or raw.isdigit():
        return amount(raw), None
    text = raw.strip()
    number, unit = split_unit(plain_numbers([text], decimal)[0] if "," in text else text)
    size = amount(number if unit and re.fullmatch(r"[-+\d./eE]+", number) else f"{number}{unit}")
    if unit and not unit_size(unit):
        raise InputError(f"{unit!r:.20} is not a unit of rate, such as kbps, Mbit/s or GB/s")
    return size, unit_size(unit)


def with_unit(number: str, unit: str) -> str:
    """Append the unit that was given beside a number, unless the number has its own."""
    return number if not number or split_unit(number)[1] else f"{number} {unit}".strip()
