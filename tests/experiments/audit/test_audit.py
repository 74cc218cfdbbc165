import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import layerbid
from benchmarks.outcome_table import mechaudit_check
from layerbid.execution.runner import Runner
from layerbid.experiments.audit.run import Audit
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.statistics import clustered_share, proportion
from tests.support import QUICK, enumerated, example, textbook

QUICKLY = {"coalitions": False, "ablation": False, "proofs": False}
CLEAN = {"alg2-repaired", "alg6-repaired", "vcg-exact", "menu-vcg", "sampled-prices"}
CLEAN |= {"alg6-critical", "flat-price"}


def audit(**settings):
    return Audit(AuditSettings(**QUICKLY | settings)).run(Runner())


@pytest.fixture(scope="module")
def found():
    return audit(markets=20, ablation=True)


def test_verdicts_and_answers(found):
    assert len(found.mechanisms) == 11
    for name, result in found.mechanisms.items():
        assert result.verdict == ("no-violation" if name in CLEAN else "manipulable")
        assert (result.witness is None) == (result.largest_gain == 0) == (name in CLEAN)
        assert result.domain.kinds == {"waxman": 18, "contested": 2}
        assert result.bids_tried == (18 * 10 + 2 * 8) * 27 * 41
        if name in CLEAN:
            assert result.negative_utilities == result.negative_payments == 0
            assert set(result.checks.values()) == {True}
    repaired = "As printed: no. With critical bids: yes, wherever we searched."
    assert [answer.answer for answer in found.answers] == [repaired, repaired, "No."]
    assert found.answers[2].evidence[0].endswith("can lose money; it pays a bidder.")
    assert found.mechanisms["vcg-exact"].markets_at_stake == 2
    assert found.mechanisms["vcg-exact"].revenue > 0
    assert found.mechanisms["alg6-printed"].expectation.verdict == "manipulable"


def test_witnesses_are_small(found):
    for name in ("alg2-printed", "vcg-approx"):
        assert len(found.mechanisms[name].witness.market.agents) <= 3


def test_ablation(found):
    verdicts = {row.mechanism: row.result.verdict for row in found.ablation}
    del verdicts["alg2-repaired:withholding=false"]  # Too rare for 20 markets.
    assert {name for name, verdict in verdicts.items() if verdict != "manipulable"} == {
        "vcg-approx:one_round=true",
        *(
            f"alg{n}:{option}=true"
            for n in ("2-repaired", "6-repaired", "6-critical")
            for option in ("score_gain", "one_round")
        ),
    }


@pytest.mark.parametrize("seed", range(3))
def test_the_rare_fault_is_found_in_random_markets_and_shrunk(seed):
    [result] = audit(
        mechanisms="alg2-repaired:withholding=false", markets=400, seed=seed
    ).mechanisms.values()
    assert result.share_with_lie.mean < 0.01
    assert len(result.witness.market.agents) <= 4
    assert result.witness.diagnosis.fault == "not-monotone"


def test_the_answer_follows_the_outcomes_and_not_the_name():
    [answer] = audit(mechanisms="alg2-printed", market="example:butterfly").answers
    assert answer.answer.startswith("As printed: nothing was at stake, so this tests nothing")
    assert answer.answer.endswith("With critical bids: not audited.")


def test_the_audit_says_what_it_proved():
    results = audit(mechanisms=["alg6-repaired", "pay-as-bid"], markets=2, proofs=True)
    proved, refuted = (result.proofs for result in results.mechanisms.values())
    assert (proved.attempted, proved.proved, refuted.attempted) == (4, 4, 0)
    assert results.answers[0].answer == "Yes, proved in 4 small markets and searched in 2."


