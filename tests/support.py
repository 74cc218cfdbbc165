"""Markets, strategies and independent checks that several tests use."""

from pathlib import Path

import networkx as nx
from hypothesis import strategies as st

import layerbid
from layerbid import Agent, Link, Market
from layerbid.experiments.audit.searches.enumeration import check_table
from layerbid.experiments.witnesses.verdict import Tally
from layerbid.mechanisms.coins import Coins, possible_splits
from layerbid.mechanisms.outcome_table import tabulate

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
QUICK = "--workers 1 --no-ablation --no-coalitions"


def example(name):
    return layerbid.load_market(f"example:{name}")


def star(*reaches):
    """A private link for each agent, with unit layers."""
    names = "abcdefgh"[: len(reaches)]
    links = tuple(Link("s", name, reach) for name, reach in zip(names, reaches, strict=True))
    return Market("s", (1,) * max(reaches), links, tuple(Agent(name, name) for name in names))


@st.composite
def markets(draw, agents=5, layers=4):
    """Small and awkward: parallel links, loops, unreachable agents, agents on the source."""
    count = draw(st.integers(2, 7))
    node, capacity = st.integers(0, count - 1), st.integers(0, 6)
    tree = [(draw(st.integers(0, new - 1)), new, draw(capacity)) for new in range(1, count)]
    links = tree + draw(st.lists(st.tuples(node, node, capacity), max_size=7))
    seats = draw(st.lists(node, min_size=1, max_size=agents))
    return Market(
        "0",
        tuple(draw(st.lists(st.integers(1, 2), min_size=1, max_size=layers))),
        tuple(Link(str(tail), str(head), size) for tail, head, size in links),
        tuple(Agent(f"a{index}", str(seat)) for index, seat in enumerate(seats)),
        directed=draw(st.booleans()),
    )


def generated(*families, **sizes):
    return st.builds(
        lambda family, seed: layerbid.generate_market(family, seed=seed, **sizes),
        st.sampled_from(families),
        st.integers(0, 10**6),
    )


def profiles(market, top):
    count = len(market.agents)
    return st.lists(st.integers(0, top), min_size=count, max_size=count)


def capacities(market):
    arcs = {}
    for tail, head, size in market.links:
        for arc in [(tail, head), (head, tail)][: 1 if market.directed else 2]:
            if tail != head:
                arcs[arc] = arcs.get(arc, 0) + size
    return arcs


def max_flow(arcs, source, sink):
    graph = nx.DiGraph()
    graph.add_nodes_from([source, sink])
    graph.add_edges_from((*arc, {"capacity": size}) for arc, size in arcs.items())
    return float("inf") if source == sink else nx.maximum_flow_value(graph, source, sink)


def textbook(name):
    """A mechanism whose truth is known, written as researchers write them: `file.py:name`."""
    return str(DATA / "textbook" / name)


def enumerated(mechanism, market, max_bid):
    """The tally of every profile of bids under every split."""
    auction, tally = layerbid.make_mechanism(mechanism, market), Tally()
    for split in possible_splits(auction):
        table = tabulate(auction, max_bid, Coins.of([split], 0)).in_quantities(market)
        tally.add(check_table(market, table, auction.tolerance(max_bid), split=split.tolist())[0])
    return tally
