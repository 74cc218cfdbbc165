"""The tables of a training run."""

from layerbid.experiments.statistics import Estimate
from layerbid.experiments.training.results import Alone, Repeated, Trained, TrainResults
from layerbid.experiments.training.score import share_of_gain
from layerbid.files.numbers import Number, count
from layerbid.reports.page import Amount, Share, Table, text_of

# A gain below this share of a tick is no gain.
ROUNDING = 1e-9


def shown_share(trained: Trained, run: Alone, tick: Number) -> float | None:
    """Return the learner's share of the best possible gain, or None if that means nothing.

    It is worked out again here, because older runs stored a share even for gains near zero.
    """
    return share_of_gain(run.gain.mean, trained.best_gain, trained.truthful_utility, tick)


def judged_gain(run: Alone) -> Estimate:
    """Return the gain with the interval that decides: over seeds, or over one seed's episodes."""
    return run.gain if run.gain.low is not None else run.gain_by_seed[0]


def surely_gains(run: Alone, tick: Number) -> bool:
    return (judged_gain(run).low or 0) > ROUNDING * tick


def best_run(trained: Trained, tick: Number) -> Alone:
    """Return the learner with the highest gain, but a sure gain before one that may be luck."""
    return max(trained.alone, key=lambda run: (surely_gains(run, tick), run.gain.mean))


def cautions(training: TrainResults) -> list[str]:
    unsettled = [
        name
        for name, trained in training.mechanisms.items()
        if any(run.converged is False for run in trained.together)
    ]
    line = (
        f"{', '.join(unsettled)}: learning together did not converge, so its welfare and revenue "
        "are not an equilibrium's; `layerbid equilibrium` solves for one."
    )
    lines = [f"{note}." for note in training.notes]
    if unsettled:
        lines.append(line)
    for name, trained in training.mechanisms.items():
        lines += [
            f"{name}: the grid is too coarse for {run.learner}, which settled on it, but "
            f"{run.off_grid.finding()}."
            for run in trained.together
            if run.off_grid and not run.off_grid.passed
        ]
    return lines


def repeated_verdict(played: Repeated) -> tuple[str, str]:
    """Say whether the learners' revenue is surely below the benchmark, and give the figures."""
    found = played.equilibrium_revenue
    what = "truthful play" if found is None else "the equilibrium"
    answer = (
        f"Revenue {'ends' if played.ends_below else 'was not shown to end'} below that of {what}."
    )
    revenue, truthful, solved = (
        text_of(Amount(x, played.tick)) for x in (played.revenue, played.truthful_revenue, found)
    )
    other = "no equilibrium was found" if found is None else f"the equilibrium {solved}"
    benchmark = played.truthful_revenue if found is None else found
    is_close = played.revenue.high is not None and played.revenue.high < benchmark
    margin = (
        "A shortfall of under 1% does not count. " if is_close and not played.ends_below else ""
    )
    return answer, (
        f"Revenue is {revenue} a round; truthful play gives {truthful}, and {other}. {margin}"
        f"Bids had settled in {played.settled} of {count(len(played.revenue_by_seed), 'seed')}."
    )


def repeated_table(training: TrainResults) -> Table:
    top = text_of(Amount(training.max_bid, training.tick))
    return Table.of(
        "repeated-play",
        (
            {
                "Mechanism": name,
                "Revenue": Amount(played.revenue, played.tick),
                "Truthful": Amount(played.truthful_revenue, played.tick),
                "Equilibrium": Amount(played.equilibrium_revenue, played.tick),
                "Welfare": Amount(played.welfare.mean, played.tick),
                "Truthful welfare": Amount(played.truthful_welfare, played.tick),
                "Settled": played.settled,
                "Temptation": played.temptation.mean,
            }
            for name, played in training.repeated.items()
        ),
        f"Means of the last {training.episodes:,} rounds, {_spread(training)}. Truthful play bids "
        f"the value, up to the largest bid of {top}. The equilibrium is that "
        "of one round, among the learners' bids, which a search from the truth finds; there may be "
        "others. Settled counts the seeds in which no agent changed its mind in those rounds. "
        "Temptation is the most that an agent could gain in one round by another of those bids: at "
        "0, the learned bids are an equilibrium among them.",
        as_cards=True,
    )


