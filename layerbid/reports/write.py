"""Writes a run's report: one offline HTML file, with its figures and tables beside it."""

import base64
import re
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from layerbid.execution.run_folder import RunFolder
from layerbid.execution.runner import Runner
from layerbid.experiments.experiment import Results
from layerbid.experiments.stored import kind_of
from layerbid.files.documents import Document
from layerbid.reports.commands import repeating
from layerbid.reports.escaping import printable
from layerbid.reports.glossary import (
    IN_SETTING,
    SETTINGS,
    TYPED_SETTING,
    describe,
    terms_in,
    use_of,
)
from layerbid.reports.page import Cell, Figure, Page, Section, Table, every_block, text_of
from layerbid.reports.pages import page_of
from layerbid.reports.table_files import as_csv, as_latex, as_markdown

REPORT = "report.html"
MANY_FIGURES = 30
BADGES = {
    "manipulable": ("bad", "✗"),
    "no-violation": ("good", "✓"),
    "undecided": ("open", "?"),
    "fails": ("bad", "✗"),
    "holds": ("good", "✓"),
    "proved": ("good", "✓"),
    "not settled": ("open", "?"),
    "holds on average": ("open", "≈"),
}


def write_report(folder: RunFolder, results: Results, runner: Runner | None = None) -> None:
    command = kind_of(results)
    page = page_of(results, folder.path)
    versions = ", ".join(f"{name} {number}" for name, number in results.versions.items())
    about = f"Seed {results.settings.get('seed')}. {versions}."
    repeat = repeating(command, results, folder.path)
    page.sections.append(Section("Repeating this run", [repeat, about]))

    blocks = [page.table, *every_block(page.sections), *page.data]
    _draw([x for x in blocks if isinstance(x, Figure) and callable(x.svg)], runner)
    for block in blocks:
        if isinstance(block, Figure):
            folder.write(f"figures/{_file_name(block.name)}.svg", str(block.svg))
        elif isinstance(block, Table) and block.name:
            folder.write(f"tables/{_file_name(block.name)}.csv", as_csv(block))
            if block.name == "verdicts":
                folder.write("tables/verdicts.md", as_markdown(block))
                folder.write("tables/verdicts.tex", as_latex(block))
    folder.write(REPORT, as_html(page, results))


class Drawn(Document):
    svg: str


def _draw(figures: list[Figure], runner: Runner | None) -> None:
    """Draw the figures, on the workers if there are many and the workers are already running."""
    if runner is None or not runner.has_workers or len(figures) < MANY_FIGURES:
        runner = Runner()
    for figure, drawn in zip(
        figures, runner.once(_drawn, [x.svg for x in figures], Drawn), strict=True
    ):
        figure.svg = drawn.svg


def _drawn(draw: Any) -> Drawn:
    return Drawn(svg=draw())


def _file_name(name: str) -> str:
    return re.sub(r"[^\w-]", "-", name)


def _is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(re.fullmatch(r"-?[\d./]+(e[-+]\d+)?", cell))


def as_html(page: Page, results: Results) -> str:
    """Write the page, and explain each term in the first part that a reader finds it in."""
    summary = _summary(page, results)
    parts = [(page.lead + summary, False)]
    parts += [(_macros().show([section]), section.folded) for section in page.sections]
    known = set(IN_SETTING)
    explained = []
    for html, folded in parts:
        text = re.sub("<pre>.*?</pre>|<[^>]*>", " ", str(html))
        explained.append(
            terms_in(text, known, has_network=results.has_network, typed=results.typed)
        )
        # A reader may skip a folded part, so the next one explains the same terms again.
        known.update(() if folded else explained[-1])
    for term, sense in explained[0].items():
        summary = _linked(summary, term, sense)
    report = _templates().get_template(REPORT)
    setting = TYPED_SETTING if results.typed else SETTINGS[results.has_network]
    return report.render(page=page, setting=setting, summary=summary, explained=explained)


def _linked(html: str, term: str, sense: str) -> str:
    """Make the first use of a term a link to its explanation, which also shows on hovering."""
    pieces = re.split("(<a .*?</a>|<[^>]*>)", html)
    link = rf'<a class="term" href="#{term.replace(" ", "-")}" title="{escape(sense)}">\g<0></a>'
    for at in range(0, len(pieces), 2):
        pieces[at], found = use_of(term).subn(link, pieces[at], count=1)
        if found:
            break
    return "".join(pieces)


def as_fragment(results: Results) -> str:
    """Return the first screen as bare HTML for a notebook, which has styles of its own."""
    return _summary(page_of(results, Path()), results)


def _summary(page: Page, results: Results) -> str:
    names = (str(row[0]) for row in page.table.rows)
    lines = {name: line for name in names if (line := describe(name, results.descriptions))}
    return str(_macros().summary(page, lines))


def _macros() -> Any:
    return _templates().get_template("blocks.html").module


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("layerbid.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "kind": lambda block: type(block).__name__,
        "text": lambda cell: printable(text_of(cell)),
        "embedded": lambda svg: base64.b64encode(svg.encode()).decode(),
        "numeric_columns": lambda table: [
            all(map(_is_number, cells)) for cells in zip(*table.rows, strict=True)
        ],
    }
    templates.globals["badges"] = BADGES
    return templates
