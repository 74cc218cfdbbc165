"""Environments in typed markets."""

import random
import warnings
from dataclasses import dataclass
from fractions import Fraction
from math import inf

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import layerbid
from layerbid.envs import AuctionEnv, AuctionVectorEnv, parallel_env, parallel_vector_env
from layerbid.errors import InputError, MechanismError
from layerbid.examples import bundles, location, power, schools, units
from layerbid.spaces import Amount, Choice, Ranking, Subset
from tests.typed.support import first_price, one_item, quasilinear, second_price

EXAMPLES = [
    (units.uniform_price, units.market),
    (bundles.greedy, bundles.market),
    (schools.boston, schools.market),
    (location.mean, location.market),
    (power.rivals_price, power.market),
]
# Each space, with a report to make in it.
SPACES = {
    "negative": (Amount(-7, -2), -3),
    "unbounded": (Amount(5), 150),
    "wide": (Amount(-(10**6), 10**6), -77),
    "huge": (Amount(0, 10**40), 10**39 + 1),
    "ranking": (Ranking(range(25)), (*range(3, 25), 1, 0, 2)),
    "partial": (Ranking("abcdefgh", partial=True), ("h", "c")),
    "subset": (Subset(range(70)), frozenset({0, 69})),
    "choice": (Choice([None, (1, (2, 3)), [4], {"a": 1}]), [4]),
    "single": ((Choice([None]), Subset(""), Ranking("")), (None, frozenset(), ())),
    "nested": ({"x": (Amount(0, 999),) * 2, "y": Subset("ab")}, {"x": (9, 998), "y": {"b"}}),
}


def echo(market, reports):
    return list(reports), None


def is_true(true, got, paid):
    return int(true == got)


def is_zero(true, got, paid):
    return int(true == 0)


def mixed():
    return layerbid.typed_market({name: x for name, (x, _) in SPACES.items()}, is_true)


def checked(env):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped, skip_render_check=True)


@pytest.mark.parametrize("actions", ["discrete", "box"])
@pytest.mark.parametrize(("mechanism", "market"), EXAMPLES)
def test_a_step_earns_the_users_own_utility(mechanism, market, actions):
    env = gymnasium.make(
        "layerbid/vcg-approx-v0", mechanism=mechanism, market=market, agent=1, actions=actions
    )
    checked(env)
    rng, space = random.Random(0), market.types.spaces[1]
    for code in space.every():
        types, report = market.types.values(market.types.draw(rng)), space.value(code)
        env.reset(options={"types": types})
        assert env.action_for(report) in env.action_space
        _, reward, ended, _, info = env.step(env.action_for(report))
        allowed = not market.lies or market.lies(types[1], report)
        made = report if allowed else types[1]
        got, paid = mechanism(market, [types[0], made, *types[2:]])
        assert reward == float(market.utility(types[1], got[1], paid[1] if paid else 0))
        assert (info["type"], info["report"], info["got"]) == (types[1], made, got[1])
        assert ended
        assert info["allowed"] == allowed
        assert env.unwrapped.what_if([report]).utility.tolist() == [reward]


@pytest.mark.parametrize("actions", ["discrete", "box"])
@pytest.mark.parametrize("name", SPACES)
def test_any_space_has_fitting_actions(name, actions):
    space, report = SPACES[name]
    env = AuctionEnv(echo, layerbid.typed_market([space], is_true), actions=actions)
    checked(env)
    env.reset(seed=0)
    assert env.step(env.action_for(report))[4]["got"] == report
    seen, info = env.reset()
    assert seen in env.observation_space
    assert env.step(env.action_for(info["value"]))[1] == 1


@pytest.mark.parametrize("options", [{}, {"actions": "box", "observe": "rivals"}])
def test_agents_with_different_spaces_play_in_parallel(options):
    market = mixed()
    parallel_api_test(table := parallel_env(echo, market, **options), num_cycles=3)
    parallel_seed_test(lambda: parallel_env(echo, market, **options), num_cycles=3)
    reports = {name: report for name, (_, report) in SPACES.items()}
    table.reset(options={"values": reports})
    assert table.state() in table.state_space
    _, rewards, _, _, infos = table.step({x: table.action_for(reports[x], x) for x in reports})
    assert {name: info["got"] for name, info in infos.items()} == reports
    assert set(rewards.values()) == {1}
    assert np.array_equal(table.action_for(("h", "c")), table.action_for(("h", "c"), "partial"))
    with pytest.raises(InputError, match="say whose report it is"):
        table.action_for(7)

    tables = parallel_vector_env(echo, market, num_envs=3, **options)
    _, infos = tables.reset(seed=0)
    rewards = tables.step({x: tables.action_for(infos[x]["type"], x) for x in reports})[1]
    assert all(own.tolist() == [1, 1, 1] for own in rewards.values())


