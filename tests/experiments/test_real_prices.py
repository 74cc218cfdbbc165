"""Equilibria and learning where values are close, skewed or very large."""

import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import layerbid
from layerbid import InputError, plain_market, play_repeatedly, solve_equilibrium
from layerbid.agents import load_policy, make_learner, save_policy
from layerbid.api.arguments import carry_out, prepare
from layerbid.envs import AuctionEnv
from layerbid.envs.strategies import Listed
from layerbid.errors import AssumptionWarning, UnrepeatableError
from layerbid.experiments.training.run import Training
from layerbid.experiments.training.settings import TrainSettings

FIRST_PRICE, SECOND_PRICE = "example:first_price.py:auction", "example:second_price.py:auction"
TWO = plain_market(2, supply=1)
CLOSE = "9.76..9.99"
COUNTS = {50: 20, 150: 16, 300: 20, 450: 14, 700: 12, 1200: 10, 2000: 6, 3500: 1, 5400: 1}
SKEWED = list(Counter(COUNTS).elements())
TRAIN = "--learner hedge --seeds 1 --steps 4000 --episodes 200 --workers 1"


@cache
def among_close_values():
    return solve_equilibrium(FIRST_PRICE, TWO, distribution=CLOSE, starts=1)


def test_agents_shade_among_close_values():
    found = among_close_values()
    values = np.arange(976, 1000) / 100
    assert found.converged
    assert not found.details.truthful
    assert found.revenue == pytest.approx(np.minimum.outer(values, values).mean(), abs=0.01)


def test_strategies_from_an_uneven_grid_are_read_in_even_steps():
    found = among_close_values()
    bids = np.arange(found.strategies.shape[2]) * float(found.grid)
    assert found.details.grid == float(found.grid)
    assert found.strategies[:, round(9.96 / found.grid)] @ bids == pytest.approx(9.86, abs=0.025)
    assert replace(found, strategies=found.strategies[::-1]).listed is None


@pytest.mark.parametrize(("others", "outlier"), [(50, 10**6), (500, 10**8)])
def test_a_rare_huge_value_does_not_hide_a_wrong_revenue(others, outlier):
    values = [*range(1, 21)] * others + [outlier]
    found = solve_equilibrium(FIRST_PRICE, TWO, distribution=values, starts=1)
    assert found.converged
    assert found.revenue == pytest.approx(8.18, rel=0.03)


def test_a_power_law_over_millions_of_ticks_is_solved():
    found = solve_equilibrium(SECOND_PRICE, TWO, distribution="zipf:1..5000000,exponent=3")
    chances = np.arange(1, 1000) ** -3.0
    at_least = 1 - (chances.cumsum() - chances) / chances.sum()
    assert found.details.truthful
    assert found.revenue == pytest.approx((at_least**2).sum(), rel=0.02)


def test_values_that_are_both_close_and_large():
    found = solve_equilibrium(FIRST_PRICE, TWO, distribution="250000.01..250000.10", starts=1)
    assert found.converged
    assert found.revenue == pytest.approx(250000.04, abs=0.011)


@pytest.mark.parametrize("mechanism", [FIRST_PRICE, SECOND_PRICE])
def test_revenue_is_the_mean_lower_of_skewed_values(mechanism):
    found = solve_equilibrium(mechanism, TWO, distribution=SKEWED, starts=1)
    assert found.converged
    highest = np.maximum.outer(SKEWED, SKEWED).mean()
    assert found.details.truth.welfare.mean == pytest.approx(highest, rel=0.002)
    assert found.details.truthful == (mechanism == SECOND_PRICE)
    assert found.revenue == pytest.approx(np.minimum.outer(SKEWED, SKEWED).mean(), rel=0.02)


def test_a_range_of_many_millions_of_ticks_is_solved():
    market = plain_market(2, supply=1, tick=1)
    found = solve_equilibrium(SECOND_PRICE, market, distribution="20000000..29000000", starts=1)
    assert found.details.truthful
    assert found.revenue == pytest.approx(23_000_000, rel=0.005)


def test_a_grid_that_hides_the_values_is_named_as_the_cause(cli):
    line = f"equilibrium --buyers 2 --supply 1 --mechanism {FIRST_PRICE} --distribution {CLOSE}"
    shown = " ".join(cli(f"{line} --grid 1 --starts 1 --workers 1").out.split())
    assert "because the grid is too coarse" in shown
    assert "Truthful bids are an equilibrium" not in shown


def test_small_whole_amounts_index_the_strategies():
    found = solve_equilibrium(FIRST_PRICE, TWO, distribution="1..120", starts=1)
    assert found.grid == 1
    assert list(found.details.bid_by_value[0]) == list(range(1, 121))
    assert (found.strategies @ range(241))[:, 100] == pytest.approx(50, abs=3)


def test_saved_uneven_strategies_hold_against_every_bid(tmp_path):
    save_policy(among_close_values(), tmp_path / "saved.npz")
    saved = load_policy(tmp_path / "saved.npz")
    assert saved.listed.bids == among_close_values().listed.bids
    assert np.array_equal(saved.strategies, among_close_values().strategies)
    cents = plain_market(2, supply=1, tick=0.01)
    env = layerbid.envs.AuctionVectorEnv(
        FIRST_PRICE, cents, num_envs=200, distribution=CLOSE, rivals=saved
    )
    env.reset(seed=0, options={"values": np.column_stack([[9.99] * 200, [9.88] * 200])})
    bids = np.arange(970, 1000) / 100
    # The rival bids about halfway from the lowest value to its own.
    assert bids[env.what_if(bids).utility.mean(axis=0).argmax()] == pytest.approx(9.82, abs=0.021)


