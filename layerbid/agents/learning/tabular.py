"""Learners with a row of numbers for each state, and the loop in which they play."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from layerbid import limits
from layerbid.agents.learning.base import Learner
from layerbid.arrays import Floats, Ints
from layerbid.envs.game import Game
from layerbid.envs.interface import LAST_LAYERS, REACH, VALUE, Observations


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
        best: Ints = self.parameters[self.tables[0]].argmax(axis=1)
        return best[self.states(observations)]

    def train(self, game: Game, steps: int, rng: np.random.Generator) -> None:
        learn_together(game, {game.players[0]: self}, steps, rng)

    @abstractmethod
    def probabilities(self) -> Floats:
        """How often to try each bid in each state."""

    @abstractmethod
    def update(self, experience: Experience) -> None: ...

    def explore(self, states: Ints, rng: np.random.Generator) -> Ints:
        cumulative = self.probabilities().cumsum(axis=1)
        # Lifting each row by its index makes one rising array, searched for all episodes at once.
        lifted = cumulative / cumulative[:, -1:] + np.arange(len(cumulative))[:, None]
        cells = np.searchsorted(lifted.ravel(), states + rng.random(len(states)), side="right")
        bids: Ints = cells - states * cumulative.shape[1]
        return bids.clip(0, self.interface.max_bid)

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
