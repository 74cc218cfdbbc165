"""The checker by itself: the interpreter is made to misread code, and no false proof may result."""

import inspect
import sys
from dataclasses import replace
from fractions import Fraction
from itertools import product

import pytest
import z3
from hypothesis import given, settings
from hypothesis import strategies as st

import layerbid
from layerbid.agents.proof.checker.check import Check
from layerbid.agents.proof.checker.formula import Evaluation, Formula, written
from layerbid.agents.proof.checker.watch import Watch
from layerbid.agents.proof.interpreter import models
from layerbid.agents.proof.interpreter.access import Access
from layerbid.agents.proof.prover import Prover
from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.traced_mechanism import TracedMechanism
from layerbid.experiments.witnesses.shrink import Shrinker
from tests.data import model_traps

THREE = layerbid.plain_market(3, supply=1)
DIFFERS = "open and plain bids gave different results"


def compiled(source):
    exec(compile(source, "<planted>", "exec"), namespace := dict(vars(model_traps)))
    return namespace[source.split()[1].partition("(")[0]]


@pytest.fixture
def misread(monkeypatch):
    """Return a function that proves some code while the interpreter takes one part for another.

    The steps of other code would differ at once, so only outcomes are compared.
    """
    monkeypatch.setattr(Watch, "call", lambda self, account, function: function())

    def prove(source, part, believed, market=THREE, **options):
        assert part in source
        seen, follow = compiled(source.replace(part, believed)), TracedMechanism.follow

        def wrongly(self, *given):
            with monkeypatch.context() as patch:
                patch.setattr(self, "auction", replace(self.auction, target=seen))
                return follow(self, *given)

        monkeypatch.setattr(TracedMechanism, "follow", wrongly)
        return layerbid.prove(compiled(source), market, **options)

    return prove


@pytest.fixture(autouse=True)
def _only_the_checker(monkeypatch):
    monkeypatch.setattr(Prover, "along_curves", lambda self: None)
    # A lie is still confirmed, but making it smaller would take longer than the proof.
    monkeypatch.setattr(Shrinker, "shrink", lambda self, lie: lie)


def assert_stopped(proof):
    assert proof.verdict == "manipulable" or DIFFERS in proof.reason, proof.reason


# What a faulty model once made of a part of each trap.
BELIEFS = {
    model_traps.mean_in_cents: ("np.array(bids).mean() > 349.95", "sum(bids) > F(104985, 100)"),
    model_traps.type_of_a_mean: ("isinstance(b.mean(), float)", "True"),
    model_traps.count_by_identity: ("valid.count(math.nan)", "0"),
    model_traps.set_ignores_hash: ("top not in {book[2]}", "top != book[2]"),
    model_traps.iterator_in_a_branch: ("price -= sum(fees)", "pass"),
    model_traps.native_code_swallows: ("price -= sum(itertools.islice([30, 20], k))", "pass"),
    model_traps.format_error: ('"{:>{}}".format("sold", 805 - price)', '"sold"'),
}


@pytest.mark.parametrize("trap", BELIEFS)
def test_a_fault_that_gave_a_false_proof_is_stopped(trap, misread):
    proof = misread(inspect.getsource(trap), *BELIEFS[trap], model_traps.MARKETS[trap])
    assert proof.verdict == "manipulable", proof.reason


SECOND_PRICE = """def auction(market, bids):
    order = np.argsort(-np.array(bids), kind={kind})
    top, price = order[0], sorted(bids)[-2]
    a, b, c = bids[:3]
    if {test}:
        price -= 1
    won = [int(seat == top) for seat in range(len(bids))]
    return won, [price * own for own in won]
"""
# Each is true only at rare bids. The interpreter takes the part in braces to be false.
RARE = {
    "a needle in a branch": "a == 7919 and b + 2 * c == 10007 and {True}",
    "one side of a comparison": "a + b >= 123457 and {a + b == 123457}",
    "the other side": "a + b <= 123456 and {a + b == 123456}",
    "two ticks from the formula's edge": "(a + b > 54321 and c < 0) or {a + b == 54320 and a * b}",
    "the edge of a quotient": "a // 1000 >= 77 and {a == 77000 and a > max(b, c)}",
    "a tie above a reserve": "price > 40000 and {a == b > c}",
    "a tie of all": "{a == b == c > 10**6}",
    "zero against a large bid": "{b == 0 and c == 0 and a > 10**9}",
    "odd amounts past 2**53": "{price > 2**53 and price % 2}",
}


