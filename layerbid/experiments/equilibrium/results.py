"""What `equilibrium.json` holds. An exact figure is an estimate with no interval."""

from layerbid.experiments.experiment import Results
from layerbid.experiments.statistics import Estimate
from layerbid.files.documents import Document


class Measured(Document):
    """What was measured for one strategy of each agent. Amounts are for one auction."""

    relative_loss: Estimate
    """The gap: the most that any agent could gain, as a share of its best response's utility."""
    remaining_gain: list[Estimate]
    """What a best response would add to each agent's utility."""
    utility: list[float]
    revenue: Estimate
    welfare: Estimate

    @property
    def loss_bound(self) -> float:
        """The upper end of the gap's interval, or the gap itself if it is exact."""
        high = self.relative_loss.high
        return self.relative_loss.mean if high is None else high


class Attempt(Measured):
    """The result of a search from one starting point."""

    start: str
    converged: bool
    iterations: int
    losses: dict[int, float]
    """The gap by iteration."""


class Solution(Document):
    """One mechanism in one market."""

    market: str
    agents: list[str]
    values: str
    max_bid: int | float
    grid: int | float | None = None
    """The step between bids and between values, if it is coarser than the market's tick."""
    exact: bool
    draws: int
    """The fewest draws on which any agent was measured, if the figures are not exact."""
    target: float
    truth: Measured
    attempts: list[Attempt]
    """The first is from truthful play, and is the one that is reported."""
    starts_disagree: bool
    bid_by_value: list[dict[int | float, Estimate]]
    """Each agent's mean bid at each value, with the range that holds 90% of its bids."""
    strategies: str | None = None
    """The file in the run folder that holds the strategies."""

    @property
    def found(self) -> Attempt:
        return self.attempts[0]

    @property
    def truthful(self) -> bool:
        return self.found.converged and not self.found.iterations

    def verdict(self) -> str:
        found = self.found
        loss = self.found.relative_loss
        how = "exact" if self.exact else f"at most {loss.high:.2g}, on {self.draws:,}+ fresh draws"
        figures = f"the gap is {loss.mean:.2g} ({how})"
        if self.truthful:
            text = f"Truthful play is an equilibrium: {figures}."
        elif found.converged:
            text = f"Converged: {figures}."
        else:
            text = (
                f"Did not converge: {figures}, against a target of {self.target:g}, so these "
                "strategies are not shown to be an equilibrium."
            )
        if self.grid:
            text += f" That is with values and bids in steps of {self.grid}."
        if self.starts_disagree:
            reached = (f"{x.revenue.mean:.3g} from {x.start}" for x in self.attempts if x.converged)
            text += f" Different starts reach different revenues: {', '.join(reached)}."
        return text


class Equilibria(Document):
    """One mechanism in every market. Intervals are over markets, if there are several."""

    converged: int
    """The number of markets in which the search converged. The means cover the others too."""
    revenue: Estimate
    welfare: Estimate
    truthful_revenue: float
    truthful_welfare: float
    markets: list[Solution]


class EquilibriumResults(Results):
    markets: str
    mechanisms: dict[str, Equilibria]
    notes: list[str]
