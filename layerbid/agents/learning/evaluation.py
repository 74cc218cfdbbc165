"""How good a policy is, on fresh episodes, paired with truthful bidding on the same draws."""

from collections.abc import Sequence

import numpy as np

from layerbid.agents.equilibrium.bayesian_game import best_bids, nearest_best
from layerbid.agents.learning.base import Learner
from layerbid.arrays import Floats, Ints, stream
from layerbid.envs.game import Game
from layerbid.envs.payoffs import Payoffs
from layerbid.mechanisms.coins import Coins, all_splits

COIN_DRAWS = 64


class Yardstick:
    """The utility of every bid in each open episode of a game in one fixed market."""

    def __init__(self, game: Game, agent: int) -> None:
        interface = game.interface
        self.observations, self.values = game.observe(agent), game.values[:, agent]
        self.reach, self.max_value = game.market.reach[agent], interface.max_value
        layers, payments, utility = game.what_if(agent, np.arange(interface.max_bid + 1))
        self._utility: Floats = utility.astype(float)
        self.truthful = self.utility(np.minimum(self.values, interface.max_bid))

        # Rivals do not see the bidder's value, so every episode speaks for every value.
        each_value = np.arange(max(interface.max_value, self.values.max()) + 1)[:, None]
        layers, payments = (array.astype(float).mean(axis=0) for array in (layers, payments))
        self.expected: Floats = Payoffs.of(each_value, layers, payments).utility
        """The mean utility, as [value, bid]."""
        self.stake = float((self.expected.max(axis=1) - self.expected.mean(axis=1)).mean())
        """What the best bid earns over a random one."""
        self.best_bids = best_bids(self.expected)
        """The best bid at each value, for a bidder who sees no rival."""
        bids = self.best_bids[self.values]
        if interface.rivals_seen:
            known = _over_coins(game, agent) if has_coins(game) else self._utility
            bids = nearest_best(known, self.values)
        self.best = self.utility(bids)

    def utility(self, bids: Ints) -> Floats:
        return self._utility[np.arange(len(bids)), bids]

    def gains(self, policy: Learner) -> Floats:
        """Return what the policy earns over the truth in each episode."""
        return self.utility(policy.bids(self.observations)) - self.truthful

    @property
    def best_gain(self) -> float:
        return float((self.best - self.truthful).mean())

    def bids_by_value(self, policy: Learner) -> dict[int, float]:
        bids = policy.bids(self.observations)
        return {
            int(value): float(bids[self.values == value].mean()) for value in np.unique(self.values)
        }


def responses_by_reach(sticks: Sequence[Yardstick]) -> list[Floats]:
    """Return the utilities of the best bidder who can tell markets apart only by its reach."""
    pooled: dict[int, list[Floats]] = {}
    for stick in sticks:
        pooled.setdefault(stick.reach, []).append(stick.expected[: stick.max_value + 1])
    bids = {reach: best_bids(np.mean(tables, axis=0)) for reach, tables in pooled.items()}
    return [x.utility(bids[x.reach].take(x.values, mode="clip")) for x in sticks]


def has_coins(game: Game) -> bool:
    return game.auction.randomised or game.auction.draws


def _over_coins(game: Game, agent: int) -> Floats:
    """Return what a bidder who sees the rivals' bids but no coin can expect, as [episode, bid].

    If there are few splits, all are tried. Otherwise new coins are drawn.
    """
    auction, agents = game.auction, game.bids.shape[1]
    if not auction.draws and 2**agents <= COIN_DRAWS:
        coins = Coins(all_splits(agents))
    else:
        coins = Coins.drawn(stream(0, "unseen coins"), COIN_DRAWS, agents)
    rivals = np.delete(game.bids, agent, axis=1)
    _, firsts, alike = np.unique(rivals, axis=0, return_index=True, return_inverse=True)
    distinct, every_bid = game.only(firsts), np.arange(game.interface.max_bid + 1)
    totals = np.zeros((2, len(firsts), len(every_bid)))
    for row in range(len(coins)):
        distinct.coins = coins[[row] * len(firsts)]
        totals += np.array(distinct.what_if(agent, every_bid)[:2], dtype=float)
    layers, payments = totals[:, alike.ravel()] / len(coins)
    return Payoffs.of(game.values[:, agent, None], layers, payments).utility
