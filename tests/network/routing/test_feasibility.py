import pickle
from copy import deepcopy
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
import z3
from hypothesis import given
from hypothesis import strategies as st

import layerbid
from benchmarks.optimum import wide_market
from layerbid.network.routing.equations import dot, solve_equations
from layerbid.network.routing.feasibility import Feasibility
from layerbid.network.routing.highs import FloatProgram
from tests.support import capacities, max_flow


def rational_model(market):
    """An independent judge: program (1) with a flow for each agent, in Z3's exact arithmetic."""
    arcs, solver = capacities(market), z3.SolverFor("QF_LRA")
    layers, nodes = range(len(market.layers)), {node for arc in arcs for node in arc}
    rate = {(k, arc): z3.FreshReal() for k in layers for arc in arcs}
    solver.add(*(sum(rate[k, arc] for k in layers) <= room for arc, room in arcs.items()))
    gets = [[z3.FreshBool() for _ in layers] for _ in market.agents]
    for (agent, own), k in product(zip(market.agents, gets, strict=True), layers):
        flow = {arc: z3.FreshReal() for arc in arcs}
        solver.add(*(z3.And(flow[arc] >= 0, flow[arc] <= rate[k, arc]) for arc in arcs))
        for node in sorted(nodes - {market.source}):
            net = z3.Sum([f if arc[1] == node else -f for arc, f in flow.items() if node in arc])
            solver.add(z3.Implies(own[k], net >= (market.layers[k] if node == agent.node else 0)))
    return lambda x: (
        solver.check([got for own, k in zip(gets, x, strict=True) for got in own[:k]]) == z3.sat
    )


def near_the_reach(market, count):
    drops = np.random.default_rng(0).integers(3, size=(count, len(market.agents))) // 2
    return [tuple(x) for x in np.maximum(market.reach - drops, 0).tolist()]


@pytest.mark.parametrize("seed", range(3))
def test_answers_and_conflicts_are_right_to_the_bit(seed):
    market = wide_market(seed)
    feasibility, fits = Feasibility(market.network), rational_model(market)
    for x in near_the_reach(market, 12):
        assert feasibility.fits(x) == fits(x)
        if not fits(x):
            conflict = feasibility.conflict(x)
            assert np.less_equal(conflict, x).all()
            assert not fits(conflict)
    assert feasibility.cuts
    assert all(cut.excess(x) <= 0 for cut in feasibility.cuts for x in feasibility.feasible)


@pytest.mark.parametrize("draw", [wide_market, lambda s: layerbid.generate_market("mesh", seed=s)])
def test_the_programs_flows_deliver_and_do_not_depend_on_earlier_questions(draw, monkeypatch):
    monkeypatch.setattr(Feasibility, "_route_greedily", lambda self, x: None)
    for market in map(draw, range(3)):
        x = max(filter(market.fits, near_the_reach(market, 30)), key=sum)
        flows = market.route(x)
        assert flows == replace(market).route(x) == market.plain().route(x)
        for arc, room in capacities(market).items():
            assert sum(flow.get(arc, 0) for flow in flows.values()) <= room
        for agent, own in zip(market.agents, x, strict=True):
            for k in range(own):
                assert max_flow(flows[k + 1], market.source, agent.node) >= market.layers[k]


def test_a_wrong_basis_gives_no_wrong_answer(monkeypatch):
    market, rng = wide_market(0), np.random.default_rng(0)
    truth = {x: market.fits(x) for x in near_the_reach(market, 20)}
    honest = FloatProgram.basis

    def spoiled(program):
        columns, rows = honest(program)
        return {c for c in columns if rng.random() < 0.9}, [r for r in rows if rng.random() < 0.9]

    monkeypatch.setattr(FloatProgram, "basis", spoiled)
    monkeypatch.setattr(Feasibility, "_route_greedily", lambda self, x: None)
    answers = set()
    for x, fits in truth.items():
        try:
            assert replace(market).fits(x) == fits
            answers.add(fits)
        except layerbid.SolverLimitError:
            continue
    assert answers == {True, False}


def test_what_was_learned_can_be_copied():
    market = layerbid.generate_market("contested", seed=0)
    feasibility = Feasibility(market.network)
    assert not feasibility.fits(market.reach)
    for copy in (deepcopy(feasibility), pickle.loads(pickle.dumps(feasibility))):
        assert all(copy.fits(x) == market.fits(x) for x in near_the_reach(market, 10))


@given(
    st.lists(st.dictionaries(st.integers(0, 5), st.sampled_from([-1, 1, 2, 3])), max_size=7),
    st.lists(st.integers(-(10**20), 10**20), min_size=6, max_size=6),
)
def test_equations_with_a_solution_are_solved_exactly(rows, numbers):
    sides = [dot(row, {at: Fraction(x, 7) for at, x in enumerate(numbers)}) for row in rows]
    solution = solve_equations(deepcopy(rows), sides.copy())
    assert [dot(row, solution) for row in rows] == sides
