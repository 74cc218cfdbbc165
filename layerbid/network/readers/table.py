"""Delimited text as people save it: any delimiter, a title above the header, loose names."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from layerbid import limits
from layerbid.errors import InputError
from layerbid.files.cell_errors import cell_error, is_error
from layerbid.files.currencies import SIGN, admit, one_currency
from layerbid.files.decimals import plain_numbers, readings
from layerbid.files.notes import note
from layerbid.files.numbers import Number
from layerbid.files.packing import read_bytes
from layerbid.files.prices import Column, read_amounts, take_apart
from layerbid.files.text import decode, located
from layerbid.files.units import split_title, unit_size
from layerbid.files.workbook import is_workbook, sheet_texts

WHITESPACE = " "
DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)
HEADER_WITHIN = 50
TUPLE = r"\((?:[^()]|\([^()]*\))*+\)"
# How R, pandas and NumPy write a gap.
MISSING = ("NA", "<NA>", "NaN", "nan")
CURRENCY_TITLES = ("currency", "currencycode", "ccy")
_FLOAT_ID = re.compile(r"\d+\.0+|\d(\.\d+)?e\+\d\d")
_COMMENT = re.compile(r' (#( [^"]*)?|% [^"]*)$')
_REMARK_AFTER_NUMBER = re.compile(r" (#|%.).*")
_NO_ROW = re.compile(r"\s*(?:[#%]|[-=+|: ]{3,}$)")


class Layout(NamedTuple):
    """A kind of table: the titles that each column may have, and what a row stands for."""

    columns: Mapping[str, Sequence[str]]
    required: Sequence[str]
    what: str
    limit: int
    numbers: Sequence[str]
    """The columns that hold numbers."""


class Row(NamedTuple):
    line: int
    cells: list[str]
    """The cells, less any empty ones at the end. `width` counts those too."""
    width: int

    @property
    def place(self) -> str:
        return f"line {self.line}"


@dataclass
class Table:
    delimiter: str
    rows: list[Row]
    header: Row | None = None
    above: list[str] = field(default_factory=list)
    """The lines before the header or, without one, before the first row."""
    positions: dict[str, int] = field(default_factory=dict)
    comments: list[Row] = field(default_factory=list)
    """The lines under the header that start with # or %, cut into cells as if they were rows."""
    remarks: list[str] = field(default_factory=list)
    has_row_names: bool = False
    from_workbook: bool = False

    def cell(self, row: Row, column: str) -> str:
        """Return a cell's text. All cells are read here, so no error code can pass for data."""
        position = self.positions.get(column, len(row.cells))
        cell = row.cells[position] if position < len(row.cells) else ""
        if is_error(cell):
            raise cell_error(cell, row.line, position + 1 if self.has_row_names else position)
        return cell

    def drop_row_names(self) -> None:
        self.rows = [Row(row.line, row.cells[1:] or [""], row.width - 1) for row in self.rows]
        self.has_row_names = True

    def node(self, row: Row, column: str) -> str:
        if not (name := self.cell(row, column)):
            raise InputError(f"{row.place}: the {column} is missing")
        # Data frames and arrays write the id 7 as 7.0 or as 7.000e+00.
        if _FLOAT_ID.fullmatch(name) and len(name) < 40 and (x := Decimal(name)) == int(x):
            return str(int(x)) if "e" in name else name.partition(".")[0]
        return name

    def numbers(self, column: str, decimal: str | None) -> list[str]:
        """Return a column's cells in Python's notation."""
        return plain_numbers(
            self._cells(column),
            decimal,
            lambda at: f"{self.rows[at].place}: the {column} ",
            self._usual_mark,
        )

    def amounts(self, column: str, decimal: str | None) -> list[Number | None]:
        """Return a column of money, with None for each gap."""
        cells = self._cells(column)
        if self.from_workbook and not decimal:
            # There 1.125 is a number and no text, so a fourth decimal may say that it is certain.
            cells = [f"{x}0" if re.fullmatch(r"\d+\.\d{3}", x) else x for x in cells]
        filled = [row for row, cell in zip(self.rows, cells, strict=True) if cell]
        if self.delimiter == "," and filled:
            _refuse_cut_amounts(self.rows, self.positions[column])
        known = Column(column, decimal, self._usual_mark, self.remarks)
        with one_currency():
            self._admit_named_currencies(column, filled)
            amounts = iter(read_amounts([*filter(None, cells)], lambda at: filled[at].place, known))
        return [next(amounts) if cell else None for cell in cells]

    def _admit_named_currencies(self, column: str, filled: list[Row]) -> None:
        """Count the currency in a title such as `value (€)`, and those in a column `currency`."""
        if not (self.header and filled):
            return
        title = self.header.cells[self.positions[column]]
        if named := re.search(rf"[(\[]\s*(?:in )?({SIGN})\s*[)\]]", title):
            with located(self.header.place):
                admit(named[1], title, column)
        for at, key in enumerate(map(column_key, self.header.cells)):
            if key in CURRENCY_TITLES:
                for row in filled:
                    if sign := "".join(row.cells[at : at + 1]):
                        with located(row.place):
                            admit(sign, sign, column)

    @property
    def _usual_mark(self) -> str:
        return "comma" if self.delimiter == ";" else "point"

    def _cells(self, column: str) -> list[str]:
        cells = (_REMARK_AFTER_NUMBER.sub("", self.cell(row, column)).strip() for row in self.rows)
        return ["" if cell in MISSING else cell for cell in cells]


