"""How good a policy is, on fresh episodes, paired with truthful bidding on the same draws."""

from collections.abc import Sequence

import numpy as np

from layerbid.agents.equilibrium.bayesian_game import nearest_best
from layerbid.agents.learning.base import Learner
from layerbid.arrays import Floats, Ints, stream
from layerbid.envs.game import Game
from layerbid.envs.grid import Grid
from layerbid.files.money import in_money
from layerbid.mechanisms.coins import coins_to_try

COIN_DRAWS = 64


class Yardstick:
    """The utility of each bid of a grid, in each open episode of a game in one fixed market.

    Bids and values count in ticks, and utilities in the user's amounts.
    """

    def __init__(self, game: Game, agent: int, grid: Grid | None = None) -> None:
        self._game = game
        self._agent = agent
        self.grid = grid = grid or game.grid()
        self.observations = game.observe(agent)
        self.values = game.values[:, agent]
        self.reach = game.market.reach[agent]
        self.cells = grid.cell(self.values)
        layers, payments, self._utility = game.what_if(agent, grid.bids)
        self.truthful = self.utility(np.minimum(self.values, grid.max_bid))

        # Rivals do not see the bidder's value, so an episode's outcomes hold for any value.
        points = grid.values
        if self.cells.max() >= len(points):
            points = np.arange(self.cells.max() + 1) * grid.stride
        self._points = points
        won = game.market.types.quantities(layers, agent)
        self.expected: Floats = game.market.types.utility_of(
            points[:, None], *(x.astype(float).mean(axis=0) for x in (won, payments))
        )
        """The mean utility in ticks, by the cells of the value and of the bid."""
        self.stake = float((self.expected.max(axis=1) - self.expected.mean(axis=1)).mean())
        """What the best bid earns over a random one."""
        self.best_bids = grid.bids[nearest_best(self.expected, grid.bid_cell(points))]
        """The best bid in each cell of values, for a bidder who sees no rival."""
        bids = self.best_bids[self.cells]
        if game.interface.rivals_seen:
            known = _over_coins(game, agent, grid) if has_coins(game) else self._utility
            bids = grid.bids[nearest_best(known.astype(float), grid.bid_cell(self.values))]
        self.best = self.or_the_truth(self.utility(bids))

    def utility(self, bids: Ints) -> Floats:
        if self.grid.has_every_tick:
            ticks = self._utility[np.arange(len(bids)), bids]
        else:
            ticks = self._game.what_if(self._agent, bids[:, None]).utility[:, 0]
        return np.asarray(in_money(ticks.astype(float), self.grid.tick))

    def or_the_truth(self, utilities: Floats) -> Floats:
        """Replace these utilities by the truthful ones at each value where the truth does better.

        That can happen only on a coarse grid, where the true value may be no bid of the grid.
        """
        if self.grid.has_every_tick:
            return utilities
        gains = np.bincount(self.cells, utilities - self.truthful)
        return np.where(gains[self.cells] > 0, utilities, self.truthful)

    def gains(self, policy: Learner) -> Floats:
        """Return what the policy earns over the truth in each episode."""
        return self.utility(policy.bids(self.observations)) - self.truthful

    @property
    def best_gain(self) -> float:
        return float((self.best - self.truthful).mean())

    def bids_by_value(self, policy: Learner) -> dict[int | float, float]:
        """Return the policy's mean bid at each point of the grid, both in the user's amounts."""
        grid = self.grid
        bids = in_money(policy.bids(self.observations), self.grid.tick)
        return {
            grid.amount(int(self._points[cell])): float(bids[self.cells == cell].mean())
            for cell in np.unique(self.cells)
        }


def responses_by_reach(sticks: Sequence[Yardstick]) -> list[Floats]:
    """Return the utilities of the best bidder who can tell markets apart only by its reach."""
    pooled: dict[int, list[Floats]] = {}
    for stick in sticks:
        pooled.setdefault(stick.reach, []).append(stick.expected[: len(stick.grid.values)])
    grid = sticks[0].grid
    bids = {
        reach: grid.bids[nearest_best(np.mean(tables, axis=0), grid.bid_cell(grid.values))]
        for reach, tables in pooled.items()
    }
    found = [x.utility(bids[x.reach].take(x.cells, mode="clip")) for x in sticks]
    truth = [x.truthful for x in sticks]
    # The truth may lie off a coarse grid, and so beat every bid on it.
    return max(found, truth, key=lambda utilities: np.concatenate(utilities).sum())


def has_coins(game: Game) -> bool:
    """Tell whether the mechanism is random, by a split of the agents or by draws of its own."""
    return game.auction.randomised or game.auction.draws


def _over_coins(game: Game, agent: int, grid: Grid) -> Floats:
    """Return what a bidder who sees the rivals' bids but no coin can expect, as [episode, bid].

    If there are few splits, all are tried. Otherwise new coins are drawn.
    """
    coins, _ = coins_to_try(game.auction, stream(0, "unseen coins"), COIN_DRAWS)
    rivals = np.delete(game.bids, agent, axis=1)
    _, firsts, alike = np.unique(rivals, axis=0, return_index=True, return_inverse=True)
    distinct = game.only(firsts)
    every_bid = grid.bids
    totals = np.zeros((2, len(firsts), len(every_bid)))
    for row in range(len(coins)):
        distinct.coins = coins[[row] * len(firsts)]
        layers, payments, _ = distinct.what_if(agent, every_bid)
        totals += np.array([game.market.types.quantities(layers, agent), payments], dtype=float)
    won, paid = totals[:, alike.ravel()] / len(coins)
    expected: Floats = game.market.types.utility_of(game.values[:, agent, None], won, paid)
    return expected
