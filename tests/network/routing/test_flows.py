import networkx as nx
from hypothesis import given
from hypothesis import strategies as st

from tests.support import generated, markets


@given(markets() | generated("waxman", "mesh"), st.integers(1, 6))
def test_compiled_flows_equal_plain_ones(market, rate):
    fast, plain = market.network, market.plain().network
    everyone = range(len(market.agents))
    rates = plain.max_flows(plain.capacity, everyone, [rate] * len(everyone))
    assert fast.max_flows(fast.capacity, everyone, [rate] * len(everyone)) == rates
    cuts = [each.bottlenecks(each.capacity, everyone, rate).tolist() for each in (fast, plain)]
    assert cuts[0] == cuts[1]
    assert len(cuts[0]) == sum(own < rate for own in rates)
    able = [agent for agent in everyone if rates[agent] == rate]
    routed = plain.route(plain.capacity, able, rate)
    assert fast.route(fast.capacity, able, rate).tolist() == routed.tolist()
    if len(able) < len(everyone):
        assert fast.route(fast.capacity, everyone, rate) is None
        assert plain.route(plain.capacity, everyone, rate) is None


@given(generated("waxman", "mesh"))
def test_a_lone_receiver_is_routed_at_least_cost(market):
    network = market.network
    graph = nx.DiGraph()
    for arc, capacity in zip(network.arcs, network.capacity.tolist(), strict=True):
        graph.add_edge(*arc, capacity=capacity, weight=1)
    best = nx.max_flow_min_cost(graph, 0, network.receivers[0])
    rate = nx.maximum_flow_value(graph, 0, network.receivers[0])
    assert network.route(network.capacity, [0], rate).sum() == nx.cost_of_flow(graph, best)
