"""Mixed strategies for the agents of one market, as an environment seats them."""

import warnings
from dataclasses import dataclass

import numpy as np

from layerbid.arrays import Floats, Ints
from layerbid.envs.interface import Interface
from layerbid.errors import AssumptionWarning, InputError
from layerbid.network.market import Market


@dataclass(frozen=True, eq=False)
class Strategies:
    strategies: Floats
    """Probabilities as [agent, value, bid], with values and bids counted from 0."""
    agents: tuple[str, ...]
    reach: tuple[int, ...]

    def __post_init__(self) -> None:
        table = self.strategies
        if table.ndim != 3 or not len(table) == len(self.agents) == len(self.reach):
            raise InputError(f"strategies: expected [agent, value, bid] for {list(self.agents)}")
        if (
            table.dtype.kind not in "iuf"
            or not table.size
            or not (table >= 0).all()
            or not np.allclose(table.sum(axis=2), 1)
        ):
            raise InputError("strategies: each value needs probabilities that add up to 1")

    @classmethod
    def in_market(cls, market: Market, strategies: Floats) -> "Strategies":
        return Strategies(strategies, tuple(agent.name for agent in market.agents), market.reach)

    def check(self, name: str, interface: Interface) -> None:
        """Refuse a seat whose values it does not cover, or whose bids it would exceed."""
        table = self._table(name)
        self._check_value(interface.max_value)
        if table[: interface.max_value + 1, interface.max_bid + 1 :].any():
            raise InputError(
                f"the strategies bid up to {table.shape[1] - 1}, but max_bid is {interface.max_bid}"
            )

    def draw(self, market: Market, agent: int, values: Ints, rng: np.random.Generator) -> Ints:
        """Draw a bid for each of this agent's values."""
        name = market.agents[agent].name
        table = self._table(name)
        self._check_value(int(values.max()))
        if self.reach[self.agents.index(name)] != market.reach[agent]:
            message = f"the strategy of {name!r} was made for a market in which its reach differs"
            warnings.warn(message, AssumptionWarning, stacklevel=2)
        return draw_columns(table, values, rng)

    def _table(self, name: str) -> Floats:
        if name not in self.agents:
            raise InputError(f"the strategies are for {list(self.agents)}, not for {name!r}")
        return np.asarray(self.strategies[self.agents.index(name)])

    def _check_value(self, value: int) -> None:
        if value >= (values := self.strategies.shape[1]):
            raise InputError(f"the strategies cover values up to {values - 1}, not {value}")


def draw_columns(probabilities: Floats, rows: Ints, rng: np.random.Generator) -> Ints:
    """Draw a column for each of these rows, with that row's probabilities."""
    cumulative = probabilities.cumsum(axis=1)
    # Lifting each row by its index makes one rising array, searched for all draws at once.
    lifted = cumulative / cumulative[:, -1:] + np.arange(len(cumulative))[:, None]
    cells = np.searchsorted(lifted.ravel(), rows + rng.random(len(rows)), side="right")
    columns: Ints = cells - rows * cumulative.shape[1]
    return columns.clip(0, cumulative.shape[1] - 1)
