"""The codes that a spreadsheet shows in a cell whose formula failed, in any language."""

import re

from layerbid.errors import InputError

# We put this in a workbook's cell if its formula was never calculated.
UNCALCULATED = "#UNCALCULATED!"
# Most codes end in ! or ?, as #REF! and #¿NOMBRE? do. The translations of #N/A do not.
_CODE = re.compile(
    r"#[¡¿]?[^\W\d][\w./]*[!?]|#[^\W\d]/[^\W\d]|#N/A\b.*|#{3,}|(Err|Fehler|Errore?):\d{3}"
    r"|#(NV|NA|YOK|HIÁNYZIK|NEDOSTUPNÝ|NENÍ_K_DISPOZICI|GETTING_DATA|ERROR|FEHLER)",
    re.IGNORECASE,
)


def is_error(cell: str) -> bool:
    return bool(_CODE.fullmatch(cell))


def cell_error(cell: str, line: int, column: int) -> InputError:
    """Make the error for a cell with an error code. Lines count from 1, and columns from 0."""
    from openpyxl.utils import get_column_letter

    cause = f"{cell!r:.40} is a spreadsheet's error code; mend the cell, or delete its row"
    if cell == UNCALCULATED:
        cause = (
            "the formula has no stored result; open the workbook in a spreadsheet, recalculate "
            "it and save it"
        )
    letter = get_column_letter(min(column + 1, 16_384))
    return InputError(f"line {line}, cell {letter}{line}: {cause}")
