from functools import partial

import pytest

from layerbid.agents import load_policy
from layerbid.execution.runner import Runner
from layerbid.experiments.statistics import Estimate
from layerbid.experiments.training.run import Training
from layerbid.experiments.training.score import share_of_gain
from layerbid.experiments.training.settings import TrainSettings
from tests.support import QUICK

MANIPULABLE = ["vcg-approx", "alg2-printed", "alg6-printed", "pay-as-bid"]


def train(mechanism, **settings):
    settings = TrainSettings(mechanisms=mechanism, **{"together": "none"} | settings)
    return Training(settings).run(Runner()).mechanisms[mechanism]


@pytest.mark.parametrize("mechanism", MANIPULABLE)
def test_a_built_in_learner_finds_the_gain(mechanism):
    [hedge] = train(mechanism, learners="hedge", steps=600_000, episodes=10_000).alone
    assert hedge.gain.low > 0
    assert 0.9 <= hedge.share_of_best_gain < 1.02


@pytest.mark.rl
@pytest.mark.parametrize("mechanism", MANIPULABLE)
def test_ppo_finds_the_gain(mechanism):
    [ppo] = train(mechanism, learners="ppo", seeds=2).alone
    assert ppo.share_of_best_gain >= 0.8


@pytest.mark.parametrize("mechanism", ["alg2-repaired", "alg6-repaired"])
def test_no_learner_beats_the_truth_after_the_repair(mechanism):
    runs = train(mechanism, steps=200_000, episodes=4_000).alone
    assert all(seed.mean <= 1e-9 for run in runs for seed in run.gain_by_seed)
    assert max(run.share_of_truthful_utility for run in runs) >= 0.98


def test_learning_together_approaches_an_equilibrium():
    def together(steps):
        settings = {"learners": "hedge", "together": "q-learning", "seeds": 2, "episodes": 4_000}
        return train(
            "pay-as-bid", market="example:two-receivers", steps=steps, **settings
        ).together[0]

    early, late = together(1), together(300_000)
    assert late.nash_conv.mean < 0.01 < early.nash_conv.mean
    assert (early.converged, late.converged) == (False, True)
    assert late.nash_conv.mean == pytest.approx(sum(x.mean for x in late.remaining_gain.values()))
    # Each has a link of its own, so both end up bidding 0 and lose no layer by it.
    assert late.revenue.mean < 0.01 * late.truthful_revenue
    assert late.welfare.mean == pytest.approx(late.truthful_welfare)


def test_learning_together_is_scored_on_what_was_played():
    settings = {"learners": "hedge", "together": "hedge", "seeds": 1, "episodes": 200}
    [run] = train("alg2-repaired", family="waxman", seed=1, steps=100_000, **settings).together
    assert run.nash_conv.mean < 0.1


def test_bands_stay_among_the_bids_and_slight_gains_have_no_share():
    [run] = train("alg2-repaired", learners="q-learning", steps=1, seeds=2, episodes=200).alone
    ends = [end for band in run.bid_by_value.values() for end in (band.low, band.high)]
    assert (min(ends), max(ends)) == (0, 40)
    assert share_of_gain(-0.147, Estimate(mean=0.004), truthful=20) is None
    assert share_of_gain(0.5, Estimate(mean=1, low=-0.1, high=2.1), truthful=20) is None
    assert share_of_gain(0.5, Estimate(mean=1, low=0.9, high=1.1), truthful=20) == 0.5


def test_saved_policies_serve_as_rivals(cli):
    line = "train --workers 1 --mechanism pay-as-bid --learner hedge --steps 50000 --seeds 1 --json"
    first = cli(f"{line} --episodes 2000 --out one").json["mechanisms"]["pay-as-bid"]
    policy = f"one/{first['alone'][0]['policies'][0]}"
    assert load_policy(policy).name == "hedge"
    second = cli(f"{line} --episodes 2000 --rivals {policy}").json["mechanisms"]["pay-as-bid"]
    assert second["best_gain"]["mean"] != first["best_gain"]["mean"]


def test_a_learned_lie_becomes_a_witness_that_replays(cli, tmp_path):
    line = "train --workers 1 --learner hedge --steps 100000 --seeds 1 --episodes 500 --json"
    found = cli(f"{line} --mechanism alg6-printed --mechanism alg6-repaired --out run").json
    [(name, witness)] = found["learned_lies"].items()
    assert (name, witness["file"]) == ("alg6-printed", "witnesses/alg6-printed-learned.json")
    assert len(witness["market"]["agents"]) < 3
    assert "play of hedge" in witness["origin"]
    assert "1 of 1 witnesses replay" in cli("replay run").out
    assert cli(f"replay run/{witness['file']} --mechanism alg6-repaired").code == 1
    assert witness["file"] in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


def test_one_policy_is_scored_in_markets_that_it_never_saw(cli, monkeypatch):
    monkeypatch.setattr("layerbid.experiments.training.across.HELD_OUT", 12)
    line = "train --workers 1 --mechanism pay-as-bid --learner hedge --steps 100000 --seeds 1"
    line += " --episodes 1000 --family tree --nodes 4 --agents 2 --layers 2 --json"
    found = cli(f"{line} --markets 20 --out run").json
    [run] = found["across"]["pay-as-bid"]
    assert 0 < 0.9 * run["blind_gain"] < run["gain"]["mean"] <= run["best_gain"]
    assert len(run["gain_by_market"]) == 12
    assert load_policy(f"run/{run['policies'][0]}").name == "hedge"
    assert "1 of 1 witnesses replay" in cli("replay run").out
    cli(f"{line} --markets 20 --observe market").refused("use ppo")


def test_no_market_is_both_trained_in_and_called_unseen(cli, tmp_path):
    (tmp_path / "line.csv").write_text("from,to,capacity\ns,a,1\na,b,1\n")
    line = "train --topology line.csv --source s --agents 1 --layer-sizes 1 --markets 30"
    cli(line).refused("none is left unseen")


def test_the_market_s_own_values_and_the_learners_settings_are_used():
    chosen = {"learners": "q-learning", "steps": 1, "seeds": 1, "episodes": 100, "agent": "a"}
    [run] = train("pay-as-bid", values="market", exploration=0, **chosen).alone
    # It never explores, so it keeps to the truth, and has only the one value.
    assert {value: bid.mean for value, bid in run.bid_by_value.items()} == {10: 10}


@pytest.mark.rl
def test_all_agents_learn_at_once_with_ppo():
    chosen = {"learners": "hedge", "together": "ppo", "seeds": 1, "episodes": 1_000}
    [run] = train("pay-as-bid", market="example:two-receivers", steps=150_000, **chosen).together
    assert len(run.policies) == 2
    assert run.revenue.mean < 0.05 * run.truthful_revenue


def test_an_audit_can_include_learners(cli, tmp_path, monkeypatch):
    briefly = partial(TrainSettings, steps=30_000, episodes=2_000)
    monkeypatch.setattr("layerbid.experiments.audit.run.TrainSettings", briefly)
    line = (
        f"audit {QUICK} --market example:chain --mechanism vcg-approx --learners --out run --json"
    )
    assert cli(line).json["learners"]["mechanisms"]["vcg-approx"]["alone"][0]["gain"]["low"] > 0
    assert "Learning curves" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
