"""The commands that ask what bidders would do."""

from typing import Annotated

import typer

from layerbid.cli import options as flags
from layerbid.cli.options import option
from layerbid.cli.running import run_experiment
from layerbid.cli.topics import with_flags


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
        str | None, option("Who learns alone (default: who can gain most).", metavar="NAME")
    ]
    observe: Annotated[
        str | None,
        option("What it sees: its own value, or also rivals' bids.", metavar="own|rivals"),
    ]
    rivals: Annotated[
        str | None,
        option(
            "A saved policy or equilibrium for its rivals (default: the truth).", metavar="FILE"
        ),
    ]
    seeds: Annotated[
        int | None, option("Independent runs of each learner (default 5).", metavar="N")
    ]
    steps: Annotated[int | None, option("Auctions for each learner to learn from.", metavar="N")]
    episodes: Annotated[
        int | None, option("Fresh episodes to measure on (default 20000).", metavar="N")
    ]


@with_flags(flags.Subject, Learning, flags.OwnNetwork, flags.Running)
def train(context: typer.Context) -> None:
    """Train bidders and see whether they learn to lie.

    \b
    Example:
      layerbid train --mechanism vcg-approx --learner hedge --seeds 3
    """
    from layerbid.experiments.training.run import Training
    from layerbid.experiments.training.settings import TrainSettings

    run_experiment(context, Training, TrainSettings)


class Solving:
    """Solving"""

    markets: Annotated[int | None, option("Markets to cover (default 2).", metavar="N")]
    max_value: Annotated[
        int | None, option("The largest value (default 20, or the market's largest).", metavar="N")
    ]
    target: Annotated[
        float | None,
        option(
            "The relative loss that counts as converged (default 1e-5 if exact, else 0.01).",
            metavar="SHARE",
        ),
    ]
    iterations: Annotated[
        int | None, option("The most from each start (default: by the game's size).", metavar="N")
    ]
    starts: Annotated[
        int | None, option("From 1 to 4, truthful play first (default 3).", metavar="N")
    ]


@with_flags(flags.Subject, Solving, flags.OwnNetwork, flags.Running)
def equilibrium(context: typer.Context) -> None:
    """Find what mechanisms earn when bidders do lie.

    \b
    Example:
      layerbid equilibrium --market example:not-monotone --mechanism pay-as-bid
    """
    from layerbid.experiments.equilibrium.run import Equilibrating
    from layerbid.experiments.equilibrium.settings import EquilibriumSettings

    run_experiment(context, Equilibrating, EquilibriumSettings)