def test_a_proof_for_every_market_comes_from_the_structure_and_can_be_declined(cli):
    [answer] = audit(mechanisms="alg6-critical", markets=1, proofs=True).answers
    assert answer.answer.endswith("yes, proved for every market, and no lie among 11,070 bids.")
    line = "prove --workers 1 --json --smtlib --mechanism alg2-repaired"
    [general] = cli(f"{line} --nodes 300 --agents 200 --out run").json["mechanisms"].values()
    assert (general["verdict"], general["every_market"]) == ("proved", True)
    assert "check-sat" in Path("run", general["markets"][0]["file"]).read_text()
    for more in (" --trace", ":withholding=false"):
        [traced] = cli(f"{line}{more} --market example:chain").json["mechanisms"].values()
        assert (traced["every_market"], traced["markets"][0]["paths"] > 0) == (False, True)


def test_a_false_name_pays_under_vcg_and_not_under_a_posted_price(cli):
    line = "audit --workers 1 --market example:diamond --max-bid 8 --no-coalitions --false-names"
    ran = cli(
        f"{line} --json --out run --mechanism vcg-exact --mechanism", textbook("awkward.py:posted")
    )
    vcg, posted = ran.json["mechanisms"].values()
    assert (vcg["verdict"], vcg["false_names"]["verdict"]) == ("no-violation", "manipulable")
    assert posted["false_names"]["verdict"] == "no-violation"
    assert cli("replay run").code == 0

    file = Path("run/witnesses/vcg-exact-false-name.json")
    market, claim = layerbid.load_market(file), json.loads(file.read_text())["witness"]
    [(seat, liar)] = [x for x in enumerate(market.agents) if x[1].name in claim["members"]]
    truth = layerbid.make_mechanism("vcg-exact", market).run([x.value for x in market.agents])
    twice = replace(market, agents=(*market.agents, liar._replace(name="again")))
    lie = layerbid.make_mechanism("vcg-exact", twice).run([*claim["bids"], claim["alias"]["bid"]])
    enjoyed = liar.value * max(lie.layers[seat], lie.layers[-1])
    gain = enjoyed - lie.payments[seat] - lie.payments[-1] - truth.utility(seat, liar.value)
    assert gain == int(claim["gain"]) > 0


def test_statistics_of_the_files_own_values():
    result = audit(mechanisms="alg2-printed", market="example:overcharge", profiles=1).mechanisms[
        "alg2-printed"
    ]
    # a and b each pay 4 for a layer that a low bid gets for nothing.
    assert (result.welfare, result.revenue, result.negative_utilities) == (13, 8, 2)
    assert (result.share_with_lie.mean, result.mean_gain, result.largest_gain) == (1, 4, 4)


@pytest.mark.parametrize(
    ("name", "market", "split"),
    [
        ("alg2-printed", "overcharge", None),
        ("alg2-repaired", "not-monotone", None),
        ("vcg-approx", "chain", None),
        ("vcg-exact", "diamond", None),
        ("pay-as-bid", "two-receivers", None),
        ("alg6-printed", "two-receivers", [[0, 0], [0, 1], [1, 0], [1, 1]]),
        ("alg6-repaired", "two-receivers", [[0, 0], [0, 1], [1, 0], [1, 1]]),
    ],
)
def test_mechaudit_agrees(name, market, split):
    auction = layerbid.make_mechanism(name, example(market))
    ours = enumerated(name, auction.market, 6)
    theirs = max(mechaudit_check(auction, 6, coins)() for coins in split or [None])
    assert ours.largest_gain == pytest.approx(theirs, abs=1e-9)
    assert (ours.lie is None) == (theirs < 1e-9) == (name in CLEAN)


def test_truthful_in_expectation_but_not_split_by_split():
    def lottery(market, bids, split):
        return [0, 0], [bids[0] * (2 * split[1] - 1), 0]

    settings = AuditSettings(market="example:chain", max_bid=5, coalitions=False)
    spec = layerbid.mechanisms.registry.resolve(lottery)
    [result] = Audit(settings, [spec]).run(Runner()).mechanisms.values()
    assert (result.verdict, result.expectation.verdict) == ("manipulable", "no-violation")
    assert (result.enumeration.profiles, result.enumeration.splits) == (36 * 4, 4)


