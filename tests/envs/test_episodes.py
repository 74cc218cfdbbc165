import gymnasium
import numpy as np
import pytest

import layerbid
from layerbid import InputError, make_mechanism
from layerbid.envs import AuctionEnv, AuctionVectorEnv
from layerbid.mechanisms.names import BUILT_IN
from tests.support import example

MARKET = example("not-monotone")


def test_the_reward_is_the_utility():
    env = gymnasium.make(
        "layerbid/vcg-approx-v0", market=example("chain"), agent="b", values="market"
    )
    observation, info = env.reset(seed=0)
    assert observation.tolist() == pytest.approx([1 / 20, 1 / 2])
    assert info == {"value": 1, "reach": 1}
    _, reward, terminated, truncated, info = env.step(9)
    assert (reward, terminated, truncated, info["layers"]) == (1, True, False, 1)


@pytest.mark.parametrize("name", BUILT_IN)
def test_what_if_holds_rivals_and_coins_fixed(name):
    env = AuctionEnv(name, MARKET, agent=2)
    for seed in range(4):
        env.reset(seed=seed)
        before = env.what_if(range(0, 41, 5)).utility
        for bid, promised in zip(range(0, 41, 5), before, strict=True):
            env.reset(seed=seed)
            assert env.step(bid)[1] == promised
        assert env.what_if(range(0, 41, 5)).utility.tolist() == before.tolist()


@pytest.mark.parametrize("name", BUILT_IN)
def test_plain_and_vector_mean_rewards_agree(name):
    single = AuctionEnv(name, MARKET, agent=1)
    plain = [(single.reset(seed=seed), single.step(11)[1])[1] for seed in range(1500)]
    vector = gymnasium.make_vec(f"layerbid/{name}-v0", 2000, market=MARKET, agent=1)
    vector.reset(seed=0)
    steps = [vector.step(np.full(2000, 11)) for _ in range(4)]
    assert isinstance(vector, AuctionVectorEnv)
    for observations, rewards, terminated, _, info in steps:
        assert terminated.all()
        assert observations in vector.observation_space
        assert abs(rewards.mean() - np.mean(plain)) < 5 * np.std(plain) / np.sqrt(1500 / 2)
        final = info["final_info"]
        assert rewards == pytest.approx(final["value"] * final["layers"] - final["payment"])


def test_nothing_private_leaks_unless_asked_for():
    def seen(values, **options):
        env = AuctionEnv("alg6-printed", MARKET, render_mode="ansi", **options)
        observation, info = env.reset(seed=sum(values), options={"values": values})
        return observation.tolist(), info, env.render()

    assert seen([5, 1, 2]) == seen([5, 17, 9])
    assert seen([5, 10, 20], observe="rivals")[0][2:] == [0.25, 0.5]


def test_a_repeated_game_shows_the_last_outcome():
    env = AuctionEnv("pay-as-bid", example("two-receivers"), agent=1, rounds=2, values="market")
    env.reset(seed=0)
    observation, reward, terminated, *_ = env.step(10)
    assert (reward, terminated) == (-16, False)
    assert observation[2:].tolist() == [1 / 2, 10 / 40, 1, 20 / 80]
    assert env.step(0)[1:3] == (4, True)
    with pytest.raises(InputError, match="call reset"):
        env.step(0)


def test_box_actions_span_the_bids():
    env = AuctionEnv("pay-as-bid", MARKET, actions="box")
    bids = [(env.reset(), env.step(np.array([x]))[4]["bid"])[1] for x in (-1, 0, 1, 7)]
    assert bids == [0, 20, 40, 40]


def test_rivals_follow_their_policies():
    rivals = {"b": lambda observations: np.rint(observations[:, 0] * 20) // 2}
    env = AuctionEnv("alg2-printed", MARKET, rivals=rivals, observe="rivals", values="market")
    assert env.reset()[0][2:].tolist() == pytest.approx([4 / 40, 1 / 40])
    assert env.step(10)[1] == make_mechanism("alg2-printed", MARKET).run([10, 4, 1]).utility(0, 10)


def test_markets_are_drawn_for_each_episode():
    env = AuctionEnv("pay-as-bid")
    assert len({env.reset(seed=seed)[1]["reach"] for seed in range(20)}) > 2


def test_everyone_bids_in_the_parallel_environment():
    env = layerbid.envs.parallel_env("alg2-printed", market=MARKET, values="market")
    env.reset(seed=0)
    assert env.step({"a": 10, "b": 8, "c": 3})[1] == {"a": 10, "b": 6, "c": -8}
    assert env.what_if("c", [1]).utility.tolist() == [3]
    assert env.agents == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"action": "box"}, "did you mean 'actions'"),
        ({"observe": "all"}, "'own' or 'rivals'"),
        ({"rounds": 0}, "rounds must be from 1"),
        ({"agent": "z"}, "unknown agent 'z'"),
        ({"rivals": {"a": len}}, "must be another agent"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        AuctionEnv("pay-as-bid", MARKET, **options)


@pytest.mark.parametrize("action", [41, -1, 1.5, float("nan"), [1, 2]])
def test_bad_actions(action):
    env = AuctionEnv("pay-as-bid", MARKET)
    env.reset()
    with pytest.raises(InputError):
        env.step(action)


def test_a_misspelt_reset_option():
    with pytest.raises(InputError, match="did you mean 'values'"):
        AuctionEnv("pay-as-bid", MARKET).reset(options={"value": [1, 2, 3]})