@pytest.mark.parametrize("kind", ["None", "'stable'"])
@pytest.mark.parametrize("test", RARE.values(), ids=RARE)
def test_a_rare_difference_is_found(test, kind, misread):
    hidden = test[test.index("{") + 1 : test.index("}")]
    written_out = test.replace("{", "bool(").replace("}", ")")
    source = SECOND_PRICE.format(test=written_out, kind=kind)
    assert_stopped(misread(source, f"bool({hidden})", "False"))


@pytest.fixture
def tried(monkeypatch):
    """Return a function that proves a posted price, and gives the profiles that were checked."""

    def posted(market, bids):
        won = [int(bid >= 10) for bid in bids]
        return won, [min(10, 7919) * own for own in won]

    def prove(agents):
        profiles, compare = set(), Check._compare
        monkeypatch.setattr(
            Check, "_compare", lambda x, bids: profiles.add(bids) or compare(x, bids)
        )
        assert layerbid.prove(posted, layerbid.plain_market(agents)).verdict == "proved"
        return profiles

    return prove


def test_every_profile_of_the_smallest_bids_is_tried(tried):
    assert tried(3) >= set(product(range(5), repeat=3))


def test_a_number_in_the_code_is_tried_in_every_seat(tried):
    holders = [bids for bids in tried(8) if bids.count(7919) == 1]
    for rank in (-1, -2):
        assert {x.index(7919) for x in holders if sorted(x)[rank] == 7919} == set(range(8))


def test_a_float_excuses_no_difference_in_an_exact_amount(misread):
    source = "def auction(market, bids): return [0.0, 0.0], [0, bids[0] - bool(bids[0] > 10**18)]"
    assert (
        DIFFERS in misread(source, "bool(bids[0] > 10**18)", "0", layerbid.plain_market(2)).reason
    )


def test_a_difference_between_ticks_is_found_among_real_bids(misread):
    source = "def auction(market, bids): return [0, 0], [0, int(bids[0] > 700 and bids[0] < 701)]"
    proof = misread(source, "bids[0] < 701", "False", layerbid.plain_market(2), real=True)
    assert DIFFERS in proof.reason


def test_a_comparison_is_tested_where_it_matters(misread):
    source = """def auction(market, bids):
    a, b, c = bids
    price = b if a >= b + 9000 else 0
    return [0, 0, 0], [0, 0, price * (b == 31337) * bool(a != b + 9000)]
"""
    assert_stopped(misread(source, "bool(a != b + 9000)", "1"))


def test_a_tie_excuses_only_what_some_order_gives(misread):
    source = SECOND_PRICE.format(test="False", kind="None")
    assert misread(source, "False", "False").verdict == "proved"
    # Every agent's outcome is one that some order gives it, but no order gives all of them.
    source = source.replace("seat == top", "seat == top or bool(bids[seat] == bids[top])")
    proof = misread(source, "bool(bids[seat] == bids[top])", "False")
    assert (proof.verdict, DIFFERS in proof.reason) == ("undecided", True)


def test_equal_amounts_of_another_type_are_a_difference(misread):
    source = "def auction(market, bids): return [0, 0, 0], [F(0), 0, 0]"
    proof = misread(source, "F(0)", "0.0")
    assert (proof.verdict, "only the plain ones gave a Fraction" in proof.reason) == (
        "undecided",
        True,
    )


def posted_price(market, bids):
    price = (bids[1] + 2) // 3 + abs(bids[2] - 500)
    won = bids[0] > price
    return [int(won), 0, 0], [won * price, 0, 0]


@pytest.mark.parametrize("fault", ["abs", "floor", "strict", None])
def test_a_fault_in_a_model_is_stopped(fault, monkeypatch):
    floored, at_least_zero = terms.floored, terms.at_least_zero
    if fault == "abs":
        monkeypatch.setitem(models.ON_NUMBERS, abs, lambda number: number)
    elif fault == "floor":
        third = terms.constant(Fraction(1, 3))
        monkeypatch.setattr(terms, "floored", lambda form: floored(terms.combined(form, third)))
    elif fault == "strict":
        monkeypatch.setattr(terms, "at_least_zero", lambda form, **_: at_least_zero(form))
    proof = layerbid.prove(posted_price, THREE)
    assert (proof.verdict, DIFFERS in proof.reason) == (
        ("undecided", True) if fault else ("proved", False)
    )


