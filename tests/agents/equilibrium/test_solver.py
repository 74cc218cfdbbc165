from functools import partial
from itertools import product

import numpy as np
import pytest

import layerbid
from layerbid import InputError, make_mechanism, score_policy, solve_equilibrium
from layerbid.agents import load_policy, save_policy
from layerbid.agents.equilibrium.bayesian_game import BayesianGame
from layerbid.agents.equilibrium.exact_prospects import exact_prospects
from layerbid.envs import AuctionEnv, AuctionVectorEnv
from layerbid.envs.grid import Grid
from layerbid.experiments.equilibrium.verify import measure_exactly, measure_on_draws
from tests.support import DATA, example, star

MARKET = example("not-monotone")


def first_price(market, bids, all_pay=False):
    layers = [int(agent == bids.index(max(bids))) for agent in range(len(bids))]
    return layers, [bid * (all_pay or won) for bid, won in zip(bids, layers, strict=True)]


all_pay = partial(first_price, all_pay=True)


def by_brute_force(auction, market, found):
    """The relative loss and the revenue, from the function itself. Values are uniform from 1."""
    agents, values, bids = found.strategies.shape
    marginals = found.strategies[:, 1:].mean(axis=1)
    utility, revenue = np.zeros((agents, values - 1, bids)), 0
    for profile in product(range(bids), repeat=agents):
        layers, payments = auction(market, list(profile))
        chances = [marginals[agent, bid] for agent, bid in enumerate(profile)]
        revenue += np.prod(chances) * sum(payments)
        for agent, bid in enumerate(profile):
            rivals = np.prod(chances[:agent] + chances[agent + 1 :])
            utility[agent, :, bid] += rivals * (
                np.arange(1, values) * layers[agent] - payments[agent]
            )
    best, own = (
        utility.max(axis=2).sum(axis=1),
        (utility * found.strategies[:, 1:]).sum(axis=(1, 2)),
    )
    return ((best - own) / best).max(), revenue


@pytest.mark.parametrize("auction", [first_price, all_pay], ids=["first price", "all-pay"])
@pytest.mark.parametrize("bidders", [2, 3])
def test_classic_auctions_converge(auction, bidders):
    market = star(*[1] * bidders)
    found = solve_equilibrium(auction, market, max_value=20, max_bid=20, starts=1)
    loss, revenue = by_brute_force(auction, market, found)
    assert found.converged
    assert found.strategies.shape == (bidders, 21, 21)
    assert loss <= 1e-5
    assert (found.relative_loss, found.revenue) == pytest.approx((loss, revenue), abs=1e-9)


def test_bids_approach_the_closed_form_for_a_weak_and_a_strong_bidder():
    def error(top):
        ranges = {"a": f"1..{top // 2}", "b": f"1..{top}"}
        found = solve_equilibrium(first_price, star(1, 1), None, top, distribution=ranges, starts=1)
        gaps = []
        for strategy, own, sign in zip(found.strategies, (top // 2, top), (-1, 1), strict=True):
            values = np.arange(1, own + 1)
            theory = values / (1 + np.sqrt(1 + sign * 3 * (values / top) ** 2))
            gaps.append(np.abs(strategy[values] @ np.arange(top + 1) - theory).mean() / top)
        return max(gaps)

    assert error(40) < 0.02 < error(10)


def test_a_search_that_is_cut_short_says_so():
    found = solve_equilibrium(first_price, star(1, 1), 10, 10, iterations=3)
    assert not found.converged
    assert found.relative_loss == pytest.approx(by_brute_force(first_price, star(1, 1), found)[0])
    assert str(found).startswith("Did not converge")


def test_different_revenues_are_reported():
    def matching(market, bids):
        return [int(bids[0] == bids[1])] * 2, [bids[0] / 10 * (bids[0] == bids[1])] * 2

    found = solve_equilibrium(matching, star(1, 1), max_bid=3, distribution=[2])
    assert found.revenue == pytest.approx(0.4)
    assert "Different starts reach different revenues" in str(found)
    assert not solve_equilibrium(all_pay, star(1, 1), 20, 20).details.starts_disagree


@pytest.mark.parametrize("name", ["alg2-repaired", "sampled-prices"])
@pytest.mark.parametrize("market", [MARKET, layerbid.generate_market("contested", seed=0)])
def test_truthful_mechanisms_return_the_truth(name, market):
    found = solve_equilibrium(name, market, 5, 7, starts=1)
    assert (found.converged, found.relative_loss) == (True, 0)
    assert found.details.exact == (market is MARKET)
    assert (found.strategies == np.eye(6, 8)).all()


def test_a_large_game_is_solved_on_draws_and_an_outside_score_agrees():
    market = layerbid.generate_market("contested", seed=0)
    found = solve_equilibrium("pay-as-bid", market, 8, 8, starts=1)
    assert found.converged
    assert not found.details.exact
    env = AuctionEnv("pay-as-bid", market, rivals=found, max_value=8, max_bid=8)
    score = score_policy(found, env)
    assert score.gain.low > 0
    assert score.best_gain.mean - score.gain.mean < 0.02 * score.utility.mean


def test_a_mechanism_with_its_own_coins_is_never_called_exact():
    def lottery(market, bids, rng):
        return [int(rng.random() < bids[0] / 2)], [bids[0] / 4]

    game = BayesianGame(make_mechanism(lottery, star(1)), np.ones((1, 1)), Grid(0, 2, 1, 1))
    assert exact_prospects(game, 10**6) is None


def test_sampled_intervals_cover_the_exact_gains():
    rng = np.random.default_rng(0)
    game = BayesianGame(
        make_mechanism("alg6-printed", MARKET), np.full((3, 5), 0.2), Grid(4, 6, 1, 1)
    )
    strategies = rng.dirichlet(np.ones(7), (3, 5))
    exact = measure_exactly(game, exact_prospects(game, 10**6), strategies).remaining_gain
    covered = [
        drawn.low <= true.mean <= drawn.high < 1.5 * true.mean
        for _ in range(10)
        for drawn, true in zip(
            measure_on_draws(game, strategies, 2_000, rng).remaining_gain, exact, strict=True
        )
    ]
    assert sum(covered) >= 26


def test_strategies_are_saved_and_seated_as_rivals(tmp_path):
    found = solve_equilibrium(all_pay, star(1, 1), 6, 6, starts=1)
    save_policy(found, tmp_path / "found.npz")
    for rivals in (load_policy(tmp_path / "found.npz"), {"b": found}, found.strategies):
        envs = AuctionVectorEnv(
            all_pay, star(1, 1), num_envs=4_000, rivals=rivals, observe="rivals", max_value=6
        )
        bids = np.rint(envs.reset(seed=0)[0][:, 2] * 12).astype(int)
        shares = np.bincount(bids, minlength=7) / 4_000
        assert shares == pytest.approx(found.strategies[1, 1:].mean(axis=0), abs=0.03)
    with pytest.raises(InputError, match="cover values up to 6, not 20"):
        AuctionEnv(all_pay, star(1, 1), rivals=found)
    with pytest.raises(InputError, match="not for 'c'"):
        AuctionEnv(all_pay, star(1, 1, 1), rivals=found, max_value=6)


def test_format_1_strategies_open():
    stored = load_policy(DATA / "equilibrium1" / "policies" / "pay-as-bid" / "market0.npz")
    assert (stored.agents, stored.strategies.shape) == (("a", "b", "c"), (3, 5, 5))