def _refuse_cut_amounts(rows: list[Row], position: int) -> None:
    """Refuse a price such as $1,200 that lacks its quotes, and so runs into the next column."""
    narrowest = min(row.width for row in rows)
    for row in rows:
        start, rest = [*row.cells[position : position + 2], "", ""][:2]
        if re.match(r"\d{3}(?!\d)", rest) and (rest.startswith("0") or row.width > narrowest):
            whole = take_apart(f"{start},{rest}")
            if whole.signs and any(readings(whole.number)):
                raise InputError(
                    f"{row.place}: {whole.text!r:.40} may be one amount or two cells; put an "
                    "amount in quotes, or leave out its thousands mark"
                )


def column_key(title: str) -> str:
    """Simplify a title, so that `Capacity (kbps)` and `capacity_kbps` both become `capacity`."""
    return re.sub(r"[\W_]", "", split_title(re.split(r"[(\[]", title)[0])[0].lower())


def read_table(path: Path, layout: Layout, encoding: str | None, decimal: str | None) -> Table:
    """Read a table from a text file or a workbook."""
    data = read_bytes(path)
    if is_workbook(data):
        table = parse_table(sheet_with(layout, data, path, decimal), layout)
        return replace(table, from_workbook=True)
    return parse_table(decode(data, path, encoding), layout)


def sheet_with(layout: Layout, workbook: bytes, path: Path, decimal: str | None) -> str:
    """Return the text of the first sheet that has this table's header, or of the only sheet."""
    sheets = sheet_texts(workbook, decimal)
    if len(sheets) == 1:
        return sheets.popitem()[1]
    names = ", ".join(map(repr, sheets))
    for name, text in sheets.items():
        if _find_header(_head(text), "\t", layout):
            note(path, f"the {layout.what} are read from {name!r}, of the sheets {names}")
            return text
    raise InputError(f"none of the sheets {names} has the header {','.join(layout.required)}")


