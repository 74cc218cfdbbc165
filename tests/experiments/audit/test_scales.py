"""A user's mechanism is searched at every scale, and a yes says what it rests on."""

import os
import sys
import time
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import layerbid
from layerbid.agents.search import scales
from layerbid.errors import AssumptionWarning
from layerbid.experiments.audit.results import LeftOut
from layerbid.experiments.audit.searches import fewer_agents, proofs
from layerbid.experiments.proof.attempts import Attempt
from layerbid.mechanisms.plugins import effort
from layerbid.reports.audit_tables import cautions
from tests.support import star, textbook

TWO = layerbid.plain_market(2, supply=1)
QUICKLY = {"coalitions": False, "proofs": False, "profiles": 2, "searcher": "exhaustive"}


def named(name):
    return textbook(f"surcharges.py:{name}")


def audited(mechanism, market=TWO, **settings):
    mechanism = named(mechanism) if isinstance(mechanism, str) else mechanism
    results = layerbid.audit(mechanism, market, **{"side_budget": 0.2} | QUICKLY | settings)
    [result] = results.mechanisms.values()
    return result, " ".join(str(results).split())


@pytest.mark.parametrize(
    "name",
    [
        *("five_percent", "helper_and_global", "own_bid_in_a_default", "Attribute"),
        *("own_bid_in_a_default:lucky=4242", "cached_helper", "far_above_the_rivals"),
        *("on_one_side", "on_a_coin", "refuses_large_bids:surcharge=9", "refuses_a_range"),
    ],
)
def test_a_fault_at_large_bids_is_found(name):
    result, _ = audited(name)
    assert result.verdict == "manipulable"
    assert "every scale" in result.witness.origin


def test_numbers_are_tried_as_money():
    result, _ = audited("money_as_text", layerbid.plain_market([0.11, 0.2], supply=1), profiles=1)
    assert Fraction("99.99") in [agent.value for agent in result.witness.market.agents]


def test_numbers_are_found_in_a_closure():
    def with_fee(at):
        return lambda market, bids: ([1, 0], [int(bids == at), 0])

    assert audited(with_fee([86_420, 97_531]))[0].verdict == "manipulable"


@pytest.mark.parametrize("name", ["on_one_side", "on_a_coin"])
def test_a_fault_in_the_mean_is_found(name, monkeypatch):
    monkeypatch.setattr("layerbid.experiments.audit.searches.larger_bids.CONFIRMING_COINS", 256)
    monkeypatch.setattr("layerbid.experiments.audit.searches.larger_bids.DECIDING_COINS", 64)
    result, _ = audited(name, notion="expectation", profiles=1, distribution="1..2")
    assert (result.verdict, result.witness.kind) == ("manipulable", "expectation")


def test_a_largest_bid_that_the_user_set_is_kept():
    result, _ = audited("five_percent", max_bid=40)
    assert (result.verdict, result.domain.largest_scale) == ("no-violation", None)


@pytest.mark.parametrize("name", ["logarithms", "single_precision"])
def test_rounding_convicts_nobody(name):
    result, text = audited(name)
    assert (result.verdict, result.notes) == ("no-violation", [])
    assert "at every scale up to 1,000,000,000" in result.domain.text
    assert "a sample of bids up to 1,000,000,000" in text


def test_an_error_at_a_large_bid_is_only_noted():
    result, _ = audited("refuses_large_bids")
    assert (result.verdict, "ValueError: too much" in result.notes[0]) == ("no-violation", True)
    assert result.domain.largest_scale == 10_000


@pytest.mark.skipif(os.name == "nt", reason="there is no timer signal")
def test_an_interruption_that_the_mechanism_catches_is_no_lie(monkeypatch):
    monkeypatch.setattr(scales, "SECONDS_FOR_A_SCALE", 0.2)
    waited = []

    def falls_back(market, bids):
        try:
            if 110 < bids[0] < 190 and not waited:
                waited.append(bids)
                time.sleep(600)
        except BaseException:
            return [1, 0], [0, 0]
        return posted(market, bids)

    result, _ = audited(falls_back)
    assert (result.verdict, len(waited)) == ("no-violation", 1)


@pytest.mark.skipif(os.name == "nt", reason="there is no timer signal")
@pytest.mark.parametrize(
    ("name", "reached"), [("clock", 1_000), ("square_table", 1_000), ("waits", 1_000)]
)
def test_the_climb_stops_where_the_mechanism_grows_costly(name, reached, monkeypatch):
    monkeypatch.setattr(scales, "MOST_STEPS", 20_000)
    if name == "waits":
        monkeypatch.setattr(scales, "SECONDS_FOR_A_SCALE", 0.5)
    result, _ = audited(name)
    assert (result.verdict, result.domain.largest_scale) == ("no-violation", reached)
    assert "too much time or memory" in result.notes[0]


def test_a_table_is_stopped_soon_after_it_passes_the_limit(monkeypatch):
    monkeypatch.setattr(scales, "MOST_STEPS", 20_000)
    sizes = []

    def cubic_table(market, bids):
        sizes.append(np.empty((max(bids),) * 3, np.int8).nbytes)
        return posted(market, bids)

    assert (audited(cubic_table)[0].domain.largest_scale, max(sizes)) == (100, 200**3)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells the memory in use")
def test_memory_that_is_kept_ends_the_climb(monkeypatch):
    monkeypatch.setattr(effort, "MOST_BYTES", 2**24)
    kept = []

    def hoards(market, bids):
        if max(bids) > 1_000 and not kept:
            kept.append(np.ones(2**26, np.int8))
        return posted(market, bids)

    result, _ = audited(hoards)
    assert result.domain.largest_scale == 1_000
    assert "too much time or memory" in result.notes[0]


