"""How good a policy is, on fresh episodes, paired with truthful bidding on the same draws."""

import numpy as np

from layerbid.agents.learning.base import Learner
from layerbid.arrays import Floats, Ints
from layerbid.envs.game import Game


class Yardstick:
    """The utility of every bid in each open episode of a game in one fixed market."""

    def __init__(self, game: Game, agent: int) -> None:
        interface = game.interface
        self.observations, self._values = game.observe(agent), game.values[:, agent]
        layers, payments, utility = game.what_if(agent, np.arange(interface.max_bid + 1))
        self._utility: Floats = utility.astype(float)
        self.truthful = self.utility(self._values)

        # Rivals do not see the bidder's value, so every episode speaks for every value.
        each_value = np.arange(interface.max_value + 1)[:, None]
        expected = each_value * layers.mean(axis=0) - payments.astype(float).mean(axis=0)
        self.stake = float((expected.max(axis=1) - expected.mean(axis=1)).mean())
        """What the best bid earns over a random one."""
        tied = expected >= expected.max(axis=1, keepdims=True) - 1e-9
        distance = np.abs(np.arange(interface.max_bid + 1) - each_value)
        self.best_bids: Ints = np.where(tied, distance, interface.max_bid + 1).argmin(axis=1)
        """By value, for a bidder who sees no rival. Of equally good bids, the nearest."""
        informed = bool(interface.rivals_seen)
        self.best = (
            self._utility.max(axis=1) if informed else self.utility(self.best_bids[self._values])
        )

    def utility(self, bids: Ints) -> Floats:
        return self._utility[np.arange(len(bids)), bids]

    def gains(self, policy: Learner) -> Floats:
        """Each episode's utility over truth-telling."""
        return self.utility(policy(self.observations)) - self.truthful

    @property
    def best_gain(self) -> float:
        return float((self.best - self.truthful).mean())

    def bids_by_value(self, policy: Learner) -> dict[int, float]:
        bids = policy(self.observations)
        return {
            int(value): float(bids[self._values == value].mean())
            for value in np.unique(self._values)
        }
