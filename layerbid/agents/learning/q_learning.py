"""Tabular Q-learning with epsilon-greedy exploration."""

import numpy as np

from layerbid.agents.learning.tabular import Experience, Tabular
from layerbid.arrays import Floats

DISCOUNT = 0.9
LEAST_EXPLORATION = 0.3
# Exploration halves once each bid has been tried about this often.
HALVING_VISITS = 500
# A step size of 1 / visits averages exactly; the cap lets estimates follow rivals who change.
MEMORY = 20_000


class QLearning(Tabular):
    name = "q-learning"
    tables = ("q", "visits")

    def probabilities(self) -> Floats:
        q, visits = self.parameters["q"], self.parameters["visits"]
        epsilon = np.maximum(LEAST_EXPLORATION, 1 / (1 + visits.mean(axis=1) / HALVING_VISITS))
        shares: Floats = np.repeat(epsilon[:, None] / q.shape[1], q.shape[1], axis=1)
        shares[np.arange(len(q)), self.best_known()] += 1 - epsilon
        return shares

    def strategy(self, reach: int) -> Floats:
        """Its usual bids. Exploration never ends, and is no part of what it has learned."""
        usual = self.best_known()[reach :: self.interface.layers + 1]
        return np.eye(self.interface.max_bid + 1)[usual]

    def update(self, experience: Experience) -> None:
        states, bids, targets, next_states = experience
        q, visits = self.parameters["q"], self.parameters["visits"]
        if next_states is not None:
            targets = targets + DISCOUNT * q.max(axis=1)[next_states]
        tried = self.totals(states, bids)
        visits += tried
        errors = self.totals(states, bids, targets) - tried * q
        q += errors / np.maximum(visits.clip(1, MEMORY), tried)
