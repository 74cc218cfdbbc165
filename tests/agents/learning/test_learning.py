import subprocess
import sys

import gymnasium
import numpy as np
import pytest

from layerbid import InputError
from layerbid.agents import load_policy, make_learner, save_policy
from layerbid.agents.learning.evaluation import Yardstick
from layerbid.agents.learning.registry import LEARNERS
from layerbid.envs import AuctionEnv, parallel_env
from layerbid.envs.game import Game
from layerbid.envs.rules import Rules
from layerbid.errors import AssumptionWarning
from layerbid.mechanisms.base import Mechanism
from tests.support import DATA, example, star

BUILT_IN = ["q-learning", "hedge", "policy-gradient"]
ALL = [*BUILT_IN, pytest.param("ppo", marks=pytest.mark.rl)]
VALUES = np.arange(1, 21)


class FirstPrice(Mechanism):
    """One layer for the higher of two bids, at that bid. Agent 0 wins a tie."""

    def decide(self, bids, split):
        layers = [int(bids[0] >= bids[1]), int(bids[0] < bids[1])]
        return layers, [bid * won for bid, won in zip(bids, layers, strict=True)]

    def evaluate_small(self, bids, splits, agents):
        layers = np.stack([bids[:, 0] >= bids[:, 1], bids[:, 0] < bids[:, 1]], axis=1).astype(int)
        return layers[:, agents], (layers * bids)[:, agents]


def first_price_utility(bids):
    """A bid b beats a rival who is uniform on 1..20 with chance b / 20."""
    return np.mean((VALUES - bids) * np.minimum(bids, 20) / 20)


def bids_by_value(policy):
    return policy(np.stack([VALUES / 20, np.ones(20)], axis=1))


