import math
import pickle
import random
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import layerbid
from layerbid import make_mechanism, repair
from layerbid.agents.proof.interpreter.auctions import AuctionMachine
from layerbid.experiments.repair import Repairing, RepairSettings
from layerbid.mechanisms.algorithm1 import Algorithm1
from layerbid.mechanisms.plan import Plan
from tests.experiments.audit.test_planted_faults import PLANTED
from tests.support import example, generated, markets, profiles, star, textbook

ANSWER = AuctionMachine.answer


class Greedy:
    """Algorithm 1 as a user's allocation rule, so that it has to be traced."""

    def __init__(self, market):
        self.algorithm1 = Algorithm1(market.remember(Plan))

    def run(self, bids):
        return self.algorithm1.allocate(bids).layers


@pytest.mark.parametrize("rule", ["pay-as-bid", Greedy])
@settings(max_examples=25)
@given(market=markets() | generated("mesh"), top=st.sampled_from([3, 40, 999_999]), data=st.data())
def test_repairing_algorithm_1_gives_alg2_repaired(rule, market, top, data):
    bids = data.draw(profiles(market, top))
    ours, by_hand = make_mechanism(repair(rule), market), make_mechanism("alg2-repaired", market)
    assert ours.run(bids) == by_hand.run(bids)
    assert np.array_equal(ours.run_batch([bids]), by_hand.run_batch([bids]))


def test_the_cost_does_not_grow_with_the_bids():
    def highest(market, bids):
        return [int(agent == bids.index(max(bids))) for agent in range(len(bids))]

    auction, counts = make_mechanism(repair(highest), star(1, 1, 1)), []
    auction.prepare()
    for scale in (10, 10**5, 10**20):
        with mock.patch.object(AuctionMachine, "answer", autospec=True, side_effect=ANSWER) as spy:
            assert auction.run([3 * scale, 7 * scale, 5 * scale]).payments == (0, 5 * scale, 0)
        counts.append(spy.call_count)
    assert counts == [counts[0]] * 3
    assert 3 < counts[0] < 20


def test_it_is_safe_in_threads():
    def rule(market, bids):
        return [int(agent == max(range(4), key=bids.__getitem__)) for agent in range(4)]

    auction = make_mechanism(repair(rule), star(1, 1, 1, 1))
    with ThreadPoolExecutor(4) as pool:
        payments = list(pool.map(lambda bid: auction.run([3, 99, bid, 1]).payments, range(4, 44)))
    assert payments == [(0, bid, 0, 0) for bid in range(4, 44)]


def test_a_seller_is_paid_the_highest_ask_that_still_sells():
    def rule(market, asks):
        return [2 * (asks[0] <= 3) + (3 < asks[0] <= 6 or asks[0] == 9), 1]

    market = layerbid.plain_market(buyers=0, sellers=2, units=2)
    with pytest.raises(layerbid.InputError, match="buys from s2 at any ask"):
        make_mechanism(repair(rule), market).run([1, 1])
    auction = make_mechanism(repair(rule, cap=20), market)
    outcomes = [auction.run(asks) for asks in ([1, 20], [5, 21], [9, 0])]
    assert [x.layers for x in outcomes] == [(2, 1), (1, 0), (0, 1)]
    assert [x.payments for x in outcomes] == [(-9, -20), (-6, 0), (0, -20)]
    assert layerbid.prove(repair(rule, cap=20), market).verdict == "proved"


def test_weights_and_ticks_are_charged_for():
    market = replace(star(2), weights=(3, 1), tick=Fraction(1, 100))
    truthful = repair(lambda market, bids: [(bids[0] > 2) + (bids[0] >= 4.5)])
    assert make_mechanism(truthful, market).run([4.99]).payments == (Fraction("10.53"),)
    assert layerbid.prove(truthful, market).verdict == "proved"


@settings(max_examples=15)
@given(st.lists(st.integers(0, 30), min_size=4, max_size=4))
def test_repaired_gsp_is_vcg_up_to_ties(bids):
    market = star(3, 3, 3, 3)
    ours = make_mechanism(repair(textbook("position.py:gsp")), market).run(bids)
    vcg = make_mechanism(textbook("position.py:vcg"), market).run(bids)
    assert ours.layers == vcg.layers
    assert all(
        0 <= a - b <= won for a, b, won in zip(ours.payments, vcg.payments, vcg.layers, strict=True)
    )


