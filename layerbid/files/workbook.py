"""Excel workbooks. Each sheet becomes tab-separated text, with a line for each row."""

import csv
import html
import io
import re
import warnings
import zipfile
from collections import defaultdict
from functools import lru_cache
from itertools import chain
from typing import Any

from layerbid import limits
from layerbid.errors import InputError
from layerbid.files.cell_errors import UNCALCULATED
from layerbid.files.currencies import SIGN, SYMBOL
from layerbid.files.packing import check_size

# A cell's sheet, row and column.
Place = tuple[str, int, int]
_FILLED_ROW = r"</(?:v|is)></c>(?:<c [^>]*/>)*</row>"


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def sheet_texts(data: bytes, decimal: str | None) -> dict[str, str]:
    """Return the text of each visible sheet that holds anything, by the sheet's name."""
    try:
        _check_parts(data)
        # openpyxl warns of the styles and extensions that it drops.
        with warnings.catch_warnings(action="ignore"):
            uncalculated = _uncalculated(data)
            signs = _mixed_currencies(data)
            sheets = _sheets(data, results=True)
            texts = {x.title: _text(x, uncalculated, signs, decimal) for x in sheets}
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError("the workbook is damaged; save it again, or as CSV") from None
    if not (filled := {name: text for name, text in texts.items() if text.strip('\t\n"')}):
        raise InputError("the workbook is empty")
    return filled


def _check_parts(data: bytes) -> None:
    """Check the limits on the raw XML, because openpyxl takes seconds over a large sheet."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(part.file_size for part in archive.infolist()), "unpacked, the workbook")
        for part in archive.namelist():
            if not part.startswith("xl/worksheets/"):
                continue
            xml = archive.read(part).decode("latin-1")
            header_end = xml.find("</row>") + 1
            limits.check_matches(_FILLED_ROW, xml[header_end:], limits.LINKS, "rows in a sheet")


def _sheets(data: bytes, *, results: bool) -> list[Any]:
    """Return the visible sheets, with either the formulas or their stored results in the cells."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
    for sheet in book.worksheets:
        # Some programs record a wrong extent, at which openpyxl would stop.
        sheet.reset_dimensions()
    return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _uncalculated(data: bytes) -> set[Place]:
    """Find the sheet, row and column of each formula that no spreadsheet has calculated."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = (archive.read(x) for x in archive.namelist() if x.startswith("xl/worksheets/"))
        if not any(re.search(rb"<(\w+:)?f[\s>/]", xml) for xml in sheets):
            return set()
        # XlsxWriter stores 0 for every formula, and asks for a calculation on opening.
        asks = re.search(rb"""fullCalcOnLoad=["'](1|true)""", archive.read("xl/workbook.xml"))
    return {
        (sheet.title, formula.row, formula.column)
        for sheet, stored in zip(
            _sheets(data, results=False), _sheets(data, results=True), strict=True
        )
        for formula, result in zip(chain(*sheet.rows), chain(*stored.rows), strict=True)
        if formula.data_type == "f"
        # An empty result counts as calculated only if the cell is marked as text.
        and (not result.value if asks else result.value is None and result.data_type != "str")
    }


def _mixed_currencies(data: bytes) -> dict[Place, str]:
    """Find the currency of each number in a column whose cells are formatted with several.

    A workbook keeps that in a cell's format. It matters only where the currencies differ.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        styles = archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else b""
    formats = re.findall(r'formatCode="([^"]*)"', styles.decode(errors="ignore"))
    if not any(map(_currency_in, formats)):
        return {}
    columns: dict[tuple[str, int], dict[Place, str]] = defaultdict(dict)
    for sheet in _sheets(data, results=True):
        for cell in chain.from_iterable(sheet.rows):
            if isinstance(cell.value, int | float) and (sign := _currency_in(cell.number_format)):
                columns[sheet.title, cell.column][sheet.title, cell.row, cell.column] = sign
    mixed = [signs for signs in columns.values() if len(set(signs.values())) > 1]
    return {place: sign for signs in mixed for place, sign in signs.items()}


@lru_cache
def _currency_in(number_format: str) -> str:
    """Return the sign in a format such as `#,##0 "kr"` or `[$€-407] 0.00`, or else nothing."""
    # The dollar sign in [$€-407] is syntax, and the number after the dash names a language.
    bare = re.sub(r"\[\$([^\]-]*)[^\]]*\]", r'"\1"', html.unescape(number_format))
    found = re.search(rf'"\s*({SIGN})\s*"|({SYMBOL})', bare)
    return found[1] or found[2] if found else ""


def _text(
    sheet: Any, uncalculated: set[Place], signs: dict[Place, str], decimal: str | None
) -> str:
    def shown(place: Place, value: object) -> str:
        if place in uncalculated:
            return UNCALCULATED
        cell = _cell(value, decimal)
        return f"{cell} {signs[place]}" if place in signs else cell

    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for line, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        writer.writerow(shown((sheet.title, line, at), x) for at, x in enumerate(row, start=1))
        check_size(text.tell(), "unpacked, the workbook")
    return text.getvalue()


def _cell(value: object, decimal: str | None) -> str:
    if isinstance(value, float):
        # A spreadsheet shows 15 digits; the rest is noise from its formulas.
        return f"{value:.15g}".replace(".", "," if decimal == "comma" else ".")
    if isinstance(value, str) and not decimal and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", value):
        raise InputError(
            f"the text {value!r} may have a decimal or a thousands mark; give --decimal point or "
            "comma"
        )
    return "" if value is None else re.sub(r"[\r\n]+", " ", str(value))
