"""Exponential weights on sampled utilities, for games whose outcome table is too large."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy.special import softmax

from layerbid.agents.equilibrium.bayesian_game import LEAST_LOGIT, BayesianGame, without_traces
from layerbid.agents.equilibrium.sampling import multiples_for, sampled_prospects
from layerbid.arrays import Floats, Ints

STAGE = 40
FEWEST_DRAWS = 16
MOST_DRAWS = 256
# The rate is in units of the agent's own utility, since its loss is measured against that.
RATE = 30.0
# An agent's steps grow once its regret is below this share of its utility. Its rare mistakes cost
# it little, but a rival may earn most of its utility from them, so they decide that rival's gap.
SETTLED = 0.01
FLOOR = 1e-4
TRACE = 1e-3


def draws_in(stage: int) -> int:
    """Return the draws for one iteration. Rough steps come first, and precise ones if needed."""
    return min(FEWEST_DRAWS << stage, MOST_DRAWS)


def sampled_stages(
    game: BayesianGame, start: Floats, iterations: int, rng: np.random.Generator
) -> Iterator[tuple[int, list[Floats], Ints]]:
    """Improve the strategies, and yield after each stage of `STAGE` iterations.

    It yields the iterations so far, two candidates, and how many times the usual draws each agent
    needs. The candidates are the latest strategies and their average over time, which is the better
    one if play goes in circles.
    """
    logits = np.log(start)
    average = start
    recent = None
    multiples = np.ones(len(start), dtype=np.int64)
    for done in count(1):
        stage = (done - 1) // STAGE
        strategies = softmax(logits, axis=-1)
        draws = draws_in(stage) * multiples
        utilities = game.utilities(sampled_prospects(game, strategies, draws, rng))
        best = (utilities.max(axis=-1) * game.priors).sum(axis=-1)
        now = np.array([np.abs(best), best - game.expected(strategies, utilities)])
        recent = now if recent is None else 0.8 * recent + 0.2 * now
        utility, regret = recent
        floor = FLOOR * (np.abs(utilities).max() or 1.0)
        rates = RATE / (1 + stage) / np.maximum(np.minimum(utility, regret / SETTLED), floor)
        logits = logits + rates[:, None, None] * utilities
        logits = np.maximum(logits - logits.max(axis=-1, keepdims=True), LEAST_LOGIT)
        average = average + 4 / (done + 3) * (strategies - average)
        if done % STAGE == 0 or done == iterations:
            multiples = multiples_for(utility)
            plays = (softmax(logits, axis=-1), average)
            yield done, [without_traces(x, TRACE) for x in plays], multiples
        if done == iterations:
            return