def test_a_vector_takes_one_report_or_one_for_each_episode():
    envs = gymnasium.make_vec(
        "layerbid/vcg-approx-v0",
        num_envs=2,
        mechanism="example:units.py:uniform_price",
        market="example:units.py:market",
    )
    types = [[(6, 5), (4, 1), (0, 0)], [(2, 2), (6, 6), (3, 3)]]
    for seed in (0, [1, 2]):
        envs.reset(seed=seed, options={"types": types})
        assert envs.what_if([(6, 5), (6, 0)]).utility.tolist() == [[9, 6], [-3, -1]]
        assert envs.step(envs.action_for((6, 0)))[1].tolist() == [6, -1]
    envs.reset(options={"types": types[0]})
    info = envs.step(envs.action_for([(6, 5), (0, 0)]))[4]
    assert info["final_info"]["got"].tolist() == [2, 1]

    for wrong in [(6, 7), [(6, 5), (7, 0)]]:
        with pytest.raises(InputError, match="7 is not an amount from 0 to 6"):
            envs.action_for(wrong)

    seen, _ = envs.reset(seed=[3, 4])
    single = AuctionEnv(units.uniform_price, units.market)
    assert seen.tolist() == [single.reset(seed=seed)[0].tolist() for seed in (3, 4)]


def test_a_report_that_cannot_be_made_is_the_truth():
    env = AuctionEnv(power.vcg, power.market)
    _, info = env.reset(options={"types": [{"cost": 2, "capacity": 2}] * 3})
    space = power.market.types.spaces[0]
    capacities = [x["capacity"] for x in space.values(space.every())]
    assert info["action_mask"].tolist() == [capacity <= 2 for capacity in capacities]

    market = layerbid.typed_market(
        [(Amount(0, 999),) * 2], is_true, lambda true, told: told[0] <= true[0], units.is_falling
    )
    env = AuctionEnv(echo, market)
    for action, made in [([3, 4], (5, 5)), ([6, 0], (5, 5)), ([4, 3], (4, 3))]:
        env.reset(options={"types": [(5, 5)]})
        info = env.step(np.array(action))[4]
        assert (info["got"], info["allowed"]) == (made, made == (4, 3))
    with pytest.raises(InputError, match="`where` rules out"):
        env.action_for((3, 4))


def test_amounts_are_exact_and_open_ones_end_at_max_bid():
    market = layerbid.typed_market([Amount(0)] * 2, quasilinear, tick="0.01")
    env = AuctionEnv(first_price, market)
    env.reset(options={"values": [4.99, "1.25"]})
    _, reward, _, _, info = env.step(env.action_for(1.26))
    assert (reward, info["report"], info["payment"]) == (3.73, Fraction(126, 100), 1.26)
    with pytest.raises(InputError, match=r"to 200\.00 .* not 200\.01; raise max_bid"):
        env.action_for(200.01)
    env = AuctionVectorEnv(first_price, market, num_envs=50, max_value=2, max_bid=10**9)
    assert max(env.reset(seed=0)[1]["type"]) <= 2
    assert env.action_for(10**9)[0] == 10**11


def test_bounds_that_leave_no_type_are_named():
    market = layerbid.typed_market([Amount(0)] * 2, quasilinear, where=lambda true: true > 150)
    with pytest.raises(InputError, match=r"agent b1: .* from 0 to 100, .* raise max_value"):
        AuctionEnv(first_price, market)
    assert AuctionEnv(first_price, market, max_value=160).reset(seed=0)[1]["type"] > 150


def by_split(market, reports, split):
    return split, None


def by_rng(market, reports, rng):
    return rng.integers(100, size=2), None


def by_random(market, reports):
    return [random.randrange(100), 0], None


@pytest.mark.parametrize("mechanism", [by_split, by_rng, by_random])
def test_coins_follow_the_seed(mechanism):
    def play(seed):
        envs = AuctionVectorEnv(mechanism, one_item(), num_envs=20)
        envs.reset(seed=seed)
        got = envs.step(envs.action_for(1))[4]["final_info"]["got"].tolist()
        tried = envs.what_if([0, 4]).got
        assert tried[:, 0].tolist() == tried[:, 1].tolist()
        return got

    checked(AuctionEnv(mechanism, one_item()))
    assert play(0) == play(0) != play(1)
    assert len(set(play(0))) > 1


class Parcel:
    def __init__(self, sizes):
        self.sizes = sizes


@dataclass(slots=True)
class Delivery:
    contents: object


