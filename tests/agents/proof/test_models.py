"""Code on which a model could part from Python. It must agree with plain runs, or give a reason.

Most tests compare paths with plain runs directly, so that the checker cannot hide a wrong model.
"""

import decimal
import re

import pytest

import layerbid
from tests.data import model_traps
from tests.data.natural import designs, syntax
from tests.fuzz import compare, compiled

SET_UP = """
import contextlib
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
    # Nothing leaves a merged branch.
    *(
        f"left_after(lambda fees: {take}, a, b)"
        for take in (
            *("[*fees]", "set(fees)", "{}.keys() - fees", "{}.update([fees])", "[].extend(fees)"),
            *("list(itertools.starmap(max, [fees]))", "next(reversed(Keeps(fees)))"),
        )
    ),
    "len(m := collections.ChainMap(collections.defaultdict(int))), a > 2 and m[0], len(m)",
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
]
REFUSED = {
    "fails(lambda: '%c' % (2 - min(a, 4)))": "meets OverflowError",
    "fails(lambda: f'{2 - min(a, 4):c}')": "meets OverflowError",
    "(x := Counted()).shown, logging.error('%r', x), x.shown": "let such methods only read",
    "(x := Counted()).shown, len({x}), x.shown": "let such methods only read",
    "len({a, Entry(0, 3)})": "mixes bids with objects",
    "sum(grown(np.array([a])))": "yields the same object twice",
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


def assert_verdict(proof, verdict, reason):
    assert proof.verdict == ("undecided" if reason else verdict), proof.reason
    assert (reason or "") in proof.reason


@pytest.mark.parametrize("auction", model_traps.MARKETS)
def test_a_trap_for_a_model_is_never_proved(auction):
    proof = layerbid.prove(auction, model_traps.MARKETS[auction], paths=200)
    assert proof.verdict == "manipulable" or "handed to `str.format`" in proof.reason, proof.reason


UNDECIDED = {
    **dict.fromkeys((syntax.match_class, syntax.match_int), "MATCH_CLASS"),
    syntax.match_map: "MATCH_MAPPING",
    designs.secretary_rng: "draws coins of its own",
    designs.ties_by_choice: "draws coins of its own",
    designs.ties_by_shuffle: "draws coins of its own",
}


MARKETS = designs.MARKETS | syntax.MARKETS


# The bisection takes seconds to give up, as the ascending clock does in the prover's tests.
@pytest.mark.parametrize("auction", [x for x in MARKETS if x is not designs.bisection_critical])
def test_ordinary_code_is_proved_or_told_why_not(auction):
    proof = layerbid.prove(auction, MARKETS[auction](3), paths=500)
    assert_verdict(proof, "proved", UNDECIDED.get(auction))