def parse_table(text: str, layout: Layout) -> Table:
    """Find the header that names the required columns. Without one, `header` is None."""
    delimiters: Sequence[str] = DELIMITERS
    if excel_hint := re.match(r'"?sep=([^"\n])"?[^\n]*', text, re.IGNORECASE):
        delimiters = excel_hint[1]
        text = text[excel_hint.end() :]
    if "\0" in text:
        raise InputError("the file is not text; if it is, name its encoding with --encoding")
    text = unicodedata.normalize("NFC", text)
    head = _head(text)
    if found := _find_header(head, delimiters, layout):
        index, delimiter, header = found
        body = "".join(text.split("\n", index + 1)[index + 1 :])
        rows = [x for x in _body(body, delimiter, index + 1, layout) if x.cells != header.cells]
        table = Table(delimiter, rows, header, head[:index], _positions(header, layout))
        table.comments = [*_comments(body, delimiter, index + 1)]
        _fit_rows(table, header, quoted=body.lstrip().startswith('"'))
        return table

    index = next((at for at, line in enumerate(head) if is_row(line)), 0)
    first = re.sub(rf'"[^"]*"|{TUPLE}|\s#\s.*', "x", head[index].strip())
    delimiter = next((mark for mark in delimiters if mark in first), WHITESPACE)
    rows = _body(text, delimiter, 0, layout)
    comments = list(_comments(text, delimiter, 0))
    return Table(delimiter, rows, above=head[:index], comments=comments)


def _head(text: str) -> list[str]:
    return text.split("\n", 20 * HEADER_WITHIN)[: 20 * HEADER_WITHIN]


def is_row(line: str) -> bool:
    return bool(line.strip()) and not _NO_ROW.match(line)


def _find_header(
    head: list[str], delimiters: Sequence[str], layout: Layout
) -> tuple[int, str, Row] | None:
    """Return the index of the header's line, its delimiter and its cells, if there is one."""
    unfit = None
    for index, line in islice(((i, x) for i, x in enumerate(head) if x.strip()), HEADER_WITHIN):
        for delimiter in delimiters:
            header = _titles(line, index + 1, delimiter)
            # "u v 3" is a link between nodes called u and v.
            if any(re.fullmatch(r"[-+]?[\d.,]+", cell) for cell in header.cells):
                continue
            # In "value," the comma ends a cell, and so it does in the "1.459," below it.
            if len(header.cells) == 1 and header.cells[0].endswith(tuple(delimiters)):
                continue
            keys = [column_key(cell) for cell in header.cells]
            places = [
                [at for at, key in enumerate(keys) if key in layout.columns[name]]
                for name in layout.required
            ]
            if not all(places):
                continue
            # A title or a remark may hold the words too, but the next row does not fit under it.
            below = next(filter(is_row, head[index + 1 :]), line)
            if _titles(below, 0, delimiter).width > max(map(min, places)):
                return index, delimiter, header
            if is_row(line):
                unfit = unfit or (index, delimiter, header)
    return unfit


def _titles(line: str, number: int, delimiter: str) -> Row:
    """Cut one line into cells, ignoring a comment mark at its start."""
    if delimiter == WHITESPACE:
        line = re.sub(r"(?<=\w)\s+(?=[(\[])", "", line)
    try:
        return next(_rows(re.sub(r"^\s*[#%]+\s+|^[#%]+(?=\w)", "", line), delimiter, number - 1))
    except (InputError, StopIteration):
        return Row(0, [], 0)


def _positions(header: Row, layout: Layout) -> dict[str, int]:
    """Find the index of each of the layout's columns that the header has."""
    positions = {}
    keys = [column_key(title) for title in header.cells]
    for name, aliases in layout.columns.items():
        found = [at for at, key in enumerate(keys) if key in aliases]
        # A column with the plain name wins over one with a looser name.
        found = [at for at in found if keys[at] == aliases[0]] or found
        if len(found) > 1:
            titles = " and ".join(repr(header.cells[at]) for at in found)
            raise InputError(f"{header.place}: {titles} could both be the {name}; rename one")
        if found:
            positions[name] = found[0]
    return positions


