"""What training finds, as `train.json` holds it. Intervals are over seeds unless they say not."""

from pydantic import Field

from layerbid.experiments.experiment import Results
from layerbid.experiments.statistics import Estimate
from layerbid.files.documents import Document


class Alone(Document):
    """One learner against fixed rivals."""

    learner: str
    gain: Estimate
    gain_by_seed: list[Estimate]
    """Each with its interval over the paired episodes."""
    share_of_best_gain: float | None
    """Absent where next to no gain is to be had."""
    share_of_truthful_utility: float | None
    steps: list[int]
    curve: list[Estimate]
    bid_by_value: dict[int, Estimate]
    policies: list[str]


class Together(Document):
    """Every agent learning at once."""

    learner: str
    remaining_gain: dict[str, Estimate]
    nash_conv: Estimate
    welfare: Estimate
    truthful_welfare: float
    revenue: Estimate
    truthful_revenue: float
    policies: list[str]
    relative_loss: Estimate | None = None
    converged: bool | None = None
    """Whether every seed's relative loss was shown to be within 1%. Absent in older runs."""
    strategies: list[str] = Field(default_factory=list)
    """For each seed, the file of the mixed strategies that were played and measured."""


class Trained(Document):
    agent: str
    truthful_utility: float
    best_gain: Estimate
    best_bid_by_value: dict[int, float]
    alone: list[Alone]
    together: list[Together]


class TrainResults(Results):
    market: str
    seeds: int
    episodes: int
    observe: str
    values: str | None = None
    max_bid: int | None = None
    notes: list[str] = Field(default_factory=list)
    mechanisms: dict[str, Trained]