def across_table(training: TrainResults) -> Table:
    return Table.of(
        "across-markets",
        (
            {
                "Mechanism": name,
                "Learner": run.learner,
                "Gain, unseen": run.gain,
                "Best": run.best_gain,
                "Best blind": run.blind_gain,
                "Gain, seen": run.seen_gain.mean,
                "Best, seen": run.seen_best_gain,
            }
            for name, runs in training.across.items()
            for run in runs
        ),
        "The gain over the truth in one auction, in markets that the policy never saw, with a 95% "
        "interval over those markets; then in the ones that it was trained in. The best response "
        "knows each market, and the blind one only its value and reach. Both are fitted to the "
        "episodes that score them, so they are a little too high.",
        as_cards=True,
    )


def _spread(training: TrainResults) -> str:
    seeds = training.seeds
    return f"with a 95% interval over {seeds} seeds" if seeds > 1 else "from one seed"


def alone_table(training: TrainResults) -> Table:
    spread = _spread(training)
    if training.seeds == 1:
        spread += ", with a 95% interval over its episodes"
    unknown = ""
    if not all(trained.best_gain for trained in training.mechanisms.values()):
        unknown = " The best gain is left out where there is too much to try."
    return Table.of(
        "learners",
        (
            {
                "Mechanism": name,
                "Learner": run.learner,
                "Gain over the truth": judged_gain(run),
                "Best possible": trained.best_gain.mean if trained.best_gain else None,
                "Share of it": Share(shown_share(trained, run, training.tick)),
                "Of truthful utility": Share(run.share_of_truthful_utility),
            }
            for name, trained in training.mechanisms.items()
            for run in trained.alone
        ),
        f"Utility in one auction, {spread}. The best "
        "possible gain is that of the best response with the learner's own information. It is "
        "estimated too, so a learner can come out a hair above it. A share is left out where that "
        f"gain is near zero, or the learner falls further short of the truth.{unknown}",
        as_cards=True,
    )


def reports_table(training: TrainResults) -> Table:
    return Table.of(
        "learned-reports",
        (
            {
                "Mechanism": name,
                "Learner": run.learner,
                "True type": learned.type,
                "Report": learned.report,
                "Gain": learned.gain,
                "Episodes": learned.episodes,
            }
            for name, trained in training.mechanisms.items()
            for run in [best_run(trained, training.tick)]
            for learned in run.reports
        ),
        "The lies that gained most in all, for the best learner in its best seed. Each gain is a "
        "mean over the fresh episodes in which that lie was told, so with few it may be luck.",
        as_cards=True,
    )


def together_table(training: TrainResults) -> Table:
    return Table.of(
        "learning-together",
        (
            {
                "Mechanism": name,
                "Learner": run.learner,
                "Converged": run.converged,
                "Largest loss": run.loss_bound,
                "NashConv": run.nash_conv,
                "Welfare": Amount(run.welfare.mean, training.tick),
                "Truthful welfare": Amount(run.truthful_welfare, training.tick),
                "Revenue": Amount(run.revenue.mean, training.tick),
                "Truthful revenue": Amount(run.truthful_revenue, training.tick),
            }
            for name, trained in training.mechanisms.items()
            for run in trained.together
        ),
        "All agents learn at once, and their mixed play is measured. The remaining gain is summed "
        "over the agents (NashConv), and the target for the gap is 1%.",
    )


def remaining_table(training: TrainResults) -> Table:
    return Table.of(
        "remaining-gains",
        (
            {"Mechanism": name, "Learner": run.learner, "Agent": agent, "Remaining gain": gain}
            for name, trained in training.mechanisms.items()
            for run in trained.together
            for agent, gain in run.remaining_gain.items()
        ),
    )


def curve_table(training: TrainResults) -> Table:
    return Table.of(
        "learning-curves",
        (
            {"Mechanism": name, "Learner": run.learner, "Auctions": steps, "Gain": point}
            for name, trained in training.mechanisms.items()
            for run in trained.alone
            for steps, point in zip(run.steps, run.curve, strict=True)
        ),
    )
