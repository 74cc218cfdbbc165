import gymnasium
import numpy as np
import pytest

import layerbid
from layerbid import InputError, make_mechanism
from layerbid.envs import AuctionEnv, AuctionVectorEnv
from layerbid.mechanisms.names import BUILT_IN
from tests.support import example, star

MARKET = example("not-monotone")


def test_the_reward_is_the_utility():
    env = gymnasium.make(
        "layerbid/vcg-approx-v0", market=example("chain"), agent="b", values="market"
    )
    observation, info = env.reset(seed=0)
    assert observation.tolist() == pytest.approx([1 / 20, 1 / 2])
    assert info == {"value": 1, "reach": 1, "bid": 0, "layers": 0, "payment": 0}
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


def test_with_memory_a_loser_sees_the_last_bids():
    def second_round(**options):
        env = layerbid.envs.parallel_env("pay-as-bid", MARKET, rounds=3, **options)
        env.reset(seed=0)
        seen = env.step({"a": 10, "b": 0, "c": 30})[0]
        assert env.state() in env.state_space
        assert env.state().tolist() == [x for name in "abc" for x in seen[name]]
        return seen["b"].tolist()

    assert second_round(memory=1) == [*second_round(), 10 / 40, 30 / 40]


def test_the_facts_of_the_market():
    """The node t gets two layers only if its relays m and n carry different ones."""
    links = [("s", "m", 1), ("s", "n", 1), ("m", "t", 1), ("n", "t", 1)]
    agents = [layerbid.Agent(node, node) for node in "mnt"]
    market = layerbid.Market("s", (1, 1), [layerbid.Link(*x) for x in links], agents)
    seen = layerbid.envs.parallel_env("pay-as-bid", market, observe="market").reset()[0]
    assert seen["t"][2:].tolist() == [1, 1, 1, 0, 1 / 2, 1]
    assert seen["m"][2:].tolist() == [1, 0, 1, 1 / 2, 1 / 2, 0]


def test_episodes_draw_from_a_list_of_markets():
    env = AuctionEnv("pay-as-bid", [star(1, 3), star(3, 2)])
    assert {env.reset(seed=seed)[1]["reach"] for seed in range(20)} == {1, 3}
    with pytest.raises(InputError, match="keep the number of agents"):
        AuctionEnv("pay-as-bid", [star(1, 3), star(3)])


@pytest.mark.parametrize("rounds", [1, 2])
def test_info_has_the_same_keys_after_a_reset_and_a_step(rounds):
    env = AuctionEnv("pay-as-bid", MARKET, rounds=rounds)
    assert env.reset()[1].keys() == env.step(3)[4].keys()
    table = layerbid.envs.parallel_env("pay-as-bid", MARKET, rounds=rounds)
    assert table.reset()[1]["a"].keys() == table.step(dict.fromkeys("abc", 3))[4]["a"].keys()
    envs = AuctionVectorEnv("pay-as-bid", MARKET, num_envs=2, rounds=rounds)
    assert set(envs.reset()[1]) == {key for key in envs.step([3, 4])[4] if "final" not in key}


def test_all_seats_play_in_a_batch():
    envs = layerbid.envs.parallel_vector_env("alg6-printed", MARKET, num_envs=50)
    values, splits = np.random.default_rng(0).integers(1, 21, (2, 50, 3))
    seen, _ = envs.reset(options={"values": values, "split": splits % 2})
    assert seen["a"] in envs.observation_space("a")
    assert envs.state() in envs.state_space
    _, rewards, ended, _, infos = envs.step(dict(zip("abc", values.T + 1, strict=True)))
    layers, payments = make_mechanism("alg6-printed", MARKET).run_batch(
        values + 1, split=splits % 2
    )
    assert np.array_equal(list(rewards.values()), (values * layers - payments).T)
    assert ended["c"].all()
    assert infos["c"]["layers"].tolist() == layers[:, 2].tolist()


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
        ({"memory": 1}, "needs rounds above 1"),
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