def test_many_agents_are_sampled_in_expectation():
    results = audit(mechanisms=["alg6-printed", "alg6-repaired"], agents=16, markets=10).mechanisms
    printed, repaired = (result.expectation for result in results.values())
    assert (printed.method, printed.verdict, repaired.verdict) == (
        "sampled",
        "undecided",
        "undecided",
    )
    assert 0 < printed.largest_gain.low < printed.largest_gain.high
    assert repaired.largest_gain.mean <= 1e-9


@pytest.mark.parametrize(
    "settings",
    [
        {"mechanisms": "alg2-repaired", "markets": 2, "searcher": "random"},
        {"mechanisms": "alg2-repaired", "markets": 1, "searcher": "adversarial"},
        {"mechanisms": "alg2-repaired", "markets": 2, "max_bid": 10**12},
        {"mechanisms": "vcg-exact:time_limit=0", "markets": 2, "family": "contested"},
    ],
)
def test_an_incomplete_search_is_undecided(settings):
    [result] = audit(**settings).mechanisms.values()
    assert result.verdict == "undecided"
    assert result.reason


def test_coalitions_stand_apart_from_the_verdict(cli):
    line = "audit --workers 1 --market example:diamond --max-bid 8 --mechanism vcg-exact --json"
    ran = cli(f"{line} --fail-on-violation")
    result = ran.json["mechanisms"]["vcg-exact"]
    assert (ran.code, result["verdict"]) == (0, "no-violation")
    assert [(x["size"], x["verdict"]) for x in result["coalitions"]] == [
        (size, "manipulable") for size in (2, 2, 3, 3)
    ]


def test_witness_files_are_markets_and_replay_until_altered(cli):
    ran = cli(f"audit {QUICK} --markets 3 --mechanism alg6-printed --out run --fail-on-violation")
    assert ran.code == 1
    file = Path("run/witnesses/alg6-printed.json")
    assert len(layerbid.load_market(file).agents) <= 3
    assert [x["replays"] for x in cli("replay run --json").json["witnesses"]] == [True, True]
    assert cli("replay --mechanism alg6-repaired", file).code == 1

    data = json.loads(file.read_text())
    for change in ({"gain": "99"}, {"bids": [agent["value"] for agent in data["agents"]]}):
        file.write_text(json.dumps(data | {"witness": data["witness"] | change}))
        assert cli("replay run").code == 1


def test_the_interval_counts_markets_and_not_profiles():
    assert clustered_share(0, 0, 100, 10_000) == proportion(0, 100)
    rng = np.random.default_rng(0)
    covered = 0
    for _ in range(300):
        shares = rng.binomial(50, rng.beta(0.3, 0.7, size=40)) / 50
        estimate = clustered_share(shares.sum(), (shares**2).sum(), 40, 2000)
        covered += estimate.low <= 0.3 <= estimate.high
    assert 0.93 <= covered / 300 < 1


def test_a_coalition_verdict_covers_every_split_or_is_undecided():
    def pairs(market):
        settings = {"mechanisms": "alg6-repaired", "profiles": 1, "coalitions": True}
        return audit(market=market, **settings).mechanisms["alg6-repaired"].coalitions[0]

    small = pairs("example:two-receivers")
    assert (small.verdict, small.largest_gain, small.exhaustive) == ("manipulable", 6, True)
    assert (
        not audit(mechanisms="alg6-repaired", markets=1, coalitions=True)
        .mechanisms["alg6-repaired"]
        .coalitions[0]
        .exhaustive
    )


def test_chunks_learn_nothing_from_each_other():
    hurried = "vcg-exact:time_limit=0"
    results = audit(mechanisms=["menu-vcg", hurried], market="example:diamond", max_bid=5)
    assert results.mechanisms[hurried].verdict == "undecided"


def test_a_market_that_serves_nobody_is_flagged():
    cut_off = replace(example("chain"), layers=(9,))
    with pytest.warns(UserWarning, match="No agent can receive a layer"):
        layerbid.assert_truthful("pay-as-bid", cut_off)
