"""The part of a training report that shows repeated play."""

from layerbid.experiments.statistics import Estimate
from layerbid.experiments.training.results import Repeated, TrainResults
from layerbid.experiments.witnesses.model import slug
from layerbid.reports import train_tables as tables
from layerbid.reports.page import Block, Figure, Headline, Row, Section, text_of
from layerbid.reports.plots import Series, line_plot


def repeated_blocks(training: TrainResults) -> list[Block]:
    chosen, runs = training.settings, training.repeated
    verdicts = {name: tables.repeated_verdict(played) for name, played in runs.items()}
    feedback = "every bid would have" if chosen.get("feedback") == "all" else "its own bid"
    memory = "the last round's bids" if chosen.get("memory") else "nothing of the last round"
    return [
        Row([Headline(name, answer, [detail]) for name, (answer, detail) in verdicts.items()]),
        f"The market is {training.market}, and values are {training.values}. Every agent learns by "
        f"Q-learning for {chosen['rounds']:,} rounds, from what {feedback} earned. It recalls "
        f"{memory}.",
        *tables.cautions(training),
        tables.repeated_table(training),
        *(_plots(name, played, training.max_bid or 0) for name, played in runs.items()),
    ]


def _plots(name: str, played: Repeated, max_bid: int) -> Section:
    # The last stretch is far shorter than those before it, and the table already shows it.
    rounds = played.rounds[:-1] or played.rounds

    def over_time(curve: list[Estimate]) -> dict[int, Estimate]:
        return dict(zip(rounds, curve, strict=False))

    bids = [
        Series.estimated(f"{agent:.30}", over_time(curve), at, (0, max_bid))
        for at, (agent, curve) in enumerate(played.bid_curves.items())
    ]
    revenue = [
        Series.estimated("learners", over_time(played.revenue_curve), 0),
        Series("truthful play", rounds, [played.truthful_revenue] * len(rounds), faint=True),
    ]
    if played.equilibrium_revenue is not None:
        revenue.append(Series("equilibrium", rounds, [played.equilibrium_revenue] * len(rounds)))
    deviation = played.deviation
    changes = [
        Series.estimated("the deviator", dict(enumerate(deviation.own_bid)), 0),
        Series.estimated("its rivals", dict(enumerate(deviation.rivals_bid)), 1),
    ]
    plots = {
        "bids": (
            line_plot(bids, "round", "mean bid", log_x=True),
            "Each agent's bids, with 95% bands over seeds.",
        ),
        "revenue": (line_plot(revenue, "round", "revenue", log_x=True), "The revenue of a round."),
        "deviation": (
            line_plot(changes, "rounds after the deviation", "change in bid"),
            f"One agent is forced to make its best other bid once, which gains it "
            f"{text_of(deviation.utility[0].mean)}. Over all these rounds it gains "
            f"{text_of(deviation.gain)}, against the same rounds unforced.",
        ),
    }
    return Section(name, [Row([Figure(f"{x}-{slug(name)}", *own) for x, own in plots.items()])])
