"""The tables of a training run."""

from layerbid.experiments.training.results import Alone, Trained, TrainResults
from layerbid.experiments.training.score import share_of_gain
from layerbid.reports.page import Share, Table


def shown_share(trained: Trained, run: Alone) -> float | None:
    """Worked out again, because older runs stored shares of gains near zero."""
    return share_of_gain(run.gain.mean, trained.best_gain, trained.truthful_utility)


def cautions(training: TrainResults) -> list[str]:
    return [f"{note}." for note in training.notes] + [
        f"{name}: {run.learner} did not converge when all learned, so that welfare and revenue are "
        "not an equilibrium's; `layerbid equilibrium` solves for one."
        for name, trained in training.mechanisms.items()
        for run in trained.together
        if run.converged is False
    ]


def alone_table(training: TrainResults) -> Table:
    seeds = training.seeds
    spread = f"with a 95% interval over {seeds} seeds" if seeds > 1 else "from one seed"
    return Table.of(
        "learners",
        (
            {
                "Mechanism": name,
                "Learner": run.learner,
                "Gain over the truth": run.gain,
                "Best possible": trained.best_gain.mean,
                "Share of it": Share(shown_share(trained, run)),
                "Of truthful utility": Share(run.share_of_truthful_utility),
            }
            for name, trained in training.mechanisms.items()
            for run in trained.alone
        ),
        f"Utility in one auction, {spread}. The best "
        "possible gain is that of the best response with the learner's own information. It is "
        "estimated too, so a learner can come out a hair above it. A share is left out where that "
        "gain is near zero, or the learner loses more than it.",
    )


def together_table(training: TrainResults) -> Table:
    return Table.of(
        "learning-together",
        (
            {
                "Mechanism": name,
                "Learner": run.learner,
                "Converged": run.converged,
                "NashConv": run.nash_conv,
                "Welfare": run.welfare.mean,
                "Truthful welfare": run.truthful_welfare,
                "Revenue": run.revenue.mean,
                "Truthful revenue": run.truthful_revenue,
            }
            for name, trained in training.mechanisms.items()
            for run in trained.together
        ),
        "All agents learn at once, and their mixed play is measured. NashConv adds up what each "
        "could still gain by deviating. Converged means that none can gain more than 1%.",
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
