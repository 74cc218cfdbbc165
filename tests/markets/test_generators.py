import networkx as nx
import pytest

import layerbid
from layerbid.markets.generators import FAMILIES
from layerbid.network import generators
from layerbid.network.routing.feasibility import Feasibility


@pytest.mark.parametrize("family", FAMILIES)
def test_the_seed_decides_the_market(family):
    first, again, other = (layerbid.generate_market(family, seed=seed) for seed in (0, 0, 1))
    assert first == again != other


@pytest.mark.parametrize("seed", range(5))
def test_default_family(seed):
    market = layerbid.generate_market(seed=seed)
    graph = nx.Graph(link[:2] for link in market.links)
    assert nx.is_connected(graph)
    assert 30 <= len(graph) <= 50
    assert graph.number_of_edges() == 2 * len(graph) - 3
    assert len({agent.node for agent in market.agents} - {market.source}) == 10
    assert {link.capacity for link in market.links} <= set(range(1, 11))
    assert set(market.layers) <= set(range(1, 6))


def test_contested_markets_are_contested():
    drawn = [layerbid.generate_market("contested", seed=seed) for seed in range(20)]
    assert sum(not market.remember(Feasibility).fits(market.reach) for market in drawn) >= 15


def test_any_graph_with_given_places():
    graph = nx.MultiGraph([(0, 1, {"capacity": 0.1}), (1, 0, {"capacity": 0.2}), (1, 2)])
    graph.add_node("island")
    with pytest.raises(layerbid.InputError, match="1 of 3 links have no capacity"):
        layerbid.market_from_graph(graph)
    market = layerbid.market_from_graph(
        graph, source=0, agents=[1, 2, "island"], layers=[0.15, 0.15], capacity=0.2
    )
    assert market.reach == (2, 1, 0)


@pytest.mark.parametrize("unit", [1, 10**10, 0.001])
def test_drawn_layers_make_receivers_differ(unit):
    graph = nx.grid_2d_graph(4, 4)
    for index, edge in enumerate(graph.edges):
        graph.edges[edge]["capacity"] = (1 + index * 7 % 10) * unit
    for seed in range(5):
        reach = layerbid.market_from_graph(graph, seed=seed).reach
        assert max(reach) == 5
        assert len(set(reach)) > 1


def test_weighing_nodes_in_blocks_changes_no_draw(monkeypatch):
    in_blocks = layerbid.generate_market(nodes=150)
    monkeypatch.setattr(generators, "WAXMAN_ROWS", 1)
    assert layerbid.generate_market(nodes=150) == in_blocks
