"""The packaged examples have their known answers, and each command takes a typed market."""

import json
import pickle
import shutil
from fractions import Fraction
from importlib import import_module

import pytest

import layerbid
from layerbid.mechanisms.registry import resolve, sent_together
from tests.typed.support import audited, first_price, gain_by_hand, one_item

EXAMPLES = {
    "units": ("vickrey", "uniform_price", r"type is \(1, 1\), and it reports \(1, 0\)"),
    "bundles": ("greedy", "large_bundles_first", r"wants \{a\}, and asks for \{a, b\}"),
    "schools": ("deferred_acceptance", "boston", "ranks . > . > ., and reports"),
    "location": ("median", "mean", "type is -?[0-9], and it reports"),
    "power": ("vcg", "rivals_price", "capacity is 2, and it reports 1"),
}
MINE = """
from enum import Enum
from layerbid import typed_market
from layerbid.spaces import Amount, Choice
from beside import FEE

Colour = Enum("Colour", ["RED", "<b>BLUE</b>"])

def utility(true, got, paid):
    return true["value"] * (got is true["colour"]) - paid

market = typed_market([{"colour": Choice(Colour), "value": Amount(0, 0.03)}] * 2, utility)

def auction(market, reports):
    winner = int(reports[1]["value"] > reports[0]["value"])
    payments = [reports[x]["value"] * (x == winner) + FEE for x in (0, 1)]
    return [reports[winner]["colour"]] * 2, payments
"""
OWN = "--market mine.py:market --mechanism mine.py:auction"


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "beside.py").write_text("FEE = 0")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_has_its_known_answers(name):
    module, (truthful, manipulable, story) = (
        import_module(f"layerbid.examples.{name}"),
        EXAMPLES[name],
    )
    proof = layerbid.prove(getattr(module, truthful), module.market)
    assert proof.verdict == "proved"
    assert "reports matter" not in proof.reason
    with pytest.raises(AssertionError, match=story):
        layerbid.assert_truthful(getattr(module, manipulable), module.market)


def test_a_witness_says_when_no_payments_could_help():
    def lowest_wins(market, reports):
        return [int(report == min(reports)) for report in reports], None

    hopeless = audited(lowest_wins, one_item()).witness
    assert hopeless.diagnosis.fault == "not-monotone"
    assert "No payments can make" in hopeless.diagnosis.text
    assert audited(first_price, one_item()).witness.diagnosis.fault == "payment-off"
    without_money = layerbid.typed_market(one_item().given_spaces, lambda true, got, _: true * got)
    assert audited(lowest_wins, without_money).witness.diagnosis is None


def test_a_witness_has_the_types_as_the_mechanism_takes_them_and_the_liars_menu():
    from layerbid.examples import power

    witness = audited(power.rivals_price, power.market, profiles=20, coalitions=False).witness
    assert gain_by_hand(power.rivals_price, power.market, witness) == Fraction(witness.gain)
    utilities = [Fraction(offer.utility) for offer in witness.menu.offers]
    assert utilities == sorted(utilities, reverse=True)
    assert [offer.mark for offer in witness.menu.offers if offer.mark] == ["lie", "truth"]


def test_one_auction_runs_from_python():
    from layerbid.examples import bundles

    reports = [{"bundle": set("ab"), "value": 4}, *[{"bundle": {"b"}, "value": 1}] * 2]
    outcome = layerbid.make_mechanism(bundles.greedy, bundles.market).run(reports)
    assert (outcome.got[0], outcome.payments[0]) == ({"a", "b"}, 2)
    assert outcome.utility(0, reports[0]) == 2


def test_a_run_folder_replays_and_redraws_after_its_code_has_moved(mine, cli):
    audit = cli(f"audit {OWN} --workers 1 --out run --json --fail-on-violation")
    witness = json.loads(audit.out)["mechanisms"]["mine.py:auction"]["witness"]
    assert (audit.code, len(witness["types"]), len(witness["reports"])) == (1, 2, 2)
    page = (mine / "run/report.html").read_text()
    assert "By reporting" in page
    assert "<b>BLUE" not in page
    for file in ("mine.py", "beside.py"):
        (mine / file).unlink()
    shutil.move("run", "moved")
    assert json.loads(cli("report moved --json").out) == json.loads(audit.out)
    assert cli("replay moved").code == 0

    stored = json.loads((file := mine / "moved" / witness["file"]).read_text())
    stored["witness"]["reports"] = stored["witness"]["types"]
    file.write_text(json.dumps(stored))
    assert cli(f"replay {file}").code == 1
    stored["witness"]["reports"] = [{"colour": "GREEN", "value": 0}] * 2
    file.write_text(json.dumps(stored))
    assert "agent b1: GREEN is not one of RED" in cli(f"replay {file}").err


