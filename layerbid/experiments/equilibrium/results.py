"""What `equilibrium.json` holds. An exact figure is an estimate with no interval."""

from layerbid.experiments.experiment import Results
from layerbid.experiments.statistics import Estimate
from layerbid.files.documents import Document
from layerbid.files.money import Money, show_rounded

# A mean amount below this share of a tick is shown as 0.
TRACE = 5e-4
# On any grid, a bid one tick past a rival's wins the ties. So the gap off the grid shrinks only as
# fast as the steps do, and cannot be held to the target.
TOLERANCE = 0.1
# Steps that a user asked for may be coarse. Up to this gap, they still show how to bid.
NEARLY_RIGHT = 1 / 3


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


class OffGrid(Document):
    """How strategies that were found on a grid fare with true values and finer bids."""

    relative_loss: float
    """The gap there."""
    tolerance: float
    """The largest such gap that counts as converged."""
    values: int
    """The number of the grid's values."""
    bids: int
    step: int | float | None = None
    """The grid's step, if it is even."""

    @property
    def passed(self) -> bool:
        return self.relative_loss <= self.tolerance

    def finding(self) -> str:
        side = "within" if self.passed else "above"
        return (
            f"with true values and finer bids the gap is {self.relative_loss:.2g}, {side} the "
            f"{self.tolerance:.2g} that is allowed"
        )


class Solution(Document):
    """One mechanism in one market."""

    market: str
    agents: list[str]
    values: str
    max_bid: int | float
    grid: int | float | None = None
    """The step of the saved strategies, if it is coarser than the tick."""
    off_grid: OffGrid | None = None
    """The test off the grid, unless the grid has every tick."""
    tick: Money = 1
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
        holds_off_grid = not self.off_grid or self.off_grid.relative_loss <= self.target
        return self.found.converged and not self.found.iterations and holds_off_grid

    @property
    def grid_is_too_coarse(self) -> bool:
        return bool(self.off_grid and not self.off_grid.passed)

    def money(self, amount: float) -> str:
        """Write a mean amount. What bids that are almost never made add to it is left out."""
        return show_rounded(self.cleared(amount), self.tick, digits=3, grouped=True)

    def cleared(self, amount: float) -> float:
        return 0.0 if abs(amount) < TRACE * float(self.tick) else amount

    def verdict(self) -> str:
        found = self.found
        loss = found.relative_loss
        how = "exact" if self.exact else f"at most {loss.high:.2g}, on {self.draws:,}+ fresh draws"
        figures = f"the gap is {loss.mean:.2g} ({how})"
        if self.truthful:
            text = f"Truthful play is an equilibrium: {figures}."
        elif found.converged:
            text = f"Converged: {figures}."
        elif self.off_grid and found.loss_bound <= self.target:
            return (
                "Did not converge, because the grid is too coarse: the strategies are an "
                f"equilibrium {self._grid()}, but {self.off_grid.finding()}."
            )
        else:
            text = (
                f"Did not converge: {figures}, against a target of {self.target:g}, so these "
                "strategies are not shown to be an equilibrium."
            )
        if self.off_grid:
            text += f" That is {self._grid()}; {self.off_grid.finding()}."
        elif self.grid:
            text += f" That is {self._grid()}."
        if self.starts_disagree:
            converged = [x for x in self.attempts if x.converged]
            reached = (f"{self.money(x.revenue.mean)} from {x.start}" for x in converged)
            text += f" Different starts reach different revenues: {', '.join(reached)}."
        return text

    def _grid(self) -> str:
        if self.off_grid and not self.off_grid.step:
            return f"on a grid of {self.off_grid.values} values and {self.off_grid.bids} bids"
        step = self.off_grid.step if self.off_grid else self.grid
        return f"with values and bids in steps of {step:,}"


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
