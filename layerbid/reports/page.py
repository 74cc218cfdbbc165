"""The parts that a report is made of. All text in them is plain; each output format escapes it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Self

from layerbid.experiments.statistics import Estimate
from layerbid.files.numbers import Number, show

NOTHING = "–"
FEW_MECHANISMS = 2
# These columns are shown under a new title. CSV files keep the old one, on which programs may rely.
SHOWN_TITLES = {
    "Largest loss": "Largest gap",
    "Relative loss": "Gap",
    "NashConv": "Remaining gain",
    "Welfare lost": "Welfare given up",
    "With layers withheld": "With withholding",
    "With negative utility": "With a loss",
    "Bidders": "Agents in all profiles",
    "Bidders: allocation falls": "Agents: not monotone",
    "Bidders: payment is off": "Agents: payment is off",
}


@dataclass
class Share:
    """A share, which is shown as a percentage and kept as a fraction of 1 in a CSV."""

    value: Estimate | float | None


@dataclass
class Amount:
    """An amount of money, which is shown with at least the decimals of the market's tick."""

    value: float | Estimate | None
    tick: Number


Cell = str | int | float | Fraction | Estimate | Share | Amount | None
Record = Mapping[str, Cell]


@dataclass
class Table:
    name: str
    """The name of its file. A table without a name is only shown."""
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""
    as_cards: bool = False
    """Whether each row becomes a card on a narrow screen."""

    @classmethod
    def of(
        cls, name: str, records: Iterable[Record], caption: str = "", *, as_cards: bool = False
    ) -> Self:
        """Make a table from rows that each name their columns, all in the same order."""
        rows = list(records)
        columns = list(rows[0]) if rows else []
        return cls(name, columns, [list(row.values()) for row in rows], caption, as_cards)

    @property
    def titles(self) -> list[str]:
        return [SHOWN_TITLES.get(column, column) for column in self.columns]


@dataclass
class Figure:
    name: str
    svg: "str | Callable[[], str]"
    """The picture, or a function that draws it, so that workers can share out the drawing."""
    caption: str
    shown: bool = True
    """Whether it is in the page. Every figure is written as a file."""


@dataclass
class Section:
    title: str
    blocks: list["Block"] = field(default_factory=list)
    folded: bool = True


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


@dataclass
class Frame:
    """What the reader sees at one of a slider's bids."""

    bid: str
    utility: str
    height: float
    """The utility, as a number to draw."""
    outcome: Table
    remark: str
    network: str
    """An SVG element, or nothing."""


@dataclass
class Tryout:
    """A slider with which the reader tries the liar's bids. Without JavaScript it shows the lie."""

    liar: str
    noun: str
    """Either "bid" or "ask"."""
    caption: str
    frames: Sequence[Frame]
    truth: int | None
    """The index of the frame with the truthful bid, if there is one."""
    lie: int
    """The index of the frame with the lie."""
    truthful_height: float


Block = str | Table | Figure | Section | Command | Headline | Row | Tryout


@dataclass
class Page:
    """A report. The terminal shows its answers, its table, its cautions and its advice."""

    title: str
    lead: str
    answers: Sequence[Headline]
    table: Table
    cautions: list[str]
    sections: list[Section]
    advice: list[str] = field(default_factory=list)
    """Lines for the terminal alone. The page has the same in its sections."""
    data: list[Table] = field(default_factory=list)
    """Tables that are only written as files."""


def headlines(answers: Mapping[str, tuple[str, str]], asked: str = "") -> list[Headline]:
    """Give each mechanism's answer and its detail or, if there are many, group them by answer.

    `asked` is the property in question, such as "truthful".
    """
    groups: dict[str, list[str]] = {}
    for name, (answer, _) in answers.items():
        groups.setdefault(name if len(answers) <= FEW_MECHANISMS else answer, []).append(name)
    cards = []
    for first, *others in groups.values():
        names = ", ".join([first, *others])
        (answer, detail) = answers[first]
        question = f"{'Are' if others else 'Is'} {names} {asked}?" if asked else f"{names}:"
        cards.append(Headline(question, answer, [] if others or detail == answer else [detail]))
    return cards


def every_block(blocks: Sequence[Block]) -> Iterator[Block]:
    for block in blocks:
        yield block
        if isinstance(block, Section | Row):
            yield from every_block(block.blocks)


def text_of(cell: Cell) -> str:
    """Write a cell for people to read: rounded, and with its interval if it has one."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Fraction):
        return show(cell)
    if isinstance(cell, Amount):
        if isinstance(cell.value, Estimate):
            mean, low, high = (text_of(Amount(x, cell.tick)) for _, x in cell.value)
            return mean if cell.value.low == cell.value.high else f"{mean} ({low} to {high})"
        places = len(show(cell.tick).partition(".")[2])
        whole_ticks = places and cell.value and abs(cell.value) >= float(cell.tick)
        return f"{cell.value:,.{places}f}" if whole_ticks else _rounded(cell.value)
    number, write = (cell.value, percent) if isinstance(cell, Share) else (cell, _rounded)
    if not isinstance(number, Estimate):
        return write(number)
    if number.low == number.high:
        return write(number.mean)
    return f"{write(number.mean)} ({write(number.low)} to {write(number.high)})"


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
