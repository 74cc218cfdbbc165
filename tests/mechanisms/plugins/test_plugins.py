import os
import pickle
import random
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

from layerbid import InputError, MechanismError, make_mechanism
from layerbid.markets.market_file import EXAMPLES
from layerbid.mechanisms.registry import resolve
from tests.support import example, star

MARKET = star(1, 2)


class BuiltFromTheMarket:
    def __init__(self, market, fee=1):
        self.market, self.fee = market, fee

    def run(self, bids):
        return self.market.reach, [self.fee] * len(bids)


class Called:
    def __call__(self, market, bids, split):
        return np.array(split), np.array([0.1, 2.0], dtype=np.float32)


def test_classes_options_splits_and_floats():
    assert make_mechanism(BuiltFromTheMarket, MARKET, fee=3).run([1, 1]).payments == (3, 3)
    outcome = make_mechanism(Called, MARKET).run([1, 1], split=[0, 1])
    assert (outcome.layers, outcome.payments) == ((0, 1), (Fraction(1, 10), 2))
    assert outcome.flows == {1: {("s", "b"): 1}}


def test_the_shipped_example():
    _, _, code = (EXAMPLES / "second_price.py").read_text().rpartition('"""')
    assert len(code.splitlines()) <= 15
    outcome = make_mechanism("example:second_price.py:auction", MARKET).run([3, 5])
    assert (outcome.layers, outcome.payments) == ((0, 2), (0, 6))


def test_a_payment_may_be_a_subclass_of_float():
    class Price(float):
        pass

    auction = make_mechanism(lambda market, bids: ([1, 0], [Price(1.5), 0]), MARKET)
    assert auction.run([3, 5]).payments == (1.5, 0)


def changes_bids(market, bids):
    bids.sort()
    return [0, 0], [0, 0]


def changes_market(market, bids):
    market.source = "a"


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda market, bids: 1 / 0, r"raised ZeroDivisionError.*test_plugins.py, line \d+"),
        (lambda market, bids: sys.exit(0), "raised SystemExit"),
        (lambda market, bids: None, r"must return \(layers, payments\)"),
        (lambda market, bids: ([1], [0, 0]), "1 layer counts and 2 payments for 2 agents"),
        (lambda market, bids: ([2, 2], [0, 0]), "agent 'a' 2 layers, but it can receive 1"),
        (lambda market, bids: (["1", 0], [0, 0]), "'1' layers, not a count"),
        (lambda market, bids: ([-1, 0], [0, 0]), "-1 layers, not a count"),
        (lambda market, bids: ([0, 0], [0, float("nan")]), "agent 'b' nan, not a finite number"),
        (lambda market, bids: ([0, 0], [10**400, 0]), "past the limit"),
        (changes_bids, "changed its input"),
        (changes_market, "cannot assign to field 'source'"),
    ],
)
def test_a_broken_plugin_is_named_with_its_bids(function, cause):
    with pytest.raises(MechanismError, match=rf"{function.__name__}, on bids \[5, 3\]: .*{cause}"):
        make_mechanism(function, MARKET).run_batch([[5, 3]])


def test_flows_of_an_allocation_that_cannot_be_routed():
    greedy = make_mechanism(lambda market, bids: (market.reach, bids), example("diamond"))
    with pytest.raises(InputError, match="cannot carry"):
        _ = greedy.run([1, 1, 1]).flows


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("alg2-repared", "did you mean 'alg2-repaired'"),
        ("alg2-repaired:witholding=false", "did you mean 'withholding'"),
        ("alg2-repaired:withholding=0.5", "must be true or false"),
        ("alg2-repaired:withholding", "name=value"),
        ("missing.py:f", "missing.py: cannot be read"),
        ("missing.py", "file.py:function"),
        ("example:second_price.py:nope", "no function or class named 'nope'"),
        ("no_such_module:f", "could not be imported"),
    ],
)
def test_bad_names(name, message):
    with pytest.raises(InputError, match=message):
        make_mechanism(name, MARKET)


def test_a_file_travels_with_its_neighbours(tmp_path):
    (tmp_path / "fees_nearby.py").write_text("FEE = 7")
    (tmp_path / "m.py").write_text(
        "from fees_nearby import FEE\ndef f(market, bids, more): return [0, 0], [FEE, more]"
    )
    sent = pickle.dumps((resolve(f"{tmp_path}/m.py:f:more=2"), MARKET))
    for file in tmp_path.glob("*.py"):
        file.unlink()
    code = "import pickle, sys; s, m = pickle.load(sys.stdin.buffer); print(s.build(m).run([1, 1]))"
    assert b"payments=(7, 2)" in subprocess.check_output([sys.executable, "-c", code], input=sent)


def test_an_entry_point_gets_a_name_and_an_environment(tmp_path):
    (tmp_path / "gift.py").write_text("def f(market, bids): return market.reach, [0] * len(bids)")
    info = tmp_path / "gift-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: gift\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[layerbid.mechanisms]\nfor-free = gift:f\n")
    code = (
        "import layerbid, gymnasium; env = gymnasium.make('layerbid/for-free-v0',"
        " market='example:chain', values='market'); env.reset(); print(env.step(0)[1])"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).strip() == b"4.0"


def with_rng(market, bids, rng):
    return [0, 0], rng.integers(10**6, size=2)


class DrawsWhenBuilt:
    def __init__(self, market):
        self.fee = random.randrange(10**6)

    def run(self, bids):
        return [0, 0], [self.fee, 0]


@pytest.mark.parametrize(
    "function",
    [
        with_rng,
        DrawsWhenBuilt,
        lambda market, bids: ([0, 0], [random.randrange(10**6), 0]),
        lambda market, bids: ([0, 0], np.random.randint(10**6, size=2)),
        lambda market, bids: ([0, 0], np.random.default_rng().integers(10**6, size=2)),
    ],
)
def test_a_seed_fixes_every_kind_of_coin_and_leaves_the_callers_alone(function):
    before = random.getstate(), np.random.get_state()[1].tolist()
    auction = make_mechanism(function, MARKET)
    outcomes = [auction.run([bid, 1], seed=seed) for bid, seed in ((1, 0), (2, 0), (1, 1))]
    assert outcomes[0].payments == outcomes[1].payments != outcomes[2].payments
    assert (outcomes[0].seed, outcomes[0].split) == (0, None)
    batch = make_mechanism(function, MARKET).run_batch([[1, 1], [2, 1]], seed=1)
    assert batch[1].tolist() == [list(outcomes[2].payments)] * 2
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before


def test_fractional_allocations():
    auction = make_mechanism(lambda market, bids: ([0.3, Fraction(3, 2)], [0, 1]), MARKET)
    assert auction.run([1, 1]).utility(0, 10) == 3
    assert auction.run_batch([[1, 1]])[0].tolist() == [[0.3, 1.5]]
    with pytest.raises(InputError, match="fractional allocation has no flows"):
        _ = auction.run([1, 1]).flows


def test_a_buffer_that_is_used_again_is_read_in_time():
    payments = [0, 0]

    def auction(market, bids):
        payments[:] = bids
        return [0, 0], payments

    assert make_mechanism(auction, MARKET).run_batch([[1, 2], [3, 4]])[1].tolist() == [
        [1, 2],
        [3, 4],
    ]
