"""The tables of a training run."""

from layerbid.experiments.training.results import TrainResults
from layerbid.reports.page import Table, bounds, percent, with_interval


def alone_table(training: TrainResults) -> Table:
    runs = [(name, x, run) for name, x in training.mechanisms.items() for run in x.alone]
    data = Table(
        "learners",
        [
            "mechanism",
            "agent",
            "learner",
            "gain",
            "low",
            "high",
            "best_gain",
            "truthful_utility",
            "share_of_best_gain",
        ],
        [
            [
                name,
                x.agent,
                run.learner,
                *bounds(run.gain),
                x.best_gain.mean,
                x.truthful_utility,
                run.share_of_best_gain,
            ]
            for name, x, run in runs
        ],
    )
    return Table(
        "learners",
        [
            "Mechanism",
            "Learner",
            "Gain over the truth",
            "Best possible",
            "Share of it",
            "Of truthful utility",
        ],
        [
            [
                name,
                run.learner,
                with_interval(run.gain),
                x.best_gain.mean,
                percent(run.share_of_best_gain),
                percent(run.share_of_truthful_utility),
            ]
            for name, x, run in runs
        ],
        f"Utility in one auction, with a 95% interval over {training.seeds} seeds. The best possible "
        "gain is that of the best response with the learner's own information.",
        data,
    )


def together_table(training: TrainResults) -> Table:
    return Table(
        "learning-together",
        [
            "Mechanism",
            "Learner",
            "NashConv",
            "Welfare",
            "Truthful welfare",
            "Revenue",
            "Truthful revenue",
        ],
        [
            [
                name,
                run.learner,
                with_interval(run.nash_conv),
                run.welfare.mean,
                run.truthful_welfare,
                run.revenue.mean,
                run.truthful_revenue,
            ]
            for name, x in training.mechanisms.items()
            for run in x.together
        ],
        "All agents learn at once. NashConv adds up what each could still gain by deviating.",
    )


def remaining_table(training: TrainResults) -> Table:
    return Table(
        "remaining-gains",
        ["Mechanism", "Learner", "Agent", "Remaining gain", "Low", "High"],
        [
            [name, run.learner, agent, *bounds(gain)]
            for name, x in training.mechanisms.items()
            for run in x.together
            for agent, gain in run.remaining_gain.items()
        ],
    )


def curve_table(training: TrainResults) -> Table:
    return Table(
        "learning-curves",
        ["mechanism", "learner", "auctions", "gain", "low", "high"],
        [
            [name, run.learner, steps, *bounds(point)]
            for name, x in training.mechanisms.items()
            for run in x.alone
            for steps, point in zip(run.steps, run.curve, strict=True)
        ],
    )
