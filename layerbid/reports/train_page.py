"""The report of a training run, which an audit can also include."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from layerbid.experiments.training.results import Across, Trained, TrainResults
from layerbid.experiments.witnesses.model import slug
from layerbid.files.numbers import Number
from layerbid.reports import train_tables as tables
from layerbid.reports.drawings import market_figures
from layerbid.reports.page import Block, Figure, Page, Row, Section, headlines, percent, text_of
from layerbid.reports.plots import Series, figure_section, line_figure
from layerbid.reports.train_repeated import repeated_page
from layerbid.reports.witness_section import witness_section

SEEN = {"rivals": ", and its rivals' bids", "market": ", and who can receive what"}


def train_page(training: TrainResults, folder: Path) -> Page:
    page = repeated_page(training) if training.repeated else _learners_page(training)
    which = "The first of the markets." if training.across else "The market."
    page.sections[0].blocks += market_figures(training.first_market, which)
    lies = training.learned_lies
    if lies:
        sections: list[Block] = [witness_section(name, x, folder) for name, x in lies.items()]
        page.sections.append(Section("Lies that were learned", sections))
        page.advice.append(f"Learned lies are saved in {folder / 'witnesses'}.")
    return page


def _learners_page(training: TrainResults) -> Page:
    answers = {name: _answer(name, training) for name in training.mechanisms}
    answers |= {name: _answer_across(runs, training.tick) for name, runs in training.across.items()}
    found = training.mechanisms.items()
    sections = [
        Section("The setting", [_setting(training)], folded=False),
        *figure_section(
            "Learning alone",
            "Learning curves of one agent among fixed rivals, with 95% bands over seeds.",
            [_curves(*own) for own in found],
        ),
        *figure_section(
            "The learned bids",
            "Many bids tie, so a bid far from the value is not by itself a gain.",
            [_bids(*own, training) for own in found if not training.typed],
        ),
    ]
    if (reports := tables.reports_table(training)).rows:
        sections.append(Section("The learned reports", [reports]))
    if (together := tables.together_table(training)).rows:
        course = [Row(list(_course(training, what))) for what in ("revenue", "welfare")]
        by_agent = Section("Remaining gain of each agent", [tables.remaining_table(training)])
        sections.append(Section("Learning together", [together, *course, by_agent]))
    learned = "what to report" if training.typed else "how to bid"
    return Page(
        "Learning agents" if training.typed else "Learning bidders",
        f"Do agents that learn {learned} end up lying?",
        headlines(answers),
        (tables.across_table if training.across else tables.alone_table)(training),
        tables.cautions(training),
        sections,
        data=[tables.curve_table(training)] if training.mechanisms else [],
    )


def _setting(training: TrainResults) -> str:
    if training.typed:
        rivals = ", and its rivals' reports" if training.observe == "rivals" else ""
        return (
            f"In {training.market}, {training.values}. Types are drawn afresh for each episode. "
            f"One agent learns, and sees its own type{rivals}. Its policy is measured on fresh "
            "episodes, beside truthful reports on the same draws."
        )
    seen = "its own value and reach" + SEEN.get(training.observe, "")
    values = f" Values are {training.values}." if training.values else ""
    return (
        f"{'There are' if training.across else 'In'} {training.market}.{values} A "
        f"learner sees {seen}. Each policy is measured on fresh episodes, beside truthful bids on "
        "the same draws."
    )


def _answer_across(runs: list[Across], tick: Number) -> tuple[str, str]:
    best = max(runs, key=lambda run: run.gain.mean)
    detail = f"The best learner, {best.learner}, gains {text_of(best.gain)} an auction."
    if (best.gain.low or 0) > tables.ROUNDING * tick:
        return "Learners gain by lying in markets that they never saw.", detail
    return "No learner was shown to beat the truth in unseen markets.", detail


def _answer(name: str, training: TrainResults) -> tuple[str, str]:
    trained, tick = training.mechanisms[name], training.tick
    best = tables.best_run(trained, tick)
    gain, is_shown = tables.judged_gain(best), tables.surely_gains(best, tick)
    # Utilities of any size are rounded by any amount, so a gain needs an exact lie behind it.
    if is_shown and training.typed and name not in training.learned_lies:
        doubt = f"{best.learner} seemed to gain, but its best lie was not confirmed."
        return "No learner was shown to beat the truth.", doubt
    part = tables.shown_share(trained, best, tick)
    share = f", {percent(part)} of the most possible" if part and is_shown else ""
    detail = f"The best learner, {best.learner}, gains {text_of(gain)} an auction{share}."
    if is_shown:
        return "Learners gain by lying.", detail
    return "No learner was shown to beat the truth.", detail


def _curves(name: str, trained: Trained) -> Figure:
    steps = sorted({count for run in trained.alone for count in run.steps})
    curves = [
        Series.estimated(x.learner, dict(zip(x.steps, x.curve, strict=True)), at)
        for at, x in enumerate(trained.alone)
    ]
    if trained.best_gain:
        curves.append(Series("best possible", steps, [trained.best_gain.mean] * len(steps)))
    caption = f"{name}, as agent {trained.agent}"
    labels = ("auctions seen", "gain over the truth")
    return line_figure(f"learning-{slug(name)}", caption, curves, *labels, log_x=True)


def _bids(name: str, trained: Trained, training: TrainResults) -> Figure:
    values = list(trained.best_bid_by_value)
    # Older runs did not store the largest bid, and their bands may reach past it.
    top = training.max_bid or training.settings.get("max_bid") or 2 * max(values, default=0)
    bids = [
        Series.estimated(x.learner, x.bid_by_value, at, (0, top))
        for at, x in enumerate(trained.alone)
    ]
    bids.append(Series("truth", values, values, faint=True))
    if training.observe == "own":
        bids.append(Series("best response", values, list(trained.best_bid_by_value.values())))
    window = _close_up(values, [y for line in bids if line.style is not None for y in line.y])
    caption = f"{name}. Bids far from the values are outside the plot." if window else name
    return line_figure(f"learned-bids-{slug(name)}", caption, bids, "value", "bid", y_range=window)


def _close_up(values: Sequence[float], bids: Sequence[float]) -> tuple[float, float] | None:
    """Return a range of bids around close values, in which shading does not look like the truth.

    There is none if the values are spread out, or if most bids would lie outside it.
    """
    low, high = min(values, default=0), max(values, default=0)
    span = high - low
    if not 0 < span < high / 4:
        return None
    inside = sum(low - span <= bid <= high + span for bid in bids)
    return (low - span, high + span) if 2 * inside > len(bids) else None


def _course(training: TrainResults, what: str) -> Iterator[Figure]:
    """Draw how the revenue or the welfare moved while all agents learned. Older runs lack that."""
    for name, trained in training.mechanisms.items():
        if not (runs := [run for run in trained.together if run.steps]):
            continue
        curves = [dict(zip(x.steps, getattr(x, f"{what}_curve"), strict=True)) for x in runs]
        lines = [Series.estimated(x.learner, curves[at], at) for at, x in enumerate(runs)]
        steps = sorted(set().union(*curves))
        lines.append(Series("truthful", steps, [getattr(runs[0], f"truthful_{what}")] * len(steps)))
        stem = f"together-{what}-{slug(name)}"
        yield line_figure(stem, name, lines, "auctions seen", what, log_x=True)