def _fit_rows(table: Table, header: Row, quoted: bool) -> None:
    """Match the rows to the header's width: drop R's row names, and refuse other extra cells."""
    width = len(header.cells)
    if table.delimiter == WHITESPACE and not (quoted and _has_row_names(table, width, quoted)):
        table.rows = [rejoined(row, width) for row in table.rows]
    if _has_row_names(table, width, quoted):
        table.drop_row_names()
        table.remarks.append("The first column has no title, and is skipped as the rows' names")
    needed = max(table.positions.values()) + 1
    for row in table.rows:
        if len(row.cells) > width:
            raise InputError(
                f"{row.place}: {len(row.cells)} fields under a header of {width}; "
                "quote any name or number that holds the delimiter"
            )
        if row.width < needed and re.search(r"[\t;|]|[ ,][\d.]+$", row.cells[-1]):
            raise InputError(
                f"{row.place}: {row.width} of the header's {width} fields; "
                "does this row use another separator?"
            )
    if short := [row for row in table.rows if row.width < needed]:
        table.remarks.append(f"Rows that end early, from {short[0].place} on: {len(short)}")


def rejoined(row: Row, width: int) -> Row:
    """Mend a row that was cut at spaces: join numbers to their units, and drop its comment."""
    if len(row.cells) <= width:
        return row
    cells: list[str] = []
    for cell in row.cells:
        if cell.startswith(("#", "%")) and row.cells[len(cells) :] != ["%"] and len(cells) >= width:
            break
        if len(cells) > 2 and cells[-1][-1:].isdigit() and unit_size(cell):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    return Row(row.line, cells, len(cells))


def _has_row_names(table: Table, width: int, quoted: bool) -> bool:
    """Tell whether each row starts with a name that has no title, as R's write.table leaves it."""
    if not table.rows or any(row.width != width + 1 for row in table.rows):
        return False
    if not any(len(row.cells) > width for row in table.rows):
        return False
    names = [row.cells[0] for row in table.rows]
    if quoted and len(set(names)) == len(names) and all(name.isdecimal() for name in names):
        return True
    # Between commas, the extra cell may be the second half of a number like 2,5.
    counted = ([str(at) for at in range(start, start + len(names))] for start in (0, 1))
    return table.delimiter != "," and names in counted


def _body(text: str, delimiter: str, lines_before: int, layout: Layout) -> list[Row]:
    limits.check_matches(r"\n[^\w#%\n]*\w", "\n" + text, layout.limit, layout.what)
    rows = list(islice(_rows(text, delimiter, lines_before), layout.limit + 1))
    if len(rows) > layout.limit:
        raise limits.exceeded(layout.limit, layout.what)
    return rows


def _comments(text: str, delimiter: str, lines_before: int) -> Iterator[Row]:
    for number, line in enumerate(io.StringIO(text), start=lines_before + 1):
        if comment := re.match(r"\s*([#%])[ ]*(.*)", line):
            # The x stands in for the comment mark, so that the line is not skipped again.
            row = _titles(f"x{comment[2]}", number, delimiter)
            if row.cells:
                space = " " if line.lstrip()[1:2] == " " else ""
                row.cells[0] = comment[1] + space + row.cells[0][1:]
                yield rejoined(row, 3) if delimiter == WHITESPACE else row


def _prepared(line: str, delimiter: str) -> str:
    """Prepare a line for the csv module: blank out comments, and quote names such as (0, 1)."""
    if _NO_ROW.match(line):
        return "\n"
    if line.startswith("(") and '"' not in line:
        line = re.sub(rf"(?<![^\s,;|]){TUPLE}(?![^\s,;|])", r'"\g<0>"', line)
    if delimiter != WHITESPACE:
        return line
    return _COMMENT.sub("", line.replace("\t", " ").strip())


def _rows(text: str, delimiter: str, lines_before: int) -> Iterator[Row]:
    lines = (_prepared(line, delimiter) for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = lines_before + 1
    try:
        for fields in reader:
            cells = list(map(str.strip, fields))
            if lines_before + reader.line_num > start:
                raise InputError(f"line {start}: a quote is not closed on its line")
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(start, cells, len(fields))
            start = lines_before + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start}: {error}") from None
