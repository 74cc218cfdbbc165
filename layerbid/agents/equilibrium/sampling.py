"""Expectations from drawn rivals, for games whose outcome table is too large."""

import numpy as np

from layerbid.agents.equilibrium.bayesian_game import ROUNDING, BayesianGame, Prospects
from layerbid.arrays import Floats, Ints
from layerbid.mechanisms.base import draw_coins
from layerbid.mechanisms.deviations import Deviations

MOST_DOUBLINGS = 3


def multiples_for(utilities: Floats) -> Ints:
    """Return each agent's multiple of the usual draws. One who seldom wins needs more of them."""
    ratios = np.maximum(utilities.max(), ROUNDING) / np.maximum(utilities, ROUNDING)
    doublings: Ints = np.minimum(np.log2(ratios) // 2, MOST_DOUBLINGS).astype(np.int64)
    return 2**doublings


def sampled_prospects(
    game: BayesianGame, strategies: Floats, draws: int | Ints, rng: np.random.Generator
) -> Prospects:
    """Estimate the prospects without bias, from one number of draws or one for each agent.

    All of an agent's bids meet the same rivals and the same coins.
    """
    agents, _, bids = game.shape
    counts = np.broadcast_to(draws, agents)
    means = np.empty((2, agents, bids))
    for count in np.unique(counts).tolist():
        drawn, coins = _draw(game, strategies, count, rng)
        for agent in np.flatnonzero(counts == count).tolist():
            every_bid = Deviations(drawn, coins, np.array([[agent]]), np.arange(bids)[:, None])
            outcome = game.auction.evaluate_deviations(every_bid)
            means[:, agent] = np.array(outcome, dtype=float).reshape(2, count, bids).mean(axis=1)
    return Prospects(*means)


def _draw(
    game: BayesianGame, strategies: Floats, draws: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Draw profiles of bids from the strategies, and coins for each."""
    auction = game.auction
    agents = len(strategies)
    # A Latin hypercube: each agent's bids come in very nearly their true proportions.
    strata = rng.permuted(np.tile(np.arange(draws), (agents, 1)), axis=1)
    quantiles = (strata + rng.random(strata.shape)) / draws
    cumulative = game.marginals(strategies).cumsum(axis=1)
    drawn = [
        np.searchsorted(own, at * own[-1]) for own, at in zip(cumulative, quantiles, strict=True)
    ]
    return np.stack(drawn, axis=1), draw_coins(auction, rng, draws)
