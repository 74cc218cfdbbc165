"""What training finds, as `train.json` holds it. Intervals are over seeds unless they say not."""

from collections.abc import Iterator

from pydantic import Field

from layerbid.experiments.equilibrium.results import OffGrid
from layerbid.experiments.experiment import Results
from layerbid.experiments.statistics import Estimate
from layerbid.experiments.witnesses.model import Witness
from layerbid.files.documents import Document, GrownDocument
from layerbid.files.money import Money


class LearnedReport(Document):
    """What a policy reports for one type in a typed market, and the mean gain over the truth."""

    type: str
    report: str
    gain: float
    episodes: int


class Alone(GrownDocument):
    """One learner against fixed rivals."""

    learner: str
    gain: Estimate
    gain_by_seed: list[Estimate]
    """Each seed's gain, with an interval over its paired episodes."""
    share_of_best_gain: float | None
    """This is None where there is next to nothing to gain."""
    share_of_truthful_utility: float | None
    steps: list[int]
    curve: list[Estimate]
    bid_by_value: dict[int | float, Estimate]
    policies: list[str]
    reports: list[LearnedReport] = Field(default_factory=list)
    """In a typed market, the lies that gained most in the best seed. It has no `bid_by_value`."""

    later_keys = ("reports",)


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
    """Whether every seed's gap was shown to be within 1%. Older runs lack it."""
    loss_bound: float | None = None
    """The top of the gap's interval, in the worst seed."""
    off_grid: OffGrid | None = None
    """The worst seed's test off the grid. It is made only if the play converged on the grid."""
    strategies: list[str] = Field(default_factory=list)
    """For each seed, the file of the mixed strategies that were played and measured."""
    steps: list[int] = Field(default_factory=list)
    """The auctions that each agent had seen at each point of the two curves."""
    revenue_curve: list[Estimate] = Field(default_factory=list)
    welfare_curve: list[Estimate] = Field(default_factory=list)


class Trained(Document):
    """What training found for one mechanism. `agent` is the one that learned alone."""

    agent: str
    truthful_utility: float
    best_gain: Estimate | None
    """It is None only in a typed market, where no best response could be worked out."""
    best_bid_by_value: dict[int | float, float]
    alone: list[Alone]
    together: list[Together]


class Across(Document):
    """One learner in markets that it never saw. Intervals are over markets."""

    learner: str
    gain: Estimate
    best_gain: float
    """The gain of a best response that knows each market."""
    blind_gain: float
    """The gain of a best response that knows only its own value and reach."""
    seen_gain: Estimate
    """The learner's gain in the markets in which it was trained."""
    seen_best_gain: float
    gain_by_market: list[float]
    policies: list[str]


class Deviation(Document):
    """What changes in each round when one agent is forced to deviate in the first."""

    agent_by_seed: list[str]
    own_bid: list[Estimate]
    rivals_bid: list[Estimate]
    utility: list[Estimate]
    gain: Estimate
    """The change in its utility over all those rounds, discounted."""


class Repeated(Document):
    """Every agent learning in one long game. Amounts are means over the last rounds."""

    revenue: Estimate
    welfare: Estimate
    truthful_revenue: float
    truthful_welfare: float
    equilibrium_revenue: float | None
    """The revenue in an equilibrium of one round, if the search for one converged."""
    temptation: Estimate
    """The most that any agent could gain in one round by leaving its learned bids."""
    settled: int
    """The number of seeds in which no agent changed its mind during those rounds."""
    revenue_by_seed: list[float]
    welfare_by_seed: list[float]
    bids_by_seed: list[list[float]]
    rounds: list[int]
    """The last round of each stretch over which the curves take their means."""
    revenue_curve: list[Estimate]
    bid_curves: dict[str, list[Estimate]]
    deviation: Deviation
    tick: Money = 1

    @property
    def ends_below(self) -> bool:
        """Whether the revenue's whole interval is more than 1% below the benchmark.

        The benchmark is the equilibrium's revenue or, if none was found, that of truthful play.
        """
        found = self.equilibrium_revenue
        benchmark = self.truthful_revenue if found is None else found
        # An equilibrium is not exact, so where its revenue is near 0, the 1% is taken of a tenth of
        # the welfare.
        margin = 0.01 * max(abs(benchmark), abs(self.truthful_welfare) / 10)
        return self.revenue.high is not None and self.revenue.high < benchmark - margin


class TrainResults(Results):
    market: str
    seeds: int
    episodes: int
    observe: str
    values: str | None = None
    max_bid: int | float | None = None
    grid: int | float | None = None
    """The step between the bids in a table, if it is even and coarser than the tick."""
    tick: Money = 1
    notes: list[str] = Field(default_factory=list)
    mechanisms: dict[str, Trained]
    across: dict[str, list[Across]] = Field(default_factory=dict)
    repeated: dict[str, Repeated] = Field(default_factory=dict)
    """A run fills one of `mechanisms`, `across` and `repeated`."""
    learned_lies: dict[str, Witness] = Field(default_factory=dict)

    def witnesses(self) -> Iterator[Witness]:
        return iter(self.learned_lies.values())
