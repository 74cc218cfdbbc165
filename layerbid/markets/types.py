"""What an agent knows in private, which is called its type, and what an outcome is worth to it.

Each market has one such object, `market.types`. Searches, proofs, environments and witnesses ask
it, and do not work out a utility or make up a type by themselves.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from layerbid.arrays import Array, Ints
from layerbid.files.money import in_money, show_money
from layerbid.files.numbers import Number, smaller_numbers
from layerbid.markets.weights import worth_table
from layerbid.markets.wording import BUYING, SELLING, Role


@dataclass(frozen=True)
class OneNumber:
    """Types that are one number each: a value, in whole ticks. A bid is a type that is reported.

    Utility is value × quantity − payment. A buyer's quantity is the sum of the weights of its
    layers. A seller's is minus the units that it sells, so its value is its cost, and its payment
    is negative.

    It does not hold the values that the market lists, which a mechanism must not see.
    """

    agents: int
    sellers: tuple[int, ...]
    weights: tuple[int, ...]
    tick: Number

    # What an outcome is worth

    @cached_property
    def counts_layers(self) -> bool:
        """Whether every agent's quantity is simply its number of layers."""
        return max(self.weights) == 1 and not self.sellers

    @cached_property
    def largest_quantity(self) -> int:
        """The quantity of a buyer who gets every layer."""
        return sum(self.weights)

    def quantity(self, agent: int, layers: Any) -> Any:
        """Return one agent's quantity. A share of a layer counts for that share of its weight."""
        if agent in self.sellers:
            return -layers
        if max(self.weights) == 1:
            return layers
        return sum(weight * min(max(layers - k, 0), 1) for k, weight in enumerate(self.weights))

    def quantities(self, layers: Array, agents: ArrayLike | None = None) -> Array:
        """Do what `quantity` does, for an array of layers.

        `agents` says whose they are, and broadcasts against them. By default the last axis of the
        layers runs over all the agents.
        """
        if self.counts_layers:
            return layers
        if layers.dtype.kind == "i":
            bought: Any = worth_table(self.weights)[layers]
        else:
            bought = sum(x * np.clip(layers - k, 0, 1) for k, x in enumerate(self.weights))
        seats = np.arange(self.agents) if agents is None else agents
        return np.where(np.isin(seats, self.sellers), -layers, bought)

    def utility(self, agent: int, value: Any, layers: Any, payment: Any) -> Any:
        """Return what one agent with this value gains from one outcome."""
        return self.utility_of(value, self.quantity(agent, layers), payment)

    def utilities(
        self, values: Any, layers: Array, payments: Any, agents: ArrayLike | None = None
    ) -> Array:
        """Do what `utility` does, for arrays. `agents` is as for `quantities`."""
        gained: Array = self.utility_of(values, self.quantities(layers, agents), payments)
        return gained

    def worth(self, values: Any, layers: Array, agents: ArrayLike | None = None) -> Array:
        """Return what these layers are worth before anything is paid. Welfare is the sum."""
        return self.utilities(values, layers, 0, agents)

    @staticmethod
    def utility_of(values: Any, quantities: Any, payments: Any) -> Any:
        """Return utilities from quantities, which unlike layers can be averaged over coins."""
        return values * quantities - payments

    # The types themselves. `top` is the largest that a search covers.

    def every(self, top: int) -> Ints:
        """List every type, in rising order."""
        return np.arange(top + 1)

    def draw(
        self, rng: np.random.Generator, top: int, shape: tuple[int, ...], least: int = 0
    ) -> Ints:
        """Draw types, each as likely as any other. A `Distribution` draws them unevenly."""
        return rng.integers(least, top + 1, size=shape)

    def near(self, values: Ints, top: int) -> list[Ints]:
        """List the first reports to try: 0, one less, the truth, one more and the largest."""
        tried = (np.zeros_like(values), values - 1, values, values + 1, np.full_like(values, top))
        return [reports.clip(0, top) for reports in tried]

    def nudged(self, rng: np.random.Generator, values: Ints, top: int) -> Ints:
        """Move each type a little, at random."""
        return (values + rng.integers(-2, 3, size=values.shape)).clip(0, top)

    def simpler(self, value: int) -> list[int]:
        """List types that make a simpler example than this one, boldest first.

        0 is not among them, since it looks like a corner case.
        """
        # Without finer steps, a huge value would creep down to a threshold one tick at a time.
        finer = [value - (value >> bits) for bits in range(6, int(value).bit_length() - 4, 2)]
        return sorted({*smaller_numbers(value), *finer})

    def show(self, value: int) -> str:
        """Write a type for a reader, in the user's money."""
        return show_money(value, self.tick)

    def stored(self, value: int) -> Any:
        """Return a type as users give it and as files hold it: an exact amount of money."""
        return in_money(value, self.tick)

    def role(self, agent: int) -> Role:
        """Return the words for what this agent does, as a buyer or as a seller."""
        return SELLING if agent in self.sellers else BUYING