@pytest.mark.parametrize(
    "make",
    [
        lambda: Delivery(Parcel(1)),
        lambda: Delivery([np.arange(2)]),
        lambda: {Parcel(1)},
        lambda: {Parcel(1): 2},
        lambda: np.array([Parcel(1)]),
    ],
)
def test_an_outcome_may_hide_what_cannot_be_compared(make):
    market = layerbid.typed_market([Amount(0, 3)], is_zero)
    checked(AuctionEnv(lambda market, reports: ([make()], None), market))


def test_an_outcome_that_can_be_compared_keeps_its_class():
    market = layerbid.typed_market([Amount(0, 3)], is_zero)
    env = AuctionEnv(lambda market, reports: ([Delivery(reports)], None), market)
    env.reset(seed=0)
    assert env.step(2)[4]["got"] == Delivery([2])


def test_outcomes_of_any_class_pass_the_checkers():
    shared = []

    def parcels(market, reports):
        shared[:] = reports
        return [Parcel(np.array(reports)), shared], None

    market = layerbid.typed_market([Amount(0, 3)] * 2, lambda true, got, paid: true)
    for agent in (0, 1):
        checked(AuctionEnv(parcels, market, agent=agent))
    parallel_seed_test(lambda: parallel_env(parcels, market), num_cycles=3)
    table = parallel_env(parcels, market)
    table.reset(options={"types": [1, 2]})
    assert [type(got) for got in table.what_if("b1", [0]).got] == [Parcel]
    assert table.what_if("b2", [0, 3]).got.tolist() == [[1, 0], [1, 3]]
    assert table.step({"b1": 3, "b2": 0})[4]["b1"]["got"]["sizes"].tolist() == [3, 0]


@pytest.mark.parametrize(
    ("utility", "said"),
    [(lambda *given: 1 / 0, "ZeroDivisionError.*test_envs.py"), (lambda *given: "x", "'x', not")],
)
def test_a_broken_utility_is_named(utility, said):
    env = AuctionEnv(second_price, layerbid.typed_market([Amount(0, 3)] * 2, utility))
    env.reset(options={"types": [1, 2]})
    with pytest.raises(MechanismError, match=rf"`utility`, on the type 1 .*\[3, 2\].*{said}"):
        env.step(3)


def test_a_utility_that_changes_a_type_is_refused():
    """Episodes share their types, so all but the first would get a wrong reward."""

    def spending(true, got, paid):
        true["cash"] -= 1
        return true["cash"]

    market = layerbid.typed_market([{"cash": Amount(3, 3)}], spending)
    envs = AuctionVectorEnv(echo, market, num_envs=2)
    envs.reset(seed=0)
    with pytest.raises(MechanismError, match="changed a type that it was given"):
        envs.step([0, 0])


def test_minus_infinity_is_the_reward():
    market = layerbid.typed_market([Amount(0, 3)] * 2, lambda true, got, paid: -inf if got else 0)
    env = AuctionEnv(second_price, market, render_mode="ansi")
    env.reset(options={"types": [1, 2]})
    assert env.step(3)[1] == -inf
    assert env.render().endswith("\nb1: type 1; reported 3; got 1, paid 2, utility -inf\n")


def test_rivals_follow_a_policy_and_can_be_seen():
    env = AuctionEnv(
        second_price,
        one_item(),
        rivals=lambda seen: np.rint(seen[:, 0] * 4) // 2,
        observe="rivals",
        render_mode="rgb_array",
    )
    assert env.reset(options={"types": [3, 4]})[0].tolist() == [0.75, 0.5]
    assert env.step(3)[1] == 1
    assert env.render().shape == (600, 800, 3)


@pytest.mark.parametrize(
    "options",
    [
        {"rounds": 2},
        {"observe": "market"},
        {"values": "market"},
        {"distribution": "normal"},
        {"market": [one_item(), one_item()]},
        {"mechanism": "vcg-approx"},
        {"rivals": np.ones((2, 5, 1))},
    ],
)
def test_what_needs_one_number_is_refused(options):
    with pytest.raises(InputError, match="this market is typed"):
        AuctionEnv(**{"mechanism": second_price, "market": one_item(), **options})


@pytest.mark.parametrize(
    ("options", "said"),
    [({"typs": [1, 2]}, "types"), ({"types": [1, 2], "values": [1, 2]}, "not both")],
)
def test_a_wrong_reset_option_is_explained(options, said):
    with pytest.raises(InputError, match=said):
        AuctionEnv(second_price, one_item()).reset(options=options)


@pytest.mark.parametrize("action", [6, -1, 0.5, ("x", "y", "z"), [0, 1], None, [[0], [1, 2]]])
def test_what_is_no_action_points_to_action_for(action):
    env = AuctionEnv(schools.boston, schools.market)
    env.reset(seed=0)
    with pytest.raises(InputError, match=r"from Discrete\(6\).*action_for"):
        env.step(action)
