"""The report of a training run in which the same agents meet again and again."""

from layerbid.experiments.statistics import Estimate
from layerbid.experiments.training.results import Repeated, TrainResults
from layerbid.experiments.witnesses.model import slug
from layerbid.reports import train_tables as tables
from layerbid.reports.page import Figure, Page, Section, headlines, text_of
from layerbid.reports.plots import Series, figure_section, line_figure


def repeated_page(training: TrainResults) -> Page:
    chosen = training.settings
    runs = training.repeated
    feedback = "every bid would have" if chosen.get("feedback") == "all" else "its own bid"
    memory = "the last round's bids" if chosen.get("memory") else "nothing of the last round"
    about = (
        f"In {training.market}, values are {training.values}. Every agent learns by "
        f"Q-learning for {chosen['rounds']:,} rounds, from what {feedback} earned. It recalls "
        f"{memory}."
    )
    plots = [_plots(name, played, training.max_bid or 0) for name, played in runs.items()]
    course = "Each agent's bids and the revenue of a round, with 95% bands over seeds."
    forced = (
        "One agent is forced to make its best other bid once. The change is from the same rounds "
        "unforced: if its rivals punish it, their bids move and it gains less in all."
    )
    return Page(
        "Repeated play",
        "Do agents that are never told to cooperate drive the revenue down?",
        headlines({name: tables.repeated_verdict(played) for name, played in runs.items()}),
        tables.repeated_table(training),
        tables.cautions(training),
        [
            Section("The setting", [about], folded=False),
            *figure_section("Learning together", course, [x for own in plots for x in own[:2]]),
            *figure_section("After a deviation", forced, [own[2] for own in plots]),
        ],
    )


def _plots(name: str, played: Repeated, max_bid: float) -> list[Figure]:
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
    gains = f"{text_of(deviation.utility[0].mean)} at once and {text_of(deviation.gain)} in all"
    stem = slug(name)
    after = "rounds after the deviation"
    return [
        line_figure(f"bids-{stem}", f"{name}: bids", bids, "round", "mean bid", log_x=True),
        line_figure(f"revenue-{stem}", f"{name}: revenue", revenue, "round", "revenue", log_x=True),
        line_figure(
            f"deviation-{stem}", f"{name}: it gains {gains}.", changes, after, "change in bid"
        ),
    ]
