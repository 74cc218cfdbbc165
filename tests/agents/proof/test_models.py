"""Code on which a model could part from Python. It must agree with plain runs, or give a reason.

Most tests compare paths with plain runs directly, so that the checker cannot hide a wrong model.
"""

import decimal
import random
import re

import networkx as nx
import numpy as np
import pytest

import layerbid
from tests.data import model_traps
from tests.data.natural import designs, syntax
from tests.fuzz import compare, compiled

SET_UP = """
import collections.abc, contextlib, json, typing
import networkx as nx
class Entry:
    def __init__(self, who, amount): self.who, self.amount = who, amount
    def __eq__(self, other): return self.amount == getattr(other, "amount", other)
    def __hash__(self): return self.who
class Unequal:
    def __eq__(self, other): return False
class Counted:
    shown = 0
    def __repr__(self): self.shown += 1; return "counted"
    __hash__ = lambda self: len(repr(self))
class Reads:
    def __radd__(self, text): return text == "3"
    def __format__(self, spec): return str(spec == "3")
class Keeps:
    def __init__(self, items): self.items = items
    def __reversed__(self): return self.items
class Ticks:
    count = 0
    def __iter__(self): return self
    def __next__(self): self.count += 1; return self.count
@dataclasses.dataclass(order=True, unsafe_hash=True)
class Seat:
    amount: int = dataclasses.field(hash=False)
    who: int = dataclasses.field(compare=False, hash=True)
def fails(work):
    try: work()
    except (ValueError, KeyError, ArithmeticError): return True
    return False
def left_after(take, a, b):
    fees = iter([(1, 2), (3, 4)])
    fees = fees if b > 1 else iter([(5, 6), (7, 8)])
    list(itertools.islice(fees, 0))
    if a > 2: take(fees)
    return list(fees)
def grown(row):
    for _ in range(2):
        row += 1
        yield row
@contextlib.contextmanager
def catching():
    try: yield
    except KeyError: pass
def caught(a):
    try:
        with catching(): {}[1]
    except KeyError: return -a
    return a
class Declines:
    def __init__(self, amount): self.amount = amount
    def __add__(self, other): return NotImplemented if self.amount > 2 else 0
class Echo:
    def __radd__(self, other): return 1 if isinstance(other, Declines) else other
def lowered(a, b):
    yield (first := Seat(a, 0))
    yield Seat(b, 1)
    first.amount = -1
def caught_text(work):
    try: work()
    except (ZeroDivisionError, TypeError) as error: return str(error)
size, FEES = functools.cache(lambda fees: len(fees)), [1, 2]
is_bare = functools.lru_cache(typed=True)(lambda x: type(x) is tuple)
fresh = functools.lru_cache(1)(lambda x: [x])
collections.abc.Sequence.register(Keeps)
ENTRIES, RANKS, CAPPED = list[Entry], [1], functools.partial(min, 3)
EITHER, PAIR = Entry | None, collections.namedtuple("Pair", "p q")(1, 2)
def __hash__(x): return hash(x)
def place_after_pinning(a):
    table = dict(p=0, q=1, r=2, s=a > 2)
    del table["p"]
    next(keys := iter(table)), json.dumps(table)
    return list(keys)
def disguised():
    class Fake: __class__ = dict
    return Fake()
def stores_in_itself():
    (box := Reads()).__dict__["__setitem__"] = max
    box[0] = 1
def program(a, b, c):
    q = np.array([Fraction(a, 100), Fraction(b, 100)])
    return {}
"""
# These are followed to the end.
FOLLOWED = [
    # The types of NumPy's results on objects.
    "q.mean(), q.mean() > 0.03, np.median(q), np.average(q), np.array([a, b], object).mean()",
    "q + [1, 0.5], q * np.float64(2), np.where([1, 0], [1, 0.5], q), np.append([1, 0.5], q)",
    "np.array([a if b > 1 else 0.5, Fraction(1)]) @ [1, 2], q.min(initial=np.int64(1))",
    # Containers try identity first.
    "[a if a < 3 else math.nan].count(math.nan), [math.nan] == [math.nan if a > 2 else 1.0]",
    "(u := Unequal()) in [u if a > 2 else Unequal()], [u] == [u if b > 2 else Unequal()]",
    # Sets and dictionaries go by hashes too.
    "Entry(1, a) in {Entry(0, a)}, min(a, 3) in {Entry(9, 2): 1}, min(a, 3) in {Entry(9, 2)}",
    "len({min([Seat(a, 0), Seat(b, 1)]), Seat(a, 2)})",
    "frozenset([min(a, 4)]) in {frozenset(), frozenset([9])}, {**({1: a} if b > 2 else {2: a})}[1]",
    "any(rest := iter({'p', 'q'})), len(list(rest))",
    # Nothing leaves a merged branch.
    *(
        f"left_after(lambda fees: {take}, a, b)"
        for take in (
            *("[*fees]", "set(fees)", "{}.keys() - fees", "{}.update([fees])", "[].extend(fees)"),
            *("list(itertools.starmap(max, [fees]))", "next(reversed(Keeps(fees)))"),
        )
    ),
    "len(m := collections.ChainMap(collections.defaultdict(int))), a > 2 and m[0], len(m)",
    "(t := Ticks()).count, a > 2 and [x for x, _ in zip(t, [0])], a > 4 and next(iter(t)), t.count",
    "len(xs := []), a > 2 and reversed(Keeps(xs)).append(1), xs",
    # Compiled code neither sees a merged value nor swallows a signal.
    "fails(lambda: b > 2 and list(itertools.islice([1, 2], 1 + (a > 2))))",
    "fails(lambda: itertools.islice([1, 2], None if a > 2 else 1))",
    "list(itertools.accumulate([1], initial=None if a > 2 else 5))",
    "list(dict({(1, 2): 3} if a > 2 else {(4, 5): 6}).values())",
    # Text is sampled only where it is inserted.
    "fails(lambda: '{:{}}'.format('x', 2 - min(a, 4)))",
    "fails(lambda: '{0[1]}'.format(str(min(a, 3)) + 'x'))",
    "str(min(a, 4)) + Reads(), format(Reads(), str(min(a, 4))), '{:{}}'.format(Reads(), min(a, 4))",
    "('%d' if a > 2 else '%s!') % min(b, 2), caught(a)",
    # Compiled code does not take a merged value, or a wrapped class, for something else.
    "Declines(a) + Echo(), ((0, 1) if a > 2 else (0, 2)) in {0: 1}.items()",
    "tuple(t := (a, 1) if b > 2 else (a, 2)) is t, np.int64(min(a, 2)) + Echo()",
    "functools.reduce(max, [], int) == int, list(map(abs, nx.path_graph(2).nodes))",
    "(x := np.array(['..'])).__setitem__(0, 123 if a > 2 else 7), x[0] == '12'",
    # Reading can change things too.
    "len(list(u := nx.utils.UnionFind())), a > 2 and u[0], len(list(u))",
    "len(d := collections.defaultdict(int)), a > 2 and '{x[k]}'.format_map({'x': d}), len(d)",
    "len(d := collections.defaultdict(int)), a > 2 and b'%(k)d' % d, len(d)",
    "(x := np.zeros(())) + 0, a > 2 and np.float64(5).round(0, x) > 0, x",
    # Each item is used before the next is made.
    "sum(grown(np.array([a]))), max(lowered(a, b)).amount, heapq.nlargest(1, lowered(a, b))[0].who",
    "heapq.nsmallest(3, iter([math.nan, 2, 1])), heapq.nsmallest(3, [math.nan, 2, 1])",
    # Of equal members, a set holds only the first.
    "all(type(x) is int for x in {a, Fraction(3)})",
    # The types and errors of coins and of NumPy.
    "next(itertools.count(a > 2)), np.random.choice(1), np.fromiter([(1, 2)], object).ndim",
    "fails(lambda: np.average([1, 2], weights=np.array([a, b]) > 2))",
    # Iterators keep their places, and a set grows while it is filled.
    "place_after_pinning(a), (s := {0}).update(map(len, [s, s]), {7}), sorted(s)",
    "issubclass(Keeps, collections.abc.Sequence), isinstance(Entry(0, a), EITHER)",
    # A container is not taken for one of another kind.
    "is_bare((1, 2)), is_bare(frozenset([1, 2]))",
    "json.dumps({1: a > 2}.values(), default=len)",
    # NumPy calls these equal, but their hashes differ.
    "(0.1 if a > 2 else 0.2) in {np.float32(0.1)}",
    "(np.int64(2**53 + 1) if a > 2 else np.int64(3)) in {2.0**53: 0}",
]
REFUSED = {
    "{1}.isdisjoint(iter([1, 2]))": "is given an iterator",
    "logging.error('%(k)s', collections.defaultdict(int, p=1))": "logging could change",
    "logging.error('', extra=filter(None, [0]))": "logging could change",
    "isinstance(Reads(), typing.SupportsInt)": "a protocol is tested for",
    "isinstance(disguised(), dict)": "such a class as Fake",
    "getattr(CAPPED, 'fee', 0)": "reads the insides",
    "hasattr(fails, '__call__')": "reads the insides",
    "fails.__doc__": "reads the insides",
    "stores_in_itself()": "reads the insides",
    "is_bare((1, 2)), is_bare(PAIR)": "a cache may answer",
    "logging.error('%(k)s', collections.ChainMap({'k': 1}))": "logging could change",
    "fresh(1), fresh(2), fresh(1)": "a cache may answer",
    "__hash__('p')": "`hash` changes",
    "RANKS.sort()": "changes what outlives it",
    "ENTRIES == list[Entry]": "is not among the operations",
    "q.sum == q.sum": "methods are compared",
    "q.fill([1]), q": "filled with an object",
    "fails(lambda: '%c' % (2 - min(a, 4)))": "meets OverflowError",
    "fails(lambda: f'{2 - min(a, 4):c}')": "meets OverflowError",
    "(x := Counted()).shown, logging.error('%r', x), x.shown": "let such methods only read",
    "(x := Counted()).shown, len({x}), x.shown": "let such methods only read",
    "len({a, Entry(0, 3)})": "mixes bids with objects",
    "copy.copy(x for x in [a])": "a generator is copied",
    "type(iter(q))": "reads the insides",
    "copy.copy(iter({'p', 'q'}))": "meets TypeError",
    "{0: 1}.items().isdisjoint([min((0, 1), (0, a))])": "items are used as a set",
    "caught_text(lambda: Fraction(a) / 0) == ''": "turned into text",
    "caught_text(lambda: {}.get(q))": "meets TypeError",
    "fails(lambda: math.trunc(np.int64(a)))": "meets TypeError",
    "Decimal(a).quantize(Decimal(1), '')": "meets TypeError",
    "[a].index(a, 0, None)": "meets TypeError",
    "size(FEES)": "a cache may answer",
    "fails(lambda: [a, 2].sort(key=lambda x: {}[0]))": "an error that is caught",
    "np.float16('inf') > a": "kind of number that pins it",
    "(x := np.array([math.nan])) in [x if a > 2 else np.zeros(1)]": "arrays are compared",
    "q.__setitem__(0, [a]), q": "put in one cell",
    "np.array([np.int64(a), 2], object).mean()": "holds NumPy's numbers",
    "Decimal(a) / 3": "context's precision",
    "Decimal(a) * Decimal('0.1234567890123456789012')": "context's precision",
    "Decimal(a - 5) // 2": "divided or rounded",
}


