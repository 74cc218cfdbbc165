import json
from fractions import Fraction

import pytest

from layerbid import Agent, InputError, Link, Market, make_mechanism
from layerbid.mechanisms.names import BUILT_IN
from tests.support import DATA, example, star

RUNS = [
    pytest.param(name.removesuffix(".json"), run, id=f"{name}-{run['mechanism']}-{index}")
    for name, case in json.loads((DATA / "expected.json").read_text()).items()
    for index, run in enumerate(case["runs"])
]


@pytest.mark.parametrize(("name", "run"), RUNS)
def test_expected_outcome(name, run):
    expected = run["layers"], [Fraction(payment) for payment in run["payments"]]
    for market in (example(name), example(name).plain()):
        auction = make_mechanism(run["mechanism"], market)
        outcome = auction.run(run["bids"], split=run.get("split"))
        assert (list(outcome.layers), list(outcome.payments)) == expected
        assert {type(payment) for payment in outcome.payments} <= {int, Fraction}
        batch = auction.run_batch([run["bids"]], split=run.get("split"))
        assert tuple(array[0].tolist() for array in batch) == expected


@pytest.mark.parametrize("name", BUILT_IN)
def test_degenerate_markets(name):
    name += ":price=0" * (name == "flat-price")
    lonely = make_mechanism(name, star(2)).run([3], split=[0])
    assert (lonely.layers, lonely.payments) == ((2,), (6 if name == "pay-as-bid" else 0,))

    zeros = make_mechanism(name, star(1, 2)).run([0, 0], split=[1, 1])
    assert (zeros.layers, zeros.payments) == ((1, 2), (0, 0))

    cut_off = Market("s", (1,), (Link("t", "s", 5),), (Agent("a", "t"),))
    outcome = make_mechanism(name, cut_off).run([9], seed=0)
    assert (outcome.layers, outcome.payments, outcome.flows) == ((0,), (0,), {})


def test_sampled_prices_by_hand():
    # c's side sets the prices (3, 5) for a, and a's sets (4, 4) for b and c.
    outcome = make_mechanism("sampled-prices", star(2, 1, 2)).run([4, 3, 5], split=[0, 1, 1])
    assert (outcome.layers, outcome.payments) == ((1, 0, 2), (3, 0, 8))


def test_a_seed_draws_the_split():
    auction = make_mechanism("alg6-repaired", star(1, 2, 1, 2, 1, 2, 1, 2))
    bids = [3, 1, 4, 1, 5, 9, 2, 6]
    assert auction.run(bids, seed=0) == auction.run(bids, seed=0)
    assert auction.run(bids, seed=0).split != auction.run(bids, seed=1).split
    assert tuple(auction.run_batch([bids], seed=0)[0][0]) == auction.run(bids, seed=0).layers


@pytest.mark.parametrize(
    ("bids", "split", "message"),
    [
        ([1], None, "expected 2 bids"),
        ([1, -1], None, "negative"),
        ([1, 1.5], None, "not a whole number"),
        ([1, None], None, "not a number"),
        ([1, 1], [0, 2], "a 0 or a 1 for each"),
        ([1, 1], [0], "a 0 or a 1 for each"),
    ],
)
def test_bad_bids_and_splits(bids, split, message):
    auction = make_mechanism("alg6-printed", star(1, 2))
    with pytest.raises(InputError, match=message):
        auction.run(bids, split=split)
    with pytest.raises(InputError, match=message):
        auction.run_batch([bids], split=split)
