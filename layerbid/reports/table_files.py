"""A table as CSV, Markdown or LaTeX."""

import csv
import io
from collections.abc import Callable

from layerbid.experiments.statistics import Estimate
from layerbid.reports.escaping import for_latex, for_markdown, for_spreadsheet
from layerbid.reports.page import Amount, Share, Table, text_of


def as_csv(table: Table) -> str:
    """Write numbers unrounded, and give an interval's ends columns of their own."""
    columns: list[list[object]] = []
    for title, *cells in zip(table.columns, *table.rows, strict=True):
        values = [cell.value if isinstance(cell, Share | Amount) else cell for cell in cells]
        columns.append([title, *(x.mean if isinstance(x, Estimate) else x for x in values)])
        if any(isinstance(value, Estimate) for value in values):
            for end in ("low", "high"):
                columns.append([f"{title}, {end}", *(getattr(x, end, None) for x in values)])
    buffer = io.StringIO()
    csv.writer(buffer).writerows(
        [for_spreadsheet(cell) if isinstance(cell, str) else cell for cell in row]
        for row in zip(*columns, strict=True)
    )
    text = buffer.getvalue()
    # Excel reads a file as UTF-8 only if it starts with a byte-order mark.
    return text if text.isascii() else "\ufeff" + text


def _lines(table: Table, escape: Callable[[str], str], separator: str) -> list[str]:
    return [separator.join(escape(text_of(x)) for x in row) for row in [table.columns, *table.rows]]


def as_markdown(table: Table) -> str:
    header, *rows = _lines(table, for_markdown, " | ")
    rule = " | ".join("---" for _ in table.columns)
    return "".join(f"| {line} |\n" for line in [header, rule, *rows])


def as_latex(table: Table) -> str:
    header, *rows = (line + r" \\" for line in _lines(table, for_latex, " & "))
    start = r"\begin{tabular}{ll" + "r" * (len(table.columns) - 2) + "}"
    return "\n".join([start, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}", ""])
