"""Whether a column writes one and a half as 1.5 or as 1,5."""

import re

from layerbid.errors import InputError
from layerbid.network.readers.table import Table

MARKS = {"point": ".", "comma": ","}


def _plain(cell: str, mark: str) -> str | None:
    """The cell in Python's notation if it is well formed with this decimal mark."""
    grouping = "[" + ("," if mark == "." else ".") + " '’\u00a0\u202f]"
    grouped = rf"[1-9]\d{{0,2}}(?:{grouping}\d{{3}})+"
    if not re.fullmatch(rf"[-+]?(?:{grouped}|\d*)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?", cell):
        return None
    return re.sub(grouping, "", cell).replace(mark, ".")


def number_column(table: Table, column: str, decimal: str | None) -> list[str]:
    """A column's cells in Python's notation. Cells that are no number at all are left alone."""
    if decimal is not None and decimal not in MARKS:
        raise InputError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    cells = [table.cell(row, column) for row in table.rows]
    readings = [(_plain(cell, "."), _plain(cell, ",")) for cell in cells]
    points = [at for at, (point, comma) in enumerate(readings) if point and not comma]
    commas = [at for at, (point, comma) in enumerate(readings) if comma and not point]
    either = [
        at for at, (point, comma) in enumerate(readings) if point and comma and point != comma
    ]

    def refuse(at: int, cause: str) -> InputError:
        return InputError(f"{table.rows[at].place}: the {column} {cells[at]!r} {cause}")

    if decimal is None and (points or commas):
        decimal = "point" if points else "comma"
    if decimal is None:
        # Only cells like 1.234 are left. Semicolons go with decimal commas, the rest with points.
        decimal = "comma" if table.delimiter == ";" else "point"
        for at in either:
            if MARKS[decimal] not in cells[at]:
                raise refuse(
                    at, "may have a decimal or a thousands mark; give --decimal point or comma"
                )
    for at in commas if decimal == "point" else points:
        raise refuse(at, f"does not fit a column written with a decimal {decimal}")
    return [pair[decimal == "comma"] or cell for pair, cell in zip(readings, cells, strict=True)]
