"""Mixed strategies for the agents of one market, which can play as rivals in an environment."""

import warnings
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from layerbid import limits
from layerbid.arrays import Floats, Ints
from layerbid.envs.grid import Grid, nearest, nearest_cell
from layerbid.envs.interface import Interface
from layerbid.errors import AssumptionWarning, InputError
from layerbid.files.money import in_money, in_ticks, money
from layerbid.files.numbers import Number, show
from layerbid.files.text import located
from layerbid.markets.market import Market


@dataclass(frozen=True, eq=False)
class Strategies:
    """For each agent and each value, the chance of making each bid.

    Args:
        strategies: The probabilities, indexed by agent, value and bid. Values and bids count in
            steps from 0, unless `values` and `bids` list them.
        agents: The agents' names.
        reach: The most layers that each agent could get in the market that these were made for.
        grid: The amount of money that one step stands for.
        values: The amount of each row, in rising order, if the steps are uneven. A value plays as
            the nearest of them.
        bids: The amount of each column, in rising order, if the steps are uneven.

    Raises:
        InputError: The shapes do not match, the step is not above 0, or the probabilities for some
            value do not add up to 1.
    """

    strategies: Floats
    agents: tuple[str, ...]
    reach: tuple[int, ...]
    grid: Number = field(default=1, kw_only=True)
    values: tuple[Number, ...] | None = field(default=None, kw_only=True)
    bids: tuple[Number, ...] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        table = self.strategies
        if table.ndim != 3 or not len(table) == len(self.agents) == len(self.reach):
            raise InputError(f"strategies: expected [agent, value, bid] for {list(self.agents)}")
        if self.grid <= 0:
            raise InputError("grid: it must be above 0")
        if (
            table.dtype.kind not in "iuf"
            or not table.size
            or not (table >= 0).all()
            or not np.allclose(table.sum(axis=2), 1)
        ):
            raise InputError("strategies: each value needs probabilities that add up to 1")
        for name, size in (("values", table.shape[1]), ("bids", table.shape[2])):
            if (listed := getattr(self, name)) is None:
                continue
            vars(self)[name] = listed = tuple(map(money, listed))
            if len(listed) != size or any(low >= high for low, high in pairwise(listed)):
                raise InputError(f"{name}: expected {size} amounts in rising order")

    @classmethod
    def in_market(cls, market: Market, strategies: Floats, stride: int = 1) -> "Strategies":
        names = tuple(agent.name for agent in market.agents)
        return Strategies(strategies, names, market.reach, grid=in_money(stride, market.tick))

    @classmethod
    def on_grid(cls, market: Market, strategies: Floats, grid: Grid) -> "Strategies":
        if grid.is_even:
            return cls.in_market(market, strategies, grid.stride)
        values, bids = grid.listed_amounts()
        return replace(cls.in_market(market, strategies), values=values, bids=bids)

    def check(self, name: str, interface: Interface) -> None:
        """Refuse to play as this agent if a value is not covered, or a bid would be too large."""
        table = self._table(name)
        tick = money(interface.tick)
        top = self._cells(np.array(interface.max_value), tick)
        bids = self._bids(tick)
        if (made := bids[table[: top + 1].any(axis=0)].max()) > interface.max_bid:
            highest = int(made) * tick
            allowed = interface.max_bid * tick
            raise InputError(
                f"the strategies bid up to {show(highest)}, but max_bid is {show(allowed)}"
            )

    def draw(self, market: Market, agent: int, values: Ints, rng: np.random.Generator) -> Ints:
        """Draw a bid for each of this agent's values. Both count in ticks."""
        name = market.agents[agent].name
        table = self._table(name)
        cells = self._cells(values, market.tick)
        if self.reach[self.agents.index(name)] != market.reach[agent]:
            message = f"the strategy of {name!r} was made for a market in which its reach differs"
            warnings.warn(message, AssumptionWarning, stacklevel=2)
        return self._bids(market.tick)[draw_columns(table, cells, rng)]

    def _table(self, name: str) -> Floats:
        if name not in self.agents:
            raise InputError(f"the strategies are for {list(self.agents)}, not for {name!r}")
        return np.asarray(self.strategies[self.agents.index(name)])

    def _stride(self, tick: Number) -> int:
        with located("the strategies' grid"):
            return in_ticks(self.grid, tick)

    def _bids(self, tick: Number) -> Ints:
        if self.bids is None:
            bids: Ints = np.arange(self.strategies.shape[2]) * self._stride(tick)
            return bids
        return listed_ticks(self.bids, tick)

    def _cells(self, values: Ints, tick: Number) -> Ints:
        if self.values is None:
            cells = nearest_cell(values, self._stride(tick))
            highest = (self.strategies.shape[1] - 1) * self.grid
            is_covered = cells.max() < self.strategies.shape[1]
        else:
            cells = nearest(listed_ticks(self.values, tick), values)
            highest = self.values[-1]
            is_covered = int(values.max()) * tick <= highest
        if not is_covered:
            top = show(highest)
            value = show(int(values.max()) * tick)
            raise InputError(f"the strategies cover values up to {top}, not {value}")
        return np.asarray(cells)


@lru_cache(maxsize=16)
def listed_ticks(amounts: tuple[Number, ...], tick: Number) -> Ints:
    """Count the points of an uneven grid in ticks."""
    with located("the grid's points"):
        ticks = [in_ticks(amount, tick) for amount in amounts]
        limits.check(max(ticks), limits.SEARCHED_BID, "ticks")
    return np.array(ticks)


def draw_columns(probabilities: Floats, rows: Ints, rng: np.random.Generator) -> Ints:
    """Draw a column for each of these rows, with that row's probabilities."""
    cumulative = probabilities.cumsum(axis=1)
    # Adding each row's index to it makes one rising array, which is searched for all draws at once.
    lifted = cumulative / cumulative[:, -1:] + np.arange(len(cumulative))[:, None]
    cells = np.searchsorted(lifted.ravel(), rows + rng.random(len(rows)), side="right")
    columns: Ints = cells - rows * cumulative.shape[1]
    return columns.clip(0, cumulative.shape[1] - 1)
