"""Signs that a table is not a list of links. Each gets a refusal that says what to do."""

import re

from layerbid.errors import InputError
from layerbid.network.readers.table import MISSING, WHITESPACE, Row, Table

ADD_HEADER = "add a header such as source,target,capacity"
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_ZERO = re.compile(r"[0.,]*([eE][-+]?\d+)?|-|inf|nan|NA", re.IGNORECASE)
_MARK = re.compile(r"->|→|^[-=:<>]+$|^\d+:$")
_SEPARATOR = re.compile(r"[\s,;|]")


class UnknownFormatError(InputError):
    """The text is in no known format, and does not look like an edge list either."""


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def refuse_matrix(rows: list[Row]) -> None:
    if _is_labelled_matrix(rows) or _is_bare_matrix(rows):
        raise InputError(
            f"{rows[0].place}: this looks like an adjacency matrix, which is not read; convert it "
            "with networkx.from_numpy_array or from_pandas_adjacency, then write_graphml, and "
            f"give --capacity-key weight. If its rows are links, {ADD_HEADER}"
        )


def _is_labelled_matrix(rows: list[Row]) -> bool:
    titles = rows[0].cells
    if not 2 < len(rows) <= len(titles) + 1:
        return False
    names = [row.cells[0] for row in rows[1:]]
    if sorted(names) not in (sorted(titles), sorted(titles[1:])):
        return False
    # The three links "0 1 2", "1 2 5" and "2 0 7" pass the tests above, so three rows of three with
    # numbers in the top corners are not taken for a labelled matrix.
    corner_is_data = len(titles) == 3 and is_number(titles[0]) and is_number(titles[2])
    cells = (cell for row in rows[1:3] for cell in row.cells[1:])
    return (
        rows[1].width > len(names)
        and not (corner_is_data and rows[1].width == 3)
        and all(is_number(cell) or _ZERO.fullmatch(cell) for cell in cells)
    )


def _is_bare_matrix(rows: list[Row]) -> bool:
    size = len(rows)
    if size < 2 or any(size not in (row.width, len(row.cells)) for row in rows):
        return False
    grid = [(row.cells + [""] * size)[:size] for row in rows[:4]]
    if not all(is_number(cell) or _ZERO.fullmatch(cell) for row in grid for cell in row):
        return False
    diagonal = {row[at] for at, row in enumerate(grid)}
    if size > 3 or all(map(_ZERO.fullmatch, diagonal)):
        return True
    # Three links with capacities also form a square, so refuse one only if it would be an odd list
    # of links.
    symmetric = grid == [list(column) for column in zip(*grid, strict=True)]
    return size == 3 and symmetric and (len(diagonal) == 1 or grid[0][0] == grid[0][1])


def refuse_links_above(table: Table, header: Row) -> None:
    """Refuse a link above the header, since the lines there are skipped."""
    if not table.above:
        return
    ends = [table.positions["source"], table.positions["target"]]
    known = {table.cell(row, end) for row in [header, *table.rows] for end in ("source", "target")}
    for number, line in enumerate(table.above, start=1):
        cells = [x.strip() for x in line.split(table.delimiter.strip() or None)]
        fits = len(cells) == len(header.cells) and all(cells[at] for at in ends)
        if fits and line[0] not in "#%" and any(cells[at] in known for at in ends):
            raise InputError(
                f"line {number}: this looks like a link, but {header.place} looks like the "
                "header; start the file with a header such as source,target,capacity"
            )


def refuse_spaced_titles(table: Table, header: Row) -> None:
    """Refuse a title such as `link id` in a table split at spaces, where it counts as two."""
    widest = max((row.width for row in table.rows), default=header.width)
    leading = table.positions["source"] + table.positions["target"] == 1
    if table.delimiter == WHITESPACE and widest <= max(table.positions.values()) and not leading:
        raise InputError(
            f"{header.place}: the header has {header.width} words, but no row has more than "
            f"{widest} fields; write each title as one word, or in quotes"
        )


