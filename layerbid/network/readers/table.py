"""Delimited text as people save it: any delimiter, a title above the header, loose names."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from layerbid import limits
from layerbid.errors import InputError

WHITESPACE = " "
DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)
HEADER_WITHIN = 50
Columns = Mapping[str, Sequence[str]]


class Row(NamedTuple):
    place: str
    cells: list[str]


@dataclass
class Table:
    delimiter: str
    header: Row | None
    positions: dict[str, int]
    rows: list[Row]

    def cell(self, row: Row, column: str) -> str:
        position = self.positions.get(column, len(row.cells))
        return row.cells[position] if position < len(row.cells) else ""

    def node(self, row: Row, column: str) -> str:
        if not self.cell(row, column):
            raise InputError(f"{row.place}: the {column} is missing")
        # Data frames write a column of ids as 7.0 if it ever had a gap.
        return re.sub(r"^(\d+)\.0$", r"\1", self.cell(row, column))


def column_key(title: str) -> str:
    """`Capacity (kbps)` and `capacity_kbps` both become `capacity`."""
    bare = re.sub(r"[\W_]", "", re.split(r"[(\[]", title.lower())[0])
    return re.sub(r"(?<=.)(in)?[kmgt]?(bps|bits?|bitps)$", "", bare)


def parse_table(text: str, columns: Columns, required: Sequence[str]) -> Table:
    """Find the header that names the required columns. Without one, `header` is None."""
    delimiters: Sequence[str] = DELIMITERS
    if excel_hint := re.match(r'"?sep=([^"\n])"?[^\n]*', text, re.IGNORECASE):
        delimiters, text = excel_hint[1], text[excel_hint.end() :]
    if "\0" in text:
        raise InputError("the file is not text; if it is, name its encoding with --encoding")

    head = text.split("\n", 20 * HEADER_WITHIN)[:-1] or [text]
    for index, line in islice(((i, x) for i, x in enumerate(head) if x.strip()), HEADER_WITHIN):
        for delimiter in delimiters:
            header = _header(line, index + 1, delimiter)
            keys = [column_key(cell) for cell in header.cells]
            named = all(any(key in columns[name] for key in keys) for name in required)
            # "u v 3" is a link between nodes called u and v.
            if named and not any(re.fullmatch(r"[-+]?[\d.,]+", cell) for cell in header.cells):
                body = text.split("\n", index + 1)[index + 1 :]
                rows = list(_rows("".join(body), delimiter, index + 1))
                return _with_header(delimiter, header, columns, rows)

    first = next((line for line in head if line.strip() and not _is_comment(line)), "")
    delimiter = next((mark for mark in delimiters if mark in first.strip()), WHITESPACE)
    return Table(delimiter, None, {}, list(_rows(text, delimiter, 0)))


def _header(line: str, number: int, delimiter: str) -> Row:
    if delimiter == WHITESPACE:
        line = re.sub(r"\s+(?=[(\[])", "", line)
    try:
        return next(_rows(re.sub(r"^\s*[#%]+\s+|^[#%]+(?=\w)", "", line), delimiter, number - 1))
    except (InputError, StopIteration):
        return Row("", [])


def _with_header(delimiter: str, header: Row, columns: Columns, rows: list[Row]) -> Table:
    positions = {}
    for name, aliases in columns.items():
        found = [at for at, title in enumerate(header.cells) if column_key(title) in aliases]
        # A column with the plain name wins over one with a looser name.
        found = [at for at in found if column_key(header.cells[at]) == aliases[0]] or found
        if len(found) > 1:
            titles = " and ".join(repr(header.cells[at]) for at in found)
            raise InputError(f"{header.place}: {titles} could both be the {name}; rename one")
        if found:
            positions[name] = found[0]
    rows = [row for row in rows if row.cells != header.cells]
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise InputError(
                f"{row.place}: {len(row.cells)} fields under a header of {len(header.cells)}; "
                "quote any name or number that holds the delimiter"
            )
    return Table(delimiter, header, positions, rows)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%"))


def _rows(text: str, delimiter: str, lines_before: int) -> Iterator[Row]:
    lines = ("\n" if _is_comment(line) else line for line in io.StringIO(text))
    if delimiter == WHITESPACE:
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    count, start = 0, lines_before + 1
    try:
        for fields in reader:
            cells = [unicodedata.normalize("NFC", field.strip()) for field in fields]
            if any("\n" in cell for cell in cells):
                raise InputError(f"line {start}: a quote is not closed on its line")
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                limits.check(count := count + 1, limits.LINKS + 1, "rows")
                yield Row(f"line {start}", cells)
            start = lines_before + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start}: {error}") from None
