"""Mechanisms from the literature, as researchers write them, get their known answers."""

import itertools
import os
import random
import warnings
from collections import Counter
from fractions import Fraction
from pathlib import Path

import pytest

import layerbid
from layerbid import Agent, Link, Market, MechanismError, assert_truthful
from layerbid.errors import AssumptionWarning
from layerbid.experiments.audit.run import Audit
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.reports.summaries import show_results
from tests.support import example, star, textbook

THREE = star(3, 3, 3)


def audited(mechanism, market=THREE, **settings):
    named = textbook(mechanism) if isinstance(mechanism, str) else mechanism
    quick = {"coalitions": False, "proofs": False} | ({"profiles": 8} if market else {})
    quick |= {"max_bid": 12} if market and "max_bid" not in settings else {}
    results = layerbid.audit(named, market, **quick | settings)
    [result], [answer] = results.mechanisms.values(), results.answers
    return result, answer.answer


@pytest.mark.parametrize(
    "name",
    [
        *("vickrey.py:kunit", "vickrey.py:myerson", "position.py:vcg", "position.py:vcg_real_ctr"),
        *("costshare.py:Shapley", "costshare.py:MarginalCost", "los.py:auction"),
        *("affine.py:auction", "affine.py:auction:dtype=float32", "digital.py:rsop"),
        *("digital.py:rsop_random", "ties.py:vickrey", "lottery.py:exponential_expected"),
    ],
)
def test_truthful(name):
    market = star(3, 3, 3) if name.startswith(("position", "affine")) else star(3, 3)
    result, answer = audited(
        name.replace("kunit", "single"), market, max_bid=14 - 2 * len(market.agents)
    )
    assert (result.verdict, result.markets_at_stake) == ("no-violation", 1)
    assert answer == "Yes, wherever we searched."


@pytest.mark.parametrize(
    "name",
    ["position.py:gsp", "knapsack.py:greedy_vcg", "digital.py:opt_price", "allpay.py:auction"],
)
def test_manipulable(name):
    assert audited(name)[0].verdict == "manipulable"


def test_larger_bids_are_tried_when_nothing_is_at_stake():
    result, _ = audited("vickrey.py:first_price", None, markets=2)
    assert (result.verdict, result.domain.wider_max_bid) == ("manipulable", 200)

    result, answer = audited("vickrey.py:first_price", star(1, 1), max_bid=40)
    assert (result.verdict, result.markets_at_stake) == ("no-violation", 0)
    assert answer == "Nothing was at stake, so this tests nothing: it served nobody."
    with pytest.warns(AssumptionWarning, match="nothing was at stake"):
        assert_truthful("vcg-exact", star(1, 2))


def test_the_optimal_mechanisms_are_given_markets_at_stake():
    scope = Audit(AuditSettings(mechanisms="vcg-exact")).scopes[0]
    assert scope.population.kinds(scope.markets)["contested"] == 240


def test_small_markets_are_searched_under_every_split():
    result, _ = audited("digital.py:rsop_fallback", None, markets=1, max_bid=8)
    assert result.verdict == "manipulable"


def test_failing_on_a_market_that_we_added_is_only_noted():
    def third_highest(market, bids):
        return [0] * len(bids), [0 * sorted(bids)[2]] * len(bids)

    result, _ = audited(third_highest, None, markets=1, max_bid=5)
    assert (result.verdict, result.domain.small_markets) == ("no-violation", 2)
    assert "cut to 1 agent" in result.notes[0]
    assert "IndexError" in result.notes[0]


def counting():
    calls = itertools.count()
    return lambda market, bids: ([0] * len(bids), [next(calls)] * len(bids))


@pytest.mark.parametrize(
    ("mechanism", "check"),
    [
        ("unclean.py:overbooked", "feasible"),
        ("unclean.py:charges_losers", "no-loss"),
        ("unclean.py:pays_out", "no-payout"),
        ("unclean.py:reads_value", "ignores-values"),
        (counting(), "repeatable"),
    ],
)
def test_an_invalid_mechanism_gets_no_clean_bill(mechanism, check):
    result, answer = audited(mechanism, textbook("crowded.json"), profiles=2, max_bid=8)
    assert result.checks[check] is False
    assert result.verdict != "manipulable"
    assert "invalid" in answer.lower()
    assert "yes" not in answer.lower()
    assert str(result.examples[check].bids) in result.examples[check].text


def test_a_failed_check_warns_and_can_be_required(cli):
    name = textbook("unclean.py:pays_out")
    with pytest.warns(AssumptionWarning, match="fails the check no-payout.*is paid 100"):
        assert_truthful(name, star(1), require=["feasible", "no-loss"])
    with pytest.raises(AssertionError, match="fails the check no-payout"):
        assert_truthful(name, star(1), require=["no-payout"])
    line = "audit --workers 1 --no-coalitions --market example:butterfly --max-bid 6 --mechanism"
    passed, failed = (cli(line, name, "--require", check) for check in ("no-loss", "all"))
    assert (passed.code, failed.code) == (0, 1)
    assert "fails no-payout: it pays a bidder" in passed.out
    cli(line, name, "--require", "feasable").refused("did you mean 'feasible'")


def test_rounding_is_not_a_lie_at_large_bids():
    result, _ = audited("affine.py:auction", max_bid=10**8, profiles=2, budget=64)
    assert (result.witness, result.tolerance > 1e-8) == (None, True)