def refuse_unless_links(table: Table) -> None:
    """Refuse a table with no header unless each row looks like `source target [capacity]`."""
    rows = table.rows
    first = table.rows[0]
    _refuse_count_line(first, rows[1:])
    third = "".join(first.cells[2:])
    if not 2 <= len(first.cells) <= 3 or not (third in ("", *MISSING) or re.search(r"\d", third)):
        raise UnknownFormatError(
            _not_a_link(first) + f", and no header names the columns; {ADD_HEADER}"
        )
    for row in rows:
        if len(row.cells) > 3 or (row.width != first.width and len(row.cells) != len(first.cells)):
            fields = "fields" if len(row.cells) > 1 else "field"
            mixed = len(row.cells) < len(first.cells) and _SEPARATOR.search("".join(row.cells))
            raise InputError(
                f"{row.place}: {len(row.cells)} {fields}, but "
                f"{first.place} has {len(first.cells)}; "
                + ("are the separators mixed?" if mixed else "each row must be one link")
            )
        if any(map(_MARK.search, row.cells[:2])):
            raise InputError(_not_a_link(row) + "; leave out the arrows and other marks")
    tails, heads = ([table.cell(row, end) for row in rows] for end in ("source", "target"))
    _refuse_mixed_separators(first, tails, heads, table.delimiter)
    if len(rows) > 3 and len({*tails, *heads}) == 2 * len(rows):
        raise UnknownFormatError(
            f"{first.place}: no two rows share a node, so these hardly are links; if they are, "
            + ADD_HEADER
        )
    # A third cell that is a number shows a link, unless the row may just number the columns.
    could_be_titles = not third or all(map(is_number, first.cells))
    if could_be_titles and len(rows) > 1 and stands_apart(rows):
        raise InputError(
            f"{first.place}: is {' '.join(first.cells)!r:.60} a header? No other row has these "
            "names. If so, call the columns source and target; if not, add that header above it"
        )


def stands_apart(rows: list[Row]) -> bool:
    """Tell whether the first row's names differ from all later nodes' by more than digits."""
    shapes = {re.sub(r"\d+", "0", name) for name in {x for row in rows[1:] for x in row.cells[:2]}}
    return not any(re.sub(r"\d+", "0", name) in shapes for name in rows[0].cells[:2])


def _not_a_link(row: Row) -> str:
    return f"{row.place}: {' '.join(row.cells)!r:.60} is not 'source target capacity'"


def _refuse_count_line(first: Row, rest: list[Row]) -> None:
    """Refuse a first row that seems to count the nodes and links, and not to be a link."""
    if not rest or not all(cell.isdecimal() and len(cell) < 10 for cell in first.cells):
        return
    *sizes, links = map(int, first.cells)
    narrower = len(first.cells) < len(rest[0].cells) and first.width < rest[0].width
    nodes = {name for row in rest for name in row.cells[:2]}
    # Either `nodes links`, or `nodes nodes links` as above a sparse matrix.
    counted = links == len(rest) and len(set(sizes)) == 1 and sizes[0] >= len(nodes)
    if narrower or (counted and all(float(x) <= sizes[0] for x in nodes if x.isdecimal())):
        raise InputError(
            f"{first.place}: the first row, {' '.join(first.cells)!r:.40}, looks like counts and "
            f"not a link; if so, delete it, and if not, {ADD_HEADER}"
        )


def _refuse_mixed_separators(
    first: Row, tails: list[str], heads: list[str], delimiter: str
) -> None:
    """Refuse rows such as `a,b 3`, in which just one of the two names holds a separator."""
    if not all(is_number(_SEPARATOR.split(head)[-1]) for head in heads):
        return
    split = [{bool(_SEPARATOR.search(name)) for name in names} for names in (tails, heads)]
    if split in ([{True}, {False}], [{False}, {True}]):
        shown = "spaces" if delimiter == WHITESPACE else repr(delimiter)
        raise InputError(
            f"{first.place}: the separators are mixed: split at {shown}, the nodes would be "
            f"{tails[0]!r:.30} and {heads[0]!r:.30}; use one separator, or if that is right, "
            + ADD_HEADER
        )
