"""Measures a lie's gain on drawn coins, where there are too many coins to try them all."""

from math import sqrt

import numpy as np

from layerbid.agents.search.lie import Lie
from layerbid.arrays import Floats
from layerbid.experiments.audit.scope import Scope
from layerbid.mechanisms.base import SEEDS

# Where the mean is the verdict, a lie is measured on many coins, and then on still more.
DECIDING_COINS, CONFIRMING_COINS = 2_048, 16_384
# A mean gain must stand clear by so many standard errors to be tested again, and to convict.
SUSPICIOUS, CONVICTING = 2, 6


def on_fresh_coins(
    scope: Scope, lie: Lie, rng: np.random.Generator, draws: int
) -> tuple[Lie, Floats]:
    """Return the lie as a mean over so many new coins, and its gain on each of them."""
    coins = {"kind": "expectation", "split": None, "seed": int(rng.integers(SEEDS)), "draws": draws}
    lie, [agent] = lie.model_copy(update=coins), lie.members
    game = scope.game(lie.market, np.array(lie.values), lie.plays()[0].coins)
    paired = game.what_if(agent, [lie.values[agent], lie.bids[agent]]).utility.astype(float)
    gains = np.asarray(paired[:, 1] - paired[:, 0])
    return lie.model_copy(update={"gain": float(gains.mean())}), gains


def stands_clear(gains: Floats, tolerance: float, errors: int) -> bool:
    """Say whether the mean gain passes the tolerance by so many standard errors."""
    return bool(gains.mean() - errors * gains.std(ddof=1) / sqrt(len(gains)) > tolerance)