def test_payments_in_cents_may_be_decimals():
    def fee(market, bids):
        return [1, 0], [Decimal("0.01") if bids[0] > 1_999 else Decimal(0), 0]

    result, _ = audited(fee, layerbid.plain_market([0.11, 0.2], supply=1), profiles=1)
    assert (result.verdict, result.witness.gain) == ("manipulable", "0.01")


@pytest.mark.parametrize("claimed", [{"proved": True}, {"reason": "it gave up"}])
def test_prove_searches_whatever_the_prover_says(claimed, monkeypatch):
    monkeypatch.setattr("layerbid.experiments.proof.run.AUCTIONS", 800)
    monkeypatch.setattr("layerbid.experiments.witnesses.shrink.WORK", 10_000)
    monkeypatch.setattr(
        "layerbid.experiments.proof.run.attempt_share", lambda *_: Attempt(agents=2, **claimed)
    )
    proof = layerbid.prove(named("five_percent"), TWO)
    assert (proof.verdict, proof.smtlib) == ("manipulable", None)
    expected = "proved" if "proved" in claimed else "undecided"
    assert layerbid.prove(named("plain"), TWO).verdict == expected


def test_a_proof_can_be_required(cli):
    line = "audit --workers 1 --no-coalitions --buyers 2 --supply 1 --max-bid 4 --profiles 2"
    for name, required, code in (
        ("plain", "all,proved", 0),
        ("logarithms", "all", 0),
        ("logarithms", "proved", 1),
    ):
        ran = cli(f"{line} --require {required} --mechanism", named(name))
        assert ran.code == code
        assert ("a proof was tried and failed" in ran.out) == (name == "logarithms")
    cli(f"{line} --require proved --no-proofs --mechanism", named("plain")).refused("not both")
    with pytest.raises(AssertionError, match=r"the required proof is missing: .*math\.log"):
        layerbid.assert_truthful(named("logarithms"), TWO, max_bid=4, require=["all", "proved"])


def posted(market, bids):
    layers = [reach if bid >= 3 else 0 for bid, reach in zip(bids, market.reach, strict=True)]
    return layers, [3 * won for won in layers]


def test_a_required_proof_covers_every_market():
    settings = {"markets": 5, "agents": 2, "family": "contested", "max_bid": 4, "proofs": True}
    assert audited(posted, None, side_budget=1, **settings)[0].unmet(["proved"]) == ["proved"]
    result, _ = audited(posted, None, require="proved", **settings)
    assert (result.proofs.proved, result.unmet(["proved"])) == (5, [])


@pytest.mark.parametrize(("buyers", "provable"), [(12, 7), (70, 7), (70, 70)])
def test_the_most_agents_that_can_be_are_proved(buyers, provable, monkeypatch):
    def up_to_some_size(goal, settings, share):
        agents = len(goal.population.first.agents)
        fate = {"proved": True, "at_stake": True} if agents <= provable else {"reason": "too hard"}
        return Attempt(agents=agents, **fate)

    monkeypatch.setattr(proofs, "attempt_share", up_to_some_size)
    market = layerbid.plain_market(buyers, supply=1)
    result, text = audited("plain", market, max_bid=2, proofs=True, require="proved")
    [proof] = result.proofs.successes
    assert (proof.agents, bool(result.unmet(["proved"]))) == (provable, provable < buyers)
    assert ("proved only with the market cut to 7 agents" in text) == (provable < buyers)
    assert "--side-budget" not in text


def test_no_attempt_is_made_that_is_on_course_to_fail(monkeypatch):
    tried = []

    def ever_dearer(goal, settings, share):
        tried.append(agents := len(goal.population.first.agents))
        return Attempt(agents=agents, proved=True, paths=goal.paths * agents**4 // 22**4)

    monkeypatch.setattr(proofs, "attempt_share", ever_dearer)
    _, text = audited(
        "plain", layerbid.plain_market(70, supply=1), max_bid=1, profiles=1, proofs=True
    )
    assert tried == [2, 4, 8, 16, 20]
    assert "70 agents are too many to prove" in text


def test_a_cut_market_keeps_both_sides_and_cannot_convict():
    def faulty_among_two(market, bids):
        assert market.sellers
        return [0] * len(bids), [bids[0] * (len(bids) == 2), *[0] * (len(bids) - 1)]

    market = layerbid.plain_market(60, 5)
    result, text = audited(faulty_among_two, market, max_bid=2, profiles=1, proofs=True)
    assert (result.verdict, fewer_agents.LIE_IN_A_PART in text) == ("no-violation", True)


def test_only_budgets_that_can_work_are_advised():
    result, _ = audited("plain", max_bid=2)
    result.left_out = [LeftOut(search="proofs", cost=10.2), LeftOut(search="triples", cost=4e6)]
    assert "--side-budget" not in cautions({"mine": result})[0]
    result.left_out.append(LeftOut(search="pairs", cost=2.5))
    assert "--side-budget 3 would run pairs." in cautions({"mine": result})[0]


def test_markets_where_nobody_competes_get_a_warning():
    settings = {"markets": 3, "max_bid": 6}
    _, text = audited(posted, None, family="waxman", agents=2, layers=1, **settings)
    assert "Nothing was at stake" in text
    assert "nobody competes" in text
    assert "nobody competes" not in audited(posted, None, family="contested", **settings)[1]
    # An auction of one item makes agents compete on any network.
    assert not audited("plain", star(1, 1), max_bid=6)[0].uncontested

    def unprovable(market, bids):
        return posted(market, [bid if time.time() else 0 for bid in bids])

    with pytest.warns(AssumptionWarning, match="nobody competes"):
        covered = layerbid.assert_truthful(unprovable, star(1, 1), max_bid=4)
    assert "not proved" in covered