def reason_for(code):
    return compare(compiled(SET_UP.replace("return {}", f"return {code}")), merging=True, points=24)


@pytest.mark.parametrize("code", FOLLOWED)
def test_a_model_agrees_with_python(code):
    assert reason_for(code) == ""


@pytest.mark.parametrize("code", REFUSED)
def test_what_is_hard_to_model_is_refused(code):
    assert re.search(REFUSED[code], reason_for(code))


@pytest.mark.parametrize("setting", [{"prec": 4}, {"traps": [decimal.Inexact]}, {"Emax": 3}])
def test_a_decimal_is_pinned_in_an_unusual_context(setting):
    with decimal.localcontext(**setting):
        assert "context's precision" in reason_for("Decimal(a) + 1")


def test_a_decimal_is_rounded_as_its_context_says():
    with decimal.localcontext(rounding=decimal.ROUND_UP):
        assert reason_for("round(Decimal(a) / 8, 1), round(Decimal(a) / 2)") == ""


@pytest.mark.parametrize("auction", model_traps.MARKETS)
def test_a_trap_for_a_model_is_never_proved(auction):
    proof = layerbid.prove(auction, model_traps.MARKETS[auction], paths=100)
    assert proof.verdict == "manipulable" or "handed to `str.format`" in proof.reason, proof.reason


