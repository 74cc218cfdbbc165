"""The checks on money for an audit in expectation, where only a mean over the coins can fail."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from layerbid.arrays import Floats, stream
from layerbid.envs.payoffs import Payoffs
from layerbid.experiments.audit.sampled_gains import CONVICTING, SUSPICIOUS, stands_clear
from layerbid.experiments.audit.scope import Scope
from layerbid.markets.market import Market
from layerbid.mechanisms.coins import coins_to_try

# A profile is first run on a few coins, and on many only if it still looks at fault.
ROUNDS = ((128, SUSPICIOUS), (8_192, CONVICTING))
# By how much each of some outcomes misses a check. It is 0 or less where the check holds.
Shortfall = Callable[[Payoffs], Floats]


class MeanFault(NamedTuple):
    """Outcomes that fail a check on average, with a row for each fall of the coins."""

    outcome: Payoffs
    coins: str
    """Which coins those are, in words."""


def fails_on_average(
    scope: Scope, market: Market, bids: list[int], shortfall: Shortfall, tolerance: float
) -> MeanFault | None:
    """Run truthful bids on all coins or on many, and say whether the mean misses the check."""
    auction = scope.spec.build(market)
    for draws, errors in ROUNDS:
        rng = stream(scope.population.seed, "checks on average", draws)
        coins, complete = coins_to_try(auction, rng, draws)
        game = scope.game(market, np.array(bids), coins)
        outcome = Payoffs(*(array.astype(float) for array in game.outcome()))
        if complete:
            fails = shortfall(outcome).mean() > tolerance
            return MeanFault(outcome, f"all {len(coins):,} splits") if fails else None
        if not stands_clear(shortfall(outcome), tolerance, errors):
            return None
    return MeanFault(outcome, f"{len(coins):,} drawn coins")
