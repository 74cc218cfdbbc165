"""Repeated play from Python."""

from dataclasses import dataclass
from os import PathLike
from typing import Literal

import numpy as np

from layerbid.api.arguments import MarketLike, carry_out, prepare
from layerbid.arrays import Floats
from layerbid.errors import InputError
from layerbid.experiments.training.repeated import RepeatedPlay
from layerbid.experiments.training.results import Repeated
from layerbid.experiments.training.settings import TrainSettings
from layerbid.experiments.witnesses.model import Witness
from layerbid.files.numbers import Number
from layerbid.markets.distributions import DistributionLike
from layerbid.mechanisms.registry import MechanismLike


@dataclass(frozen=True, eq=False, repr=False)
class Played:
    """Where the learners ended. Each array has a row for each seed.

    Attributes:
        revenue: The mean revenue of an auction, over the last 1,000 rounds.
        welfare: The mean welfare, over the same rounds.
        bids: Each agent's mean bid, over the same rounds.
        truthful_revenue: What an auction earns if everyone bids their value.
        equilibrium_revenue: What it earns in a one-round equilibrium, or None if none was found.
        witness: A lie that was learned, if any pays.
        notes: What was assumed or left out.
        details: The curves, and what follows when one agent is forced to deviate.
    """

    revenue: Floats
    welfare: Floats
    bids: Floats
    truthful_revenue: float
    equilibrium_revenue: float | None
    witness: Witness | None
    notes: list[str]
    details: Repeated

    def __repr__(self) -> str:
        from layerbid.reports.train_tables import repeated_verdict

        return " ".join([*repeated_verdict(self.details), *(f"{note}." for note in self.notes)])


def play_repeatedly(
    mechanism: MechanismLike,
    market: MarketLike,
    rounds: int = 1_000_000,
    seeds: int = 20,
    max_bid: Number | float | None = None,
    feedback: Literal["own", "all"] = "own",
    memory: Literal[0, 1] = 0,
    values: Literal["market", "drawn"] | None = None,
    discount: float = 0.99,
    learning_rate: float = 0.05,
    exploration: float = 0.025,
    exploration_decay: float = 2e-4,
    *,
    distribution: DistributionLike | None = None,
    grid: Number | float | None = None,
    agent: str | None = None,
    seed: int = 0,
    workers: int | None = 1,
    address: str | None = None,
    out: str | PathLike[str] | None = None,
) -> Played:
    """Let every agent learn by Q-learning in one long game, as `layerbid train --rounds` does.

    Args:
        mechanism: A name, "file.py:function", a function or a class.
        market: A Market, a file or "example:NAME".
        rounds: The number of auctions in one game.
        seeds: The number of independent games.
        max_bid: The largest bid; by default the largest value, or twice that if there are sellers.
        feedback: With "own" an agent learns what its bid earned, and with "all" what every bid
            would have earned.
        memory: With 1, an agent recalls the last round's bids.
        values: The "market"'s own, or "drawn" in each round. By default they are the market's, if
            it has them.
        discount: What the next round counts for, as a share of this one.
        learning_rate: How far one round moves an agent's rating of a bid.
        exploration: The chance of a random bid in the first round.
        exploration_decay: That chance falls as `exp(-exploration_decay * round)`.
        distribution: What values are drawn from, such as "normal:1..50", a list or a file of
            observed values, or {name: distribution}.
        grid: The step between bids; by default the tick or, if there would be too many, a grid that
            follows the values.
        agent: The name of the agent that is forced to deviate once the learning is over.
        seed: The seed of every random draw.
        workers: More than one runs the games on Ray, and None takes one for each core.
        address: The Ray cluster to run on, as "HOST:PORT".
        out: A folder for the report, which also lets the run resume.

    Returns:
        A `Played`. Set its `revenue` against its `truthful_revenue` and `equilibrium_revenue`.

    Raises:
        InputError: The mechanism, the market or a setting cannot be used, or the game is too large.
        MechanismError: Your mechanism raised an error, returned something that is no outcome,
            or keeps state between auctions.
    """
    if market is None or rounds is None:
        raise InputError(
            "repeated play needs a number of rounds, and a Market, a file or example:NAME"
        )
    settings = {
        "rounds": rounds,
        "seeds": seeds,
        "max_bid": max_bid,
        "feedback": feedback,
        "memory": memory,
        "values": values,
        "discount": discount,
        "learning_rate": learning_rate,
        "exploration": exploration,
        "exploration_decay": exploration_decay,
        "distribution": distribution,
        "grid": grid,
        "agent": agent,
        "seed": seed,
    }
    experiment = prepare(RepeatedPlay, TrainSettings, [mechanism], market, settings)
    results = carry_out(experiment, workers, address, out)
    [(name, found)] = results.repeated.items()
    return Played(
        revenue=np.array(found.revenue_by_seed),
        welfare=np.array(found.welfare_by_seed),
        bids=np.array(found.bids_by_seed),
        truthful_revenue=found.truthful_revenue,
        equilibrium_revenue=found.equilibrium_revenue,
        witness=results.learned_lies.get(name),
        notes=results.notes,
        details=found,
    )
