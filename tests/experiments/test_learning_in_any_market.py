"""Environments, learners and equilibria with sellers, weights and cents."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import layerbid
from layerbid import InputError, plain_market, play_repeatedly, solve_equilibrium
from layerbid.agents import load_policy, make_learner, save_policy
from layerbid.envs import AuctionEnv, AuctionVectorEnv, parallel_env
from layerbid.errors import AssumptionWarning
from tests.support import example, star

PROCUREMENT, FIRST_PRICE = "example:procurement.py:auction", "example:first_price.py:auction"
CENTS = plain_market([4.99, 2.5], supply=1)
SELLERS = plain_market(sellers=2)


def pay_the_ask(market, bids):
    units = [int(seller == bids.index(min(bids))) for seller in range(len(bids))]
    return units, [-bid * sold for bid, sold in zip(bids, units, strict=True)]


def test_environments_speak_in_the_user_s_amounts_and_act_in_ticks():
    options = {"max_bid": 6, "render_mode": "ansi"}
    env = AuctionEnv(FIRST_PRICE, CENTS, **options)
    assert env.action_space.n == 601
    assert env.reset(options={"values": [4.99, 1.25]})[1]["value"] == 4.99
    assert env.what_if([1.24, 1.25]).utility.tolist() == [0, 3.74]
    _, reward, _, _, info = env.step(300)
    assert (reward, info["bid"], info["payment"]) == (1.99, 3, 3)
    assert "value 4.99, up to 1 unit; got 1 unit, paid 3.00, utility 1.99" in env.render()

    envs = AuctionVectorEnv(FIRST_PRICE, CENTS, num_envs=2, values="market")
    envs.reset(options={"values": [[4.99, 1.25], [0.5, 0.01]]})
    assert envs.what_if([1.25]).utility.tolist() == [[3.74], [-0.75]]
    assert envs.step([300, 1])[1].tolist() == [1.99, 0.49]
    assert envs.step([250, 249])[1].tolist() == [2.49, 0]
    with pytest.raises(InputError, match="not a multiple of the market's tick"):
        env.reset(options={"values": [1.005, 1]})
    with pytest.raises(InputError, match="must keep the tick"):
        env.reset(options={"market": plain_market(2, supply=1)})


def test_a_seller_earns_its_payment_less_its_cost():
    table = parallel_env(PROCUREMENT, SELLERS, render_mode="ansi")
    table.reset(options={"values": [3, 8]})
    assert table.step({"s1": 3, "s2": 8})[1] == {"s1": 5, "s2": 0}
    assert "cost 3, up to 1 unit; sold 1 unit, was paid 8" in table.render()


def test_a_two_sided_market_passes_the_checker():
    market = plain_market(2, 1, supply=1, units=2)
    options = {"observe": "market", "rounds": 2, "memory": 1, "render_mode": "rgb_array"}
    env = AuctionEnv("example:mcafee.py:auction", market, **options)
    check_env(env, skip_render_check=True)
    assert env.reset()[0][-6:].tolist() == [1, 1, 1 / 2, 1 / 2, 1 / 2, 1 / 4]
    assert env.render().min() < 255


def test_procurement_is_truthful_and_paying_the_ask_raises_asks():
    found = solve_equilibrium(PROCUREMENT, SELLERS, 10, starts=1)
    assert found.details.truthful
    assert found.welfare == pytest.approx(-3.85)  # The mean of the lower of two costs.
    found = solve_equilibrium(pay_the_ask, SELLERS, 20, 20, starts=1)
    costs = np.arange(1, 21)
    assert found.converged
    # For costs that are uniform up to c, the ask is halfway from the cost to c.
    assert np.abs(found.strategies[:, costs] @ range(21) - (costs + 20) / 2).mean() < 0.75


@pytest.mark.parametrize("max_bid", [10, 400])
def test_weights_count_before_outcomes_are_averaged(max_bid):
    """The smaller game is solved exactly, and the larger one on draws."""
    market = replace(example("not-monotone"), weights=(5, 1, 3))
    values = {"a": [10], "b": [8], "c": [1]}
    found = solve_equilibrium("alg6-repaired", market, 10, max_bid, distribution=values, starts=1)
    auction = layerbid.make_mechanism("alg6-repaired", market)
    outcomes = [auction.run([10, 8, 1], split=split) for split in np.ndindex(2, 2, 2)]
    utility = [
        np.mean([float(x.utility(i, v)) for x in outcomes]) for i, v in enumerate([10, 8, 1])
    ]
    assert found.details.exact == (max_bid == 10)
    assert found.details.found.utility == pytest.approx(utility, rel=0.1)
    assert found.details.truthful


def test_an_equilibrium_in_cents_is_that_of_whole_steps(cli):
    line = f"equilibrium --mechanism {FIRST_PRICE} --buyers 2 --supply 1 --starts 1 --workers 1"
    steps = cli(f"{line} --max-value 10 --json").json
    values = ",".join(f"{x / 2 - 0.01:.2f}" for x in range(1, 11))
    cents = cli(f"{line} --distribution {values} --max-bid 10 --grid 0.5 --json --out run").json
    [whole], [found] = (x["mechanisms"][FIRST_PRICE]["markets"] for x in (steps, cents))
    assert (found["grid"], found["max_bid"], whole["grid"]) == (0.5, 10, None)
    assert "steps of 0.50, not 0.01" in cents["notes"][0]
    revenues = [x["attempts"][0]["revenue"]["mean"] for x in (whole, found)]
    assert revenues[1] == pytest.approx(revenues[0] / 2, rel=1e-3)
    assert list(found["bid_by_value"][0])[:3] == ["0.5", "1", "1.5"]

    strategies = load_policy(f"run/{found['strategies']}")
    env = AuctionEnv(FIRST_PRICE, CENTS, max_bid=10, rivals=strategies, observe="rivals")
    bid = round(1_000 * env.reset(seed=0, options={"values": [1, 4.99]})[0][2])
    assert strategies.grid == Fraction(1, 2)
    assert bid in (200, 250, 300)


def test_an_equilibrium_from_python_keeps_its_grid():
    found = solve_equilibrium(FIRST_PRICE, CENTS, starts=1, grid=0.5)
    assert (found.grid, found.strategies.shape) == (0.5, (2, 11, 20))
    assert "in steps of 0.5" in repr(found)
    score = layerbid.score_policy(found, AuctionEnv(FIRST_PRICE, CENTS, rivals=found), episodes=500)
    assert score.gain.low > 0


def test_a_learner_takes_a_coarser_grid_and_says_so(tmp_path):
    env = AuctionEnv(FIRST_PRICE, CENTS)
    with pytest.warns(AssumptionWarning, match="steps of 0.20, not 0.01"):
        policy = make_learner("hedge", env)
    policy.learn(env, 50_000)
    save_policy(policy, tmp_path / "policy")
    score = layerbid.score_policy(load_policy(tmp_path / "policy"), env, episodes=500)
    # Half the value is the best bid against a truthful rival, and earns a twelfth of the top value.
    assert score.best_gain.mean == pytest.approx(4.99 / 12, rel=0.15)
    assert score.share_of_best_gain > 0.75
    assert score.grid == 0.2


def test_the_truth_stays_the_best_response_off_the_grid():
    env = AuctionEnv("vcg-exact", replace(example("diamond"), tick=Fraction(1, 100)), max_value=5)
    score = layerbid.score_policy(lambda seen: np.rint(seen[:, 0] * 500), env, episodes=500)
    assert score.gain.mean == score.best_gain.mean == 0


def test_training_with_cents_and_weights_gives_a_witness_in_money(cli):
    market = replace(star(2), agents=[layerbid.Agent("a", "a", 4.99)], weights=(3, 1))
    layerbid.save_market(market, "market.json")
    line = "train --market market.json --values market --mechanism pay-as-bid --learner hedge"
    found = cli(f"{line} --steps 100000 --seeds 1 --episodes 100 --workers 1 --json --out run").json
    trained = found["mechanisms"]["pay-as-bid"]
    [alone], [together] = trained["alone"], trained["together"]
    assert (found["grid"], found["max_bid"]) == (None, 9.98)
    assert alone["gain"]["mean"] == trained["best_gain"]["mean"] > 0
    assert trained["best_bid_by_value"] == {"4.99": 0}
    assert together["truthful_revenue"] == pytest.approx(alone["gain"]["mean"])
    assert together["welfare"]["mean"] == pytest.approx(4 * 4.99)
    assert together["revenue_curve"][0]["mean"] > together["revenue_curve"][-1]["mean"]
    assert len(together["steps"]) == len(together["welfare_curve"])
    assert "1 of 1 witnesses replay" in cli("replay run").out


def test_repeated_play_with_sellers_and_with_cents():
    market = plain_market(sellers=[2, 2.5], tick=0.5)
    played = play_repeatedly(pay_the_ask, market, 20_000, 2, 4, feedback="all")
    # The first seller wins ties, so it asks the other's cost.
    assert played.revenue == pytest.approx([-2.5] * 2, abs=0.05)
    assert (played.truthful_revenue, *played.welfare.round(1)) == (-2, -2, -2)
    played = play_repeatedly(FIRST_PRICE, CENTS, 20_000, 2, feedback="all")
    assert played.truthful_revenue == 4.99
    assert all(2.3 < revenue < 2.7 for revenue in played.revenue)
    assert "closest where the values lie" in played.notes[0]
