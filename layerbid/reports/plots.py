"""Plots as SVG. Series differ by dashes and markers as well as by colour."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from math import floor, inf, log10
from textwrap import fill
from typing import TYPE_CHECKING, Any, Self

from layerbid.envs.network_drawing import FLOW, MUTED
from layerbid.experiments.statistics import Estimate
from layerbid.files.numbers import Number
from layerbid.reports.escaping import printable
from layerbid.reports.page import Amount, Figure, Row, Section, text_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = (FLOW, "#d55e00", "#009e73", "#cc79a7")
DASHES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "D")
MOST_MARKERS = 25
# About so many characters of labels fit side by side along an axis.
AXIS_CHARACTERS = 32
STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "layerbid",
    "text.parse_math": False,
    "text.usetex": False,
    "font.family": "sans-serif",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 8,
}


@dataclass
class Series:
    label: str
    x: Sequence[float]
    y: Sequence[float]
    band: tuple[Sequence[float], Sequence[float]] | None = None
    style: int | None = None
    """The number of its colour, dash and marker, or None for a thin grey reference line."""
    faint: bool = False

    @classmethod
    def estimated(
        cls,
        label: str,
        points: Mapping[Any, Estimate],
        style: int,
        within: tuple[float, float] = (-inf, inf),
    ) -> Self:
        """Make a series of means, with their intervals as a band that is clipped to `within`."""
        low = [max(x.mean if x.low is None else x.low, within[0]) for x in points.values()]
        high = [min(x.mean if x.high is None else x.high, within[1]) for x in points.values()]
        return cls(label, list(points), [x.mean for x in points.values()], (low, high), style)


@contextmanager
def drawing(width: float, height: float) -> Iterator[tuple["Axes", io.StringIO]]:
    """Yield axes to draw on, and a buffer that holds their SVG once the block is left."""
    # Matplotlib is imported here, since a process that hands its figures to workers never needs it.
    import matplotlib as mpl
    from matplotlib.figure import Figure as Canvas

    with mpl.rc_context(STYLE), warnings.catch_warnings():
        # Text is left as text, so the reader's own fonts supply any glyph that is missing here.
        warnings.filterwarnings("ignore", "Glyph|.*constrained_layout")
        canvas = Canvas(figsize=(width, height), layout="constrained")
        buffer = io.StringIO()
        yield canvas.add_subplot(), buffer
        canvas.savefig(
            buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )


def line_figure(
    name: str, caption: str, series: Sequence[Series], *labels: str, **options: Any
) -> Figure:
    """Make a figure of `line_plot`. It is left out of the page if each series is one dot."""
    has_lines = any(len(line.x) > 1 for line in series if line.style is not None)
    return Figure(name, partial(line_plot, series, *labels, **options), caption, has_lines)


def figure_section(title: str, text: str, figures: Sequence[Figure]) -> list[Section]:
    """Put figures of one kind side by side, so that they are explained once."""
    return [Section(title, [text, Row(figures)])] if figures else []


def line_plot(
    series: Sequence[Series],
    x_label: str,
    y_label: str,
    *,
    shares: bool = False,
    log_x: bool = False,
    log_y: bool | float = False,
    y_range: tuple[float, float] | None = None,
) -> str:
    """Draw the series as SVG. `log_y` may be the level below which that axis is linear."""
    from matplotlib.ticker import EngFormatter, NullLocator, PercentFormatter

    with drawing(3.7, 2.9) as (axes, svg):
        for line in series:
            _draw(axes, line)
        axes.set(xlabel=printable(x_label), ylabel=printable(y_label))
        axes.grid(axis="y", color="#e3e6ea", linewidth=0.6)
        axes.set_ylim(y_range)
        xs = [x for line in series for x in line.x]
        # Over a shorter range, a logarithmic axis would have too few labels.
        if log_x and xs and max(xs) >= 100 * min(xs):
            axes.set_xscale("log")
            axes.xaxis.set(major_formatter=EngFormatter(sep=""), minor_locator=NullLocator())
        else:
            _mark(axes.xaxis, whole=all(isinstance(x, int) for x in xs))
        if log_y:
            linear = 1e-4 if log_y is True else log_y
            # It is linear near 0, so that a chance that was never observed still has a place.
            axes.set_yscale("symlog", linthresh=linear)
            axes.set_ylim(-linear / 5, 1.5)
            axes.yaxis.set(major_formatter="{x:g}", minor_locator=NullLocator())
        elif shares:
            axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        else:
            _mark(axes.yaxis, whole=all(isinstance(y, int) for line in series for y in line.y))
        if len(series) > 1:
            axes.figure.legend(loc="outside upper center", ncols=2, columnspacing=1)
    return svg.getvalue()


def bar_plot(
    names: Sequence[str], groups: Mapping[str, Sequence[float]], x_label: str, tick: Number
) -> str:
    """Draw two amounts for each name, the first group's bar filled and the second's hollow."""
    looks = {"color": COLOURS[0]}, {"color": "white", "edgecolor": MUTED}
    with drawing(3.7, 1.1 + 0.36 * len(names)) as (axes, svg):
        for shift, look, (label, sizes) in zip((-0.19, 0.19), looks, groups.items(), strict=True):
            places = [at + shift for at in range(len(names))]
            bars = axes.barh(places, sizes, 0.36, label=label, **dict[str, Any](look))
            labels = [text_of(Amount(x, tick)) for x in sizes]
            axes.bar_label(bars, labels, padding=2, fontsize=7)
        axes.set_yticks(range(len(names)), [fill(printable(name), 18) for name in names])
        axes.set(xlabel=x_label, ylim=(len(names) - 0.5, -0.5))
        axes.margins(x=0.15)
        _mark(axes.xaxis, characters=2 * AXIS_CHARACTERS // 3)
        axes.figure.legend(loc="outside upper center", ncols=2)
    return svg.getvalue()


def _mark(axis: "Axis", *, whole: bool = False, characters: int = AXIS_CHARACTERS) -> None:
    """Label a linear axis with all the digits that matter, and with no more labels than fit."""
    from matplotlib.ticker import MaxNLocator

    for parts in range(6, 0, -1):
        locator = MaxNLocator(
            parts, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1 if whole else 2
        )
        low, high = sorted(axis.get_view_interval())
        marks = locator.tick_values(low, high)
        places = max(0, -floor(log10(marks[1] - marks[0]) + 1e-6))
        shown = [float(x) for x in marks if low <= x <= high]
        labels = [f"{x:z,.{places}f}" for x in shown]
        if axis is axis.axes.yaxis or sum(len(label) + 1 for label in labels) <= characters:
            break
    axis.set_ticks(shown, labels)


def _draw(axes: "Axes", line: Series) -> None:
    look: dict[str, Any] = {
        "color": MUTED,
        "linestyle": "-" if line.faint else ":",
        "linewidth": 1.2,
    }
    if line.style is not None:
        look = {
            "color": COLOURS[line.style % 4],
            "linestyle": ":" if line.faint else DASHES[line.style % 4],
            "marker": MARKERS[line.style % 4],
            "markerfacecolor": "white" if line.faint else None,
            "markersize": 3.5,
            "markevery": 1 + len(line.x) // MOST_MARKERS,
            "linewidth": 1.1 if line.faint else 1.6,
        }
    axes.plot(line.x, line.y, label=printable(line.label), **look)
    if line.band:
        axes.fill_between(line.x, *line.band, color=look["color"], alpha=0.15, linewidth=0)
