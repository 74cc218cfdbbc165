"""Learners in typed markets."""

import json
import re
from dataclasses import replace
from math import inf

import numpy as np
import pytest

import layerbid
from layerbid.agents import load_policy, make_learner, save_policy
from layerbid.envs import AuctionEnv
from layerbid.errors import InputError
from layerbid.examples import power, schools
from layerbid.experiments.population import of_one_market
from layerbid.experiments.statistics import Estimate
from layerbid.experiments.training.repeated import RepeatedPlay
from layerbid.experiments.training.run import Training
from layerbid.experiments.training.settings import TrainSettings
from layerbid.mechanisms.registry import resolve
from layerbid.reports.page import Table, every_block
from layerbid.reports.train_page import train_page
from layerbid.spaces import Amount, Choice, Ranking
from tests.typed.support import (
    SMALL,
    additive,
    first_price,
    gain_by_hand,
    one_item,
    quasilinear,
    second_price,
    second_price_for_each,
)

QUICK = {"seeds": 1, "steps": 2_000, "episodes": 3_000, "learners": ["hedge"]}


def trained(mechanism, market, kind=Training, **settings):
    experiment = kind(
        TrainSettings(**{**QUICK, **settings}), [resolve(mechanism)], of_one_market(market, 0)
    )
    results = experiment.run_unsaved()
    [result] = results.mechanisms.values()
    return results, result, next(results.witnesses(), None)


@pytest.mark.parametrize("learner", ["q-learning", "hedge", "policy-gradient"])
def test_a_learned_lie_is_a_witness(learner):
    _, result, witness = trained(schools.boston, schools.market, learners=[learner], steps=6_000)
    assert result.alone[0].gain.mean == pytest.approx(result.best_gain.mean, rel=0.3)
    assert gain_by_hand(schools.boston, schools.market, witness) == int(witness.gain) > 0
    assert learner in witness.origin


def test_a_report_that_cannot_be_made_teaches_no_lie():
    """Only a higher report would pay here."""

    def paid_as_told(market, reports):
        return [0, 0], [-report for report in reports]

    _, result, witness = trained(paid_as_told, one_item(lies=lambda true, told: told <= true))
    assert (result.alone[0].gain.mean, result.best_gain.mean, witness) == (0, 0, None)
    assert trained(paid_as_told, one_item())[2].reports[0] > 0


def test_learners_keep_clear_of_minus_infinity_at_any_scale(tmp_path):
    def within_budget(true, got, paid):
        return -inf if paid > true else (true * got - paid) * 10**30

    market = layerbid.typed_market([Amount(0, 4)] * 2, within_budget)
    results, result, witness = trained(first_price, market)
    assert result.alone[0].share_of_best_gain > 0.9
    assert gain_by_hand(first_price, market, witness) >= 10**30
    json.dumps(results.model_dump(mode="json"), allow_nan=False)

    results, result, witness = trained(lambda market, reports: ([1, 1], [2, 2]), market)
    assert (result.alone[0].gain.mean, witness) == (0, None)
    assert "minus infinity counts as" in results.notes[0]


def test_minus_infinity_is_no_escape_from_a_rare_loss():
    """The loss is too rare to show in the episodes from which the scale of utilities is taken."""

    def utility(true, got, paid):
        told, rival = got
        if 500 <= rival <= 503:
            return -(10**6) if told == true else -inf
        return true

    def tell_all(market, reports):
        return [tuple(reports), (reports[1], 0)], None

    market = layerbid.typed_market([Amount(0, 1), Amount(0, 999)], utility)
    env = AuctionEnv(tell_all, market)
    score = layerbid.score_policy(lambda seen: 1 - seen[:, 0], env, episodes=2_000)
    assert score.gain.mean < 0 == score.best_gain.mean
    _, result, _ = trained(tell_all, market, agent="b1", episodes=10_000)
    assert result.truthful_utility < 0
    assert result.alone[0].gain.mean <= 0 == result.best_gain.mean


def test_a_lie_keeps_its_coins():
    def either(market, reports, rng):
        return (first_price if rng.random() < 0.5 else second_price)(market, reports)

    _, _, witness = trained(either, one_item(), agent="b1", episodes=1_000, steps=1_000)
    auction = layerbid.make_mechanism(either, witness.market)
    truth, lie = (auction.run(x, seed=witness.seed) for x in (witness.types, witness.reports))
    assert lie.utility(0, witness.types[0]) > truth.utility(0, witness.types[0])


def learned_reports(page):
    tables = (x for x in every_block(page.sections) if isinstance(x, Table))
    return next(x for x in tables if x.name == "learned-reports")


def test_the_report_speaks_of_types(tmp_path):
    results, _, _ = trained(schools.boston, schools.market)
    page = train_page(results, tmp_path)
    blocks = list(every_block(page.sections))
    table = learned_reports(page)
    assert all(" > " in true and true != report for _, _, true, report, *_ in table.rows)
    assert "each type is a ranking of x, y, z" in page.sections[0].blocks[0]
    assert not any(re.search(r"\b(bid|value)", x) for x in blocks if isinstance(x, str))


