"""Writes a run's report: one offline HTML file, with its figures and tables beside it."""

import base64
import re
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from layerbid.execution.run_folder import STUDY, RunFolder
from layerbid.execution.runner import Runner
from layerbid.experiments.experiment import Results
from layerbid.experiments.stored import kind_of
from layerbid.files.documents import Document
from layerbid.reports.audit_page import audit_page
from layerbid.reports.equilibrium_page import equilibrium_page
from layerbid.reports.escaping import printable
from layerbid.reports.page import (
    Block,
    Cell,
    Command,
    Figure,
    Page,
    Section,
    Table,
    every_block,
    text_of,
)
from layerbid.reports.proof_page import proof_page
from layerbid.reports.repair_page import repair_page
from layerbid.reports.reproduce_page import reproduce_page
from layerbid.reports.table_files import as_csv, as_latex, as_markdown
from layerbid.reports.train_page import train_page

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
PAGES: dict[str, Callable[[Any, Path], Page]] = {
    "audit": audit_page,
    "prove": proof_page,
    "repair": repair_page,
    "train": train_page,
    "equilibrium": lambda results, folder: equilibrium_page(results),
    "reproduce": reproduce_page,
}


def write_report(folder: RunFolder, results: Results, runner: Runner | None = None) -> None:
    command = kind_of(results)
    page = PAGES[command](results, folder.path)
    versions = ", ".join(f"{name} {number}" for name, number in results.versions.items())
    about = f"Seed {results.settings.get('seed')}. {versions}."
    repeat = Command(
        f"layerbid {command} --study {shlex.quote(str(folder.path / STUDY))} --out again"
    )
    page.blocks.append(Section("Repeating this run", [repeat, about]))

    _draw(
        [x for x in every_block(page.blocks) if isinstance(x, Figure) and callable(x.svg)], runner
    )
    for block in [*every_block(page.blocks), *page.data]:
        if isinstance(block, Figure):
            folder.write(f"figures/{_file_name(block.name)}.svg", str(block.svg))
        elif isinstance(block, Table):
            folder.write(f"tables/{_file_name(block.name)}.csv", as_csv(block))
            if block.name == "verdicts":
                folder.write("tables/verdicts.md", as_markdown(block))
                folder.write("tables/verdicts.tex", as_latex(block))
    folder.write(REPORT, as_html(page))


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
    return not isinstance(cell, str) or bool(re.fullmatch(r"-?[\d./]+", cell))


def as_html(page: Page) -> str:
    return _templates().get_template(REPORT).render(page=page)


def as_fragment(blocks: Sequence[Block]) -> str:
    """Return the blocks as bare HTML for a notebook, which has styles of its own."""
    macros: Any = _templates().get_template("blocks.html").module
    return str(macros.show(blocks, 3))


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
