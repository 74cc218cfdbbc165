"""One mechanism in one market as a table of outcomes, and one seed of the long game on it."""

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from operator import add

import numpy as np

from layerbid import limits
from layerbid.agents.equilibrium.bayesian_game import BayesianGame, nearest_best
from layerbid.agents.equilibrium.exact_prospects import ExactProspects
from layerbid.agents.learning.base import magnitude
from layerbid.agents.learning.long_game import (
    FREE,
    Method,
    Minds,
    Stage,
    draw_types,
    hopeful_minds,
    play,
)
from layerbid.arrays import Floats, Ints, stream
from layerbid.errors import InputError
from layerbid.experiments.equilibrium.solve import TABLE_AUCTIONS
from layerbid.mechanisms.coins import Coins, possible_splits
from layerbid.mechanisms.outcome_table import OutcomeTable, tabulate, too_large

# A mechanism's own coins cannot be listed, so its table holds a sample of them.
MOST_FALLS = 256
FEWEST_FALLS = 32
# A forced deviation is followed for AFTERMATH rounds, and is averaged over up to REPEATS tries.
AFTERMATH = 20
REPEATS = 32


@dataclass(frozen=True)
class StageGame:
    """The auction that is repeated, as a table of outcomes on which learners can play.

    Values, bids and utilities count in the steps of the game's grid.
    """

    game: BayesianGame
    memory: int
    seed: int

    @property
    def profiles(self) -> int:
        agents, _, bids = self.game.shape
        return int(bids**agents)

    @property
    def states(self) -> int:
        """The number of rows in one agent's table of Q."""
        return int(np.count_nonzero(self.game.priors, axis=1).max()) * int(
            self.profiles**self.memory
        )

    def check_size(self) -> None:
        """Refuse tables that would be too large, without running any auction."""
        if excess := self.excess():
            raise InputError(excess)

    def excess(self) -> str:
        """Say which table would be too large and what to do, or return "" if none would."""
        auction = self.game.auction
        (agents, _, bids) = self.game.shape
        splits = 2**agents if auction.randomised else 1
        falls = FEWEST_FALLS if auction.draws else splits
        if excess := too_large(agents, bids - 1, falls, self._most_auctions):
            return (
                f"repeated play needs a table of every outcome, and with {agents} agents and "
                f"{bids} bids that takes {excess}; lower the largest bid, or take fewer agents or "
                "a coarser grid"
            )
        if (cells := agents * self.states * bids) > limits.TABLE_CELLS:
            return (
                f"the learners' tables would have {magnitude(cells)} cells, past the limit of "
                f"{limits.TABLE_CELLS:,}; lower the largest bid, fix the values or drop the memory"
            )
        return ""

    @property
    def _most_auctions(self) -> int:
        agents = self.game.shape[0]
        return min(TABLE_AUCTIONS[self.game.auction.effort], limits.ENUMERATED_BIDS // agents)

    @cached_property
    def tables(self) -> list[OutcomeTable]:
        """A table of outcomes for each of some equally likely draws of the coins."""
        auction = self.game.auction
        max_bid = self.game.max_bid
        agents = self.game.shape[0]
        tables = []
        # Some mechanisms draw coins only on rare bids, such as ties, so `draws` may turn true while
        # a table is being made.
        for split in possible_splits(auction) if not auction.draws else ():
            tables.append(tabulate(auction, max_bid, Coins.of([split], 0)))
            if auction.draws:
                break
        if not auction.draws:
            return tables
        self.check_size()
        falls = min(MOST_FALLS, self._most_auctions // self.profiles)
        coins = Coins.drawn(stream(self.seed, "tabulated coins"), falls, agents)
        return [tabulate(auction, max_bid, coins[[row]]) for row in range(falls)]

    @cached_property
    def prospects(self) -> ExactProspects:
        return ExactProspects.of(reduce(add, self.tables), len(self.tables))

    @cached_property
    def cells(self) -> Ints:
        """Each agent's cell of values for each type. An agent with fewer never draws the rest."""
        priors = self.game.priors
        drawn_first = np.argsort(priors == 0, axis=1, kind="stable")
        return drawn_first[:, : np.count_nonzero(priors, axis=1).max()]

    @cached_property
    def stage(self) -> Stage:
        priors = self.game.priors
        (agents, _, bids) = self.game.shape
        won, payments = (
            np.array(arrays, dtype=float).reshape(len(self.tables), -1, agents)
            for arrays in zip(*((x.layers, x.payments) for x in self.tables), strict=True)
        )
        cumulative = np.take_along_axis(priors, self.cells, axis=1).cumsum(axis=1)
        places = bids ** np.arange(agents)[::-1]
        values = self.game.values[self.cells]
        return Stage(won, payments, places, values, self.game.bids, cumulative / cumulative[:, -1:])

    def learn(
        self, method: Method, ends: list[int], rng: np.random.Generator
    ) -> tuple[Minds, Floats]:
        """Play up to each of these rounds in turn, and return the means of each stretch."""
        stage = self.stage
        priors = self.game.priors
        # Learners start optimistic: every bid is first rated as if it won all the agent's layers
        # and the largest payout in the table, in every round.
        market = self.game.auction.market
        bought = market.types.quantities(np.array(market.reach)).clip(0)[:, None]
        payouts = stage.payments.min(axis=(0, 1), initial=0)[:, None]
        best_round = market.types.utility_of(self.game.values, bought, payouts)
        future = (best_round * priors).sum(axis=1, keepdims=True) / (1 - method.discount)
        hopes = np.take_along_axis(best_round, self.cells, axis=1) + method.discount * future
        minds = hopeful_minds(stage, hopes, self.profiles**self.memory, rng)
        free = np.full(stage.values.shape, FREE)
        stretches = pairwise([0, *ends])
        return minds, np.array([play(stage, method, minds, *x, free, rng) for x in stretches])

    def usual_bids(self, minds: Minds) -> Ints:
        """Return each agent's bid for each value, given the round that was played last."""
        bids = np.zeros(self.game.priors.shape, dtype=np.int64)
        np.put_along_axis(bids, self.cells, minds.usual[..., minds.remembered[0]], axis=1)
        return bids

    def temptations(self, usual: Ints) -> tuple[Floats, Ints]:
        """Return what each agent gains in one round by its best other bids, and those bids."""
        game = self.game
        strategies = self.game.pure(usual)
        utilities = game.utilities(self.prospects.prospects(game.marginals(strategies)))
        others = np.where(strategies > 0, -np.inf, utilities)
        bids = np.array([nearest_best(*own) for own in zip(others, usual, strict=True)])
        return game.expected(game.pure(bids) - strategies, utilities), bids

    def aftermath(
        self,
        method: Method,
        minds: Minds,
        now: int,
        agent: int,
        bids: Ints,
        rng: np.random.Generator,
    ) -> Floats:
        """Force one agent to make these bids for a round, and return what changes in each round.

        Everyone goes on learning. The change is from the same rounds, values and coins unforced.
        """
        stage = self.stage
        free, forced = np.full((2, *stage.values.shape), FREE)
        forced[agent] = bids[self.cells[agent]]

        def branch(first: Ints, seed: int) -> Floats:
            copy = deepcopy(minds)
            own = np.random.default_rng(seed)
            copy.types[:] = draw_types(stage, own)
            turns = enumerate([first, *[free] * AFTERMATH], now)
            return np.array([play(stage, method, copy, at, at + 1, x, own) for at, x in turns])

        seeds = rng.integers(2**63, size=min(REPEATS, limits.TABLE_CELLS // minds.q.size))
        return np.asarray(np.mean([branch(forced, x) - branch(free, x) for x in seeds], axis=0))