@pytest.mark.parametrize("name", ALL)
def test_learners_reach_the_known_best_response(name):
    env = AuctionEnv(FirstPrice, star(1, 1))
    for seed in range(3):
        policy = make_learner(name, env)
        policy.learn(env, 800_000 if name == "ppo" else policy.default_steps, seed=seed)
        assert first_price_utility(bids_by_value(policy)) > 0.97 * first_price_utility(VALUES // 2)


def test_the_yardstick_uses_only_the_learners_information():
    def best_gain(observe):
        game = Game(FirstPrice, star(1, 1), Rules(observe=observe), 40_000, [0])
        game.reset(np.random.default_rng(0))
        return Yardstick(game, 0).best_gain

    assert best_gain("own") == pytest.approx(first_price_utility(VALUES // 2), rel=0.03)
    informed = np.maximum(0, VALUES[:, None] - VALUES).mean()
    assert best_gain("rivals") == pytest.approx(informed, rel=0.03)


@pytest.mark.parametrize("name", BUILT_IN)
def test_learning_in_a_repeated_game(name):
    env = AuctionEnv("pay-as-bid", star(1), rounds=3, max_value=3)
    policy = make_learner(name, env)
    policy.learn(env, 200_000)
    observation, info = env.reset(seed=0)
    for _ in range(3):
        observation, reward, *_ = env.step(policy(observation))
        assert reward == info["value"]


@pytest.mark.parametrize("name", ALL)
def test_policies_are_saved_trained_further_and_used_as_rivals(name, tmp_path):
    env = AuctionEnv(FirstPrice, star(1, 1))
    policy = make_learner(name, env)
    policy.learn(env, 20_000)
    save_policy(policy, tmp_path / "policy")
    loaded = load_policy(tmp_path / "policy")

    against = AuctionEnv(FirstPrice, star(1, 1), rivals=loaded, observe="rivals")
    observation, _ = against.reset(options={"values": [1, 14]})
    assert round(observation[2] * 40) == bids_by_value(policy)[13]

    before = loaded.steps
    for each in (policy, loaded):
        each.learn(env, 20_000, seed=1)
    assert loaded.steps == policy.steps > before
    assert all(np.array_equal(x, loaded.parameters[key]) for key, x in policy.parameters.items())
    with pytest.raises(InputError, match="expects"):
        AuctionEnv(FirstPrice, star(1, 1), rivals=loaded, max_bid=30)


@pytest.mark.parametrize(
    ("name", "setting", "value"),
    [
        pytest.param(name, setting, 2 if setting.startswith(("epo", "epi")) else 0.37, marks=marks)
        for name, kind in LEARNERS.items()
        for marks in [[pytest.mark.rl] * (name == "ppo")]
        for setting in kind.defaults
    ],
)
def test_every_setting_has_an_effect_and_is_saved(name, setting, value, tmp_path):
    env = AuctionEnv("pay-as-bid", star(1), rounds=2, max_value=2)
    usual, tuned = make_learner(name, env), make_learner(name, env, **{setting: value})
    save_policy(tuned, tmp_path / "tuned")
    tuned = load_policy(tmp_path / "tuned")
    for policy in (usual, tuned):
        policy.learn(env, 1_000 if value == 2 else 9_000)
    # Hedge's rate changes how it plays, and not what it counts.
    first, second = (
        [x.probabilities()] if name == "hedge" else x.parameters.values() for x in (usual, tuned)
    )
    assert not all(map(np.array_equal, first, second))


@pytest.mark.parametrize("name", ALL)
def test_a_callback_watches_and_stops_the_training(name):
    env, seen = AuctionEnv("pay-as-bid", star(1)), []
    policy = make_learner(name, env)
    policy.learn(env, 10**9, callback=lambda x: seen.append(x.steps) or len(seen) < 3)
    assert seen == [policy.steps // 3 * turn for turn in (1, 2, 3)]


def test_a_learner_says_what_it_cannot_use_when_it_is_made():
    market = star(1, 1, 1, 1, 1)
    with pytest.warns(AssumptionWarning, match="ignores the rivals' bids"):
        make_learner("hedge", AuctionEnv("pay-as-bid", market, observe="rivals"))
    with pytest.warns(AssumptionWarning, match="learns in one seat"):
        make_learner("hedge", parallel_env("pay-as-bid", market))
    for options, settings, message in [
        ({"observe": "market"}, {}, "use ppo"),
        ({"rounds": 2, "memory": 1}, {}, "9,731,920,884 cells .* lower the largest bid"),
        ({}, {"learning_rat": 0.1}, "did you mean 'learning_rate'"),
        ({}, {"discount": 2}, "discount: should be less"),
    ]:
        with pytest.raises(InputError, match=message):
            make_learner("q-learning", AuctionEnv("pay-as-bid", market, **options), **settings)
    with pytest.raises(InputError, match="one of layerbid's environments"):
        make_learner("hedge", gymnasium.make("CartPole-v1"))


def test_a_table_learns_from_the_last_bids():
    """The rival bids its value in each round, so its last bid tells what it takes to win."""
    env = AuctionEnv(FirstPrice, star(1, 1), rounds=2, memory=1, max_value=5, max_bid=5)
    policy = make_learner("hedge", env)
    policy.learn(env, 200_000)
    for rival in (1, 2, 4):
        first, _ = env.reset(options={"values": [5, rival]})
        second, *_ = env.step(policy(first))
        assert policy(second) == rival


@pytest.mark.rl
@pytest.mark.parametrize("actions", ["discrete", "box"])
def test_a_stable_baselines_model_is_saved_or_told_why_not(actions, tmp_path):
    from stable_baselines3 import A2C, PPO

    env = AuctionEnv("pay-as-bid", star(1, 2), actions=actions, observe="rivals")
    model = A2C("MlpPolicy", env, seed=0).learn(50)
    for weights in model.policy.parameters():
        weights.data.normal_(0, 0.3)
    save_policy(model, tmp_path / "model")
    seen = np.random.default_rng(0).random((200, 3), dtype=np.float32)
    bids = env.interface.bids(model.predict(seen, deterministic=True)[0], actions, len(seen))
    assert len(set(bids)) > 1
    assert load_policy(tmp_path / "model")(seen).tolist() == bids.tolist()
    for other, why in [
        (PPO("MlpPolicy", env, policy_kwargs={"net_arch": [64, 64, 64]}), "default MlpPolicy"),
        (PPO("MlpPolicy", gymnasium.wrappers.NormalizeObservation(env)), "a wrapper changes"),
        (PPO("MlpPolicy", "CartPole-v1"), "no layerbid environment"),
        (len, "no code"),
    ]:
        with pytest.raises(InputError, match=why):
            save_policy(other, tmp_path / "other")
    assert not (tmp_path / "other").exists()


def test_a_format_1_policy_opens():
    policy = load_policy(DATA / "format1" / "policy.npz")
    env = AuctionEnv("vcg-approx", example("chain"), agent="b", values="market")
    assert env.step(policy(env.reset()[0]))[1] > 0


def test_a_policy_file_runs_no_code(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.savez(tmp_path / "trap.npz", header=np.array([Trap()], dtype=object))
    (tmp_path / "text.npz").write_text("hello")
    for name in ("trap.npz", "text.npz"):
        with pytest.raises(InputError, match=f"{name}: not a layerbid policy"):
            load_policy(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_built_in_learners_need_no_torch():
    code = "import sys, layerbid.experiments.training.run; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.rl
def test_the_rllib_example_runs():
    command = [sys.executable, "-m", "layerbid.examples.rllib_multi_agent", "vcg-approx", "2"]
    assert "iteration 2: mean utility a " in subprocess.check_output(command, text=True)


def test_a_learner_keeps_every_whole_bid_while_the_limit_allows():
    def grid(**rules):
        return make_learner("hedge", AuctionEnv("pay-as-bid", "example:chain", **rules)).grid

    assert grid(max_value=500).bids.tolist() == list(range(1001))
    with pytest.warns(UserWarning, match="steps of 50"):
        assert grid(max_value=501).stride == 50