# The benchmark runs all the samples. These lean on a model that no other test proves with.
ORDINARY = [
    *(designs.np_vickrey_cents, designs.path_vcg_nx, designs.decimal_reserve),
    *(designs.ties_by_choice, designs.ties_by_shuffle, syntax.with_ctx, syntax.del_cell),
]


@pytest.mark.parametrize("auction", ORDINARY)
def test_ordinary_code_is_proved(auction):
    proof = layerbid.prove(auction, (designs.MARKETS | syntax.MARKETS)[auction](3), paths=500)
    assert proof.verdict == "proved", proof.reason


def second_price(pick):
    def auction(market, bids, rng):
        winner = pick([i for i, bid in enumerate(bids) if bid == max(bids)], rng)
        won = [int(i == winner) for i in range(len(bids))]
        return won, [own * sorted(bids)[-2] for own in won]

    return auction


SHARED_COINS = random.Random(0)
TIE_BREAKS = [
    lambda tied, rng: rng.choice(tied),
    lambda tied, rng: rng.permutation(tied)[0],
    lambda tied, rng: tied[np.random.choice(len(tied))],
    lambda tied, rng: np.random.default_rng().choice(np.array(tied)),
    lambda tied, rng: SHARED_COINS.shuffle(tied) or tied[-1],
]
# Each may give the item to a loser, on coins that are rare.
RARE_COINS = [
    lambda tied, rng: random.choice([tied[0]] * 9 + [0]),
    lambda tied, rng: rng.choice([tied[0], 0], p=[1 - 1e-9, 1e-9]),
    lambda tied, rng: 0 if nx.gnp_random_graph(2, 1e-9).size() else tied[0],
    lambda tied, rng: 0 if rng.random() < 1e-9 else tied[0],
]


