"""Text, tables and progress in the terminal. No text is ever read as markup."""

import io
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TaskID,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)
from rich.table import Table as RichTable
from rich.text import Text

from layerbid.files.numbers import duration
from layerbid.reports.escaping import printable
from layerbid.reports.page import Table, text_of

STYLES = {
    **dict.fromkeys(("manipulable", "fails"), "bold red"),
    **dict.fromkeys(("no-violation", "holds", "proved"), "green"),
}
# When output goes to a file or a pipe, rows are kept on one line.
UNBOUNDED = 1_000


def say(text: str = "", style: str = "", *, error: bool = False) -> None:
    Console(stderr=error, force_jupyter=False).print(Text(printable(text), style), soft_wrap=True)


def show_table(table: Table) -> None:
    drawn = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    cells = [[printable(text_of(cell)) for cell in row] for row in table.rows]
    for at, title in enumerate(table.titles):
        numbers = not any(isinstance(row[at], str) for row in table.rows)
        # Names and verdicts are never broken; the wider columns give way.
        short = at < 2 and all(len(row[at]) <= 20 for row in cells)
        drawn.add_column(
            Text(printable(title)),
            justify="right" if numbers else "left",
            overflow="fold",
            no_wrap=short,
        )
    for row in cells:
        drawn.add_row(*(Text(cell, STYLES.get(cell, "")) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else UNBOUNDED, force_jupyter=False)
    console.print()
    console.print(drawn)
    console.print()


@contextmanager
def captured() -> Iterator[io.StringIO]:
    """Capture as text what the block would print."""
    with redirect_stdout(io.StringIO()) as text:
        yield text


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """Show a bar for each stage on standard error or, in a log, a line for each tenth of it."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield partial(_log_progress, {})
        return
    columns = (
        TextColumn("{task.description:22}"),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("left"),
        TimeRemainingColumn(),
    )
    bars: dict[str, TaskID] = {}
    with Progress(*columns, console=console, speed_estimate_period=3_600) as progress:

        def update(stage: str, done: int, total: int) -> None:
            if stage not in bars:
                bars[stage] = progress.add_task(stage, total=total, completed=done)
            progress.update(bars[stage], completed=done)

        yield update


def _log_progress(starts: dict[str, tuple[float, int]], stage: str, done: int, total: int) -> None:
    """Print a line at the start of a stage, at each tenth of it, and early in a long one.

    The time left is estimated from the moment when the first chunk finished, because that chunk
    also waits for Ray and for compiling. `starts` keeps that moment for each stage, with the number
    of chunks done by then.
    """
    first = stage not in starts
    left = 0.0
    if first or not starts[stage][0]:
        starts[stage] = 0.0 if first else time.monotonic(), done
    started, done_then = starts[stage]
    if done > done_then:
        left = (time.monotonic() - started) * (total - done) / (done - done_then)
    if (
        first
        or 10 * done // total > 10 * (done - 1) // total
        or (done == done_then + 4 and left > 300)
    ):
        forecast = f", about {duration(left)} left" if left >= 5 else ""
        print(f"{stage}: {done}/{total}{forecast}", file=sys.stderr, flush=True)
