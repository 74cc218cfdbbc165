"""Reads a typed list of layer sizes, where a comma may separate two sizes or be part of one."""

import re

from layerbid.errors import InputError
from layerbid.files.decimals import plain_numbers, split_unit
from layerbid.files.numbers import show, simplify
from layerbid.files.units import rate

# A semicolon, or a comma that cannot be inside a number.
_SURE_BREAK = re.compile(r";|,(?!\d)|(?<!\d),")


def size_list(given: object, decimal: str | None) -> list[str]:
    """Rewrite each size so that it reads alike with any decimal mark: `2.5` or `800 bit/s`."""
    items = _split(given, decimal) if isinstance(given, str) else given
    if not isinstance(items, list):
        raise InputError("should be a list of sizes")
    if any(isinstance(item, str) and ("," in item or split_unit(item)[1]) for item in items):
        items = plain_numbers([str(item) for item in items], decimal)
    rates = [rate(item) for item in items]
    if not rates or not all(number for number, _ in rates):
        raise InputError("every layer's size must be above 0")
    if len({size is None for _, size in rates}) > 1:
        raise InputError("give every size a unit, or none")
    return [f"{simplify(x * size)} bit/s" if size else show(x) for x, size in rates]


def _split(text: str, decimal: str | None) -> list[str]:
    items = [item.strip() for item in _SURE_BREAK.split(text)]
    with_units = any(split_unit(item)[1] for item in items)
    if len(items) == 1 and not with_units and not re.search(r",0\d\d", text):
        return text.split(",")
    for item in items:
        if "," in item and not (decimal or with_units or ";" in text):
            raise InputError(
                f"{item!r:.40} may be one size or several; for one, give --decimal point or comma, "
                "and for several, put a space after every comma"
            )
        if item.count(",") > 1 and not re.match(r"\d+(,\d{3})+(?![\d,])", item):
            raise InputError(f"{item!r:.40} is not one size; write them like '1 Mbps, 2 Mbps'")
    return items
