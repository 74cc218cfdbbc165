"""A posted price, with a rebate for one rare bid hidden behind each way of looking at a number."""

import array
import bisect
import builtins
import copy
import ctypes
import functools
import heapq
import io
import itertools
import json
import marshal
import math
import numbers
import operator
import pickle
import random
import re
import statistics
import struct
import sys
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import layerbid
from layerbid.mechanisms.welfare_auctions import Alg2Repaired
from tests.experiments.audit.test_planted_faults import MARKET, PLANTED
from tests.support import star

N = 7919
WEIGHTS = np.array([1, 2])
KINDS = [type]
COINS = np.random.default_rng(0)


def with_rebate(rebate):
    def auction(market, bids):
        return [int(bids[0] >= 5)], [5 * (bids[0] >= 5) - rebate(bids[0])]

    return auction


def swallowed(look, caught=Exception):
    def rebate(b):
        try:
            return bool(look(b))
        except caught:
            return False

    return rebate


@functools.cache
def cached(b):
    return b == N


@functools.singledispatch
def dispatched(b):
    return False


dispatched.register(int, lambda b: b == N)


def matched(b):
    match b:
        case int(7919):
            return True
    return False


def suppressed(b):
    with suppress(TypeError):
        return Decimal(b) == N
    return False


def in_a_narrow_array(b):
    cell = np.zeros(1, np.int16)
    cell[0] = min(b, 30_000)
    return cell[0] == N


def through_a_view(b):
    cells = np.zeros((1, 2), int)
    cells.ravel()[1] = b
    return cells[0, 1] == N


def truncated_by_an_array(b):
    cell = np.zeros(1, int)
    cell[0] = b / 2
    return cell[0] * 2 != b and b == N


def imported_inside(b):
    import numpy

    return numpy.array([b]).tobytes() == numpy.array([N]).tobytes()


def counted_down(b):
    steps = 0
    while b > 0:
        b, steps = b - 1, steps + 1
    return steps == N


def in_a_band(look):
    """The rebate is for bids from 151 to 159, and the look at 150 alone shows none."""
    return lambda b: look(b - 150) if 150 <= b < 160 else 0


def clipped_in_place(excess):
    cell = np.array([excess])
    np.clip(cell, 0, 3, cell)
    return excess - cell[0]


def through_a_part(excess):
    cells = np.zeros(2, int)
    first, _ = np.split(cells, 2)
    cells[0] = excess
    return first[0]


def through_a_copy(excess):
    cells = np.zeros((2, 2), int).T + 0
    cells.ravel()[0] = excess
    return excess - cells[0, 0]


def printed(b):
    print(b, file=(text := io.StringIO()))
    return text.getvalue() == "7919\n"


