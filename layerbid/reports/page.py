"""The parts that a report is made of. All text in them is plain; each output format escapes it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from layerbid.experiments.statistics import Estimate

NOTHING = "–"


@dataclass
class Share:
    """Shown as a percentage, and kept as a fraction of 1 in a CSV."""

    value: Estimate | float | None


Cell = str | int | float | Estimate | Share | None
Record = Mapping[str, Cell]


@dataclass
class Table:
    name: str
    """Of its file."""
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""
    as_cards: bool = False

    @classmethod
    def of(
        cls, name: str, records: Iterable[Record], caption: str = "", *, as_cards: bool = False
    ) -> Self:
        """From rows that each name their columns, all in the same order."""
        rows = list(records)
        columns = list(rows[0]) if rows else []
        return cls(name, columns, [list(row.values()) for row in rows], caption, as_cards)


@dataclass
class Figure:
    name: str
    svg: "str | Callable[[], str]"
    """Or how to draw it, so that workers can share out the drawing."""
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
    if isinstance(cell, str):
        return cell
    number, show = (cell.value, percent) if isinstance(cell, Share) else (cell, _rounded)
    if not isinstance(number, Estimate):
        return show(number)
    if number.low == number.high:
        return show(number.mean)
    return f"{show(number.mean)} ({show(number.low)} to {show(number.high)})"


def _rounded(number: float | None) -> str:
    if number is None:
        return NOTHING
    if isinstance(number, bool):
        return "yes" if number else "no"
    if isinstance(number, int) or abs(number) >= 999.5:
        return f"{round(number):,}"
    return f"{number:.3g}" if abs(number) > 1e-12 else "0"


def percent(share: float | None) -> str:
    if share is None:
        return NOTHING
    return f"{100 * share:.2g}%" if 0 < abs(share) < 0.01 else f"{100 * share:.1f}%"
