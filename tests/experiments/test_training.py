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


def test_an_audit_can_include_learners(cli, tmp_path, monkeypatch):
    briefly = partial(TrainSettings, steps=30_000, episodes=2_000)
    monkeypatch.setattr("layerbid.experiments.audit.run.TrainSettings", briefly)
    line = (
        f"audit {QUICK} --market example:chain --mechanism vcg-approx --learners --out run --json"
    )
    assert cli(line).json["learners"]["mechanisms"]["vcg-approx"]["alone"][0]["gain"]["low"] > 0
    assert "Learning curves" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
