"""Mixed strategies for the agents of one market, which can play as rivals in an environment."""

import warnings
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from math import prod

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
class Listed:
    """Strategies on an uneven grid. A value plays as the nearest of those that are listed.

    Attributes:
        strategies: The probabilities, indexed by agent, value and bid.
        values: The amount of each row, in rising order.
        bids: The amount of each column, in rising order.
    """

    strategies: Floats
    values: tuple[Number, ...]
    bids: tuple[Number, ...]

    def __post_init__(self) -> None:
        if self.strategies.shape[1:] != (len(self.values), len(self.bids)):
            raise InputError("strategies: expected a row for each value, and a column for each bid")
        _check_chances(self.strategies)
        for name, amounts in (("values", self.values), ("bids", self.bids)):
            if amounts[0] < 0 or any(low >= high for low, high in pairwise(amounts)):
                raise InputError(f"{name}: expected amounts from 0 up, in rising order")

    def rounded_to(self, step: Number) -> Floats:
        """Return the nearest strategies whose values and bids count in this step, from 0."""
        values, bids = (np.array([float(x / step) for x in xs]) for xs in (self.values, self.bids))
        shape = len(self.strategies), int(values[-1] + 0.5) + 1, int(bids[-1]) + 1
        limits.check(prod(shape), limits.TABLE_CELLS, "cells in the strategies")
        rows = self.strategies[:, nearest(values, np.arange(shape[1]))]
        table = np.zeros(shape)
        for cell, bid in enumerate(bids):
            table[..., min(round(bid), shape[2] - 1)] += rows[..., cell]
        return table


@dataclass(frozen=True, eq=False)
class Strategies:
    """For each agent and each value, the chance of making each bid.

    Args:
        strategies: The probabilities, indexed by agent, value and bid. Values and bids count in
            steps from 0.
        agents: The agents' names.
        reach: The most layers that each agent could get in the market that these were made for.
        grid: The amount of money that one step stands for.

    Attributes:
        listed: The strategies as they were found, if that was on an uneven grid. They are the ones
            that are played and saved, and `strategies` then holds them rounded to even steps.

    Raises:
        InputError: The shapes do not match, the step is not above 0, or the probabilities for some
            value do not add up to 1.
    """

    strategies: Floats
    agents: tuple[str, ...]
    reach: tuple[int, ...]
    grid: Number = field(default=1, kw_only=True)
    # It is no argument, so that a copy made with other `strategies` plays those.
    listed: Listed | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        table = self.strategies
        if table.ndim != 3 or not len(table) == len(self.agents) == len(self.reach):
            raise InputError(f"strategies: expected [agent, value, bid] for {list(self.agents)}")
        _check_step(self.grid)
        _check_chances(table)

    @classmethod
    def in_market(cls, market: Market, strategies: Floats, stride: int = 1) -> "Strategies":
        names = tuple(agent.name for agent in market.agents)
        return Strategies(strategies, names, market.reach, grid=in_money(stride, market.tick))

    @classmethod
    def on_grid(cls, market: Market, strategies: Floats, grid: Grid) -> "Strategies":
        values, bids = grid.listed_amounts()
        if not values or not bids:
            return cls.in_market(market, strategies, grid.stride)
        names = tuple(agent.name for agent in market.agents)
        step = grid.finest_even(len(names)).step
        return cls.of_listed(Listed(strategies, values, bids), names, market.reach, step)

    @classmethod
    def of_listed(
        cls, listed: Listed, agents: tuple[str, ...], reach: tuple[int, ...], step: Number
    ) -> "Strategies":
        _check_step(step)
        rounded = Strategies(listed.rounded_to(step), agents, reach, grid=step)
        vars(rounded)["listed"] = listed
        return rounded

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
        return np.asarray((self.listed or self).strategies[self.agents.index(name)])

    def _stride(self, tick: Number) -> int:
        with located("the strategies' grid"):
            return in_ticks(self.grid, tick)

    def _bids(self, tick: Number) -> Ints:
        if not self.listed:
            bids: Ints = np.arange(self.strategies.shape[2]) * self._stride(tick)
            return bids
        return listed_ticks(self.listed.bids, tick)

    def _cells(self, values: Ints, tick: Number) -> Ints:
        if not self.listed:
            cells = nearest_cell(values, self._stride(tick))
            highest = (self.strategies.shape[1] - 1) * self.grid
            is_covered = cells.max() < self.strategies.shape[1]
        else:
            cells = nearest(listed_ticks(self.listed.values, tick), values)
            highest = self.listed.values[-1]
            is_covered = int(values.max()) * tick <= highest
        if not is_covered:
            top = show(highest)
            value = show(int(values.max()) * tick)
            raise InputError(f"the strategies cover values up to {top}, not {value}")
        return np.asarray(cells)


def _check_step(step: Number) -> None:
    if step <= 0:
        raise InputError("grid: it must be above 0")


def _check_chances(table: Floats) -> None:
    if (
        table.dtype.kind not in "iuf"
        or not table.size
        or not (table >= 0).all()
        or not np.allclose(table.sum(axis=2), 1)
    ):
        raise InputError("strategies: each value needs probabilities that add up to 1")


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
