"""Learners with a row of numbers for each state, and the loop in which they play."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from layerbid import limits
from layerbid.agents.equilibrium.bayesian_game import nearest_best
from layerbid.agents.learning.base import Learner
from layerbid.arrays import Array, Floats, Ints
from layerbid.envs.game import Game
from layerbid.envs.interface import LAST_LAYERS, REACH, VALUE, Observations
from layerbid.envs.strategies import draw_columns


class Experience(NamedTuple):
    states: Ints
    bids: Ints
    rewards: Floats
    """For each episode: the utility of the bid made or, with full feedback, of every bid."""
    next_states: Ints | None


class Tabular(Learner):
    """A state is the value and the reach and, in a repeated game, the layers last won."""

    default_steps = 2_000_000
    episodes_at_once = 2_048
    tables: ClassVar[tuple[str, ...]]
    """The first table ranks the bids."""
    full_feedback: ClassVar[bool] = False

    def initial_parameters(self) -> dict[str, Floats]:
        interface = self.interface
        states = (interface.max_value + 1) * (interface.layers + 1) ** (1 + interface.repeated)
        limits.check(
            states * (interface.max_bid + 1), limits.TABLE_CELLS, "cells in a learner's table"
        )
        return {name: np.zeros((states, interface.max_bid + 1)) for name in self.tables}

    def states(self, observations: Observations) -> Ints:
        def count(column: int, top: int) -> Ints:
            return np.rint(observations[:, column] * top).astype(np.int64)

        layers = self.interface.layers
        states = count(VALUE, self.interface.max_value) * (layers + 1) + count(REACH, layers)
        if self.interface.repeated:
            return states * (layers + 1) + count(LAST_LAYERS, layers)
        return states

    def bids(self, observations: Observations) -> Ints:
        return self.best_known()[self._stand_ins()[self.states(observations)]]

    def best_known(self) -> Ints:
        """By state. Of equally good bids the nearest to the value, so the truth by default."""
        table = self.parameters[self.tables[0]]
        values = np.arange(len(table)) // (len(table) // (self.interface.max_value + 1))
        return nearest_best(table, values)

    def doubt(self, observations: Observations) -> str | None:
        learned = self._learned()
        blank = observations[~learned.ravel()[self.states(observations)]]
        if not len(blank) or not self.steps:
            return super().doubt(observations)
        reach = round(float(blank[0, REACH]) * self.interface.layers)
        nearest = self._nearest_reaches()[reach]
        if nearest != reach:
            return (
                f"the {self.name} policy has learned nothing at reach {reach}, so there it bids as "
                f"at reach {nearest}"
            )
        return (
            f"the {self.name} policy has learned nothing in some states, and bids its value there"
        )

    def _learned(self) -> Array:
        """Whether it has learned anything, as [value, reach, last layers]."""
        learned = np.any([table.any(axis=1) for table in self.parameters.values()], axis=0)
        return np.reshape(learned, (self.interface.max_value + 1, self.interface.layers + 1, -1))

    def _nearest_reaches(self) -> Ints:
        """For each reach, the nearest at which it has learned."""
        known = np.asarray(self._learned().any(axis=(0, 2)))
        return nearest_best(np.tile(known, (len(known), 1)).astype(float), np.arange(len(known)))

    def _stand_ins(self) -> Ints:
        """For each state, the one whose row it uses."""
        learned = self._learned()
        return np.arange(learned.size).reshape(learned.shape)[:, self._nearest_reaches()].ravel()

    def strategy(self, reach: int) -> Floats:
        """How it plays a single auction, as probabilities by value and bid."""
        return self.probabilities()[reach :: self.interface.layers + 1]

    def train(self, game: Game, steps: int, rng: np.random.Generator) -> None:
        learn_together(game, {game.players[0]: self}, steps, rng)

    @abstractmethod
    def probabilities(self) -> Floats:
        """How often to try each bid in each state."""

    @abstractmethod
    def update(self, experience: Experience) -> None: ...

    def explore(self, states: Ints, rng: np.random.Generator) -> Ints:
        return draw_columns(self.probabilities(), states, rng)

    def totals(self, states: Ints, bids: Ints, weights: Floats | None = None) -> Floats:
        """Weights, or visits, added up by state and bid."""
        table = self.parameters[self.tables[0]]
        cells = (states * table.shape[1] + bids).ravel()
        sums = np.bincount(cells, None if weights is None else weights.ravel(), table.size)
        return sums.reshape(table.shape).astype(np.float64)


def softmax(logits: Floats) -> Floats:
    weights = np.exp(logits - logits.max(axis=1, keepdims=True))
    shares: Floats = weights / weights.sum(axis=1, keepdims=True)
    return shares


def learn_together(
    game: Game, learners: Mapping[int, Tabular], steps: int, rng: np.random.Generator
) -> None:
    """Play whole episodes until each learner has seen this many more auctions."""
    every_bid = np.arange(game.interface.max_bid + 1)
    goals = {agent: learner.steps + steps for agent, learner in learners.items()}

    def states() -> dict[int, Ints]:
        return {agent: learner.states(game.observe(agent)) for agent, learner in learners.items()}

    while any(learners[agent].steps < goal for agent, goal in goals.items()):
        game.reset(rng)
        now: dict[int, Ints] | None = states()
        while now:
            bids = {agent: learner.explore(now[agent], rng) for agent, learner in learners.items()}
            game.submit(bids)
            sweeps = {
                agent: game.what_if(agent, every_bid)
                for agent, learner in learners.items()
                if learner.full_feedback
            }
            payoffs = game.settle() | sweeps
            following = None if game.over else states()
            for agent, learner in learners.items():
                rewards = payoffs[agent].utility.astype(float)
                next_states = following[agent] if following else None
                learner.update(Experience(now[agent], bids[agent], rewards, next_states))
                learner.steps += rewards.size
            now = following