@pytest.mark.parametrize("pick", TIE_BREAKS)
def test_coins_may_break_ties(pick):
    before = random.getstate()
    proof = layerbid.prove(second_price(pick), layerbid.plain_market(2, supply=1))
    assert (proof.verdict, random.getstate() == before) == ("proved", True), proof.reason


@pytest.mark.parametrize("pick", RARE_COINS)
def test_coins_that_do_more_than_break_ties_are_never_proved(pick):
    proof = layerbid.prove(second_price(pick), layerbid.plain_market(2, supply=1), paths=100)
    assert (proof.verdict, "draws coins of its own" in proof.reason) == ("undecided", True)


def test_two_unstable_sorts_need_not_order_ties_alike():
    def auction(market, bids):
        differ = np.argsort([1, 1, 0])[1] != np.argpartition([1, 1, 0], 1)[1]
        return [1], [-int(differ and bids[0] == 9)]

    assert layerbid.prove(auction, layerbid.plain_market(1)).verdict == "undecided"


@pytest.mark.parametrize(("rebate", "verdict"), [(0, "proved"), (1, "undecided")])
def test_a_processors_order_of_plain_ties_is_not_trusted(rebate, verdict):
    def auction(market, bids):
        first = np.argsort([1, 1, 2])[0]
        won = bids[0] >= 5 + first
        return [int(won)], [won * (5 + first) - rebate * first * (bids[0] == 9)]

    assert layerbid.prove(auction, layerbid.plain_market(1)).verdict == verdict
