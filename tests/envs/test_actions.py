"""Amounts of money as actions, in every kind of environment."""

import pickle
import warnings

import gymnasium
import numpy as np
import pytest

from layerbid import InputError, plain_market
from layerbid.envs import AuctionEnv, AuctionVectorEnv, parallel_env, parallel_vector_env
from layerbid.errors import AssumptionWarning
from tests.support import example

FIRST_PRICE = "example:first_price.py:auction"
CENTS = plain_market([5, 2.51], supply=1)


@pytest.mark.parametrize("actions", ["discrete", "box"])
@pytest.mark.parametrize(
    ("values", "tick"), [([5, 2.51], 0.01), ([310000.51, 199999.99], 0.01), ([500, 200], 100)]
)
def test_the_action_for_an_amount_bids_it(actions, values, tick):
    market = plain_market(values, supply=1, tick=tick)
    options = {"actions": actions, "values": "market"}
    env = AuctionEnv(FIRST_PRICE, market, **options)
    envs = AuctionVectorEnv(FIRST_PRICE, market, num_envs=2, **options)
    table = parallel_env(FIRST_PRICE, market, **options)
    tables = parallel_vector_env(FIRST_PRICE, market, num_envs=2, **options)
    _, info = env.reset()
    for each in (envs, table, tables):
        each.reset()
    with warnings.catch_warnings(action="error"):
        assert env.step(env.action_for(info["value"]))[4]["bid"] == values[0]
        assert envs.step(envs.action_for(values))[4]["final_info"]["bid"].tolist() == values
        infos = table.step({x: table.action_for(values[1]) for x in table.agents})[4]
        assert infos["b1"]["bid"] == values[1]
        infos = tables.step({x: tables.action_for(values[1]) for x in tables.agents})[4]
        assert infos["b2"]["bid"].tolist() == [values[1]] * 2


def test_what_gymnasium_makes_has_actions_for_amounts():
    env = gymnasium.make("layerbid/pay-as-bid-v0", market=example("chain"), actions="box")
    envs = gymnasium.make_vec("layerbid/pay-as-bid-v0", num_envs=3, market=example("chain"))
    assert env.action_for(3) in env.action_space
    assert envs.action_for(3) in envs.action_space


def test_what_gymnasium_makes_has_its_usual_wrappers():
    made = gymnasium.make("layerbid/pay-as-bid-v0", market="example:chain")
    for env in (made, gymnasium.make(made.spec), pickle.loads(pickle.dumps(made))):
        assert str(env) == "<OrderEnforcing<PassiveEnvChecker<AuctionEnv<layerbid/pay-as-bid-v0>>>>"
        assert env.env.env is env.unwrapped
        assert not env.has_reset
        with pytest.raises(gymnasium.error.ResetNeeded):
            env.render()
        with pytest.raises(gymnasium.error.ResetNeeded):
            env.step(env.action_for(3))
        env.reset()
        assert env.has_reset
        assert env.step(env.action_for(3))[4]["bid"] == 3


@pytest.mark.parametrize("is_disabled", [False, True])
def test_gymnasium_decides_whether_its_checker_is_used(is_disabled):
    env = gymnasium.make(
        "layerbid/pay-as-bid-v0", market="example:chain", disable_env_checker=is_disabled
    )
    assert type(env) is gymnasium.wrappers.OrderEnforcing
    assert (env.env is env.unwrapped) == env.spec.disable_env_checker == is_disabled
    assert env.action_for(3) == 3


def test_other_environments_gain_no_actions_for_amounts():
    assert not hasattr(gymnasium.make("CartPole-v1"), "action_for")


def test_gymnasium_derives_render_modes_and_vectors_from_our_ids():
    name = "layerbid/pay-as-bid-v0"
    env = gymnasium.make(name, market="example:chain", render_mode="ansi_list")
    env.reset()
    env.step(env.unwrapped.action_for(3))
    assert len(env.render()) == 2
    for mode in ("sync", "vector_entry_point"):
        assert gymnasium.make_vec(env.unwrapped.spec, 2, mode).reset()[0].shape == (2, 2)


@pytest.mark.parametrize(
    ("amount", "message"),
    [(10.01, "above max_bid, which is 10.00"), (1.005, "multiple"), ([1, 2], "one amount")],
)
def test_an_amount_that_cannot_be_bid_is_refused(amount, message):
    with pytest.raises(InputError, match=message):
        AuctionEnv(FIRST_PRICE, CENTS).action_for(amount)


@pytest.mark.parametrize(
    ("actions", "amount"), [("discrete", 5.0), ("discrete", 2.0), ("discrete", 5), ("box", [5.0])]
)
def test_an_amount_given_as_an_action_gets_a_warning(actions, amount):
    env = AuctionEnv(FIRST_PRICE, CENTS, values="market", actions=actions)
    env.reset()
    with pytest.warns(AssumptionWarning, match="action_for"):
        env.step(amount)


def test_an_action_that_meets_the_value_by_chance_gets_no_warning():
    env = AuctionEnv(FIRST_PRICE, CENTS, values="market", rounds=10)
    env.reset()
    with warnings.catch_warnings(action="error"):
        assert [env.step(action)[4]["bid"] for action in (4, 5)] == [0.04, 0.05]


def test_agents_who_all_bid_see_values_to_the_end():
    table = parallel_env(FIRST_PRICE, CENTS, values="market", observe="rivals")
    first, _ = table.reset()
    last = table.step({"b1": 100, "b2": 7})[0]
    assert last["b1"][2] == np.float32(0.251)
    assert all(np.array_equal(first[name], last[name]) for name in first)
