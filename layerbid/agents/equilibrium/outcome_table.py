"""Exact expectations, from the outcome of every profile of bids."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from layerbid import limits
from layerbid.agents.equilibrium.bayesian_game import BayesianGame, Prospects
from layerbid.arrays import Floats
from layerbid.mechanisms.base import with_seeds

PROFILES_AT_ONCE = 2**14


@dataclass(frozen=True)
class OutcomeTable:
    outcomes: Floats
    """[agent, layers or payment, own bid, each rival's bid in turn], averaged over splits."""

    def prospects(self, marginals: Floats) -> Prospects:
        means = [
            _averaged(own, np.delete(marginals, agent, axis=0))
            for agent, own in enumerate(self.outcomes)
        ]
        return Prospects(*np.stack(means, axis=1))

    def slopes(self, marginals: Floats) -> Floats:
        """Prospects against one known bid: [layers or payment, agent, bid, rival, its bid]."""
        agents, bids = marginals.shape
        slopes = np.zeros((2, agents, bids, agents, bids))
        for agent, table in enumerate(self.outcomes):
            rivals = [rival for rival in range(agents) if rival != agent]
            while rivals:
                last = rivals.pop()
                earlier = np.ones(1)
                for rival in rivals:
                    earlier = np.outer(earlier, marginals[rival]).ravel()
                slopes[:, agent, :, last] = earlier @ table.reshape(2, bids, -1, bids)
                table = _averaged(table, marginals[last : last + 1])
        return slopes


def _averaged(table: Floats, marginals: Floats) -> Floats:
    """Over the last axes, one for each marginal."""
    for shares in marginals[::-1]:
        table = (table.reshape(-1, len(shares)) @ shares).reshape(table.shape[:-1])
    return table


def outcome_table(game: BayesianGame, most_auctions: int) -> OutcomeTable | None:
    """None if it is too large, or if the mechanism draws coins that cannot be listed."""
    auction, (agents, _, bids) = game.auction, game.shape
    profiles, sides = bids**agents, 1 + auction.randomised
    if (
        agents > limits.ENUMERATED_AGENTS
        or profiles * agents > limits.ENUMERATED_BIDS
        or profiles * sides**agents > most_auctions
    ):
        return None
    totals = np.zeros((2, profiles, agents))
    for start in range(0, profiles, PROFILES_AT_ONCE):
        rows = np.arange(start, min(start + PROFILES_AT_ONCE, profiles))
        block = np.stack(np.unravel_index(rows, (bids,) * agents), axis=1)
        for split in product(range(sides), repeat=agents):
            if auction.draws:
                return None
            splits = np.tile(split, (len(rows), 1))
            coins = with_seeds(splits, rows) if auction.takes_seed else splits
            totals[:, rows] += np.array(auction.evaluate(block, coins), dtype=float)
    if auction.draws:
        return None
    totals /= sides**agents
    grid = totals.reshape(2, *(bids,) * agents, agents)
    outcomes = np.empty((agents, *grid.shape[:-1]))
    for agent in range(agents):
        outcomes[agent] = np.moveaxis(grid[..., agent], 1 + agent, 1)
    return OutcomeTable(outcomes)
