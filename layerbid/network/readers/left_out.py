"""Tells the user what a reader leaves out of a table.

Each skipped column or line that could be data gets a remark, or makes the table be refused.
"""

import re
from difflib import get_close_matches

from layerbid.errors import InputError
from layerbid.files.cell_errors import cell_error, is_error
from layerbid.files.money import ONE_VALUE
from layerbid.network.readers.table import WHITESPACE, Layout, Row, Table, column_key, is_row

_A_VALUE = re.compile(r".*(value|valuation|wtp).*|(bid|val|v|l|layer|tier)+\d+|(base|enh.*)layer")
_NAMES_A_LAYER = re.compile(r"(?i)\d|layer|base|enh|low|high|[shu]d(\b|_)")
_STARTS_AS_NUMBER = re.compile(r"[-+$€£¥]?[.,]?\d")


def account_for(table: Table, layout: Layout) -> None:
    """Add a remark to the table for each part that is skipped, once its columns are settled."""
    if table.header:
        if any(map(is_row, table.above)):
            table.remarks.append(f"The header is on {table.header.place}; what is above is skipped")
        _check_columns(table, table.header, layout)
    if table.comments:
        _check_comments(table, layout)


def refuse_values_by_layer(table: Table) -> None:
    """Refuse columns such as value1 and value2, since reading just one would change the market."""
    titles = table.header.cells if table.header else []
    keys = [re.sub(r"[\W_]", "", title.lower()) for title in titles]
    values = [title for title, key in zip(titles, keys, strict=True) if _A_VALUE.fullmatch(key)]
    if table.header and len(values) > 1 and any(map(_NAMES_A_LAYER.search, values)):
        names = ", ".join(map(repr, values))
        raise InputError(f"{table.header.place}: the columns {names:.100}: {ONE_VALUE}")


def _check_columns(table: Table, header: Row, layout: Layout) -> None:
    absent = [column for column in layout.columns if column not in table.positions]
    unused = []
    for at, title in enumerate(header.cells):
        # Data frames number their rows in a first column that has no title.
        if at in table.positions.values() or not (title or at):
            continue
        close = get_close_matches(column_key(title), absent, n=1, cutoff=0.75)
        # A title close to "capacity" is no error: links need no such column, and --capacity-key can
        # name it.
        if close and close != ["capacity"]:
            raise InputError(
                f"{header.place}: unknown column {title!r}; did you mean {close[0]!r}?"
            )
        if title or any(any(row.cells[at : at + 1]) for row in table.rows):
            unused.append(repr(title) if title else f"number {at + 1}")
    if unused:
        subject = "column {} is" if len(unused) == 1 else "columns {} are"
        lacking = f", and no column is called {' or '.join(absent)}" if absent else ""
        table.remarks.append(f"The {subject.format(', '.join(unused)[:200])} not used{lacking}")


def _check_comments(table: Table, layout: Layout) -> None:
    """Find the comments that could be rows, such as that of a node called #1."""
    model = table.header or next(iter(table.rows), table.comments[0])
    least = max(table.positions[column] for column in layout.required) + 1
    numbers = [table.positions[x] for x in layout.numbers if x in table.positions]
    known = {cell for row in table.rows for cell in row.cells}
    spaced = table.delimiter == WHITESPACE

    def fits(row: Row) -> bool:
        cells = [re.sub(r"^[#%\s]+", "", row.cells[0]), *row.cells[1:]]
        amounts = [row.cells[at] if at else cells[0] for at in numbers if at < len(cells)]
        if not (least <= len(cells) <= model.width and any(cells)):
            return False
        if any(amounts):
            return all(not x or _STARTS_AS_NUMBER.match(x) or is_error(x) for x in amounts)
        # Words after "# " are prose, unless a delimiter or a known name says otherwise.
        prose = row.cells[0][1:2] == " " and (spaced or row.width == 1)
        return (row.width == model.width and not prose) or not known.isdisjoint(cells)

    for row in table.comments:
        # An error code such as #REF! also starts with a hash, and is refused if its line looks like
        # a row. A rule of hashes is a comment, and so is "#Note! Rates are in Mbps".
        failed = is_error(row.cells[0]) and row.cells[0].strip("#")
        if failed and (row.width == model.width or (row.width > 1 and not spaced) or fits(row)):
            raise cell_error(row.cells[0], row.line, 0)
    if rows := list(filter(fits, table.comments)):
        table.remarks.append(
            f"Lines that fit the table but are skipped as comments, from {rows[0].place} on: "
            f"{len(rows)}. To read one, drop the mark or, in a text file, quote its first cell"
        )
