"""Whether a lie pays on average over the coins, for an agent who bids before they fall."""

from math import sqrt

import numpy as np

from layerbid.agents.search.curves import Curves
from layerbid.agents.search.lie import Lie, drawn_coins, stronger, with_bids
from layerbid.arrays import Floats, Ints, stream
from layerbid.envs.game import Game
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.tally import Tally
from layerbid.experiments.statistics import Estimate, mean_of
from layerbid.files.documents import Document
from layerbid.mechanisms.base import SEEDS
from layerbid.mechanisms.coins import Coins, all_splits
from layerbid.network.market import Market

MOST_BIDS = 401
SAMPLED_AGENTS = 10
MEASURING_COINS = 512
# Where the mean is the verdict: more coins for fewer agents, and a last test on still more coins.
CHOOSING_FACTOR, DECIDING_AGENTS = 4, 3
DECIDING_COINS, CONFIRMING_COINS = 2_048, 16_384
# Standard errors by which a mean gain must stand clear, to be tested again and to convict.
SUSPICIOUS, CONVICTING = 2, 6


class Expected(Document):
    tally: Tally
    sampled_gain: Estimate | None = None


def is_exact(scope: Scope) -> bool:
    """Whether the coins are a split, among few enough agents to run every one."""
    auctions = 2**scope.agents * scope.agents * len(_bids(scope))
    return not scope.draws and auctions <= scope.budgets.averaged_auctions


def search_in_expectation(
    scope: Scope, market: Market, index: int, values: Ints, decides: bool
) -> Expected:
    if is_exact(scope):
        return _exactly(scope, market, index, values)
    return _by_sampling(scope, market, index, values, decides)


def _bids(scope: Scope) -> Ints:
    points = min(MOST_BIDS, scope.max_bid + 1)
    return np.array([scope.max_bid * point // max(1, points - 1) for point in range(points)])


def _game(scope: Scope, market: Market, values: Ints | list[int], coins: Coins) -> Game:
    return scope.game(market, np.tile(values, (len(coins), 1)), coins)


def _best_lie(
    scope: Scope, game: Game, agent: int, index: int, *, at_any_value: bool
) -> tuple[Lie | None, float, int]:
    """By the mean over the game's episodes; also the largest gain, and the bids tried."""
    values = game.values[0].tolist()
    bids = np.union1d(_bids(scope), [values[agent]])
    layers, payments, _ = game.what_if(agent, bids)
    tolerance = game.auction.tolerance(scope.max_bid, scope.tolerance)
    curves = Curves(bids[None], layers.sum(axis=0)[None], payments.sum(axis=0)[None])
    gains = curves.read(tolerance).gains[0].astype(float) / game.size
    at_own = int(np.searchsorted(bids, values[agent]))
    at = int(gains.argmax()) if at_any_value and gains[at_own] <= tolerance else at_own
    if gains[at] <= tolerance:
        return None, 0.0, layers.size
    truthful = with_bids(values, [agent], [bids[at]])
    lie = Lie(
        kind="expectation",
        market=game.market,
        members=[agent],
        values=truthful,
        bids=with_bids(truthful, [agent], [curves.best_bid(0, int(bids[at]), tolerance)]),
        split=None,
        gain=gains[at],
        drawn=at == at_own,
        origin=scope.population.place(index),
    )
    return lie, float(gains.max() if at_any_value else gains[at]), layers.size


def _exactly(scope: Scope, market: Market, index: int, values: Ints) -> Expected:
    game = _game(scope, market, values, scope.seeded(all_splits(len(values)), "means", index))
    tally = Tally(profiles=1, partial=int(scope.max_bid >= MOST_BIDS))
    for agent in range(len(values)):
        lie, largest, tried = _best_lie(scope, game, agent, index, at_any_value=True)
        tally.add(Tally(lie=lie, largest_gain=largest, bids_tried=tried))
    return Expected(tally=tally)


def _by_sampling(scope: Scope, market: Market, index: int, values: Ints, decides: bool) -> Expected:
    """Choose the likeliest lie on some coins and measure it on fresh ones, paired with the truth.

    `largest_gain` is from the choosing coins, so it can also choose between profiles without
    biasing the measurement.
    """
    rng = stream(scope.population.seed, "expectation", index, *values[:8].tolist())

    def coins(count: int) -> tuple[int, Coins]:
        seed = int(rng.integers(SEEDS))
        return seed, drawn_coins(seed, count, len(values))

    def gains(lie: Lie, drawn: Coins) -> Floats:
        game, [agent] = _game(scope, market, lie.values, drawn), lie.members
        paired = game.what_if(agent, [lie.values[agent], lie.bids[agent]]).utility.astype(float)
        tally.bids_tried += paired.size
        return np.asarray(paired[:, 1] - paired[:, 0])

    count = scope.budgets.choosing_coins * (CHOOSING_FACTOR if decides else 1)
    choosing = _game(scope, market, values, coins(count)[1])
    tally, candidates = Tally(profiles=1, partial=int(not decides)), []
    served = [agent for agent in rng.permutation(len(values)).tolist() if market.reach[agent]]
    for agent in served[: DECIDING_AGENTS if decides else SAMPLED_AGENTS]:
        lie, largest, tried = _best_lie(scope, choosing, agent, index, at_any_value=decides)
        tally.add(Tally(largest_gain=largest, bids_tried=tried))
        candidates += [lie] if lie else []
    candidates.sort(key=lambda lie: -lie.gain)

    estimates, tolerance = [], choosing.auction.tolerance(scope.max_bid, scope.tolerance)
    for lie in candidates[: None if decides else 1]:
        sample = gains(lie, coins(DECIDING_COINS if decides else MEASURING_COINS)[1])
        if decides and not tally.lie and _stands_clear(sample, tolerance, SUSPICIOUS):
            seed, drawn = coins(CONFIRMING_COINS)
            sample = gains(lie, drawn)
            if _stands_clear(sample, tolerance, CONVICTING):
                found = {"seed": seed, "draws": len(drawn), "gain": float(sample.mean())}
                tally.lie = stronger(tally.lie, lie.model_copy(update=found))
        estimates.append(mean_of(sample))
    return Expected(tally=tally, sampled_gain=next(iter(estimates), Estimate(mean=0)))


def _stands_clear(gains: Floats, tolerance: float, errors: int) -> bool:
    return bool(gains.mean() - errors * gains.std(ddof=1) / sqrt(len(gains)) > tolerance)
