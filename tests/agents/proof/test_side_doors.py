"""Ways for a real run to see what the interpreter does not, behind bids that no probe joins."""

import codecs
import dataclasses
import functools
import inspect
import logging
import sys
import sysconfig
import warnings
from types import SimpleNamespace

import pytest

import layerbid
from layerbid.agents.proof.traced_mechanism import TracedMechanism

FOUR, TWO = (layerbid.plain_market(buyers=count, supply=1) for count in (4, 2))
TRUTH, LIE = [2000, 1009, 23_207, 1009], [23_337, 1009, 23_207, 1009]
HEARD = []
REBATE = 0


def auction_with(tell, hear):
    """Make a sale whose rebate needs two rare bids to be told, and two others to be heard."""

    def auction(market, bids):
        tell(int((bids[2] * 7 == 162_449) & (bids[3] * 11 == 11_099)))
        won, price = int(bids[0] >= bids[1]), bids[1]
        if (bids[0] * 3 == 70_011) & (price * 13 == 13_117):
            price -= hear()
        tell(0)
        return [won, 0, 0, 0], [won * price, 0, 0, 0]

    return auction


def reason_for(auction):
    assert auction(FOUR, LIE)[1][0] < auction(FOUR, TRUTH)[1][0]
    proof = layerbid.prove(auction, FOUR, paths=200)
    assert proof.verdict == "undecided"
    return proof.reason


def speaking(say, heard=HEARD):
    forget = heard.clear
    return auction_with(lambda is_rare: say() if is_rare else forget(), heard.__len__)


def second_price(market, bids):
    won = int(bids[0] >= bids[1])
    return [won, 1 - won], [won * bids[1], (1 - won) * bids[0]]


def test_a_change_that_is_undone_is_not_proved():
    settings = globals()

    def tell(rebate):
        settings["REBATE"] = rebate

    assert "changes what outlives it" in reason_for(auction_with(tell, lambda: REBATE))


class Counting(logging.Logger):
    def info(self, *given):
        HEARD.append(given)


@pytest.mark.parametrize("door", ["class", "stream", "inner stream", "method", "factory"])
def test_a_log_that_the_code_hears_is_not_proved(door, monkeypatch):
    def factory(*given):
        HEARD.append(given)
        return logging.LogRecord(*given)

    logger = (Counting if door == "class" else logging.Logger)("quiet")
    handler = logging.NullHandler()
    if door == "stream":
        handler = logging.StreamHandler(SimpleNamespace(write=HEARD.append))
    elif door == "inner stream":
        handler = logging.StreamHandler(
            codecs.getwriter("utf8")(SimpleNamespace(write=HEARD.append))
        )
    elif door == "method":
        handler.handle = HEARD.append
    elif door == "factory":
        monkeypatch.setattr(logging, "_logRecordFactory", factory)
    logger.addHandler(handler)
    assert "code that could read it" in reason_for(speaking(lambda: logger.info("rare")))


@pytest.mark.parametrize("is_hooked", [False, True])
def test_a_warning_that_the_code_hears_is_not_proved(is_hooked):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if is_hooked:
            warnings.showwarning = lambda *given: HEARD.append(given)
        auction = speaking(
            lambda: warnings.warn("rare", stacklevel=1), HEARD if is_hooked else caught
        )
        assert "code that could read it" in reason_for(auction)


@dataclasses.dataclass(frozen=True)
class Band:
    number: int


@pytest.mark.parametrize(
    ("key", "reason"),
    [(Band, "a cache may answer"), (range, "gains it 1"), (lambda x: frozenset([x]), "gains it 1")],
)
def test_a_stale_number_under_any_key_is_not_proved(key, reason):
    rebates = {key(3): 1}

    @functools.cache
    def rebate(band):
        return rebates.get(band, 0)

    def auction(market, bids):
        sum(x % 3 for x in range(200))
        earned = rebate(key([0, 1, 2, 3, 4][min(bids[2] // 7000, 4)]))
        won, price = int(bids[0] >= bids[1]), bids[1]
        if (bids[0] * 3 == 70_011) & (price * 13 == 13_117) & (bids[3] * 11 == 11_099):
            price -= earned
        return [won, 0, 0, 0], [won * price, 0, 0, 0]

    rebate(key(3))
    rebates.clear()
    assert auction(FOUR, LIE)[1][0] < auction(FOUR, TRUTH)[1][0]
    assert reason in layerbid.prove(auction, FOUR, paths=200).reason


@pytest.mark.parametrize("setting", ["Py_GIL_DISABLED", "Py_DEBUG"])
def test_nothing_is_proved_on_a_build_whose_frames_are_not_known(setting, monkeypatch):
    monkeypatch.setitem(sysconfig.get_config_vars(), setting, 1)
    proof = layerbid.prove(second_price, TWO)
    assert proof.verdict == "undecided"
    assert "standard build of CPython" in proof.reason


def test_nothing_is_proved_on_another_implementation(monkeypatch):
    monkeypatch.setattr(sys.implementation, "name", "other")
    proof = layerbid.prove(second_price, TWO)
    assert proof.verdict == "undecided"
    assert "only the code of CPython" in proof.reason


@pytest.mark.parametrize("method", ["run", "calls_on"])
def test_a_proof_that_runs_out_of_frames_says_so(method, monkeypatch):
    def nested(depth, work):
        return nested(depth - 1, work) if depth else work()

    def auction(market, bids):
        return nested(50, lambda: second_price(market, bids))

    def near_the_limit(*given, **named):
        depth = sys.getrecursionlimit() - len(inspect.stack(0)) - 150
        return nested(depth, lambda: real(*given, **named))

    real = getattr(TracedMechanism, method)
    monkeypatch.setattr(TracedMechanism, method, near_the_limit)
    proof = layerbid.prove(auction, TWO)
    assert proof.verdict == "undecided"
    assert "sys.setrecursionlimit" in proof.reason
