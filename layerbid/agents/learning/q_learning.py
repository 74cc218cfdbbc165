"""Tabular Q-learning with epsilon-greedy exploration."""

from types import MappingProxyType
from typing import Any

import numpy as np

from layerbid.agents.learning.base import Learner
from layerbid.agents.learning.tabular import Experience, Tabular
from layerbid.arrays import Floats
from layerbid.envs.game import Game
from layerbid.envs.interface import Interface
from layerbid.errors import InputError

LEAST_EXPLORATION = 0.3
# Exploration halves once each bid has been tried about this often.
HALVING_VISITS = 500
# A step size of 1 / visits gives the exact mean. It counts at most this many visits, so that the
# estimates can follow rivals who change their bids.
MEMORY = 20_000


class QLearning(Tabular):
    name = "q-learning"
    tables = ("q", "visits")
    defaults = MappingProxyType(
        {
            "learning_rate": None,
            "discount": 0.9,
            "exploration": None,
            "exploration_decay": 0.0,
            "episodes_at_once": 2_048,
        }
    )

    def __init__(self, interface: Interface, grid: object = None, **settings: Any) -> None:
        super().__init__(interface, grid, **settings)
        if (self.settings["learning_rate"] or 0) > 1:
            raise InputError("learning_rate: that of q-learning is a share, so at most 1")

    def probabilities(self) -> Floats:
        q, visits = self.parameters["q"], self.parameters["visits"]
        epsilon = np.maximum(LEAST_EXPLORATION, 1 / (1 + visits.mean(axis=1) / HALVING_VISITS))
        if self.settings["exploration"] is not None:
            epsilon[:] = self.settings["exploration"]
        epsilon *= np.exp(-self.settings["exploration_decay"] * self.steps)
        shares: Floats = np.repeat(epsilon[:, None] / q.shape[1], q.shape[1], axis=1)
        shares[np.arange(len(q)), self.best_known()] += 1 - epsilon
        return shares

    def strategy(self, game: Game, agent: int) -> Floats:
        """Return its best-known bids, because exploration is no part of what it has learned."""
        return Learner.strategy(self, game, agent)

    def update(self, experience: Experience) -> None:
        states, bids, targets, next_states = experience
        q, visits = self.parameters["q"], self.parameters["visits"]
        if next_states is not None:
            targets = targets + self.settings["discount"] * q.max(axis=1)[next_states]
        tried = self.totals(states, bids)
        visits += tried
        errors = self.totals(states, bids, targets) - tried * q
        if rate := self.settings["learning_rate"]:
            # A bid that the batch tried n times moves as far as n steps in a row would take it.
            q += (1 - (1 - rate) ** tried) * errors / np.maximum(tried, 1)
        else:
            q += errors / np.maximum(visits.clip(1, MEMORY), tried)
