"""What the first page of each library's manual does, and the recipes in ours."""

import warnings

import gymnasium
import numpy as np
import pytest

import layerbid
from layerbid import InputError
from layerbid.envs import AuctionEnv, AuctionVectorEnv
from tests.support import example

ID, MARKET = "layerbid/vcg-approx-v0", example("not-monotone")


def test_gymnasium_and_pettingzoo_for_a_human(capsys):
    env = gymnasium.make(ID, render_mode="human")
    env.reset(seed=42)
    assert env.step(env.action_space.sample())[2]
    assert "utility" in capsys.readouterr().out

    table = layerbid.envs.parallel_env("vcg-approx", render_mode="human")
    table.reset(seed=42)
    while table.agents:
        table.step({agent: table.action_space(agent).sample() for agent in table.agents})
    assert capsys.readouterr().out.count("utility") == 10


@pytest.mark.rl
def test_stable_baselines():
    from stable_baselines3 import A2C
    from stable_baselines3.common.env_util import make_vec_env

    for env in (make_vec_env(ID, n_envs=2), gymnasium.make(ID, render_mode="rgb_array"), ID):
        model = A2C("MlpPolicy", env).learn(20)
        envs = model.get_env()
        envs.step(model.predict(envs.reset(), deterministic=True)[0])
        assert envs.render().shape[2] == 3
    score = layerbid.score_policy(model, gymnasium.make(ID, market=MARKET), episodes=500)
    assert score.gain.mean <= score.best_gain.high


@pytest.mark.rl
@pytest.mark.parametrize("options", [{}, {"rounds": 3, "memory": 1, "actions": "box"}])
def test_torchrl(options):
    from torchrl.envs import GymEnv, GymWrapper, PettingZooWrapper, check_env_specs

    options = {"market": MARKET, **options}
    for env in (
        PettingZooWrapper(layerbid.envs.parallel_env("pay-as-bid", **options)),
        PettingZooWrapper(layerbid.envs.parallel_env("pay-as-bid", **options), return_state=True),
        GymEnv(ID, categorical_action_encoding=True, **options),
        GymWrapper(gymnasium.make(ID, **options)),
        GymWrapper(gymnasium.make_vec(ID, num_envs=4, **options)),
    ):
        check_env_specs(env)


def test_the_picture_shows_the_outcome_and_no_rival():
    env = AuctionEnv("pay-as-bid", MARKET, render_mode="rgb_array")
    env.reset(options={"values": [5, 1, 2]})
    before = env.render()
    env.reset(options={"values": [5, 17, 9]})
    assert (env.render() == before).all()
    env.step(40)
    after = env.render()
    assert (after.shape, after.dtype) == ((600, 800, 3), np.uint8)
    flows = [(frame == (0x00, 0x72, 0xB2)).all(axis=2).any() for frame in (before, after)]
    assert flows == [False, True]


def played(envs):
    """The rewards, and the returns that the statistics recorded."""
    envs.reset(seed=0)
    steps = [envs.step(np.zeros(envs.num_envs, dtype=int) + 9) for _ in range(20)]
    returns = [info.get("final_info", {}).get("episode") or info["episode"] for *_, info in steps]
    return np.array([step[1] for step in steps]), np.array([x["r"] for x in returns])


def test_the_recipe_for_wrappers_loses_no_reward():
    wrappers = [gymnasium.wrappers.NormalizeObservation, gymnasium.wrappers.RecordEpisodeStatistics]
    envs = gymnasium.make_vec(
        ID, 4, "sync", {"autoreset_mode": "SameStep"}, wrappers, market=MARKET, agent="b"
    )
    rewards, recorded = played(envs)
    assert (rewards == recorded).all()
    assert rewards[1::2].mean() > rewards[::2].mean() / 2 > 0


def test_vector_statistics_are_right_or_warned_of():
    envs = gymnasium.make_vec(ID, 4, market=MARKET, agent="b")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        envs.reset()
        assert not caught
        rewards, recorded = played(gymnasium.wrappers.vector.RecordEpisodeStatistics(envs))
    assert (rewards != recorded).any() == any("figures are wrong" in str(x.message) for x in caught)


@pytest.mark.parametrize("options", [{}, {"market": MARKET, "rounds": 3}])
def test_seed_lists_and_masks_act_as_in_gymnasiums_own_vector(options):
    name, mask = "layerbid/alg6-printed-v0", np.array([False, True, False])

    def seen(envs):
        steps = [envs.reset(seed=[5, 0, 7])[:1], envs.step(np.array([3, 9, 30]))[:3]]
        steps.append(envs.reset(seed=[None, 1, None], options={"reset_mask": mask})[:1])
        steps += [envs.step(np.array([3, 9, 30]))[:3] for _ in range(4)]
        steps.append(envs.reset()[:1])
        return [array.tolist() for step in steps for array in step]

    theirs = gymnasium.make_vec(name, 3, "sync", {"autoreset_mode": "SameStep"}, **options)
    assert seen(gymnasium.make_vec(name, 3, **options)) == seen(theirs)


def test_a_mask_leaves_the_other_episodes_running():
    envs = AuctionVectorEnv("pay-as-bid", MARKET, num_envs=3, rounds=2)
    mask = np.array([True, False, True])
    envs.reset(seed=0)
    before = envs.step([1, 2, 3])[0]
    after, info = envs.reset(options={"reset_mask": mask, "values": [7, 1, 1]})
    assert (after[1] == before[1]).all()
    assert info["value"][info["_value"]].tolist() == [7, 7]
    promised = envs.what_if([4]).utility[:, 0]
    _, rewards, ended, _, info = envs.step([4, 4, 4])
    assert rewards.tolist() == promised.tolist()
    assert ended.tolist() == info["_final_obs"].tolist() == [False, True, False]
    with pytest.raises(InputError, match="reset_mask needs 3 booleans"):
        envs.reset(options={"reset_mask": [0, 2]})


def test_a_reset_takes_a_market_in_any_form(tmp_path):
    layerbid.save_market(MARKET, tmp_path / "market.json")
    env = AuctionEnv("pay-as-bid", MARKET, agent="c")
    for market in ("example:not-monotone", tmp_path / "market.json", MARKET):
        assert env.reset(options={"market": market})[1]["reach"] == 3
    with pytest.raises(InputError, match="a market is a Market"):
        env.reset(options={"market": 3})
