from dataclasses import replace
from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import layerbid
from layerbid import make_mechanism
from layerbid.mechanisms.algorithm1 import Algorithm1
from layerbid.mechanisms.plan import Plan
from layerbid.network.routing import flows
from tests.mechanisms.weighted import weighted, worth
from tests.support import generated, markets, max_flow, profiles

some_markets = weighted(markets() | generated("mesh", "contested", "tree", nodes=9, agents=5))


def unplanned(market, bids, score_gain=False, one_round=False):
    """Algorithm 1 from scratch: every max-flow in every round, and nothing remembered."""
    network = market.network
    residual, held = network.capacity.tolist(), [0] * len(bids)
    while True:
        arcs = dict(zip(network.arcs, residual, strict=True))
        rates = [max_flow(arcs, 0, node) for node in network.receivers]
        sets = {
            k: [
                i for i, own in enumerate(held) if own < k and sum(network.sizes[own:k]) <= rates[i]
            ]
            for k in range(1, len(network.sizes) + 1)
        }
        scores = [
            (sum(sum(market.weights[score_gain * held[i] : k]) * bids[i] for i in members), k)
            for k, members in sets.items()
            if members
        ]
        if not scores:
            return tuple(held)
        _, k = max(scores)
        [base] = {held[i] for i in sets[k]}
        sinks = [network.receivers[i] for i in sets[k]]
        used = flows.route(
            network.node_count, network.arcs, residual, sinks, sum(network.sizes[base:k])
        )
        residual = [room - taken for room, taken in zip(residual, used, strict=True)]
        held = [k if i in sets[k] else own for i, own in enumerate(held)]
        if one_round:
            return tuple(held)


@given(some_markets, st.booleans(), st.booleans(), st.data())
def test_planned_equals_unplanned(market, score_gain, one_round, data):
    plans = Plan(market.network), Plan(market.plain().network)
    for _ in range(3):
        bids = data.draw(profiles(market, 6))
        expected = unplanned(market, bids, score_gain, one_round)
        for plan in plans:
            algorithm1 = Algorithm1(plan, score_gain, one_round, market.weights)
            assert algorithm1.allocate(bids).layers == expected


@given(some_markets.filter(lambda market: len(market.agents) > 1), st.data())
def test_a_run_without_an_agent_is_a_run_on_the_smaller_market(market, data):
    bids = data.draw(profiles(market, 9))
    without = (
        Algorithm1(Plan(market.network), weights=market.weights).allocate_without(0, bids).layers
    )
    assert without == (0, *unplanned(replace(market, agents=market.agents[1:]), bids[1:]))


@given(some_markets, st.booleans(), st.data())
def test_critical_bids_follow_their_definition(market, withholding, data):
    bids = data.draw(profiles(market, 5))
    algorithm1 = Algorithm1(Plan(market.network), weights=market.weights)
    # No score can be overtaken later than this.
    top = sum(market.weights) * sum(bids) + 2
    x = [algorithm1.allocate([z, *bids[1:]]).layers[0] for z in range(top + 1)]
    y = [min(x[z:]) for z in range(top + 1)] if withholding else x
    outcome = make_mechanism("alg2-repaired", market, withholding=withholding).run(bids)
    got = worth(market, y)
    assert outcome.layers[0] == y[bids[0]]
    assert outcome.payments[0] == bids[0] * got[bids[0]] - sum(got[: bids[0]])


def test_a_bounded_cache_changes_nothing():
    bids = 2 ** np.random.default_rng(0).integers(8, size=(200, 10))
    for name, seed in product(("vcg-approx", "alg2-repaired", "alg6-printed"), (0, 2)):
        free, tight = (layerbid.generate_market(seed=seed) for _ in range(2))
        tight.remember(Plan).state_limit, tight.remember(Plan).residual_limit = 3, 1
        batches = [make_mechanism(name, market).run_batch(bids, seed=0) for market in (free, tight)]
        assert np.array_equal(*batches)
        tight.remember(Plan).trim()
        assert len(tight.remember(Plan)) <= 3 < len(free.remember(Plan))
