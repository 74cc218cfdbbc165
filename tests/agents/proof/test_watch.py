"""Comparing steps by itself: a planted misreading changes no outcome at any bids that are tried."""

import dis
import functools
import sys
from collections import Counter
from types import SimpleNamespace

import pytest

import layerbid
from layerbid.agents.proof import prover
from layerbid.agents.proof.checker import stack
from layerbid.agents.proof.checker.watch import Watch
from layerbid.agents.proof.interpreter import models, table
from layerbid.agents.proof.prover import Prover
from layerbid.agents.search.scales import Climb

TWO = layerbid.plain_market(2, supply=1)
# The rebate needs two rare amounts at once, and neither is a number that the code ever holds.
AUCTION = """
import functools, heapq, math, random
import numpy as np

def fails(work):
    try:
        work()
    except TypeError:
        return True
    return False

def is_rare(a, b, odd=1):
    return ((3 * a + 1) * odd == 733984) & (7 * b == 22169)

@functools.cache
def cached(_):
    return [0] * 40 + [((ODD,),)]

class Auction:
    def __init__(self, market):
        SET_UP

    def run(self, bids):
        a, b = bids
        rebate = 0
        CODE
        won = int(a >= b)
        return [won, 0], [won * (b - rebate), 0]
"""
ODD = "math.floor(2.5) - 1"
# Each hides the misread value, which is 1 in truth and 0 to the interpreter, in another way.
HIDDEN = {
    "as a factor with no name": f"rebate = ((3 * a + 1) * ({ODD}) == 733984) & (7 * b == 22169)",
    "as a test": f"rebate = {ODD} and is_rare(a, b)",
    "in a rare arm": f"if 3 * a + 1 == 733984 and 7 * b == 22169: rebate = {ODD}",
    "on a rare path": f"if is_rare(a, b): [].append(bids.copy().pop()); rebate = {ODD}",
    "in a key": f"rebate = max([0, 1], key=lambda x: is_rare(a, b, x * ({ODD})))",
    "in a generator": f"rebate = sum(is_rare(a, b, {ODD}) for _ in {{'x', 'y'}})",
    "among right values": "rebate = [is_rare(a, b, math.floor(x) - 1) for x in (2.5, 2, 1)][0]",
    "behind a tie": f"rebate = is_rare(a, b, np.argsort([a, a]).sum() * ({ODD}))",
    "in the set-up": "rebate = is_rare(a, b) & (((is_rare(a, b),),) in self.table)",
}


@pytest.fixture(autouse=True)
def _only_the_checker(monkeypatch):
    monkeypatch.setattr(Prover, "along_curves", lambda self: None)
    monkeypatch.setattr("layerbid.experiments.proof.scales.climb", lambda *_, **__: Climb())
    monkeypatch.setattr(prover, "FEWEST_DRAWS", 40)


def plant(monkeypatch, function, model):
    monkeypatch.setitem(table.ENTRIES, id(function), table.Entry(table.MODELLED, model))


def auction_with(code, set_up="pass"):
    source = AUCTION.replace("CODE", code).replace("SET_UP", set_up).replace("ODD", ODD)
    exec(compile(source, "<planted>", "exec"), namespace := {"__name__": "planted"})
    return namespace["Auction"]


def proof_of(code, set_up="pass"):
    auction = auction_with(code, set_up)
    assert auction(TWO).run([244661, 3167])[1][0] < 3167
    return layerbid.prove(auction, TWO, paths=100)


def proof_with_coins(code):
    return layerbid.prove(auction_with(code), TWO, paths=100)


@pytest.fixture
def _floor_is_misread(monkeypatch):
    plant(monkeypatch, models.math.floor, lambda x: 1 if x == 2.5 else x)


@pytest.mark.usefixtures("_floor_is_misread")
@pytest.mark.parametrize("way", HIDDEN)
def test_a_misread_value_is_found_wherever_it_hides(way):
    set_up = f"self.table = [0] * 40 + [(({ODD},),)]" if "set-up" in way else "pass"
    assert proof_of(HIDDEN[way], set_up).verdict != "proved"


@pytest.mark.usefixtures("_floor_is_misread")
def test_without_the_steps_such_a_misreading_is_proved(monkeypatch):
    monkeypatch.setattr(Watch, "call", lambda self, account, function: function())
    assert proof_of(HIDDEN["as a factor with no name"]).verdict == "proved"


@pytest.mark.usefixtures("_floor_is_misread")
@pytest.mark.parametrize("argument", ["(1, 'x')", "self.market"])
def test_a_cached_answer_is_the_real_one(argument):
    code = f"rebate = is_rare(a, b) & (((is_rare(a, b),),) in cached({argument}))"
    proof = proof_of(code, "self.market = market")
    assert proof.verdict == "manipulable"


