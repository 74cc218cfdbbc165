"""The commands that ask what bidders would do."""

from typing import Annotated

import typer

from layerbid.cli import options as flags
from layerbid.cli.options import option
from layerbid.cli.running import run_experiment
from layerbid.cli.topics import with_flags

LONG_SECONDS = 20

Grid = Annotated[
    str | None,
    option(
        "The step between bids (default: the tick, or a grid that follows the values).",
        metavar="AMOUNT",
    ),
]


class Learning:
    """Learning"""

    learners: Annotated[
        list[str] | None,
        option(
            "q-learning, hedge, policy-gradient (the default three) or ppo. Repeatable.",
            "--learner",
            metavar="NAME",
        ),
    ]
    together: Annotated[
        list[str] | None,
        option(
            "A learner for all agents at once (default hedge), or none. Repeatable.", metavar="NAME"
        ),
    ]
    agent: Annotated[
        str | None,
        option(
            "Who learns alone, or is forced to deviate (default: who can gain most).",
            metavar="NAME",
        ),
    ]
    observe: Annotated[
        str | None,
        option(
            "What it sees: its own value, or also rivals' bids or the market.",
            metavar="own|rivals|market",
        ),
    ]
    rivals: Annotated[
        str | None,
        option(
            "A saved policy or equilibrium for its rivals (default: the truth).", metavar="FILE"
        ),
    ]
    markets: Annotated[
        int | None,
        option("Train one policy in N markets, and score it in 100 others.", metavar="N"),
    ]
    values: Annotated[
        str | None,
        option(
            "Drawn, or the market's own (the default only with --rounds).", metavar="drawn|market"
        ),
    ]
    grid: Grid
    seeds: Annotated[
        int | None, option("Independent runs of each learner (default 5).", metavar="N")
    ]
    steps: Annotated[int | None, option("Auctions for each learner to learn from.", metavar="N")]
    episodes: Annotated[
        int | None, option("Fresh episodes to measure on (default 20000).", metavar="N")
    ]
    learning_rate: Annotated[
        float | None, option("The size of a learner's steps (with --rounds, 0.05).", metavar="X")
    ]
    exploration: Annotated[
        float | None,
        option("Q-learning's chance of a random bid (with --rounds, 0.025).", metavar="X"),
    ]
    exploration_decay: Annotated[
        float | None,
        option("That chance falls as exp(-X * round) (with --rounds, 0.0002).", metavar="X"),
    ]


class Repeating:
    """Repeated play"""

    rounds: Annotated[
        int | None,
        option(
            "All agents learn in one game of N rounds, with bids up to the largest value.",
            metavar="N",
        ),
    ]
    memory: Annotated[
        int | None, option("1 to recall the last round's bids (default 0).", metavar="0|1")
    ]
    feedback: Annotated[
        str | None,
        option("Learn from the bid made (the default), or from every bid.", metavar="own|all"),
    ]
    discount: Annotated[
        float | None, option("The weight of the next round (default 0.99).", metavar="X")
    ]


@with_flags(flags.Examining, Learning, Repeating, *flags.OWN_MARKET, flags.Running)
def train(context: typer.Context) -> None:
    """Train bidders and see whether they learn to lie, or to collude.

    \b
    Examples:
      layerbid train --mechanism vcg-approx --learner hedge --seeds 3
      layerbid train --mechanism pay-as-bid --rounds 1000000
      layerbid train --market mine.py:market --mechanism mine.py:auction
    """
    from layerbid.experiments.training.across import TrainingAcross
    from layerbid.experiments.training.base import TrainExperiment, training_markets
    from layerbid.experiments.training.repeated import RepeatedPlay
    from layerbid.experiments.training.run import Training
    from layerbid.experiments.training.settings import TrainSettings

    def experiment(settings: TrainSettings) -> TrainExperiment:
        population = training_markets(settings)
        in_turn = TrainingAcross if settings.markets and not population.only else Training
        made = (RepeatedPlay if settings.rounds else in_turn)(settings, (), population)
        _warn_if_long(made.rough_seconds)
        return made

    run_experiment(context, experiment, TrainSettings)


class Solving:
    """Solving"""

    markets: Annotated[int | None, option("Markets to cover (default 2).", metavar="N")]
    max_value: Annotated[
        str | None,
        option("The largest value (default 20, or the market's largest).", metavar="AMOUNT"),
    ]
    grid: Grid
    target: Annotated[
        float | None,
        option(
            "The gap that counts as converged (default 1e-5 if exact, else 0.01).",
            metavar="SHARE",
        ),
    ]
    iterations: Annotated[
        int | None, option("The most from each start (default: by the game's size).", metavar="N")
    ]
    starts: Annotated[
        int | None, option("From 1 to 4, truthful play first (default 3).", metavar="N")
    ]


@with_flags(flags.Examining, Solving, *flags.OWN_MARKET, flags.Running)
def equilibrium(context: typer.Context) -> None:
    """Find what mechanisms earn when bidders do lie.

    \b
    Example:
      layerbid equilibrium --market example:not-monotone --mechanism pay-as-bid
    """
    from layerbid.experiments.equilibrium.run import Equilibrating
    from layerbid.experiments.equilibrium.settings import EquilibriumSettings

    def experiment(settings: EquilibriumSettings) -> Equilibrating:
        made = Equilibrating(settings)
        _warn_if_long(made.rough_seconds)
        return made

    run_experiment(context, experiment, EquilibriumSettings)


def _warn_if_long(seconds: float) -> None:
    """Give an estimate at once. Progress gives a better one, but only once some jobs end."""
    from layerbid.files.numbers import duration
    from layerbid.reports.terminal import say

    if seconds >= LONG_SECONDS:
        say(f"As a rough guess, this takes {duration(seconds)} on one core.", error=True)