@pytest.mark.parametrize("bids", [(1,), (2, 1), (1, 1), (-1, 2)])
def test_listed_bids_must_fit_their_table(bids):
    with pytest.raises(InputError):
        Listed(np.full((1, 1, 2), 0.5), (1,), bids)


def test_a_learner_tells_close_values_apart_and_is_saved(tmp_path):
    env = AuctionEnv(FIRST_PRICE, plain_market(2, supply=1, tick=0.01), distribution=CLOSE)
    with pytest.warns(AssumptionWarning, match="closest where the values lie"):
        policy = make_learner("hedge", env)
    policy.learn(env, 20_000)
    save_policy(policy, tmp_path / "saved.npz")
    seen, _ = env.reset(options={"values": [9.99, 9.8]})
    assert 980 < load_policy(tmp_path / "saved.npz")(seen) == policy(seen) < 995


def figures_at(tick):
    """Run the three experiments, and return their verdicts, and their amounts counted in ticks."""
    market = plain_market(2, supply=1, tick=tick)
    values = {"distribution": [tick * x for x in (996, 999)]}
    solved = solve_equilibrium(FIRST_PRICE, market, starts=1, **values)
    played = play_repeatedly(FIRST_PRICE, market, 2_000, 2, **values).details
    small = {
        "learners": ["hedge"],
        "seeds": 1,
        "steps": 2_000,
        "episodes": 100,
        "max_bid": 1200 * tick,
    }
    training = prepare(Training, TrainSettings, [FIRST_PRICE], market, small | values)
    [trained] = carry_out(training).mechanisms.values()
    [alone], [together] = trained.alone, trained.together
    means = [x.mean for x in (alone.gain, together.revenue, played.revenue)]
    amounts = [solved.revenue, played.equilibrium_revenue, *means]
    verdicts = solved.converged, together.converged, played.ends_below, played.settled
    return verdicts, [amount / tick for amount in amounts]


def test_scaling_the_money_scales_the_results():
    verdicts, amounts = figures_at(1)
    for tick in (Fraction(1, 100), 100):
        assert figures_at(tick) == (verdicts, pytest.approx(amounts))


def test_house_prices_are_learned_at_their_own_values():
    market = plain_market([250000, 310000.5, 199999.99], supply=1)
    played = play_repeatedly(FIRST_PRICE, market, 2_000, 1, feedback="all")
    assert played.truthful_revenue == pytest.approx(310000.5)
    assert played.equilibrium_revenue == pytest.approx(250_000.01, abs=1)


def test_a_long_game_gives_an_estimate(cli, monkeypatch):
    monkeypatch.setattr("layerbid.experiments.training.repeated.UPDATES_A_SECOND", 10)
    line = f"train --buyers 2 --supply 1 --mechanism {FIRST_PRICE} --rounds 900 --seeds 1"
    assert "3 minutes on one core" in cli(f"{line} --workers 1 --json").err


def second_price(bids, winner):
    won = [int(agent == winner) for agent in range(len(bids))]
    return won, [sorted(bids)[-2] * x for x in won]


def budgeted(budget):
    class Budgeted:
        def __init__(self, market):
            self.left = [budget] * len(market.agents)

        def run(self, bids):
            bids = list(map(min, bids, self.left))
            won, paid = second_price(bids, bids.index(max(bids)))
            self.left = [left - spent for left, spent in zip(self.left, paid, strict=True)]
            return won, paid

    return Budgeted


class TakesTurns:
    def __init__(self, market):
        self.turn = 0

    def run(self, bids):
        if bids[0] != bids[1]:
            return second_price(bids, bids.index(max(bids)))
        self.turn = 1 - self.turn
        return second_price(bids, self.turn)


class Harmless:
    """It caches, counts its calls, and breaks ties with generators of its own."""

    def __init__(self, market):
        self.calls = 0
        self.known = {}
        self.coins = random.Random(1), np.random.default_rng(1)

    def run(self, bids):
        self.calls += 1
        if bids[0] == bids[1]:
            return second_price(bids, self.coins[0].randrange(2) ^ int(self.coins[1].integers(2)))
        return self.known.setdefault(tuple(bids), second_price(bids, bids.index(max(bids))))


@pytest.mark.parametrize("mechanism", [budgeted(100), budgeted(1_000), TakesTurns])
def test_a_mechanism_that_keeps_state_is_refused(mechanism):
    with pytest.raises(UnrepeatableError, match="keeps state between auctions"):
        solve_equilibrium(mechanism, TWO, starts=1)
    with pytest.raises(InputError, match="keeps state between auctions"):
        play_repeatedly(mechanism, TWO, 1_000, 1)


def test_training_refuses_state_in_a_module(cli, tmp_path):
    (tmp_path / "last_price.py").write_text(
        "prices = [0]\n"
        "def auction(market, bids):\n"
        "    prices.append(max(bids))\n"
        "    return [int(bids[0] >= prices[-2]), 0], [0, 0]\n"
    )
    line = f"train --buyers 2 --supply 1 --mechanism last_price.py:auction {TRAIN}"
    assert "keeps state between auctions" in cli(line).err


def test_caches_counts_and_seeded_coins_are_not_state():
    assert solve_equilibrium(Harmless, TWO, 5, starts=1).details.truthful


def test_the_estimate_for_training_grows_with_the_bids_to_choose_from():
    def estimate(distribution):
        settings = TrainSettings(
            mechanisms=["vcg-approx"], market="example:chain", distribution=distribution, seeds=1
        )
        return Training(settings).rough_seconds

    assert estimate("1..20") < 20 < 60 < estimate("1..500")