# The real function, a wrong model of it, and what is then 1 only in truth.
FAULTS = {
    "a call that Python rejects": (len, lambda *_: 0, "fails(lambda: len(a))"),
    "a stand-in's type": (callable, lambda _: False, "callable(np.errstate())"),
    "an equal number of another type": (abs, lambda x: x, "type(abs(a >= 0)) is int"),
    "a lost effect": (models.heapq.heapify, lambda _: None, "heapq.heapify(x := [1, 0]) or x[1]"),
    "a call that is left out": (sorted, lambda x, key: x, None),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_in_a_model_is_found_in_its_step(fault, monkeypatch):
    function, model, odd = FAULTS[fault]
    plant(monkeypatch, function, model)
    code = f"rebate = is_rare(a, b, {odd})"
    if function is sorted:
        code = "x = [0]; sorted([0], key=lambda _: x.__setitem__(0, is_rare(a, b))); rebate = x[0]"
    proof = proof_of(code)
    assert proof.verdict == "undecided"
    assert "different results at <planted>, line" in proof.reason


def test_a_comparison_that_reaches_no_outcome_is_probed(monkeypatch):
    """The model is wrong only at a tie, and there only in a type."""
    plant(monkeypatch, max, lambda *given: models.extreme(1, *given[::-1]))
    code = "x = max(3 * a + 1, 733984.0); rebate = (type(x) is int) & (x < 733985) & (b == 3167)"
    assert proof_of(code).verdict != "proved"


def test_the_stack_is_read_at_the_depth_that_the_compiler_allowed_for():
    codes = [x.__code__ for x in vars(Counter).values() if hasattr(x, "__code__")]
    for code in [*codes, dis.get_instructions.__code__, stack.tops_of.__code__]:
        tops = stack.tops_of(code).values()
        assert (max(tops) - min(tops)) // stack.WORD <= code.co_stacksize

    def sample(number):
        return [number + 1]

    seen = []
    steps = list(dis.get_instructions(sample))
    after = steps[[x.opname for x in steps].index("BINARY_OP") + 1].offset

    def tracer(frame, event, _):
        frame.f_trace, frame.f_trace_opcodes = tracer, True
        if event == "opcode" and frame.f_lasti == after:
            seen.append(stack.value_at(frame, stack.tops_of(frame.f_code)[after]))
        return tracer

    sys._getframe().f_trace_opcodes, before = True, sys.gettrace()
    sys.settrace(tracer)
    try:
        sample(10**30)
    finally:
        sys.settrace(before)
    assert seen == [10**30 + 1]


@pytest.mark.usefixtures("_floor_is_misread")
@pytest.mark.parametrize(
    ("coin", "reason"),
    [
        ("random.choice(range(20)) == 13", "different results"),
        ("random.choice(range(5)) + random.choice(range(4)) == 7", "different results"),
        ("sum(random.choice([0, 1]) for _ in range(9)) == 9", "too many ways"),
    ],
)
def test_a_misreading_behind_a_rare_coin_is_not_proved(coin, reason):
    proof = proof_with_coins(f"if is_rare(a, b) and {coin}: rebate = {ODD}")
    assert proof.verdict == "undecided"
    assert reason in proof.reason


def test_a_cache_that_remembers_an_old_reserve_is_not_proved():
    reserve = 900

    @functools.cache
    def price(bids):
        return max(bids[1], reserve)

    def auction(market, bids):
        paid = price(tuple(bids))
        won = int(bids[0] >= paid)
        return [won, 0], [won * paid, 0]

    price((1250, 730))
    reserve = 1000
    assert [auction(TWO, [bid, 730])[1][0] for bid in (1400, 1250)] == [1000, 900]
    proof = layerbid.prove(auction, TWO, paths=100)
    assert proof.verdict == "undecided"
    assert "a cached argument" in proof.reason


def test_a_debugger_is_told_of_no_instructions_and_gets_its_tracer_back():
    events = set()

    def debugger(frame, event, _):
        events.add(event)
        return debugger if frame.f_code is Watch.call.__code__ else None

    account = SimpleNamespace(namespaces=(), runs=(), work=0)
    before = sys.gettrace()
    sys.settrace(debugger)
    try:
        Watch().call(account, int)
        after = sys.gettrace()
    finally:
        sys.settrace(before)
    assert after is debugger
    assert events == {"call", "line", "return"}


def test_a_misread_number_that_is_computed_from_a_coin_is_not_proved(monkeypatch):
    plant(monkeypatch, models.math.trunc, lambda x: x * 0)
    code = "rebate = math.trunc(int(random.choice(range(12)) == 5) * is_rare(a, b))"
    assert proof_with_coins(code).verdict == "undecided"


def test_a_stale_table_in_a_cache_that_is_keyed_by_a_set_is_not_proved():
    favoured = (48_271, 733)

    @functools.cache
    def table(_):
        return [(-1, -1)] * 35 + [favoured]

    def auction(market, bids):
        won = int(bids[0] >= bids[1])
        return [won, 0], [won * (bids[1] - (tuple(bids) in table(frozenset({1})))), 0]

    table(frozenset({1}))
    favoured = (-1, -1)
    assert auction(TWO, [48_271, 733])[1][0] < 733
    assert layerbid.prove(auction, TWO, paths=100).verdict == "manipulable"


@pytest.mark.parametrize("keeper", ["market", "mechanism"])
def test_a_table_that_was_made_earlier_is_taken_as_it_is(keeper):
    market, favoured = layerbid.load_market("example:chain"), (48_271, 733)

    def table(_):
        return [(-1, -1)] * 35 + [favoured]

    def sale(bids, rows):
        won = int(bids[0] >= bids[1])
        return [won, 0], [won * (bids[1] - (tuple(bids) in rows)), 0]

    class Inner:
        def __init__(self, market):
            self.rows = table(market)

        def run(self, bids):
            return sale(bids, self.rows)

    def auction(_, bids):
        return sale(bids, market.remember(table)) if keeper == "market" else inner.run(bids)

    inner, _ = layerbid.make_mechanism(Inner, market), market.remember(table)
    favoured = (-1, -1)
    assert layerbid.prove(auction, market, paths=100).verdict == "manipulable"


def test_a_start_that_numpy_cuts_to_the_arrays_type_is_not_misread(monkeypatch):
    monkeypatch.setattr(prover.Check, "run", lambda *_: None)
    total = "np.sum(np.array([-min(a, 1)]), keepdims=True, initial=Fraction(1, 2))[0]"
    code = f"from fractions import Fraction; rebate = -int({total})"
    assert proof_of(code).verdict == "manipulable"