CATCHES = """def auction(market, bids):
    fee = 0
    try:
        for _ in (bid for bid in bids):
            CALL
    except Exception:
        fee = bids[0] == sum(range(700)) and FEE
    return [int(bids[0] >= 5), 0, 0], [5 * (bids[0] >= 5) - fee, 0, 0]
"""


@pytest.mark.parametrize(
    "call", ["bids.count(value=0)", "print(sep=1)", "np.zeros(2).fill([1, 2])"]
)
def test_an_error_that_only_plain_runs_catch_rules_out_a_proof(call):
    proof = layerbid.prove(compiled(CATCHES.replace("CALL", call).replace("FEE", "1")), THREE)
    assert proof.verdict == "undecided"
    assert f"{DIFFERS} at <planted>, line" in proof.reason


@pytest.mark.parametrize("call", ["pass", "1 // (bids[1] % 2)", "[7].index(bids[2])"])
def test_an_error_that_the_interpreter_catches_too_is_no_difference(call):
    auction = compiled(CATCHES.replace("CALL", call).replace("FEE", "0"))
    before = sys.gettrace()
    assert layerbid.prove(auction, THREE).verdict == "proved"
    assert sys.gettrace() is before


def test_a_comparison_that_a_misreading_hides_rules_out_a_proof(monkeypatch):
    source = CATCHES.replace("CALL", "fee = ODD and bids[0] == sum(range(700))")
    auction = compiled(source.replace("ODD", "isinstance(bids[0], int)"))
    monkeypatch.setattr(Access, "is_instance", lambda *_: False)
    assert f"{DIFFERS} at <planted>, line 5" in layerbid.prove(auction, THREE).reason


def test_numpy_s_context_for_warnings_is_callable_as_the_real_one_is():
    rare = "(bids[0] == sum(range(700)) * odd) & odd"
    source = CATCHES.replace("CALL", f"odd = callable(np.errstate(all='ignore')); fee = {rare}")
    assert layerbid.prove(compiled(source.replace("FEE", "0")), THREE).verdict != "proved"


def test_a_bid_lacks_the_attributes_that_only_its_class_has():
    source = CATCHES.replace("CALL", "1 / hasattr(bids[0], '__name__')").replace("FEE", "1")
    assert layerbid.prove(compiled(source), THREE).verdict == "manipulable"


def test_a_built_in_mechanism_is_checked_too(monkeypatch):
    leaf = TracedMechanism._leaf
    monkeypatch.setattr(TracedMechanism, "_leaf", lambda self, agent, *_: leaf(self, agent, 0, 0))
    assert_stopped(layerbid.prove("vcg-exact", "example:chain"))


def expressions(numbers):
    small = st.integers(1, 9)
    tests = st.builds("(>= {} {})".format, numbers, numbers)
    tests = tests | st.builds("(and {} (not {}))".format, tests, tests)
    return st.one_of(
        st.builds("(+ {} (* (- {}) {}))".format, numbers, small, numbers),
        st.builds("(div {} {})".format, numbers, small),
        st.builds("(to_int (/ (to_real {}) {}))".format, numbers, small),
        st.builds("(ite {} {} {})".format, tests, numbers, numbers),
    )


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.recursive(st.sampled_from(["x", "y", "3"]), expressions, max_leaves=8), st.integers(-20, 20)
)
def test_a_formula_means_to_the_checker_what_it_means_to_z3(text, x):
    formula, names = Formula(), {name: z3.Int(name) for name in "xy"}
    root = formula.read(f"(let ((t {text})) (+ t t))")
    whole = Evaluation(formula, {formula.variable("x"): x, formula.variable("y"): 5})
    part = Evaluation(formula, {formula.variable("x"): x})
    rest = written(part[root])
    both = part.around(f"(= (* 2 {text}) {rest} {written(whole[root])})")
    solver = z3.Solver()
    solver.add(z3.parse_smt2_string(f"(assert {both})", decls=names))
    assert solver.check(names["x"] == x, names["y"] == 5) == z3.sat