@pytest.mark.parametrize("name", PLANTED)
def test_a_repaired_fault_is_proved(name):
    agents = 3 if name in ("third_price", "only_on_one_split") or "pair" in name else 2
    proof = layerbid.prove(repair(partial(PLANTED[name], fault=True)), star(*[2] * agents))
    assert proof.verdict == "proved", proof.reason


def test_repaired_greedy_vcg_audits_clean():
    quick = {"max_bid": 8, "profiles": 4, "coalitions": False, "proofs": False}
    results = layerbid.audit(repair(textbook("knapsack.py:greedy_vcg")), star(*[1] * 5), **quick)
    [result] = results.mechanisms.values()
    assert (result.verdict, set(result.checks.values())) == ("no-violation", {True})


def test_floats_tie_as_the_rule_has_them():
    def by_thirds(market, bids):
        return [1, 0] if bids[0] / 3 > bids[1] / 3 else [0, 1]

    auction = make_mechanism(repair(by_thirds), star(1, 1))
    assert [auction.run([bid, 1]).layers for bid in (1, 2)] == [(0, 1), (1, 0)]


def test_a_rule_that_cannot_be_traced_is_capped():
    def rule(market, bids):
        return [int(math.sqrt(bids[0]) > math.sqrt(bids[1])), 0]

    auction = make_mechanism(repair(rule), star(1, 1))
    assert (auction.run([10**9, 7]).payments, auction.run([500, 400]).layers) == ((8, 0), (0, 0))
    assert make_mechanism(repair(rule, cap=600), star(1, 1)).run([500, 400]).payments == (401, 0)
    with pytest.raises(layerbid.InputError, match="cap must be"):
        repair(rule, cap=0)


def test_a_randomised_rule_is_repaired_for_each_draw():
    def rule(market, bids):
        return [int(bids[0] >= random.randint(1, 9))]

    auction = make_mechanism(repair(rule), star(1))
    for seed in range(5):
        assert auction.run([9], seed=seed).payments == (random.Random(seed).randint(1, 9),)


def test_it_works_in_environments_and_can_be_sent_to_workers():
    sent = pickle.loads(pickle.dumps(repair(lambda market, bids: [int(bids[0] >= 5)])))
    env = layerbid.envs.AuctionEnv(sent, star(1))
    env.reset(options={"values": [8]})
    assert env.what_if([4, 5]).utility.tolist() == [0, 3]


def test_the_command_writes_a_plugin_that_can_be_kept(cli):
    Path("mine.py").write_text("def rule(market, bids): return [int(3 <= bids[0] != 6), 0]")
    line = "--workers 1 --market example:chain --max-bid 8 --no-coalitions --fail-on-violation"
    ran = cli(f"repair --mechanism mine.py:rule {line} --out run --json")
    verdicts = [result["verdict"] for result in ran.json["mechanisms"].values()]
    assert (ran.code, verdicts) == (0, ["manipulable", "no-violation"])
    cost = ran.json["repairs"]["mine.py:rule"]
    # Values are 1 to 8. Those of 3, 4 and 5 lose their layer, and those of 7 and 8 pay 7.
    assert cost["share_withheld"] == pytest.approx(3 / 8, abs=0.06)
    assert cost["share_of_welfare_lost"] == pytest.approx(12 / 27, abs=0.06)
    assert (cost["revenue_before"], cost["revenue_after"]) == (0, pytest.approx(14 / 8, abs=0.4))
    assert cli("replay run").code == cli("report run").code == 0

    Path("run/repaired.py").rename("kept.py")
    assert make_mechanism("kept.py:auction", example("chain")).run([9, 1]).payments == (7, 0)
    assert cli(f"audit --mechanism kept.py:auction {line}").code == 0
    assert "layerbid repair" in cli("run example:chain --mechanism mine.py:rule").err


def lowest_ask(market, bids):
    return [int(seller == bids.index(min(bids))) for seller in range(len(bids))]


@pytest.mark.parametrize(
    ("asks", "payments"),
    [(["25000.99", "31000.5"], ("-31000.5", 0)), ([50_000, 39_000], (0, -40_000))],
)
def test_a_cap_of_millions_of_ticks_is_traced(asks, payments):
    market = layerbid.plain_market(sellers=2, tick=0.01)
    auction = layerbid.make_mechanism(layerbid.repair(lowest_ask, cap=40_000), market)
    assert auction.run(asks).payments == tuple(map(Fraction, payments))