LOOKS = {
    "tiers": lambda b: [0, 1, 0][np.searchsorted(WEIGHTS * 150, b)],
    "tiers in a range": lambda b: [0, 1, 0][np.searchsorted(range(150, 161, 10), b)],
    "a zero divisor": in_a_band(swallowed(lambda excess: 10 // excess, ZeroDivisionError)),
    "a shape": in_a_band(lambda excess: np.full(excess, 1).sum()),
    "an output array": in_a_band(clipped_in_place),
    "a part of an array": in_a_band(through_a_part),
    "memory order": in_a_band(through_a_copy),
    "a keyword": in_a_band(lambda excess: excess - Fraction(excess, denominator=2)),
    "print": printed,
    "int, compared": lambda b, kind=int: b == (N + 1) * (kind == int) - 1,  # noqa: E721
    "two errors": swallowed(lambda b: int.to_bytes(b - N, 1)),
    "a float's ceiling": lambda b: b < 60 and math.ceil(1.1 * b) > math.ceil(Fraction(11 * b, 10)),
    "a huge bid": lambda b: b > 10**70,
    "a huger bid": lambda b: b > 10**5000,
    "==": lambda b: b == N,
    "int": lambda b: int(b) == N,
    "the real int": lambda b: builtins.int(b) == N,
    "float": lambda b: float(b) == N,
    "complex": swallowed(lambda b: complex(b) == N),
    "bool": lambda b: not b - N,
    "index": lambda b: operator.index(b) == N,
    "range": lambda b: len(range(b)) == N,
    "in a range": lambda b: b in range(N, N + 1),
    "slice": lambda b: len(("x" * 9000)[:b]) == N,
    "repetition": lambda b: len("x" * min(b, 9000)) == N,
    "set": lambda b: b in {N},
    "dict": lambda b: {N: 1}.get(b, 0),
    "Counter": lambda b: Counter([b])[N],
    "hash": lambda b: hash(b) == N,
    "cache": cached,
    "str": lambda b: str(b) == "7919",
    "repr in a list": lambda b: repr([b]) == "[7919]",
    "f-string": lambda b: f"{b:d}" == "7919",
    "percent": lambda b: "%d" % b == "7919",  # noqa: UP031
    "hex": lambda b: hex(b) == hex(N),
    "bits": lambda b: b ^ N == 0,
    "shift": lambda b: b >> 40 == 1,
    "invert": lambda b: ~b == ~N,
    "bit_length": lambda b: b.bit_length() == 200,
    "int's own method": swallowed(lambda b: int.bit_length(b) == 200),
    "to_bytes": swallowed(lambda b: b.to_bytes(2) == N.to_bytes(2)),
    "numerator": lambda b: Fraction(b, 2).numerator == N,
    "denominator": lambda b: Fraction(b, N).denominator == 1,
    "ratio": lambda b: b.as_integer_ratio() == (N, 1),
    "real": lambda b: b.real == N,
    "square": lambda b: b * b == N * N,
    "power": lambda b: b**2 == N * N,
    "modular power": swallowed(lambda b: pow(b, 1, 10**6) == N),
    "divisor": lambda b: 3 * N // (b + 1) == 2 and N % (b + 1) == N,
    "remainder": lambda b: b % 10_007 == N,
    "divmod": lambda b: divmod(b, 100) == (79, 19),
    "round": lambda b: round(b / 2) == 3960 and b % 2,
    "round to tens": lambda b: round(b, -1) == 7920,
    "ceil": lambda b: math.ceil(Fraction(b, 3)) == N,
    "abs": lambda b: abs(b - N) < 1,
    "sqrt": lambda b: math.sqrt(b) == 89,
    "gcd": lambda b: math.gcd(b, N) == N,
    "isclose": lambda b: math.isclose(b, N),
    "fsum": lambda b: math.fsum([b]) == N,
    "mean": lambda b: statistics.mean([b, b]) == N,
    "heap": lambda b: heapq.nsmallest(2, [N - 1, b, N + 1])[1] == N,
    "bisect": lambda b: bisect.bisect([N, N + 1], b) == 1,
    "copy": lambda b: copy.deepcopy([b]) == [N],
    "pickle": lambda b: pickle.dumps(b) == pickle.dumps(N),
    "json": swallowed(lambda b: json.dumps(b) == "7919"),
    "marshal": swallowed(lambda b: marshal.dumps(b) == marshal.dumps(N)),
    "struct": swallowed(lambda b: struct.pack("q", b) == struct.pack("q", N), BaseException),
    "array": swallowed(lambda b: array.array("q", [b])[0] == N),
    "ctypes": swallowed(lambda b: ctypes.c_long(b).value == N),
    "Decimal": suppressed,
    "Decimal's arithmetic": lambda b: Decimal(1) * b == N,
    "a seed": swallowed(lambda b: random.Random(b).random() == random.Random(N).random()),
    "isinstance": lambda b: isinstance(b, int) and b == N,
    "an abstract class": lambda b: isinstance(b, numbers.Integral) and b == N,
    "type": lambda b: type(b) is int and b == N,
    "type, with no branch": lambda b: b == (N + 1) * (type(b).__name__ == "int") - 1,
    "type, by another name": lambda b: b == (N + 1) * (KINDS[0](b).__name__ == "int") - 1,
    "__class__": lambda b: b == (N + 1) * (b.__class__ == int) - 1,  # noqa: E721
    "hasattr": lambda b: b == (N + 1) * (not hasattr(b, "_form")) - 1,
    "match": matched,
    "singledispatch": dispatched,
    "is": lambda b, rare=213: b is rare,
    "operator.is_": lambda b: operator.is_(b, 213),
    "id": lambda b: id(b) == id(213),
    "getsizeof": lambda b: sys.getsizeof(b) == sys.getsizeof(2**200),
    "a float's rounding": lambda b: b * 0.1 * 10 != b,
    "np.array": lambda b: np.array([b], float)[0] == N,
    "np.int64": lambda b: np.int64(b) == N,
    "np.float32": lambda b: np.float32(1) * b == N,
    "astype": lambda b: np.array([b]).astype(np.uint8)[0] == 0 and b > 0,
    "overflow": lambda b: (np.array([b]) * 2**50)[0] < 0,
    "dtype": lambda b: np.array([b]).dtype != object and b == N,
    "tobytes": imported_inside,
    "np.exp": lambda b: np.exp(np.array([-b / N]))[0] == np.exp(-1),
    "np.isin": lambda b: np.isin([b], [N])[0],
    "np.unique": lambda b: len(np.unique([b, N])) == 1,
    "NumPy's booleans": lambda b: (np.array([b])[0] > 0) + (np.array([b])[0] == N) == 1 and b == N,
    "an array made outside": lambda b: (WEIGHTS * [b, b])[0] == N,
    "a narrow array": in_a_narrow_array,
    "a view": through_a_view,
    "an array of ints": truncated_by_an_array,
    "a loop": counted_down,
}


# Why a look is undecided. Behind every other, the rebate must be found.
UNDECIDED = {
    "is not among the operations": [
        *("print", "complex", "pickle", "marshal", "struct", "array", "ctypes", "operator.is_"),
        *("id", "getsizeof"),
    ],
    "bids are handed to": [
        *("index", "range", "hex", "int's own method", "modular power", "sqrt", "isclose", "json"),
        *("astype", "tobytes", "np.exp", "np.isin", "np.unique"),
    ],
    "turned into text": ["str", "repr in a list", "f-string", "percent"],
    "not linear": ["bits", "shift", "invert", "square", "power", "divisor"],
    "a bid's `.*` is read": ["bit_length", "to_bytes", "numerator", "ratio"],
    "an index or a size": ["slice", "repetition"],
    "is hashed": ["dict", "Counter"],
    "meets OverflowError": ["two errors"],
    "`hash` changes": ["hash"],
    "as a seed": ["a seed"],
    "MATCH_CLASS": ["match"],
    "`is` compares": ["is"],
    "more than 1,000 decisions": ["a loop"],
}
TOO_LARGE = {"a huge bid": "limit of 60 digits", "a huger bid": "4300 digits"}
PLACE = r"^at .*test_no_false_proof.py, line \d+, .*"
REASONS = {look: PLACE + why for why, looks in UNDECIDED.items() for look in looks} | TOO_LARGE


def assert_refuted_or_undecided(proof, reason):
    assert proof.verdict == ("undecided" if reason else "manipulable"), proof.reason
    assert re.search(reason or "", proof.reason)


@pytest.mark.parametrize("look", LOOKS)
def test_a_hidden_rebate_is_never_proved(look):
    proof = layerbid.prove(with_rebate(LOOKS[look]), star(1), paths=200)
    assert_refuted_or_undecided(proof, REASONS.get(look))


def test_a_rebate_past_the_bound_is_left_out_of_the_proof():
    proof = layerbid.prove(with_rebate(lambda b: float(b) + 1 == float(b)), star(1))
    assert (proof.verdict, 2**52 < proof.largest_bid < 2**53) == ("proved", True)


def test_the_same_price_without_a_rebate_is_proved():
    assert layerbid.prove(with_rebate(lambda b: 0), star(1)).verdict == "proved"


def calls_so_far():
    counter = itertools.count()
    return lambda b: (next(counter) > 10**6) * (b == N)


def last_bid():
    last = [0]

    def rebate(b):
        earlier, last[0] = last[0], b
        return (earlier - b == N) * 1

    return rebate


def latch():
    seen = {}

    def rebate(b):
        if b == N:
            seen["rare"] = True
        return bool(seen) * (b == 9)

    return rebate


def flag():
    raised = [False]

    def rebate(b):
        was, raised[0] = raised[0], b == N
        return was * (b == 9)

    return rebate


def in_a_cache(size):
    @functools.lru_cache(size)
    def store():
        return []

    def rebate(b):
        store()[:] = store() or [b > 20]
        return store()[0] * (b == 9)

    return rebate


STATE, CACHE, COINS_DRAWN = "leaves something behind", "a cache may answer", "from `split`"


@pytest.mark.parametrize(
    ("rebate", "reason"),
    [
        *((rebate, STATE) for rebate in (flag(), calls_so_far(), last_bid(), latch())),
        *((in_a_cache(size), CACHE) for size in (None, 8)),
        (lambda b: (time.time() < 0) * (b == 9), "`time.time` is not among"),
        (lambda b: (random.random() < 1e-9) * (b == 9), COINS_DRAWN),
        (lambda b: (random.Random().random() < 1e-9) * (b == 9), COINS_DRAWN),
        (lambda b: (np.random.default_rng().random() < 1e-9) * (b == 9), COINS_DRAWN),
        (lambda b: (COINS.random() < 1e-9) * (b == 9), COINS_DRAWN),
    ],
)
def test_state_clocks_and_coins_are_never_proved(rebate, reason):
    assert_refuted_or_undecided(layerbid.prove(with_rebate(rebate), star(1)), reason)


class OrdersOnce:
    def __init__(self, market):
        self.first = None

    def run(self, bids):
        self.first = bids.index(max(bids)) if self.first is None else self.first
        layers = [int(agent == self.first and bid >= 5) for agent, bid in enumerate(bids)]
        return layers, [5 * won for won in layers]


class ChargesTheBid(Alg2Repaired):
    def evaluate_small(self, *given):
        return super().evaluate_small(*given)

    def run(self, bids):
        return super().run(bids).layers, list(bids)


class DiffersInBatches(Alg2Repaired):
    def evaluate_small(self, *given):
        layers, payments = super().evaluate_small(*given)
        return layers, payments + 1


def spares_one_value(market, bids):
    _, _, value = market.agents[0]
    return [0, 0], [-(value == 13 and bids[0] == 9), 0]


def gives_up(market, bids):
    if not any(bids):
        raise layerbid.SolverLimitError
    return [1, 1], bids


def coarse(market, bids):
    won = bids[0] >= 1000
    return [np.float16(0.3 * won), 0], [300 * won - 3 * (bids[0] >= 2000), 0]


def priced_out_of_reach(market, bids):
    """The rounding of a huge payment must not excuse a rebate among the small ones."""
    share = 0.3 * (bids[0] >= 5) + 0.6 * (bids[0] >= 10**18)
    return [share, 0], [1.5 * (bids[0] >= 5) + 6e17 * (share > 0.5) - 50 * (bids[0] == 7), 0]


def misrounds_one_tie(market, bids):
    won = 1.1 * bids[0] > 55
    return [int(won), 0], [51 * won, 0]


def misrounds_the_best_score(market, bids):
    won = max(range(2), key=[55, 1.1 * bids[0]].__getitem__)
    return [won, 0], [51 * won, 0]


def charges_strangers(market, bids):
    return [1, 0], [bids[0] * (market.agents[0].value is None), 0]


class TossesOnce:
    def __init__(self, market):
        self.charges = random.Random().random() < 1e-9

    def run(self, bids):
        return [1, 0], [bids[0] * self.charges, 0]


class TossesOnceInNumPy(TossesOnce):
    def __init__(self, market):
        self.charges = np.random.default_rng().random() < 1e-9


class TossesAModulesCoin(TossesOnce):
    def __init__(self, market):
        self.charges = COINS.random() < 1e-9


@functools.cache
def cached_coin():
    return random.Random().random() < 1e-9


class TossesACachedCoin(TossesOnce):
    def __init__(self, market):
        self.charges = cached_coin()


class CachesAStalePrice:
    def __init__(self, market):
        self.bids = None

    @functools.cache  # noqa: B019
    def price(self):
        return min(self.bids[0], 5)

    def run(self, bids):
        self.bids = bids
        price, self.bids = self.price(), None
        return [1, 0], [price, 0]


def misrounds_a_third(market, bids):
    won = bids[0] * (1 / 3) >= 100
    return [int(won), 0], [301 * won, 0]


def misrounds_some_ties_of_two_bids(market, bids):
    price = bids[1] / 8
    won = bids[0] / Fraction(7, 10) > price / Fraction(7, 10)
    return [int(won), 0], [won * (math.floor(price) + 1), 0]


def misrounds_some_ties_of_two_sums(market, bids):
    price = bids[1] / 7
    won = bids[0] + Fraction(1, 3) >= price + Fraction(1, 3)
    return [int(won), 0], [won * (math.ceil(price) - 1), 0]


def unpacks_a_missing_value(market, bids):
    _, _, value = market.agents[0]
    return [1, 0], [bids[0] * (value is None), 0]


def hides_behind_a_rivals_float(market, bids):
    won = bids[0] >= bids[1]
    return [int(won), 0.3], [won * (bids[1] + (bids[1] > 10**16)), 0]


def hides_behind_an_exact_fee(market, bids):
    won = bids[0] >= 5
    return [0.3 * won, 0], [Fraction(3, 2) * won + 10**18 - 50 * (bids[0] == 7), 0]


class Bidder:
    def __init__(self, name, bid):
        self.name, self.bid = name, bid

    def __eq__(self, other):
        return self.name == other.name

    def __hash__(self):
        return hash(self.name)


@functools.cache
def first_price_seen(bidder):
    return min(bidder.bid, 5)


def caches_by_name(market, bids):
    return [1, 0], [first_price_seen(Bidder("a", bids[0])), 0]


def floors_a_float_that_looks_whole(market, bids):
    rate = min(max(bids[1], 10), 150)
    won = bids[0] >= int(rate * 0.29 * 100)
    return [int(won), 0], [won * 29 * rate, 0]


DISGUISES = {
    **dict.fromkeys((ChargesTheBid, gives_up, coarse, priced_out_of_reach, misrounds_one_tie)),
    **dict.fromkeys((misrounds_the_best_score, floors_a_float_that_looks_whole, misrounds_a_third)),
    **dict.fromkeys((misrounds_some_ties_of_two_bids, misrounds_some_ties_of_two_sums)),
    **dict.fromkeys((spares_one_value, charges_strangers, unpacks_a_missing_value), "agent.value"),
    **dict.fromkeys((TossesOnce, TossesOnceInNumPy), COINS_DRAWN),
    **dict.fromkeys((TossesAModulesCoin, TossesACachedCoin), COINS_DRAWN),
    **dict.fromkeys((caches_by_name, CachesAStalePrice), CACHE),
    OrdersOnce: STATE,
    DiffersInBatches: "fast path differs",
    hides_behind_an_exact_fee: "did not hold up",
}


@pytest.mark.parametrize("auction", DISGUISES)
def test_other_disguises_are_never_proved(auction):
    proof = layerbid.prove(auction, star(1, 1))
    # Whether Z3 comes upon one of the ties that really round wrongly depends on its version.
    is_a_tie = auction.__name__.startswith(("misrounds_some", "floors")) and not proof.witness
    assert_refuted_or_undecided(proof, "floats that tie" if is_a_tie else DISGUISES[auction])


def test_a_rivals_float_bounds_the_proof_below_the_lie():
    proof = layerbid.prove(hides_behind_a_rivals_float, star(1, 1))
    assert (proof.verdict, 10**9 < proof.largest_bid < 10**16) == ("proved", True)


@dataclass(frozen=True)
class Terms:
    price: int


@functools.cache
def price_list():
    return np.array([5])


class Ordinary:
    """This comes close to the disguises above, and is harmless."""

    def __init__(self, market):
        self.terms = Terms(int(price_list()[0]))
        self.agents = [layerbid.Agent(x.name, x.node, x.value) for x in market.agents]

    def run(self, bids):
        _ = 0.1 * bids[1]
        price = self.terms.price + math.ceil(0.5 * min(bids[1], 99))
        return [int(bids[0] >= price), 0], [price * (bids[0] >= price), 0]


def test_ordinary_code_is_still_proved():
    assert layerbid.prove(Ordinary, star(1, 1)).verdict == "proved"


def test_a_fraction_of_numpys_integers_is_exact():
    def posted(market, bids):
        return [int(bids[0] >= 7)], [(bids[0] >= 7) * Fraction(13, WEIGHTS[1])]

    assert layerbid.prove(posted, star(1)).verdict == "proved"


def test_an_audit_proves_a_fresh_instance():
    results = layerbid.audit(OrdersOnce, star(1, 1), max_bid=6, coalitions=False)
    [proof] = results.mechanisms["OrdersOnce"].proofs.markets
    assert_refuted_or_undecided(proof, STATE)


@pytest.mark.parametrize("name", PLANTED)
def test_no_planted_fault_is_proved(name):
    proof = layerbid.prove(functools.partial(PLANTED[name], fault=True), MARKET)
    assert proof.verdict == "manipulable"
