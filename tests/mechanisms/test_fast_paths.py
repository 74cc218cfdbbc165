from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from layerbid import Link, make_mechanism
from layerbid.agents.search.lie import with_bids
from layerbid.experiments.audit.ablation import VARIANTS
from layerbid.mechanisms.checks import whole_array
from layerbid.mechanisms.deviations import Deviations
from layerbid.mechanisms.names import BUILT_IN
from tests.mechanisms.weighted import weighted
from tests.support import capacities, generated, markets, max_flow, profiles

EVERY_FORM = [*BUILT_IN, *(variant.name for variant in VARIANTS)]
WEIGHTS = (1, 2, 3, 5, 1000)
# Ties, usual bids, and both sides of the limits of float64 and int64.
LARGEST_BIDS = st.sampled_from([1, 3, 40, 40, 10**6, 10**15, 2**63 - 1, 10**30])


@pytest.mark.parametrize("name", EVERY_FORM)
@settings(max_examples=40)
@given(
    market=weighted(markets() | generated("mesh", "tree"), WEIGHTS),
    top=LARGEST_BIDS,
    seed=st.integers(0, 999),
)
def test_batches_equal_the_plain_form(name, market, top, seed):
    rng = np.random.default_rng(seed)
    shape = 4, len(market.agents)
    steps = min(top, 40)
    # Large bids that are nearly in small ratios make near ties.
    bids = rng.integers(steps + 1, size=shape).astype(object) * (top // steps)
    bids = np.maximum(0, bids - rng.integers(1 + (top > 40), size=shape))
    splits = rng.integers(2, size=shape)
    fast, plain = make_mechanism(name, market), make_mechanism(name, market.plain())

    layers, payments = fast.run_batch(bids, split=splits)
    for row in range(len(bids)):
        outcome = plain.run(bids[row], split=splits[row])
        assert tuple(layers[row]) == outcome.layers
        exact = zip(payments[row].tolist(), outcome.payments, strict=True)
        error = max(abs(Fraction(ours) - theirs) for ours, theirs in exact)
        assert error <= (2e-9 if payments.dtype == float else 0)

    agent = int(rng.integers(shape[1]))
    alone = fast.evaluate(bids, splits, range(agent, agent + 1))
    assert alone[0][:, 0].tolist() == layers[:, agent].tolist()
    assert alone[1][:, 0].tolist() == payments[:, agent].tolist()


@pytest.mark.parametrize("name", EVERY_FORM)
@settings(max_examples=12)
@given(
    market=weighted(markets() | generated("contested"), WEIGHTS),
    top=LARGEST_BIDS,
    seed=st.integers(0, 999),
)
def test_deviations_equal_their_auctions_one_by_one(name, market, top, seed):
    rng, count = np.random.default_rng(seed), len(market.agents)
    groups = np.array([rng.permutation(count)[: 1 + seed % 3] for _ in range(2)])
    profiles, splits = rng.integers(9, size=(2, count)), rng.integers(2, size=(2, count))
    steps = rng.integers(12, size=(2, 2, 4, groups.shape[1]))
    bids = whole_array(steps.astype(object) * max(1, top // 12), "bids")
    deviations = Deviations(profiles, splits, groups, bids)

    layers, payments = make_mechanism(name, market).evaluate_deviations(deviations)
    exact = make_mechanism(name, market)
    for group, profile, turn in np.ndindex(bids.shape[:3]):
        members, cell = groups[group].tolist(), (group, profile, turn)
        outcome = exact.run(
            with_bids(profiles[profile], members, bids[cell]), split=splits[profile]
        )
        assert layers[cell].tolist() == [outcome.layers[agent] for agent in members]
        for paid, agent in zip(payments[cell].tolist(), members, strict=True):
            assert abs(Fraction(paid) - outcome.payments[agent]) <= 2e-9


@pytest.mark.parametrize("name", BUILT_IN)
@settings(max_examples=25)
@given(market=markets() | generated("contested", "mesh"), data=st.data())
def test_flows_fit_and_deliver(name, market, data):
    unit = data.draw(st.sampled_from([1, 10**10, Fraction(1, 100)]))
    links = tuple(link._replace(capacity=link.capacity * unit) for link in market.links)
    market = replace(market, links=links, layers=tuple(size * unit for size in market.layers))
    outcome = make_mechanism(name, market).run(data.draw(profiles(market, 9)), seed=1)

    available = capacities(market)
    for arc in {arc for flow in outcome.flows.values() for arc in flow}:
        assert 0 < sum(flow.get(arc, 0) for flow in outcome.flows.values()) <= available[arc]
    assert list(outcome.flows) == list(range(1, max(outcome.layers) + 1))
    for agent, won in zip(market.agents, outcome.layers, strict=True):
        for k in range(1, won + 1):
            assert max_flow(outcome.flows[k], market.source, agent.node) >= market.layers[k - 1]


@settings(max_examples=10)
@given(generated("mesh"))
def test_capacities_beyond_64_bits(market):
    sliver = Link("far", "away", Fraction(1, 10**25))
    wide = replace(market, links=(*market.links, sliver))
    assert wide.network.capacity.dtype == object
    bids = [[agent.value for agent in market.agents]]
    for name in ("vcg-approx", "vcg-exact"):
        assert np.array_equal(*(make_mechanism(name, m).run_batch(bids) for m in (market, wide)))


@pytest.mark.parametrize("name", BUILT_IN)
@settings(max_examples=15)
@given(market=weighted(markets() | generated("contested"), WEIGHTS), data=st.data())
def test_one_agents_outcome_is_its_part_of_the_whole(name, market, data):
    bids, split = (tuple(data.draw(profiles(market, top))) for top in (6, 1))
    auction, prepared = make_mechanism(name, market), make_mechanism(name, market)
    prepared.prepare()
    alone = [prepared.decide_for(agent, bids, split) for agent in range(len(bids))]
    assert alone == list(zip(*auction.decide(bids, split), strict=True))
