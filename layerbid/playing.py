"""Repeated play from Python."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from layerbid.arrays import Floats
from layerbid.errors import InputError
from layerbid.experiments.inputs import GIVEN_MARKET
from layerbid.experiments.population import population_of
from layerbid.experiments.training.repeated import RepeatedPlay
from layerbid.experiments.training.results import Repeated
from layerbid.experiments.training.settings import TrainSettings
from layerbid.experiments.witnesses.model import Witness
from layerbid.files.documents import validate
from layerbid.files.numbers import Number
from layerbid.markets.distributions import DistributionLike
from layerbid.markets.market import Market
from layerbid.mechanisms.registry import MechanismLike, resolve


@dataclass(frozen=True, eq=False, repr=False)
class Played:
    """Where the learners ended. Each array has a row for each seed."""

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
    market: Market | str | PathLike[str],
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

    Bids run from 0 to `max_bid`: by default the largest value, or twice that if there are sellers.
    Where that is many ticks they go in coarser steps, which `grid` sets. `values` are the
    "market"'s own if it has them, or else "drawn" in each round from `distribution`. With
    `feedback="all"` an agent learns what every bid would have earned, and with `memory=1` it
    recalls the last round's bids. It tries a random bid with the chance
    `exploration * exp(-exploration_decay * round)`.

    `played.revenue`, `played.welfare` and `played.bids` are each seed's means over the last 1,000
    rounds. Set them against `played.truthful_revenue` and `played.equilibrium_revenue`, which is
    None if no equilibrium was found. `played.details` has the curves, and what follows when `agent`
    is forced to deviate. `played.witness` is a lie that was learned, if any pays.

    More than one of `workers` runs the seeds on Ray. `out` names a folder for the report, which
    also lets the run resume.
    """
    if market is None or rounds is None:
        raise InputError(
            "repeated play needs a number of rounds, and a Market, a file or example:NAME"
        )
    spec, own = resolve(mechanism), market if isinstance(market, Market) else None
    given: dict[str, Any] = {"rounds": rounds, "seeds": seeds, "max_bid": max_bid, "seed": seed}
    given |= {"feedback": feedback, "memory": memory, "values": values, "agent": agent}
    given |= {"discount": discount, "learning_rate": learning_rate, "exploration": exploration}
    given |= {"exploration_decay": exploration_decay, "distribution": distribution}
    given |= {"mechanisms": spec.name, "market": GIVEN_MARKET if own else str(market)}
    given |= {"grid": grid}
    plain = {key: x.item() if isinstance(x, np.generic) else x for key, x in given.items()}
    settings = validate(TrainSettings, plain)
    experiment = RepeatedPlay(settings, [spec], population_of(settings, own))
    workers = None if address and workers == 1 else workers
    if out is None:
        results = experiment.run_unsaved(workers, address)
    else:
        from layerbid.reports.write import write_report

        with experiment.run_in_folder(Path(out), workers, address) as (folder, results, runner):
            write_report(folder, results, runner)
    found = results.repeated[spec.name]
    return Played(
        revenue=np.array(found.revenue_by_seed),
        welfare=np.array(found.welfare_by_seed),
        bids=np.array(found.bids_by_seed),
        truthful_revenue=found.truthful_revenue,
        equilibrium_revenue=found.equilibrium_revenue,
        witness=results.learned_lies.get(spec.name),
        notes=results.notes,
        details=found,
    )
