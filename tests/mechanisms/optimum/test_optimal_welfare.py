from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import layerbid
from layerbid import SolverLimitError, make_mechanism
from layerbid.mechanisms.optimum import program as welfare_program
from layerbid.network.routing.feasibility import Feasibility
from tests.mechanisms.weighted import weighted, worth
from tests.support import capacities, example, generated, markets, profiles


def fits_by_cuts(market, x):
    """An independent model: each layer's share of the arcs must cross every cut to a receiver."""
    arcs = capacities(market)
    nodes = {node for arc in arcs for node in arc} | {agent.node for agent in market.agents}
    others, layers = sorted(nodes - {market.source}), np.eye(len(market.layers))
    rows, limits = list(np.kron(np.ones(len(layers)), np.eye(len(arcs)))), list(arcs.values())
    for far in (set(far) for size in range(len(others)) for far in combinations(others, size + 1)):
        crossing = [tail not in far and head in far for tail, head in arcs]
        beyond = [own for own, agent in zip(x, market.agents, strict=True) if agent.node in far]
        for k in range(max(beyond, default=0)):
            rows.append(-np.kron(layers[k], crossing))
            limits.append(-market.layers[k])
    return linprog(np.zeros(len(rows[0])), A_ub=np.array(rows), b_ub=limits).success


@settings(max_examples=30)
@given(weighted(markets(agents=3, layers=3) | generated("contested", nodes=5, agents=4)), st.data())
def test_vcg_exact_is_optimal_by_enumeration(market, data):
    bids = data.draw(profiles(market, 9))
    fits = cache(lambda x: fits_by_cuts(market, x))
    everything = list(product(range(len(market.layers) + 1), repeat=len(bids)))

    def welfare(bids, x):
        return np.dot(bids, worth(market, x))

    def best(bids):
        ranked = sorted(everything, key=lambda x: (welfare(bids, x), x), reverse=True)
        return next(x for x in ranked if max(np.subtract(x, market.reach)) <= 0 and fits(x))

    outcome = make_mechanism("vcg-exact", market).run(bids)
    assert outcome.layers == best(bids)
    for agent, payment in enumerate(outcome.payments):
        others = [*bids[:agent], 0, *bids[agent + 1 :]]
        assert payment == welfare(others, best(others)) - welfare(others, outcome.layers)


@pytest.mark.parametrize("weights", [(9, 3, 1), (1, 2, 1000), (2, 7, 1)])
def test_search_frontier_and_lines_agree_with_weights(weights):
    market = replace(layerbid.generate_market("contested", seed=3, layers=3), weights=weights)
    bids = np.random.default_rng(0).integers(9, size=(4, len(market.agents)))
    searched, listed, by_lines = (make_mechanism("vcg-exact", market.plain()) for _ in range(3))
    by_lines._frontier.crowded = True
    expected = np.array([(x.layers, x.payments) for x in map(searched.run, bids)]).swapaxes(0, 1)
    assert expected[1].any()
    assert np.array_equal(listed.run_batch(bids), expected)
    assert np.array_equal(by_lines.run_batch(bids), expected)


@pytest.mark.parametrize("seed", range(4))
def test_ties_do_not_depend_on_what_was_learned(seed):
    bids = np.random.default_rng(seed).integers(3, size=(60, 8))
    forward, backward, plain = (
        make_mechanism("vcg-exact", layerbid.generate_market("contested", seed=seed))
        for _ in range(3)
    )
    layers = forward.run_batch(bids)[0]
    assert [backward.run_batch([row])[0][0].tolist() for row in bids[::-1]] == layers[::-1].tolist()
    assert [list(plain.run(row).layers) for row in bids[:3]] == layers[:3].tolist()


@pytest.mark.parametrize("unit", [10**10, 10**25])
@pytest.mark.parametrize(("short", "expected"), [(0, (1, 1, 2)), (1, (1, 0, 2))])
def test_one_bit_decides(unit, short, expected):
    diamond = example("diamond")
    sizes = (unit, 2 * unit - short, unit, unit + 1)
    links = tuple(x._replace(capacity=size) for x, size in zip(diamond.links, sizes, strict=True))
    auction = make_mechanism("vcg-exact", replace(diamond, layers=(unit, unit), links=links))
    layers = auction.run([4, 1, 3]).layers
    assert (layers[0], min(layers[1], 1), layers[2]) == expected
    assert tuple(auction.run_batch([[4, 1, 3]])[0][0]) == layers


def test_a_time_out_is_never_an_optimum():
    market = layerbid.generate_market("contested", seed=0)
    bids = [agent.value for agent in market.agents]
    stopped = welfare_program.maximise_welfare(Feasibility(market.network), bids, time_limit=0)
    solved = welfare_program.maximise_welfare(Feasibility(market.network), bids)
    assert (stopped.optimal, solved.optimal) == (False, True)
    assert stopped.welfare <= solved.welfare <= stopped.bound
    hurried = make_mechanism("vcg-exact", market, time_limit=0)
    with pytest.raises(SolverLimitError):
        hurried.run(bids)
    with pytest.raises(SolverLimitError):
        hurried.run_batch([bids])


@pytest.mark.parametrize(("family", "layers"), [("contested", 3), ("mesh", 4), ("contested", 9)])
def test_the_menu_lies_between_algorithm1_and_the_optimum(family, layers, monkeypatch):
    monkeypatch.setattr(welfare_program, "_Search", None)
    totals = np.zeros(3)
    for seed in range(8):
        market = layerbid.generate_market(family, seed=seed, layers=layers)
        bids = np.random.default_rng(seed).integers(21, size=(30, len(market.agents)))
        greedy, menu, best = (
            (make_mechanism(name, market).run_batch(bids)[0] * bids).sum(axis=1)
            for name in ("pay-as-bid", "menu-vcg", "vcg-exact")
        )
        assert (greedy <= menu).all()
        assert (menu <= best).all()
        totals += greedy.sum(), menu.sum(), best.sum()
    assert totals[0] < 0.98 * totals[2] <= totals[1]
