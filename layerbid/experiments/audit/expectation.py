"""Whether a lie pays on average over the splits, for an agent who bids before the coins fall."""

import numpy as np

from layerbid.agents.search.curves import TOLERANCE, Curves
from layerbid.agents.search.lie import Lie, all_splits, stronger, with_bids
from layerbid.arrays import Ints, stream
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.tally import Tally
from layerbid.experiments.statistics import Estimate, mean_of
from layerbid.files.documents import Document
from layerbid.network.market import Market

EXACT_AUCTIONS = {"compiled": 2_000_000, "solver": 100_000, "python": 100_000}
MOST_BIDS = 401
SAMPLED_AGENTS = 10
CHOOSING_SPLITS = {"compiled": 128, "solver": 32, "python": 32}
MEASURING_SPLITS = 512


class Expected(Document):
    tally: Tally
    sampled_gain: Estimate | None = None


def is_exact(scope: Scope) -> bool:
    """Whether there are few enough agents to run every split."""
    auctions = 2**scope.agents * scope.agents * len(_bids(scope))
    return bool(auctions <= EXACT_AUCTIONS[scope.effort])


def search_in_expectation(scope: Scope, market: Market, index: int, values: Ints) -> Expected:
    return (_exactly if is_exact(scope) else _by_sampling)(scope, market, index, values)


def _bids(scope: Scope) -> Ints:
    points = min(MOST_BIDS, scope.max_bid + 1)
    return np.array([scope.max_bid * point // max(1, points - 1) for point in range(points)])


def _exactly(scope: Scope, market: Market, index: int, values: Ints) -> Expected:
    splits = all_splits(len(values))
    game = scope.game(market, np.tile(values, (len(splits), 1)), splits)
    tally = Tally(profiles=1, partial=int(scope.max_bid >= MOST_BIDS))
    for agent, own in enumerate(values.tolist()):
        bids = np.union1d(_bids(scope), [own])
        layers, payments, _ = game.what_if(agent, bids)
        tally.bids_tried += layers.size
        curves = Curves(bids[None], layers.sum(axis=0)[None], payments.sum(axis=0)[None])
        gains = curves.gains()[0].astype(float) / len(splits)
        at_own = int(np.searchsorted(bids, own))
        at = at_own if gains[at_own] > TOLERANCE else int(gains.argmax())
        if gains[at] > TOLERANCE:
            truthful = with_bids(values, [agent], [bids[at]])
            lie = Lie(
                kind="expectation",
                market=market,
                members=[agent],
                values=truthful,
                bids=with_bids(truthful, [agent], [curves.best_bid(0, int(bids[at]))]),
                split=None,
                gain=gains[at],
                drawn=at == at_own,
                origin=scope.place(index),
            )
            tally.lie = stronger(tally.lie, lie)
            tally.largest_gain = max(tally.largest_gain, float(gains.max()))
    return Expected(tally=tally)


def _by_sampling(scope: Scope, market: Market, index: int, values: Ints) -> Expected:
    """Choose the likeliest lie on some splits and measure it on fresh ones, paired with the truth.

    `largest_gain` is from the choosing splits, so it can also choose between profiles without
    biasing the measurement.
    """
    rng = stream(scope.population.seed, "expectation", index, *values[:8].tolist())
    choosing, measuring = (
        scope.game(market, np.tile(values, (count, 1)), rng.integers(2, size=(count, len(values))))
        for count in (CHOOSING_SPLITS[scope.effort], MEASURING_SPLITS)
    )
    tally = Tally(profiles=1, partial=1)
    best = 0.0, 0, int(values[0])
    for agent in rng.permutation(len(values))[:SAMPLED_AGENTS].tolist():
        bids = np.append(values[agent], _bids(scope))
        utility = choosing.what_if(agent, bids).utility.astype(float).mean(axis=0)
        tally.bids_tried += choosing.size * len(bids)
        best = max(best, (float(utility.max() - utility[0]), agent, int(bids[utility.argmax()])))
    tally.largest_gain, agent, bid = best
    paired = measuring.what_if(agent, [values[agent], bid]).utility.astype(float)
    return Expected(tally=tally, sampled_gain=mean_of(paired[:, 1] - paired[:, 0]))
