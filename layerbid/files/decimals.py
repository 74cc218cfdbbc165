"""Whether a column of numbers writes one and a half as 1.5 or as 1,5."""

import re
from collections.abc import Callable, Sequence

from layerbid.errors import InputError
from layerbid.files.flags import took_effect

MARKS = {"point": ".", "comma": ","}
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d_]\D*)")


def split_unit(text: str) -> tuple[str, str]:
    """Split `2,5 Mbit/s` into `2,5` and `Mbit/s`. The unit may be empty."""
    parts = _WITH_UNIT.fullmatch(text) if len(text) < 200 else None
    return (parts[1], parts[2].strip()) if parts else (text, "")


def _plain(cell: str, mark: str) -> str | None:
    """Return the cell in Python's notation if it is well formed with this decimal mark."""
    number, unit = split_unit(cell)
    grouping = "[" + ("," if mark == "." else ".") + " '’\u00a0\u202f]"
    grouped = rf"[1-9]\d{{0,2}}(?:{grouping}\d{{3}})+"
    if not re.fullmatch(rf"[-+]?(?:{grouped}|\d*)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?", number):
        return None
    return f"{re.sub(grouping, '', number).replace(mark, '.')} {unit}".strip()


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
    if decimal is not None and decimal not in MARKS:
        raise InputError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    readings = {
        x: (_plain(x, "."), _plain(x, ",")) for x in dict.fromkeys(cells) if not x.isdigit()
    }
    if any(point != comma for point, comma in readings.values()):
        took_effect("--decimal")
    points = [cell for cell, (point, comma) in readings.items() if point and not comma]
    commas = [cell for cell, (point, comma) in readings.items() if comma and not point]

    def refuse(cell: str, cause: str) -> InputError:
        return InputError(f"{place_of(cells.index(cell))}{cell!r:.40} {cause}")

    if decimal is None and (points or commas):
        decimal = "point" if points else "comma"
    if decimal is None:
        decimal = usual
        for cell, (point, comma) in readings.items():
            if point != comma and MARKS[usual] not in cell:
                raise refuse(
                    cell, "may have a decimal or a thousands mark; give --decimal point or comma"
                )
    misfits = commas if decimal == "point" else points
    if misfits:
        raise refuse(misfits[0], f"does not fit a column written with a decimal {decimal}")
    rewritten = {
        cell: point if decimal == "point" else comma for cell, (point, comma) in readings.items()
    }
    return [rewritten.get(cell) or cell for cell in cells]
