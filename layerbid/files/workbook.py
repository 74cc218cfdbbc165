"""Excel workbooks. Each sheet becomes tab-separated text, with a line for each row."""

import csv
import io
import re
import warnings
import zipfile
from itertools import chain
from typing import Any

from layerbid import limits
from layerbid.errors import InputError
from layerbid.files.cell_errors import UNCALCULATED
from layerbid.files.packing import check_size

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
            texts = {x.title: _text(x, uncalculated, decimal) for x in _sheets(data, results=True)}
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


def _uncalculated(data: bytes) -> set[tuple[str, int, int]]:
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


def _text(sheet: Any, uncalculated: set[tuple[str, int, int]], decimal: str | None) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for line, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        writer.writerow(
            UNCALCULATED if (sheet.title, line, column) in uncalculated else _cell(value, decimal)
            for column, value in enumerate(row, start=1)
        )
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
