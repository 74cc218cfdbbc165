"""The report of a training run, which an audit can also include."""

from pathlib import Path

from layerbid.experiments.training.results import Across, Trained, TrainResults
from layerbid.experiments.witnesses.model import slug
from layerbid.reports import train_tables as tables
from layerbid.reports.page import Block, Figure, Headline, Page, Row, Section, percent, text_of
from layerbid.reports.plots import Series, line_plot
from layerbid.reports.train_repeated import repeated_blocks
from layerbid.reports.witness_section import witness_section

SEEN = {"rivals": ", and its rivals' bids", "market": ", and who can receive which layers"}


def train_page(training: TrainResults, folder: Path) -> Page:
    witnesses = [
        witness_section(f"A lie that was learned under {name}", witness, folder, folded=True)
        for name, witness in training.learned_lies.items()
    ]
    if training.repeated:
        lead = "Do bidders who are never told to cooperate drive revenue down?"
        return Page("Repeated play", lead, [*repeated_blocks(training), *witnesses])
    headlines = [_headline(name, trained) for name, trained in training.mechanisms.items()]
    headlines += [_across_headline(name, runs) for name, runs in training.across.items()]
    blocks: list[Block] = [Row(headlines), Section("What was learned", learner_blocks(training))]
    curves = [tables.curve_table(training)] if training.mechanisms else []
    lead = "Do bidders who only seek utility end up lying?"
    return Page("Learning bidders", lead, [*blocks, *witnesses], curves)


def _across_headline(name: str, runs: list[Across]) -> Headline:
    best = max(runs, key=lambda run: run.gain.mean)
    if (best.gain.low or 0) > 1e-9:
        detail = f"{best.learner} gains {text_of(best.gain)} an auction."
        return Headline(name, "Learners gain by lying in markets that they never saw.", [detail])
    return Headline(name, "No learner was shown to beat the truth in unseen markets.", [])


def _headline(name: str, trained: Trained) -> Headline:
    best = max(trained.alone, key=lambda run: run.gain.mean)
    low = best.gain.low if best.gain.low is not None else best.gain_by_seed[0].low
    if (low or 0) > 1e-9:
        part = tables.shown_share(trained, best)
        share = f", {percent(part)} of the most possible" if part else ""
        detail = f"{best.learner} gains {text_of(best.gain.mean)} an auction{share}."
        return Headline(name, "Learners gain by lying.", [detail])
    detail = (
        f"The best, {best.learner}, earns {percent(best.share_of_truthful_utility)} of the "
        "truthful utility."
    )
    return Headline(
        name,
        "No learner was shown to beat the truth.",
        [detail] if best.share_of_truthful_utility else [],
    )


def learner_blocks(training: TrainResults) -> list[Block]:
    seen = "its own value and reach" + SEEN.get(training.observe, "")
    values = f" Values are {training.values}." if training.values else ""
    where = "There are" if training.across else "The market is"
    blocks: list[Block] = [
        f"{where} {training.market}.{values} A learner sees {seen}. Each policy is measured "
        "on fresh episodes, paired with truthful bids on the same draws. Many bids tie, so a bid "
        "far from the value is not by itself a gain.",
        *tables.cautions(training),
        (tables.across_table if training.across else tables.alone_table)(training),
        *(_plots(name, trained, training) for name, trained in training.mechanisms.items()),
    ]
    if (together := tables.together_table(training)).rows:
        by_agent = Section(
            "Remaining gain of each agent", [tables.remaining_table(training)], folded=True
        )
        blocks.append(Section("Learning together", [together, by_agent]))
    return blocks


def _plots(name: str, trained: Trained, training: TrainResults) -> Section:
    runs = list(enumerate(trained.alone))
    steps = sorted({count for _, run in runs for count in run.steps})
    curves = [
        Series.estimated(x.learner, dict(zip(x.steps, x.curve, strict=True)), at) for at, x in runs
    ]
    curves.append(Series("best possible", steps, [trained.best_gain.mean] * len(steps)))
    values = list(trained.best_bid_by_value)
    # Older runs stored bands that leave the range of bids, and not that range.
    top = training.max_bid or training.settings.get("max_bid") or 2 * max(values, default=0)
    bids = [Series.estimated(x.learner, x.bid_by_value, at, (0, top)) for at, x in runs]
    bids.append(Series("truth", values, values, faint=True))
    if training.observe == "own":
        bids.append(Series("best response", values, list(trained.best_bid_by_value.values())))
    learning = line_plot(curves, "auctions seen", "gain over the truth", log_x=True)
    figures = [
        Figure(f"learning-{slug(name)}", learning, "Learning curves, with 95% bands over seeds."),
        Figure(
            f"learned-bids-{slug(name)}",
            line_plot(bids, "value", "bid"),
            "The learned bid against the value.",
        ),
    ]
    return Section(f"{name}, as agent {trained.agent}", [Row(figures)])
