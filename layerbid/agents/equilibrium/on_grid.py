"""Wraps an auction so that the solver need not know the market's ticks, sellers or weights."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from layerbid.arrays import Array, Ints
from layerbid.envs.grid import Grid
from layerbid.mechanisms.base import Batch, Mechanism, Profile
from layerbid.mechanisms.deviations import Deviations


@dataclass(eq=False)
class OnGrid(Mechanism):
    """Bids are cells of the grid, payments count in its strides, and quantities replace layers.

    So utility is always value × quantity − payment, and outcomes can be averaged as they are.
    """

    auction: Mechanism
    grid: Grid

    def __post_init__(self) -> None:
        auction = self.auction
        vars(self).update(effort=auction.effort, takes_seed=auction.takes_seed, draws=auction.draws)

    @property
    def randomised(self) -> bool:
        return self.auction.randomised

    def decide(self, bids: Profile, split: Profile) -> Any:
        raise NotImplementedError("a grid serves batches of auctions only")

    def evaluate(
        self, bids: Array, splits: Ints, agents: range | None = None, largest_value: int = 0
    ) -> Batch:
        return self._counted(self.auction.evaluate(self.grid.bids[bids], splits, agents), agents)

    def evaluate_deviations(self, deviations: Deviations, largest_value: int = 0) -> Batch:
        profiles, coins, groups, bids = deviations
        in_ticks = Deviations(self.grid.bids[profiles], coins, groups, self.grid.bids[bids])
        return self._counted(self.auction.evaluate_deviations(in_ticks), groups[:, None, None])

    def _counted(self, outcome: Batch, agents: ArrayLike | None) -> Batch:
        layers, payments = outcome
        self.draws = self.auction.draws
        return self.market.types.quantities(layers, agents), payments / self.grid.stride
