"""What each agent could still gain against a profile of strategies: exactly, or on fresh draws."""

import numpy as np

from layerbid.agents.equilibrium.bayesian_game import ROUNDING, BayesianGame, Prospects, relative
from layerbid.agents.equilibrium.exact_prospects import ExactProspects
from layerbid.agents.equilibrium.sampling import sampled_prospects
from layerbid.arrays import Floats, Ints
from layerbid.experiments.equilibrium.results import Measured
from layerbid.experiments.statistics import Estimate, mean_of

BATCHES = 20


def measure_exactly(game: BayesianGame, table: ExactProspects, strategies: Floats) -> Measured:
    prospects = table.prospects(game.marginals(strategies))
    utilities = game.utilities(prospects)
    own = game.expected(strategies, utilities)
    gains = game.expected(game.best_responses(utilities), utilities) - own
    step = game.step
    revenue = step * float((game.marginals(strategies) * prospects.payments).sum())
    return Measured(
        relative_loss=Estimate(mean=game.relative_loss(strategies, utilities)),
        remaining_gain=[Estimate(mean=step * gain) for gain in _cleared(gains)],
        utility=(step * own).tolist(),
        revenue=Estimate(mean=revenue),
        welfare=Estimate(mean=revenue + step * own.sum()),
    )


def measure_on_draws(
    game: BayesianGame, strategies: Floats, draws: int | Ints, rng: np.random.Generator
) -> Measured:
    """Measure the strategies on independent batches of draws.

    The true best response is unknown, so the gain is bracketed. A response that is chosen on the
    same draws that score it looks too good, and gives the estimate and the interval's upper end.
    One that is chosen on the other batches can only be too poor, and gives the lower end.
    """
    batches = [sampled_prospects(game, strategies, draws // BATCHES, rng) for _ in range(BATCHES)]
    total = np.sum(batches, axis=0)
    response = game.best_responses(game.utilities(Prospects(*total / BATCHES)))
    rows = []
    for batch in batches:
        rest = game.utilities(Prospects(*(total - np.array(batch)) / (BATCHES - 1)))
        plays = strategies, response, game.best_responses(rest)
        rows.append([game.expected(play, game.utilities(batch)) for play in plays])
    own, best, held_out = game.step * np.swapaxes(rows, 0, 1)

    gains, _, highs = _cleared(_intervals(best - own))
    lows = np.minimum(_cleared(_intervals(held_out - own)[1]), gains)
    bests, least, most = _intervals(best)
    nearest_zero = np.clip(0, least, most)
    revenues = np.array([(game.marginals(strategies) * x.payments).sum() for x in batches])
    revenues *= game.step
    loss = float(relative(gains, bests).max())
    return Measured(
        relative_loss=Estimate(
            mean=loss,
            low=min(loss, relative(lows, np.maximum(-least, most)).max()),
            high=max(loss, relative(highs, nearest_zero).max()),
        ),
        remaining_gain=[
            Estimate(mean=gain, low=low, high=high)
            for gain, low, high in zip(gains, lows, highs, strict=True)
        ],
        utility=own.mean(axis=0).tolist(),
        revenue=mean_of(revenues),
        welfare=mean_of(revenues + own.sum(axis=1)),
    )


def _intervals(samples: Floats) -> Floats:
    """Turn samples given as [batch, agent] into a row each of means, low ends and high ends."""
    return np.array([[x.mean, x.low, x.high] for x in map(mean_of, samples.T)], dtype=float).T


def _cleared(gains: Floats) -> Floats:
    return np.where(gains > ROUNDING, gains, 0.0)
