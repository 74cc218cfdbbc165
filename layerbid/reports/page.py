"""The parts that a report is made of. All text in them is plain; each output format escapes it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from layerbid.experiments.statistics import Estimate

Cell = str | int | float | None
NOTHING = "–"


@dataclass
class Table:
    name: str
    """Of its file."""
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""
    data: "Table | None" = None
    """What the CSV holds, if that differs: one unrounded number in each cell."""
    as_cards: bool = False


@dataclass
class Figure:
    name: str
    svg: str
    caption: str


@dataclass
class Section:
    title: str
    blocks: list["Block"] = field(default_factory=list)
    folded: bool = False


@dataclass
class Command:
    text: str


@dataclass
class Headline:
    question: str
    answer: str
    details: Sequence[str]


@dataclass
class Row:
    """Blocks side by side, where the screen is wide enough."""

    blocks: Sequence["Block"]


Block = str | Table | Figure | Section | Command | Headline | Row


@dataclass
class Page:
    title: str
    lead: str
    blocks: list[Block]
    data: list[Table] = field(default_factory=list)
    """Tables that are only written as files."""


def every_block(blocks: Sequence[Block]) -> Iterator[Block]:
    for block in blocks:
        yield block
        if isinstance(block, Section | Row):
            yield from every_block(block.blocks)


def text_of(cell: Cell) -> str:
    if cell is None:
        return NOTHING
    if isinstance(cell, str):
        return cell
    if isinstance(cell, int) or abs(cell) >= 1000:
        return f"{cell:,.0f}" if isinstance(cell, float) else f"{cell:,}"
    return f"{cell:.3g}" if abs(cell) > 1e-12 else "0"


def percent(share: float | None) -> str:
    if share is None:
        return NOTHING
    return f"{100 * share:.2g}%" if 0 < abs(share) < 0.01 else f"{100 * share:.1f}%"


def with_interval(estimate: Estimate | None, *, share: bool = False) -> str:
    if estimate is None:
        return NOTHING
    show = percent if share else text_of
    if estimate.low is None or estimate.low == estimate.high:
        return show(estimate.mean)
    return f"{show(estimate.mean)} ({show(estimate.low)} to {show(estimate.high)})"


def bounds(estimate: Estimate | None) -> tuple[Cell, Cell, Cell]:
    return (estimate.mean, estimate.low, estimate.high) if estimate else (None, None, None)
