from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from layerbid import InputError
from layerbid.markets.market import Agent, with_agents
from layerbid.network.routing.feasibility import Feasibility
from tests.support import example, generated, markets, star


def test_fits_and_route():
    market = example("diamond")
    assert [market.fits(x) for x in ([1, 1, 1], [1, 0, 2], [1, 1, 2], [2, 0, 0])] == [1, 1, 0, 0]
    assert market.route([1, 1, 2]) is market.route([2, 0, 0]) is None
    assert market.route([0, 0, 0]) == {}
    assert star(1, 2).route(np.array([0, 2.0])) == {1: {("s", "b"): 1}, 2: {("s", "b"): 1}}
    assert star(1, 2).fits(np.array([True, False]))


@pytest.mark.parametrize(
    ("layers", "cause"), [([1], "each of the 2 agents"), ([1, -1], "negative"), ([0.5, 0], "whole")]
)
def test_an_allocation_is_a_count_for_each_agent(layers, cause):
    with pytest.raises(InputError, match=f"layers: .*{cause}"):
        star(1, 2).fits(layers)


@given(market=markets(), data=st.data())
def test_other_agents_get_the_network_that_they_would_build(market, data):
    market = replace(market, nodes=(*market.nodes, "apart"))
    nodes = st.sampled_from([*(agent.node for agent in market.agents), market.source, "apart"])
    for _ in range(3):
        assert market.reach
        seats = data.draw(st.lists(nodes, min_size=1, max_size=4))
        market = with_agents(market, tuple(Agent(f"a{at}", x) for at, x in enumerate(seats)))
        for part in ("node_count", "arcs", "receivers", "reach"):
            assert getattr(market.network, part) == getattr(replace(market).network, part)


@given(market=generated("contested", "mesh"), data=st.data())
def test_other_agents_learn_only_what_fits(market, data):
    layers = [data.draw(st.integers(0, reach)) for reach in market.reach]
    fits = market.fits(layers)
    seats = data.draw(st.lists(st.integers(0, len(layers) - 1), min_size=1, max_size=9))
    agents = (market.agents[seat]._replace(name=str(at)) for at, seat in enumerate(seats))
    other = with_agents(market, tuple(agents))
    learned = other.remember(Feasibility).feasible
    assert all(replace(other).fits(x) for x in learned)
    assert not fits or (learned >= [layers[seat] for seat in seats]).all(axis=1).any()