def test_a_witness_from_python_is_replayed_with_its_market_named(tmp_path, cli):
    from layerbid.examples import location

    layerbid.audit(location.mean, location.market, profiles=2, coalitions=False, out=tmp_path)
    named = f"replay {tmp_path} --mechanism example:location.py"
    assert "give --market" in cli(f"{named}:mean").err
    assert cli(f"{named}:mean --market example:location.py:market").code == 0
    assert cli(f"{named}:median --market example:location.py:market").code == 1


COARSE = """
import numpy as np
from layerbid import typed_market
from layerbid.spaces import Amount

market = typed_market([Amount(10**9, 10**9 + 1)], lambda true, got, paid: -paid)

def auction(market, reports):
    return [0], np.float32([reports[0] % 2])
"""


def test_a_witness_that_took_a_finer_tolerance_replays(mine, cli):
    (mine / "mine.py").write_text(COARSE)
    assert cli(f"audit {OWN} --workers 1 --out run --tolerance 0 --fail-on-violation").code == 1
    assert cli("replay run").code == 0


def test_run_search_and_prove_take_a_typed_market(mine, cli):
    types = '[{"colour": "RED", "value": 0.03}, {"colour": "RED", "value": 0.01}]'
    ran = json.loads(cli(f"run {OWN} --json --bids", types).out)
    assert (ran["layers"], ran["payments"]) == (["RED", "RED"], ["0.03", "0.00"])
    assert json.loads(cli(f"run {OWN} --json --bids", types[1:-1]).out) == ran
    assert "drawn from the seed" in cli(f"run {OWN}").err
    [found] = json.loads(cli(f"search {OWN} --json --values", types).out)["mechanisms"].values()
    assert [best["gain"] for best in found[0]["best"]] == ["0.03", "0.00"]
    assert "Best report" in cli(f"search {OWN} --values", types).out
    assert cli(f"prove {OWN} --workers 1 --fail-on-violation").code == 1


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"repair {OWN}", "a repair needs agents that each have one number"),
        (f"compare {OWN}", "needs agents that each have one number"),
        (f"equilibrium {OWN}", "needs agents that each have one number"),
        (f"run {OWN} --bids 1,2", "--bids: agent b1: 1 is not"),
        (f"run {OWN} --bids red,blue", "--bids: 'red,blue' is not JSON; give a type for each"),
        ("audit --market mine.py:market", "this market is typed. Name your own"),
        ("audit --market mine.py:markt", "did you mean 'market'"),
    ],
)
def test_a_command_that_cannot_go_on_says_why(mine, cli, command, message):
    ended = cli(command)
    assert ended.code == 2
    assert message in ended.err


MARKERS = """
from layerbid import typed_market
from layerbid.spaces import Amount

PRIZE = object()
market = typed_market([Amount(0, 2)] * 2, lambda true, got, paid: true * (got is PRIZE))

def auction(market, reports):
    return [PRIZE if report == max(reports) else None for report in reports], None
"""


def test_a_market_and_its_mechanism_share_their_objects_or_are_refused(tmp_path, monkeypatch):
    (tmp_path / "markers.py").write_text(MARKERS)
    monkeypatch.syspath_prepend(tmp_path)
    module = import_module("markers")
    sent = pickle.dumps(sent_together(module.market, [resolve(module.auction)]))
    market, [spec] = pickle.loads(sent)
    assert market.utility is not module.market.utility
    assert spec.build(market).run([2, 1]).utility(0, 2) == 2
    with pytest.raises(layerbid.InputError, match="two different PRIZE"):
        layerbid.prove(f"{tmp_path}/markers.py:auction", module.market)


@pytest.mark.parametrize("prize", ["object()", "__import__('enum').Enum('Prize', 'CUP').CUP"])
def test_a_mechanism_that_imports_its_markets_file_gets_no_second_copy(prize, tmp_path):
    (tmp_path / "prizes.py").write_text(MARKERS.replace("object()", prize))
    (tmp_path / "rule.py").write_text("from prizes import auction, market")
    (tmp_path / "other.py").write_text(
        "def auction(*given):\n    import prizes\n    return prizes.auction(*given)"
    )
    for rule in ("other", "rule"):
        with pytest.raises(layerbid.InputError, match=r"(?i)two different prize"):
            layerbid.prove(f"{tmp_path}/{rule}.py:auction", f"{tmp_path}/prizes.py:market")
    proof = layerbid.prove(f"{tmp_path}/rule.py:auction", f"{tmp_path}/rule.py:market")
    assert proof.verdict == "manipulable"