@given(st.lists(st.integers(0, 1100), min_size=2, max_size=2))
def test_a_traced_cap_gives_what_the_thresholds_say(asks):
    market = layerbid.plain_market(sellers=2)
    outcome = layerbid.make_mechanism(layerbid.repair(lowest_ask, cap=1001), market).run(asks)
    winner = asks.index(min(asks))
    threshold = min(1001, asks[1 - winner] - winner)
    assert outcome.payments[winner] == (-threshold if asks[winner] <= 1001 else 0)


def test_a_rule_that_cannot_be_traced_names_its_largest_cap_in_money():
    def by_text(market, bids):
        return [len(str(bid)) % 2 for bid in bids]

    market = layerbid.plain_market(2, tick=0.01)
    with pytest.raises(layerbid.InputError, match=r"at most 10,000\.00"):
        layerbid.make_mechanism(layerbid.repair(by_text, cap=40_000), market)


def test_a_trade_that_does_not_balance_gives_a_warning(recwarn):
    def not_from_the_cheapest(market, bids):
        return [int(2 <= bids[1] <= bids[0])] * 2

    market = layerbid.plain_market(1, 1)
    auction = layerbid.make_mechanism(layerbid.repair(not_from_the_cheapest), market)
    assert auction.run([1, 5]).layers == (0, 0)
    assert not recwarn
    for run in (lambda: auction.run([9, 5]), lambda: auction.run_batch([[1, 5], [9, 5]])):
        with pytest.warns(UserWarning, match="does not balance"):
            run()


def test_a_rule_that_gives_exact_shares_is_repaired_exactly():
    def in_proportion(market, bids):
        return [Fraction(bid, sum(bids) or 1) for bid in bids]

    market = layerbid.plain_market(2, supply=1)
    outcome = layerbid.make_mechanism(layerbid.repair(in_proportion), market).run([5, 4])
    assert outcome.layers == (Fraction(5, 9), Fraction(4, 9))
    assert outcome.payments[0] == sum(Fraction(5, 9) - Fraction(z, z + 4) for z in range(5))


@pytest.mark.parametrize("sellers", [False, True])
def test_a_repair_in_steps_is_truthful_at_every_tick(sellers):
    def rule(market, bids):
        own, rival = (int(str(bid)) for bid in bids)
        wins = (own <= rival if sellers else own >= rival) and own != 12
        return [wins, not wins]

    market = layerbid.plain_market(0, 2) if sellers else layerbid.plain_market(2, supply=1)
    auction = make_mechanism(repair(rule, cap=20, step=4), market)
    outcomes = [auction.run([bid, 6]) for bid in range(25)]
    assert outcomes[8 if sellers else 17].payments[0] == (-8 if sellers else 16)
    for value, truthful in enumerate(outcomes):
        assert truthful.utility(0, value) == max(x.utility(0, value) for x in outcomes) >= 0
    with pytest.raises(layerbid.InputError, match="needs a cap that is a multiple"):
        repair(rule, cap=21, step=4)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        ("150..200", "cap=200"),
        ("0.0150..0.0199", "cap=0.02"),
        ("150000.01..200000", "cap=200000, step=200"),
    ],
)
def test_the_command_fits_the_cap_to_the_values(cli, values, options):
    Path("mine.py").write_text("def rule(market, bids):\n    return [str(bids[0]) != '0']\n")
    line = "repair --mechanism mine.py:rule --buyers 1 --workers 1 --no-coalitions --profiles 1"
    line += f" --no-proofs --max-bid {values.split('..')[1]} --distribution {values}"
    ran = cli(f"{line} --json --out run")
    done = ran.json["repairs"]["mine.py:rule"]
    assert (done["repaired"], done["share_withheld"]) == (f"repair(mine.py:rule, {options})", 0)
    assert Path("run/repaired.py").read_text().endswith(f"{options})\n")
    assert "rough guess" not in ran.err
    assert done["step"] == (200 if "step" in options else None)
    assert ("to steps of 200," in Path("run/report.html").read_text()) == ("step" in options)


def test_a_long_repair_gives_an_estimate_first(cli):
    Path("mine.py").write_text("def rule(market, bids):\n    return [str(bids[0]) != '0']\n")
    settings = RepairSettings(mechanisms=["mine.py:rule"], buyers=1, cap=900_000)
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(UserWarning, match=r"takes \d hours"),
    ):
        Repairing(settings).run_unsaved()
