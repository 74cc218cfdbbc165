"""The report of a training run, which an audit can also include."""

from layerbid.experiments.training.results import Trained, TrainResults
from layerbid.experiments.witnesses.model import slug
from layerbid.reports import train_tables as tables
from layerbid.reports.page import Block, Figure, Headline, Page, Row, Section, percent, text_of
from layerbid.reports.plots import Series, line_plot


def train_page(training: TrainResults) -> Page:
    headlines = Row([_headline(name, trained) for name, trained in training.mechanisms.items()])
    blocks: list[Block] = [headlines, Section("What was learned", learner_blocks(training))]
    lead = "Do bidders who only seek utility end up lying?"
    return Page("Learning bidders", lead, blocks, [tables.curve_table(training)])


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
    seen = "its own value and reach" + ", and its rivals' bids" * (training.observe == "rivals")
    values = f" Values are {training.values}." if training.values else ""
    blocks: list[Block] = [
        f"The market is {training.market}.{values} A learner sees {seen}. Each policy is measured "
        "on fresh episodes, paired with truthful bids on the same draws. Many bids tie, so a bid "
        "far from the value is not by itself a gain.",
        *tables.cautions(training),
        tables.alone_table(training),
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
