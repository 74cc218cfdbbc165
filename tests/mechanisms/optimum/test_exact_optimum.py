"""The optimum where floating point is not enough, and where HiGHS is wrong or fails."""

from dataclasses import replace

import numpy as np
import pytest

import layerbid
from benchmarks.optimum import compare, wide_market
from layerbid import SolverLimitError, make_mechanism
from layerbid.envs.rules import listed_values
from layerbid.mechanisms.optimum import frontier, relaxation
from layerbid.mechanisms.optimum.program import maximise_welfare
from layerbid.network.routing.deadline import Deadline, TimeLimitError
from layerbid.network.routing.feasibility import Feasibility
from layerbid.network.routing.highs import FloatProgram
from tests.support import DATA


def outcome(market, bids, *, prepared=False):
    auction = make_mechanism("vcg-exact", replace(market))
    if prepared:
        auction.prepare()
    result = auction.run(bids)
    return result.layers, result.payments


@pytest.mark.parametrize(
    ("name", "layers", "payments"),
    [
        ("negative-payments", (2, 2, 1, 1, 0, 0, 1, 1), (0,) * 8),
        ("low-welfare", (2, 0, 1, 2, 1, 2, 2, 3), (0, 0, 4, 0, 0, 8, 0, 8)),
        ("false-time-out", (0, 1, 2, 0, 2, 2, 0, 2), (0, 7, 1, 0, 0, 0, 0, 5)),
    ],
)
def test_gigabit_layers(name, layers, payments):
    market = layerbid.load_market(DATA / "gigabit" / f"{name}.json")
    assert outcome(market, listed_values(market)) == (layers, payments)
    assert compare(market) == "same"


def test_run_and_run_batch_agree_on_wide_markets():
    assert {compare(wide_market(seed)) for seed in range(18)} == {"same"}


@pytest.mark.parametrize("seed", range(3))
def test_the_last_unit_of_a_huge_bid_counts(seed):
    market, rng = wide_market(seed), np.random.default_rng(seed)
    bids = [10**50 * big + small for big, small in rng.integers(3, size=(8, 2)).tolist()]
    assert outcome(market, bids) == outcome(market, bids, prepared=True)


class Liar(FloatProgram):
    def solution(self):
        rng = np.random.default_rng(0)
        return [(part + rng.normal(0, 0.3, len(part))).tolist() for part in super().solution()]


class Quitter(FloatProgram):
    def solve(self, deadline):
        return False


@pytest.mark.parametrize("solver", [Liar, Quitter])
def test_the_optimum_does_not_rest_on_the_solvers_word(solver, monkeypatch):
    monkeypatch.setattr(relaxation, "FloatProgram", solver)
    for seed in range(3):
        market = wide_market(seed)
        bids = np.random.default_rng(seed).integers(4, size=8).tolist()
        assert outcome(market, bids) == outcome(market, bids, prepared=True)


def test_a_failure_is_not_called_a_time_out(monkeypatch):
    auction = make_mechanism("vcg-exact", wide_market(0))
    with pytest.raises(SolverLimitError, match="time limit of 0 seconds"):
        replace(auction, time_limit=0).run([1] * 8)
    monkeypatch.setattr(FloatProgram, "solve", Quitter.solve)
    with pytest.raises(SolverLimitError, match="HiGHS failed") as raised:
        auction.run([1] * 8)
    assert "time limit" not in str(raised.value)


def test_a_search_stopped_at_any_point_brackets_the_optimum(monkeypatch):
    market = layerbid.generate_market("contested", seed=0)
    bids = listed_values(market)
    best = maximise_welfare(Feasibility(market.network), bids).welfare

    def stopped_after(checks):
        left = iter(range(checks))

        def check(deadline):
            if next(left, None) is None:
                raise TimeLimitError

        monkeypatch.setattr(Deadline, "check", check)
        return maximise_welfare(Feasibility(market.network), bids)

    found = [stopped_after(checks) for checks in range(0, 60, 4)]
    assert all(x.welfare <= best <= x.bound for x in found)
    assert len({x.bound for x in found}) > 1
    assert found[-1].optimal


@pytest.mark.parametrize("seed", range(3))
def test_batches_are_searched_where_the_frontier_is_too_large(seed, monkeypatch):
    market, rng = layerbid.generate_market("contested", seed=seed), np.random.default_rng(seed)
    many = rng.integers(5, size=(300, 8))
    sweeps = np.repeat(many[:4], 12, axis=0)
    sweeps[:, seed] = rng.integers(10, size=len(sweeps))
    batches = [(many[:3], range(8)), (sweeps, range(seed, seed + 1))]
    listed, crowded = (make_mechanism("vcg-exact", market) for _ in range(2))
    expected = [listed.evaluate(bids, 0 * bids, agents) for bids, agents in batches]
    monkeypatch.setattr(frontier, "LARGEST_FRONTIER", 1)
    for (bids, agents), outcomes in zip(batches, expected, strict=True):
        assert np.array_equal(crowded.evaluate(bids, 0 * bids, agents), outcomes)
    with pytest.raises(SolverLimitError, match="compete"):
        crowded.run_batch(many)


def test_fifty_contested_agents_are_solved():
    market = layerbid.generate_market("contested", seed=1, agents=50)
    bids = listed_values(market)
    layers, payments = outcome(market, bids)
    assert replace(market).fits(layers)
    assert np.dot(bids, layers) >= np.dot(
        bids, make_mechanism("pay-as-bid", market).run(bids).layers
    )
    assert all(
        0 <= paid <= bid * own for paid, bid, own in zip(payments, bids, layers, strict=True)
    )
    assert sum(payments) > 0