def test_tiny_gains_name_the_flag_that_allows_them():
    market = star(*[1] * 4)
    result, _ = audited("knapsack.py:bisect", market, max_bid=4, searcher="exhaustive")
    assert (result.verdict, "--tolerance 1e-06" in result.notes[0]) == ("manipulable", True)
    result, answer = audited(
        "knapsack.py:bisect", market, max_bid=4, searcher="exhaustive", tolerance=1e-6
    )
    assert (result.verdict, answer.partition(",")[0]) == (
        "no-violation",
        "Truthful to within 1e-06",
    )


def test_exact_amounts_compare_exactly():
    result, _ = audited(lambda m, bids: ([1], [Fraction(bids[0] == 3, 10**30)]), star(1))
    assert Fraction(result.witness.gain) == Fraction(1, 10**30)


def test_a_witness_stores_the_seed_of_its_coins(cli):
    name = textbook("ties.py:coin_first_price")
    line = "audit --workers 1 --no-coalitions --market example:chain --max-bid 9 --json"
    ran = cli(f"{line} --out run --mechanism", name)
    [result] = ran.json["mechanisms"].values()
    assert (result["verdict"], result["domain"]["seeds"]) == ("manipulable", 225)
    random.seed(result["witness"]["seed"])
    assert min(random.random() for _ in range(3)) < 0.02
    assert cli("replay run").code == 0


@pytest.mark.parametrize("name", ["bks.py:auction", "lottery.py:scaled"])
def test_truthful_in_expectation_only(name):
    result, answer = audited(name, star(1, 1), notion="expectation", max_bid=8, profiles=2)
    assert (result.verdict, result.every_coin.verdict) == ("no-violation", "manipulable")
    assert answer.startswith("Yes in expectation")


def test_a_gain_in_expectation_over_drawn_coins_convicts():
    def sometimes_the_bid(market, bids, rng):
        return [1], [bids[0] * (rng.random() < 0.2)]

    settings = {"notion": "expectation", "coalitions": False, "max_bid": 3, "profiles": 1}
    results = layerbid.audit(sometimes_the_bid, star(1), **settings)
    witness = results.mechanisms["sometimes_the_bid"].witness
    assert (witness.kind, witness.bids) == ("expectation", [0])
    assert float(Fraction(witness.gain)) == pytest.approx(
        0.2 * witness.market.agents[0].value, rel=0.1
    )


def test_each_kind_of_coalition_is_reported_apart(
    capsys,
):
    market = Market("s", (1,), (Link("s", "n", 8),), (Agent("a", "n", 3), Agent("b", "n", 9)))
    results = layerbid.audit(textbook("costshare.py:ShapleyExact"), market, max_bid=10, profiles=4)
    [result] = results.mechanisms.values()
    assert {x.kind: x.verdict for x in result.coalitions} == {
        "coalition": "no-violation",
        "side-payments": "manipulable",
    }
    assert "A coalition or a false name can still gain" in str(results)
    show_results(results, verbose=True)
    assert "Coalition     With side payments" in capsys.readouterr().out


def test_no_bids_are_asked_twice():
    asked = Counter()

    def posted(market, bids):
        asked[tuple(bids)] += 1
        return [int(bid >= 5) for bid in bids], [5 * (bid >= 5) for bid in bids]

    layerbid.audit(posted, star(1, 1), max_bid=40, proofs=False, false_names=False)
    # A few are asked again on purpose, to check that the answers repeat and ignore values.
    assert (len(asked), asked.total() - len(asked) < 120) == (41**2, True)


@pytest.mark.skipif(os.name == "nt", reason="there is no timer signal")
def test_a_call_that_hangs_is_reported_with_its_bids_and_line():
    with pytest.raises(MechanismError, match=r"on bids \[37\].*0.3 seconds.*awkward.py, line \d+"):
        layerbid.audit(textbook("awkward.py:hangs"), star(1), call_limit=0.3)


def test_an_interrupted_call_is_reported(cli):
    Path("stop.py").write_text("def f(market, bids):\n    raise KeyboardInterrupt")
    ran = cli("audit --workers 1 --market example:chain --mechanism stop.py:f")
    assert (ran.code, "on bids [2, 1]: it was running" in ran.err, "line 2" in ran.err) == (
        130,
        True,
        True,
    )


def test_a_long_run_is_announced_before_it_starts():
    with warnings.catch_warnings():
        warnings.simplefilter("error", AssumptionWarning)
        with pytest.raises(AssumptionWarning, match=r"about \d+ hours.*lower --markets"):
            layerbid.audit(textbook("awkward.py:slow"))


def test_results_in_a_notebook(tmp_path, cli):
    def first_price(market, bids):
        return market.reach, [bid * own for bid, own in zip(bids, market.reach, strict=True)]

    first_price.__name__ = "<b>first</b>"
    quick = {"max_bid": 5, "coalitions": False, "ablation": False}
    results = layerbid.audit([first_price, "vcg-approx"], example("chain"), **quick)
    assert [x.verdict for x in results.mechanisms.values()] == ["manipulable"] * 2
    assert "<b>first</b>  manipulable" in repr(results)
    assert "<table>" in results._repr_html_()
    assert "<b>" not in results._repr_html_()
    assert results.write_report(tmp_path / "run").is_file()
    assert cli("replay run/witnesses/vcg-approx.json").code == cli("report run").code == 0
    with pytest.raises(layerbid.InputError, match="did you mean 'markets'"):
        layerbid.audit("vcg-approx", marktes=3)
