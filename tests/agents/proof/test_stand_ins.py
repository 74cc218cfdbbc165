"""What stands in for a class, an array, a set or a text must act as the real one, or say so."""

import sys

import pytest

import layerbid
from layerbid.agents.proof.interpreter import instructions, models
from tests.fuzz import compiled

SET_UP = """
import abc, datetime, enum, typing
class Tier(enum.Enum):
    VIP = 1
    def __str__(self): return "vip"
class Base(abc.ABC): pass
class Member: pass
Base.register(Member)
Either, DAYS = typing.Union[Member, int], [datetime.date(2020, 1, 1) for _ in "ab"]
@functools.singledispatch
def applies(item): return False
applies.register(Member, lambda item: True)
@functools.cache
def third(x, y): return x / y
def raises(work):
    try: work()
    except Exception: return True
    return False
def popped(heap): return heapq.heappop(heap), heap
def doubled(fees, times):
    alias = fees
    fees *= times
    return len(alias)
def auction(market, bids):
    b, rare = bids[0], bids[0] == 7777 and bids[1] == 4242
    return [int(b >= 10), 0], [10 * (b >= 10) - (1 if {} and rare else 0), 0]
"""
# Each is true in a plain run on the rare bids, and then the agent gets a rebate.
TRUE = [
    "Tier(1) == Tier.VIP",
    "DAYS[0] == DAYS[1]",
    "isinstance(Member(), Base)",
    "isinstance(Member(), Either)",
    "applies(Member())",
    "hasattr(third, 'cache_info')",
    "type(third(3, 3)) is type(third(Fraction(3) + 0 * b, 3) if rare else 1.0)",
    "np.array([(b, 0)], [('bid', int), ('seat', int)])['bid'][0] == 7777",
    "isinstance(np.array([b, 1], object).argmax(), np.integer)",
    "np.argmax([1.0, math.nan if rare else 0.0]) == 1",
    "popped([0, 9 * rare, 10, 1, 1, 2])[1][0] == 9",
    "doubled([0], 1 + rare) == 2",
    "raises(lambda: time.sleep(-rare))",
    "not raises(lambda: format(1.5, str(int(rare))))",
    "type(max({int(rare), 1.0})) is int",
    "math.copysign(1, np.ceil(-0.5 * min(b, 1))) < 0",
]


@pytest.mark.parametrize("test", TRUE)
def test_a_rebate_behind_a_stand_in_is_never_proved(test):
    auction, market = compiled(SET_UP.format(f"({test})"), "auction"), layerbid.plain_market(2)
    assert auction(market, [7777, 4242])[1] == [9, 0]
    proof = layerbid.prove(auction, market, paths=100)
    assert proof.verdict == "manipulable" or proof.reason.startswith("at <generated>"), proof.reason


def test_a_newer_python_is_named_as_the_reason(monkeypatch):
    monkeypatch.setattr(instructions, "NEWEST_PYTHON", (3, 10))
    proof = layerbid.prove(compiled(SET_UP.format(False), "auction"), layerbid.plain_market(2))
    assert proof.verdict == "undecided"
    assert f"cannot yet read the code of Python 3.{sys.version_info.minor};" in proof.reason


def test_a_wrong_model_in_a_rare_branch_is_noticed(monkeypatch):
    def auction(market, bids):
        rebate = 0
        if bids[0] == 7777 and bids[1] == 4242:
            rebate = abs(bids[0] - 7778)
        return [0, 0], [-rebate, 0]

    monkeypatch.setitem(models.ON_NUMBERS, abs, lambda number: 0)
    proof = layerbid.prove(auction, layerbid.plain_market(2))
    assert (proof.verdict, proof.witness.bids) == ("manipulable", [7777, 4242])
