"""What the three forms of `train` share: in one market, across markets, and in one long game."""

import base64
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from layerbid.envs.grid import Grid
from layerbid.envs.rules import listed_values
from layerbid.errors import InputError
from layerbid.execution.runner import Runner
from layerbid.experiments.experiment import MarketExperiment
from layerbid.experiments.population import Population, population_of
from layerbid.experiments.statistics import Estimate, mean_of
from layerbid.experiments.training.results import TrainResults
from layerbid.experiments.training.settings import TrainSettings
from layerbid.files.text import located
from layerbid.markets.distributions import Distribution, Priors
from layerbid.markets.typed.market import refuse_typed
from layerbid.mechanisms.registry import MechanismSpec, resolve

# In this small market, each manipulable mechanism rewards a bidder who sees no rival's bid.
DEFAULT_MARKET = "example:not-monotone"
DEFAULT_MECHANISMS = (
    "alg2-printed",
    "alg2-repaired",
    "alg6-printed",
    "alg6-repaired",
    "vcg-approx",
    "pay-as-bid",
)


def training_markets(settings: TrainSettings) -> Population:
    """Return the markets that the settings choose, or else the usual ones for training."""
    several = settings.markets and not settings.rounds
    default = {"family": "waxman"} if several else {"market": DEFAULT_MARKET}
    return population_of(settings.model_copy(update={} if settings.chooses_markets else default))


class TrainExperiment(MarketExperiment[TrainSettings, TrainResults]):
    kind = "train"
    usual_mechanisms: ClassVar[Sequence[str]] = DEFAULT_MECHANISMS
    rough_seconds: float
    """A guess at the time that the run takes on one core."""

    def __init__(
        self,
        settings: TrainSettings,
        specs: Sequence[MechanismSpec] = (),
        population: Population | None = None,
    ) -> None:
        names = dict.fromkeys(settings.mechanisms or self.usual_mechanisms)
        specs = specs or [resolve(name, settings.base) for name in names]
        super().__init__(settings, specs, population or training_markets(settings))

    @property
    def priors(self) -> Priors | None:
        """The distribution of values. With the market's own values, each agent has just one."""
        market = self.population.first
        if self.settings.values != "market":
            return self.population.priors
        refuse_typed(market, "--values market")
        if self.population.priors:
            raise InputError("give the market's own values or a distribution, not both")
        with located("values"):
            amounts = [ticks * market.tick for ticks in listed_values(market)]
        own = zip(market.agents, amounts, strict=True)
        return Priors({x.name: Distribution.of_observed("its own", {at: 1}) for x, at in own})

    @property
    def place(self) -> str:
        kind = self.population.kind(0)
        return kind if self.population.only else f"the first {kind} market of the seed"

    def results(self, priors: Priors, grid: Grid, notes: Sequence[str]) -> TrainResults:
        """Start the results with what is known before any learning."""
        settings = self.settings
        market = self.population.first
        return TrainResults(
            market=self.place,
            seeds=settings.seeds,
            episodes=settings.episodes,
            observe=settings.observe,
            values="the market's own" if settings.values == "market" else priors.describe(market),
            max_bid=grid.amount(grid.max_bid),
            grid=grid.shown_step,
            tick=grid.tick,
            notes=[*self.population.notes, *grid.notes(), *notes],
            mechanisms={},
        )


def over_seeds(curves: ArrayLike) -> list[Estimate]:
    """Turn one curve for each seed into a curve of means with intervals."""
    return [mean_of(point) for point in np.transpose(curves)]


def save_policy_file(runner: Runner, name: str, encoded: str) -> str:
    runner.save(name, base64.b64decode(encoded))
    return name