def test_a_sure_gain_outranks_a_larger_one_that_may_be_luck(tmp_path):
    results, result, _ = trained(first_price, one_item())
    lucky = {"learner": "lucky", "gain": Estimate(mean=5, low=-1, high=11)}
    result.alone.append(result.alone[0].model_copy(update=lucky))
    page = train_page(results, tmp_path)
    [headline] = page.answers
    assert headline.answer == "Learners gain by lying."
    assert "hedge" in headline.details[0]
    assert {row[1] for row in learned_reports(page).rows} == {"hedge"}


def test_rounding_is_no_gain(tmp_path):
    def refund(market, reports):
        return [0, 0], [x / 3 + x / 7 - x / 3 - x / 7 for x in reports]

    space = Choice([k * 10**12 + k * k for k in range(1, 8)])
    results, result, witness = trained(refund, layerbid.typed_market([space] * 2, quasilinear))
    assert result.alone[0].gain.mean > 1e-6
    assert witness is None
    assert train_page(results, tmp_path).answers[0].answer.startswith("No learner was shown")


def test_the_command_says_that_agents_learn_alone(cli):
    names = "--market example:schools.py:market --mechanism example:schools.py:boston"
    sizes = "--learner hedge --seeds 1 --steps 1000 --episodes 2000 --workers 1"
    ran = cli(f"train {names} {sizes} --together hedge --out run")
    assert ran.code == 0
    assert "an agent learns alone" in ran.err
    assert "1 of 1 witnesses replay" in cli("replay run").out


def test_an_audit_can_add_learners(monkeypatch):
    monkeypatch.setattr("layerbid.experiments.training.trials.PYTHON_DISCOUNT", 1_000)
    results = layerbid.audit(first_price, one_item(), learners=True, **SMALL)
    [witness] = results.learners.witnesses()
    assert gain_by_hand(first_price, one_item(), witness) > 0


def test_a_saved_policy_is_scored_and_plays_as_a_rival(tmp_path):
    env = AuctionEnv(power.rivals_price, power.market)
    policy = make_learner("hedge", env)
    policy.learn(env, 15_000)
    save_policy(policy, tmp_path / "policy.npz")
    loaded = load_policy(tmp_path / "policy.npz")
    seen, _ = env.reset(seed=0)
    assert loaded(seen) == policy(seen)
    assert loaded(seen) in env.action_space
    score = layerbid.score_policy(loaded, env, episodes=600)
    assert score.gain.low > 0
    assert score.share_of_best_gain > 0.7
    rivals = AuctionEnv(power.vcg, power.market, rivals=loaded)
    rivals.reset(seed=0)
    rivals.step(0)
    with pytest.raises(
        InputError, match=r"expects an agent with \(cost.* not an agent with a rank"
    ):
        layerbid.score_policy(loaded, AuctionEnv(schools.boston, schools.market))

    policy.interface = replace(policy.interface, radices=(7,))
    save_policy(policy, tmp_path / "broken.npz")
    with pytest.raises(InputError, match="describes no environment"):
        load_policy(tmp_path / "broken.npz")


def test_a_score_needs_no_best_response():
    market = layerbid.typed_market([(Amount(0, 999),) * 2] * 2, additive)
    env = AuctionEnv(second_price_for_each, market, actions="box")
    truth = layerbid.score_policy(lambda seen: 2 * seen - 1, env, episodes=100)
    assert (truth.gain.mean, truth.best_gain) == (0, None)
    assert layerbid.score_policy(lambda seen: seen - 1, env, episodes=100).gain.high < 0


def test_only_agents_with_few_types_keep_a_table():
    market = layerbid.typed_market([Amount(0, 10**6), Amount(0, 4)], quasilinear)
    results, result, _ = trained(second_price, market, steps=100)
    assert result.agent == "b2"
    assert ["did not learn" in results.notes[0], "may be missed" in results.notes[1]] == [True] * 2
    with pytest.raises(InputError, match=r"at most 1,001 types.*use ppo"):
        trained(schools.boston, layerbid.typed_market([Ranking(range(9))] * 2, quasilinear))


def test_a_mechanism_with_state_is_refused():
    calls = iter(range(10**9))
    with pytest.raises(InputError, match="keep no state"):
        trained(lambda market, reports: ([next(calls), 0], None), one_item())


@pytest.mark.parametrize(
    "settings",
    [
        {"kind": RepeatedPlay, "rounds": 10},
        {"together": ["q-learning"]},
        {"grid": 2},
        {"values": "market"},
        {"observe": "market"},
    ],
)
def test_what_needs_one_number_is_refused(settings):
    with pytest.raises(InputError, match="needs agents that each have one number"):
        trained(first_price, one_item(), **settings)


def first_price_for_each(market, reports):
    got, _ = second_price_for_each(market, reports)
    return got, [int(np.dot(won, bids)) for won, bids in zip(got, reports, strict=True)]


@pytest.mark.rl
def test_ppo_learns_to_shade_two_amounts(tmp_path):
    market = layerbid.typed_market([(Amount(0, 1_000),) * 2] * 2, additive)
    results, result, witness = trained(
        first_price_for_each, market, learners=["ppo"], steps=16_000, agent="b1"
    )
    assert result.alone[0].gain_by_seed[0].low > 50
    assert result.best_gain is None
    assert gain_by_hand(first_price_for_each, market, witness) > 0
    assert "too much to try" in train_page(results, tmp_path).table.caption
