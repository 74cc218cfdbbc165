"""What the reproduction finds, as `reproduce.json` holds it."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from layerbid.experiments.audit.results import MechanismResult
from layerbid.experiments.experiment import Results
from layerbid.experiments.statistics import Estimate
from layerbid.experiments.witnesses.model import Witness
from layerbid.files.documents import Document


class WelfareSample(Document):
    """The welfare in one market. Unless `solved`, the optimum lies from `best_known` to `bound`."""

    panel: str
    series: str
    x: int
    market: int
    welfare: int
    best_known: int
    bound: int
    solved: bool
    uncontested: bool
    """Whether everyone's own maximum fits at once."""
    failure: str = ""
    """Why it is not `solved`, unless the time ran out."""

    @property
    def share(self) -> float:
        """The share of the optimum that was reached, or a lower bound on it if not `solved`."""
        return self.welfare / self.bound if self.bound else 1.0

    @property
    def share_at_most(self) -> float:
        return self.welfare / self.best_known if self.best_known else 1.0


class WelfarePoint(Document):
    panel: str
    series: str
    x: int
    markets: int
    share: Estimate
    share_at_most: float
    worst: float
    below_90: int
    uncontested: int
    time_outs: int
    failures: int = 0


class RevenuePoint(Document):
    setting: Literal["random allocations", "networks"]
    panel: str
    x: int
    shares: dict[str, Estimate]
    printed_layers: dict[str, float] = Field(default_factory=dict)
    """For each repair, the share of auctions in which all agents get the printed form's layers."""


class TailPoint(Document):
    max_value: int
    agents: int
    delta: float
    observed: Estimate
    bound: float
    instances: int
    exceeded: int
    """Instances in which the observed tail is above their own bound beyond doubt."""


class Claim(Document):
    name: str
    paper: str
    finding: Literal["holds", "holds on average", "fails", "undecided"]
    measured: str
    witness: str = ""
    caveat: str = ""


class ReproduceResults(Results):
    samples: int
    claims: list[Claim]
    figure1: list[WelfarePoint]
    figure2: list[RevenuePoint]
    tails: list[TailPoint]
    menus: list[WelfarePoint]
    welfare_samples: list[WelfareSample]
    mechanisms: dict[str, MechanismResult]

    def witnesses(self) -> Iterator[Witness]:
        for result in self.mechanisms.values():
            yield from result.witnesses()
