"""`alg6-critical` against brute force over the allocation of `alg6-printed`."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from layerbid import generate_market, make_mechanism
from layerbid.mechanisms import algorithm6_steps
from tests.mechanisms.weighted import weighted, worth
from tests.support import generated, markets, profiles, star

READINGS = st.fixed_dictionaries({"score_gain": st.booleans(), "one_round": st.booleans()})
MARKETS = weighted(
    markets()
    | generated("contested")
    | st.lists(st.integers(1, 6), min_size=2, max_size=6).map(lambda reaches: star(*reaches))
)


def printed_layers(printed, bids, split, agent, own_bids):
    trials = np.array([[*bids[:agent], own, *bids[agent + 1 :]] for own in own_bids], object)
    return printed.run_batch(trials, split=split)[0][:, agent]


def by_brute_force(printed, bids, split, agent, withholding):
    # Above all weights times all bids, the agent decides every pick and can pay any target alone.
    x = printed_layers(
        printed, bids, split, agent, range(sum(printed.market.weights) * sum(bids) + 2)
    )
    y = np.minimum.accumulate(x[::-1])[::-1] if withholding else x
    got = worth(printed.market, y)
    return y[bids[agent]], bids[agent] * got[bids[agent]] - got[: bids[agent]].sum()


@settings(max_examples=60)
@given(market=MARKETS, reading=READINGS, top=st.sampled_from([1, 3, 12]), data=st.data())
def test_it_equals_brute_force_under_every_option(market, reading, top, data):
    bids, split = (data.draw(profiles(market, most)) for most in (top, 1))
    printed = make_mechanism("alg6-printed", market, **reading)
    for withholding, critical_bids in product((True, False), repeat=2):
        found = (by_brute_force(printed, bids, split, i, withholding) for i in range(len(bids)))
        layers, payments = zip(*found, strict=True)
        payments = payments if critical_bids else printed.run(bids, split=split).payments
        repairs = {"withholding": withholding, "critical_bids": critical_bids}
        auction = make_mechanism("alg6-critical", market, **reading, **repairs)
        outcome = auction.run(bids, split=split)
        assert (outcome.layers, outcome.payments) == (layers, payments)
        batch = auction.run_batch([bids], split=split)
        assert tuple(batch[0][0]) == layers
        assert batch[1][0].tolist() == pytest.approx(payments)


@settings(max_examples=40)
@given(market=MARKETS, top=st.sampled_from([10**6, 10**12, 10**30]), seed=st.integers(0, 999))
def test_with_huge_bids_each_step_is_where_the_printed_layers_change(market, top, seed):
    rng, count = np.random.default_rng(seed), len(market.agents)
    bids = [int(x) * (top // 20) + int(rng.integers(3)) for x in rng.integers(21, size=count)]
    split, agent = rng.integers(2, size=count).tolist(), seed % count
    steps = make_mechanism("alg6-critical", market).steps(agent, bids, split)
    ends = [step.bid for step in steps[1:]] + [steps[-1].bid + 1000 * top]
    printed = make_mechanism("alg6-printed", market)
    for (start, layers), end in zip(steps, ends, strict=True):
        tried = start, (start + end) // 2, end - 1
        assert set(printed_layers(printed, bids, split, agent, tried)) == {layers}


def test_huge_bids_take_about_as_many_trials_as_small_ones(monkeypatch):
    trials, real = [], algorithm6_steps.amounts_asked
    monkeypatch.setattr(algorithm6_steps, "amounts_asked", lambda *x: trials.append(x) or real(*x))
    counts = []
    for top in (20, 10**12):
        for seed in range(5):
            bids = np.random.default_rng(seed).random(10) * top + 1
            make_mechanism("alg6-critical", generate_market(seed=seed)).run(bids // 1, seed=seed)
        counts.append(len(trials) - sum(counts))
    assert 0 < counts[1] < 2 * counts[0]
