"""Excel workbooks. Each sheet becomes tab-separated text, with a line for each row."""

import csv
import io
import re
import warnings
import zipfile
from typing import Any

from layerbid import limits
from layerbid.errors import InputError
from layerbid.files.packing import check_size

_FILLED_ROW = r"</(?:v|is)></c>(?:<c [^>]*/>)*</row>"


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def sheet_texts(data: bytes, decimal: str | None) -> dict[str, str]:
    """The visible sheets that hold anything, by name."""
    import openpyxl

    try:
        _check_parts(data)
        # openpyxl warns of the styles and extensions that it drops.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            texts = {sheet.title: _text(sheet, decimal) for sheet in shown}
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError("the workbook is damaged; save it again, or as CSV") from None
    if not (filled := {name: text for name, text in texts.items() if text.strip('\t\n"')}):
        raise InputError("the workbook is empty")
    return filled


def _check_parts(data: bytes) -> None:
    """Refuse from the raw XML, because openpyxl takes seconds over a large sheet."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(part.file_size for part in archive.infolist()), "unpacked, the workbook")
        for part in archive.namelist():
            if not part.startswith("xl/worksheets/"):
                continue
            xml = archive.read(part).decode("latin-1")
            header_end = xml.find("</row>") + 1
            limits.check_matches(_FILLED_ROW, xml[header_end:], limits.LINKS, "rows in a sheet")
            if empty := re.search(
                r'<c r="(\w+)"(?![^>]*"str")[^>]*><f>[^<]*</f><v(?: ?/>|></v>)', xml
            ):
                raise InputError(
                    f"cell {empty[1]}: the formula has no stored result; open the workbook in a "
                    "spreadsheet and save it"
                )


def _text(sheet: Any, decimal: str | None) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    # Some programs record a wrong extent, at which openpyxl would stop.
    sheet.reset_dimensions()
    for row in sheet.iter_rows(values_only=True):
        writer.writerow([_cell(value, decimal) for value in row])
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
