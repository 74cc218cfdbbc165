"""Layers of unequal worth: known answers, truthfulness, and the limits of machine numbers."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from layerbid import generate_market, limits, make_mechanism, prove
from layerbid.mechanisms.names import BUILT_IN
from tests.support import enumerated, example, markets, profiles, star

MANIPULABLE = ["alg2-printed", "alg6-printed", "vcg-approx", "pay-as-bid"]
TRUTHFUL = [name for name in BUILT_IN if name not in MANIPULABLE]


@pytest.mark.parametrize(
    ("name", "weights", "layers", "payments"),
    [
        ("pay-as-bid", (3, 1), (2, 1, 2), (16, 9, 20)),
        ("flat-price:price=4", (3, 1), (2, 0, 2), (16, 0, 16)),
        # b and c set the prices (3, 5) for a, and a sets (4, 4) for them.
        ("sampled-prices", (3, 1), (1, 0, 2), (9, 0, 16)),
        # b and c could pay 3 × 7 = 21, which a cannot. They share a's 16 over a weight of 7.
        ("alg6-repaired", (3, 1), (0, 1, 2), (0, Fraction(48, 7), Fraction(64, 7))),
        # a is asked for 11 + 10, can pay only 4 for layer 2, and so fails at layer 1. b and c are
        # asked for 8 + 8, of which layer 2 passes 3 down.
        ("alg6-printed:floor=false", (3, 1), (0, 1, 2), (0, Fraction(11, 2), Fraction(21, 2))),
        # Here layer 1 is asked for 10 and 8, which neither side can pay.
        ("alg6-printed:floor=false", (1, 3), (0, 0, 0), (0, 0, 0)),
    ],
)
def test_known_answers(name, weights, layers, payments):
    auction = make_mechanism(name, replace(star(2, 1, 2), weights=weights))
    outcome = auction.run([4, 3, 5], split=[0, 1, 1])
    assert (outcome.layers, outcome.payments) == (layers, payments)


@pytest.mark.parametrize("name", [*MANIPULABLE, "alg6-printed:resolve=true", "alg6-repaired"])
@settings(max_examples=15)
@given(market=markets(), data=st.data())
def test_weights_of_three_are_bids_three_times_as_high(name, market, data):
    bids, split = (data.draw(profiles(market, top)) for top in (9, 1))
    heavy = make_mechanism(name, replace(market, weights=(3,) * len(market.layers)))
    tripled = make_mechanism(name, market).run([3 * bid for bid in bids], split=split)
    assert heavy.run(bids, split=split) == tripled


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("order", [1, -1])
def test_the_truthful_stay_truthful(name, order):
    lies = 0
    for market in map(example, ("not-monotone", "diamond", "shifted-revenue")):
        weights = (7, 3, 2, 1, 1, 1)[: len(market.layers)][::order]
        tally = enumerated(name, replace(market, weights=weights), 11)
        lies += tally.profiles_with_lie
    assert bool(lies) == (name in MANIPULABLE)


@pytest.mark.parametrize("name", TRUTHFUL)
@pytest.mark.parametrize("weights", [(4, 1), (1, 4)])
def test_the_plain_forms_can_be_traced(name, weights):
    # Here the search for critical bids interpolates, which a trace cannot follow.
    trace = (name, weights) != ("alg6-critical", (4, 1))
    assert prove(name, replace(example("chain"), weights=weights), trace=trace).verdict == "proved"


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_largest_weights_and_the_largest_compiled_bids_do_not_overflow(name):
    weights = (limits.WEIGHT, 1, limits.WEIGHT - 1)
    market = replace(generate_market("contested", seed=1, layers=3), weights=weights)
    auction, shape = make_mechanism(name, market), (3, len(market.agents))
    top = next(x for x in 2 ** np.arange(62, 0, -1) if auction._is_small(np.array([x]), 0))
    rng = np.random.default_rng(0)
    bids, splits = top - rng.integers(top // 2, size=shape), rng.integers(2, size=shape)
    for row, split, *batch in zip(
        bids, splits, *auction.run_batch(bids, split=splits), strict=True
    ):
        outcome = auction.run(row, split=split)
        assert outcome.layers == tuple(batch[0])
        assert batch[1].tolist() == pytest.approx(outcome.payments, abs=1e-8, rel=0)
