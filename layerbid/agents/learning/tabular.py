"""Learners with a row of numbers for each state, and the loop in which they play."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from math import prod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from layerbid import limits
from layerbid.agents.equilibrium.bayesian_game import nearest_best
from layerbid.agents.learning.base import Learner, Updates, magnitude
from layerbid.arrays import Array, Floats, Ints
from layerbid.envs.game import Game
from layerbid.envs.interface import LAST_LAYERS, REACH, VALUE, Observations
from layerbid.envs.strategies import draw_columns
from layerbid.envs.typed.interface import MOST_LISTED, TypedInterface
from layerbid.errors import InputError


class Experience(NamedTuple):
    states: Ints
    bids: Ints
    """The bids that were made, as cells of the grid."""
    rewards: Floats
    """Each episode's utility from the bid made or, with full feedback, from every bid."""
    next_states: Ints | None


class Tabular(Learner):
    """A learner whose state is its value and its reach.

    In a repeated game it also holds the layers last won and, if shown, the rivals' last bids. In a
    typed market, the number of its type takes the place of the value, and the reach is always 0.
    """

    default_steps = 2_000_000
    tables: ClassVar[tuple[str, ...]]
    """The names of its tables. The first one ranks the bids."""
    full_feedback: ClassVar[bool] = False

    def initial_parameters(self) -> dict[str, Floats]:
        if self.interface.market_seen:
            raise InputError(
                f"{self.name} keeps a table, which cannot hold the facts of a market; use ppo, or "
                "observe only its own value"
            )
        if isinstance(self.interface, TypedInterface) and not self.interface.listed:
            raise InputError(
                f"{self.name} keeps a table of at most {MOST_LISTED:,} types, which is too few for "
                f"{self.interface}; use ppo, or lower the largest bid"
            )
        shape = prod(int(cell(top)) + 1 for top, cell in self._keys().values()), len(self.grid.bids)
        if prod(shape) > limits.TABLE_CELLS:
            raise InputError(
                f"{magnitude(prod(shape))} cells in a learner's table is past the limit of "
                f"{limits.TABLE_CELLS:,}; lower the largest bid, take a coarser grid, show it "
                "less, or use ppo"
            )
        return {name: np.zeros(shape) for name in self.tables}

    def _keys(self) -> dict[int, tuple[int, Callable[[Any], Any]]]:
        """Return the columns of an observation that make a state.

        Each comes with its maximum, and with the function that finds the cell of a number in it.
        """
        interface = self.interface
        columns = self.interface.columns
        keys: dict[int, tuple[int, Callable[[Any], Any]]] = {
            VALUE: (interface.max_value, self.grid.cell),
            REACH: (interface.layers, np.asarray),
        }
        if interface.repeated:
            keys[columns["history"].start + LAST_LAYERS] = keys[REACH]
        last_bids = range(interface.width)[columns["last bids"]]
        return keys | dict.fromkeys(last_bids, (interface.max_bid, self.grid.bid_cell))

    def states(self, observations: Observations) -> Ints:
        if isinstance(self.interface, TypedInterface):
            return self.interface.nearest(self.interface.own_shares(observations))
        states = np.zeros(len(observations), dtype=np.int64)
        for column, (top, cell) in self._keys().items():
            counts = np.rint(observations[:, column].astype(float) * top).astype(np.int64)
            states = states * (cell(top) + 1) + cell(counts)
        return states

    def blind_spot(self) -> str | None:
        if not self.interface.rivals_seen:
            return None
        return f"{self.name} ignores the rivals' bids in its observations; only ppo can use them"

    def bids(self, observations: Observations) -> Ints:
        return self.grid.bids[self.best_known()[self._stand_ins()[self.states(observations)]]]

    def best_known(self) -> Ints:
        """Return the best bid in each state. A tie goes to the bid that is nearest the value."""
        table = self.parameters[self.tables[0]]
        values = np.arange(len(table)) // (len(table) // len(self.grid.values))
        return nearest_best(table, self.grid.bid_cell(self.grid.values[values]))

    def untrained_at(self, observations: Observations) -> str | None:
        learned = self._learned()
        blank = observations[~learned.ravel()[self.states(observations)]]
        if not len(blank) or not self.steps:
            return super().untrained_at(observations)
        if isinstance(self.interface, TypedInterface):
            return f"the {self.name} policy has learned nothing for some types, and reports them"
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
        """Mark the states in which it has learned anything, as [value, reach, the rest]."""
        learned = np.any([table.any(axis=1) for table in self.parameters.values()], axis=0)
        return np.reshape(learned, (len(self.grid.values), self.interface.layers + 1, -1))

    def _nearest_reaches(self) -> Ints:
        """For each reach, find the nearest one at which it has learned."""
        known = np.asarray(self._learned().any(axis=(0, 2)))
        return nearest_best(np.tile(known, (len(known), 1)).astype(float), np.arange(len(known)))

    def _stand_ins(self) -> Ints:
        """For each state, find the state whose row of the table it bids from.

        That is itself, unless nothing was learned at its reach. Then the nearest reach stands in.
        """
        learned = self._learned()
        return np.arange(learned.size).reshape(learned.shape)[:, self._nearest_reaches()].ravel()

    def strategy(self, game: Game, agent: int) -> Floats:
        return self.probabilities()[game.market.reach[agent] :: self.interface.layers + 1]

    @classmethod
    def updates(
        cls, game: Game, learners: Mapping[int, "Tabular"], rng: np.random.Generator
    ) -> Updates:
        while True:
            _play_episodes(game, learners, rng)
            yield

    @abstractmethod
    def probabilities(self) -> Floats:
        """Return how often to try each bid in each state."""

    @abstractmethod
    def update(self, experience: Experience) -> None: ...

    def explore(self, states: Ints, rng: np.random.Generator) -> Ints:
        return draw_columns(self.probabilities(), states, rng)

    def totals(self, states: Ints, bids: Ints, weights: Floats | None = None) -> Floats:
        """Add up the weights, or else count the visits, by state and bid."""
        table = self.parameters[self.tables[0]]
        cells = (states * table.shape[1] + bids).ravel()
        sums = np.bincount(cells, None if weights is None else weights.ravel(), table.size)
        return sums.reshape(table.shape).astype(np.float64)


def softmax(logits: Floats) -> Floats:
    weights = np.exp(logits - logits.max(axis=1, keepdims=True))
    shares: Floats = weights / weights.sum(axis=1, keepdims=True)
    return shares


def _play_episodes(game: Game, learners: Mapping[int, Tabular], rng: np.random.Generator) -> None:
    """Play one batch of episodes to its end, and update the learners after each round."""
    every_bid = next(iter(learners.values())).grid.bids

    def states() -> dict[int, Ints]:
        return {agent: learner.states(game.observe(agent)) for agent, learner in learners.items()}

    game.reset(rng)
    now: dict[int, Ints] | None = states()
    while now:
        bids = {agent: learner.explore(now[agent], rng) for agent, learner in learners.items()}
        game.submit({agent: every_bid[cells] for agent, cells in bids.items()})
        sweeps = {
            agent: game.what_if(agent, every_bid)
            for agent, learner in learners.items()
            if learner.full_feedback
        }
        payoffs = game.settle() | sweeps
        following = None if game.over else states()
        for agent, learner in learners.items():
            rewards = game.feedback(agent, payoffs[agent])
            next_states = following[agent] if following else None
            learner.update(Experience(now[agent], bids[agent], rewards, next_states))
            learner.steps += rewards.size
        now = following
