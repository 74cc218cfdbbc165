"""Exact expectations, from the outcome of every profile of bids."""

from dataclasses import dataclass

import numpy as np

from layerbid.agents.equilibrium.bayesian_game import BayesianGame, Prospects
from layerbid.arrays import Floats
from layerbid.mechanisms.coins import Coins, possible_splits
from layerbid.mechanisms.outcome_table import OutcomeTable, tabulate, too_large


@dataclass(frozen=True)
class ExactProspects:
    """What each bid brings each agent, against any mixture of its rivals' bids."""

    outcomes: Floats
    """The mean over coins, as [agent, quantity or payment, own bid, each rival's bid in turn]."""

    @classmethod
    def of(cls, total: OutcomeTable, falls: int) -> "ExactProspects":
        """Take the mean of a table that was summed over `falls` draws of the coins."""
        seats = [total.seen_by(agent) for agent in range(total.layers.shape[-1])]
        outcomes = np.ascontiguousarray(np.moveaxis(np.array(seats, dtype=float), -1, 2))
        return cls(np.divide(outcomes, falls, out=outcomes))

    def prospects(self, marginals: Floats) -> Prospects:
        means = [
            _averaged(own, np.delete(marginals, agent, axis=0))
            for agent, own in enumerate(self.outcomes)
        ]
        return Prospects(*np.stack(means, axis=1))

    def slopes(self, marginals: Floats) -> Floats:
        """Return how each agent's prospects change with the chance of each bid of each rival.

        The result is indexed as [quantity or payment, agent, bid, rival, the rival's bid].
        """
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
    """Average the table over its last axes, each weighted by one of the marginals."""
    for shares in marginals[::-1]:
        table = (table.reshape(-1, len(shares)) @ shares).reshape(table.shape[:-1])
    return table


def exact_prospects(game: BayesianGame, most_auctions: int) -> ExactProspects | None:
    """Tabulate the game, unless it is too large or the mechanism draws coins of its own."""
    auction = game.auction
    agents = game.shape[0]
    tables = 2**agents if auction.randomised else 1
    if too_large(agents, game.max_bid, tables, most_auctions):
        return None
    splits = possible_splits(auction)
    total = None
    for split in splits:
        if auction.draws:
            return None
        table = tabulate(auction, game.max_bid, Coins.of([split], 0))
        total = total + table if total else table
    return None if auction.draws or not total else ExactProspects.of(total, len(splits))
