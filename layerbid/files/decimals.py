"""Whether a column of numbers writes one and a half as 1.5 or as 1,5."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

from layerbid.errors import InputError
from layerbid.files.flags import took_effect

MARKS = {"point": ".", "comma": ","}
# What may stand between groups of digits, for each decimal mark.
_GROUPING = {".": r"[,'\u2019\s]", ",": r"[.'\u2019\s]"}
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d_]\D*)")


def split_unit(text: str) -> tuple[str, str]:
    """Split `2,5 Mbit/s` into `2,5` and `Mbit/s`. The unit may be empty."""
    parts = _WITH_UNIT.fullmatch(text) if len(text) < 200 else None
    return (parts[1], parts[2].strip()) if parts else (text, "")


def _well_formed(mark: str) -> re.Pattern[str]:
    """Match a number with this decimal mark, and digits grouped as in 1,234,567 or 12,34,567."""
    between = _GROUPING[mark]
    in_threes = rf"[1-9]\d{{0,2}}(?:{between}\d{{3}})+"
    in_lakhs = rf"[1-9]\d?(?:{between}\d\d)+{between}\d{{3}}"
    return re.compile(rf"[-+]?(?:{in_threes}|{in_lakhs}|\d*)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?")


_WELL_FORMED = {mark: _well_formed(mark) for mark in MARKS.values()}


def _plain(cell: str, mark: str) -> str | None:
    """Return the cell in Python's notation if it is well formed with this decimal mark."""
    number, unit = split_unit(cell)
    if not _WELL_FORMED[mark].fullmatch(number):
        return None
    return f"{re.sub(_GROUPING[mark], '', number).replace(mark, '.')} {unit}".strip()


@lru_cache(maxsize=2**16)
def readings(cell: str) -> tuple[str | None, str | None]:
    """Return a cell as it reads with a decimal point and with a decimal comma, where it can."""
    return (cell, cell) if cell.isdigit() else (_plain(cell, "."), _plain(cell, ","))


def fits_both(cell: str) -> bool:
    """Tell whether a number means one thing with each decimal mark, as 1.234 does."""
    point, comma = readings(cell)
    return bool(point and comma and point != comma)


def mark_shown_by(cells: Iterable[str]) -> str | None:
    """Return "point" or "comma" if some cell can be read with that decimal mark only."""
    # The comma of "1.459," is more likely a stray separator than a decimal mark.
    telling = (x for x in cells if not (x.endswith(",") and fits_both(x[:-1])))
    fits = {(bool(point), bool(comma)) for point, comma in map(readings, telling)}
    if (True, False) in fits:
        return "point"
    return "comma" if (False, True) in fits else None


def in_python_notation(
    cells: Sequence[str], decimal: str, place_of: Callable[[int], str]
) -> list[str]:
    """Rewrite numbers that have this decimal mark, and refuse one that can only have the other."""
    if decimal not in MARKS:
        raise InputError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    rewritten = {}
    for cell in dict.fromkeys(cells):
        point, comma = readings(cell)
        own, other = (point, comma) if decimal == "point" else (comma, point)
        if other and not own:
            raise InputError(
                f"{place_of(cells.index(cell))}{cell!r:.40} does not fit a column written with a "
                f"decimal {decimal}; write all its numbers in one way"
            )
        rewritten[cell] = own or cell
    return [rewritten[cell] for cell in cells]


def plain_numbers(
    cells: Sequence[str],
    decimal: str | None,
    place_of: Callable[[int], str] = lambda _: "",
    usual: str = "point",
) -> list[str]:
    """Rewrite a column's numbers in Python's notation, keeping their units and all other cells.

    `decimal` is "point" or "comma", or None to tell from the cells. A cell such as 1.234 fits both.
    If no other cell settles the question, it is read as a decimal when its mark is the `usual` one,
    and refused otherwise. `place_of` gives the start of an error about the cell at an index.
    """
    distinct = [cell for cell in dict.fromkeys(cells) if not cell.isdigit()]
    if any(point != comma for point, comma in map(readings, distinct)):
        took_effect("--decimal")
    if decimal is None and (decimal := mark_shown_by(distinct)) is None:
        decimal = usual
        for cell in filter(fits_both, distinct):
            if MARKS[usual] not in cell:
                raise InputError(
                    f"{place_of(cells.index(cell))}{cell!r:.40} may have a decimal or a thousands "
                    "mark; give --decimal point or comma"
                )
    return in_python_notation(cells, decimal, place_of)
