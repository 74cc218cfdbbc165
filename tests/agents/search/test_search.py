from fractions import Fraction
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from layerbid import generate_market, make_mechanism
from layerbid.agents.search.coalitions import plan_jointly, search_jointly
from layerbid.agents.search.curves import Curves
from layerbid.agents.search.probe import Probe
from layerbid.agents.search.searchers import SEARCHERS, Exhaustive
from layerbid.envs.game import Game
from layerbid.envs.rules import Rules
from layerbid.experiments.witnesses.confirm import check
from tests.support import example, star


def started(mechanism, market, values, max_bid=40):
    game = Game(mechanism, market, Rules(max_bid=max_bid))
    game.reset(np.random.default_rng(0), {"values": values})
    return game


def search(name, *arguments):
    probe = Probe(started(*arguments))
    SEARCHERS[name]().search(probe, np.random.default_rng(0))
    return probe


@pytest.mark.parametrize(
    ("dtype", "unit"), [(np.int64, 1), (float, 0.25), (object, Fraction(1, 3))]
)
@given(sweep=st.lists(st.tuples(st.integers(0, 3), st.integers(-9, 30)), min_size=1, max_size=9))
def test_gains_cover_every_pair_of_value_and_bid(dtype, unit, sweep):
    layers, payments = [x for x, _ in sweep], [paid * unit for _, paid in sweep]
    curves = Curves(np.arange(len(sweep))[None], np.array([layers]), np.array([payments], dtype))
    types, outcomes = star(3).types, list(zip(layers, payments, strict=True))
    utilities = [[types.utility(0, v, *x) for x in outcomes] for v in range(len(sweep))]
    assert curves.read(0).gains[0].tolist() == [
        max(row) - row[v] for v, row in enumerate(utilities)
    ]


@pytest.mark.parametrize("name", SEARCHERS)
def test_every_searcher_finds_a_common_lie_and_invents_none(name):
    found = search(name, "vcg-approx", example("chain"), [2, 1])
    assert check(partial(make_mechanism, "vcg-approx"), found.lie).holds
    assert 0 < found.bids_until_lie <= found.bids_tried
    assert search(name, "alg2-repaired", example("chain"), [2, 1]).lie is None


def test_local_search_finds_one_bad_value_in_a_billion():
    def dear(market, bids):
        won = int(bids[0] >= 123_456_789)
        return [won], [won * 123_456_790]

    assert search("local", dear, star(1), [5], 10**9).lie.values == [123_456_789]
    assert search("random", dear, star(1), [5], 10**9).lie is None


@pytest.mark.parametrize("faulty", [lambda m, bids: bids[1] > 30, lambda m, bids: m.reach[0] == 2])
def test_the_adversary_moves_rivals_and_capacities(faulty):
    def auction(market, bids):
        return [0, 0], [bids[0] * faulty(market, bids), 0]

    assert search("exhaustive", auction, star(1, 2), [3, 3]).lie is None
    assert search("adversarial", auction, star(1, 2), [3, 3]).lie is not None


def jointly(game, size):
    agents, top = len(game.market.agents), game.interface.max_bid
    plan = plan_jointly(agents, size, top, budget=1000, bid_cost=1, group_cost=0)
    lies, tried = search_jointly(game, plan, np.random.default_rng(0))
    return SimpleNamespace(lies=lies, bids_tried=tried, exhaustive=plan.exhaustive)


def test_coalitions_with_and_without_side_payments():
    def subsidised(market, bids):
        """A posted price of 5, and 3 to b whenever a buys."""
        layers = [int(bid >= 5) for bid in bids]
        return layers, [5 * layers[0], 5 * layers[1] - 3 * layers[0]]

    found = jointly(started(subsidised, star(1, 1), [4, 9], 10), 2)
    assert found.exhaustive
    assert found.lies["coalition"] is None
    assert found.lies["side-payments"].gain == 2

    found = jointly(started("vcg-exact", example("diamond"), [4, 2, 3]), 3)
    assert not found.exhaustive
    assert check(partial(make_mechanism, "vcg-exact"), found.lies["coalition"]).holds


@pytest.mark.parametrize("name", ["alg2-printed", "alg6-printed", "vcg-approx"])
@pytest.mark.parametrize("drawn", [0, 2, None])
def test_agents_swept_together_score_as_one_by_one(name, drawn):
    game = Game(name, generate_market("contested"), Rules(), 6)
    game.reset(np.random.default_rng(0))
    together, in_turn = Probe(game, drawn), Probe(game, drawn)
    assert Exhaustive().agents_at_once(together) >= len(together.agents)
    Exhaustive().search(together, None)
    for agent in in_turn.agents:
        Exhaustive().explore(in_turn, range(agent, agent + 1), None)
    assert together.lie == in_turn.lie is not None
    for score in ("bids_tried", "bids_until_lie", "gain", "gain_at_any_value", "best_bid", "marks"):
        assert np.array_equal(getattr(together, score), getattr(in_turn, score))


def test_a_grid_counts_each_joint_bid_once():
    asked = set()

    def recording(market, bids):
        asked.add(tuple(bids))
        return [0, 0, 0], [0, 0, 0]

    game = started(recording, star(1, 1, 1), [1, 9, 50])
    found = jointly(game, 3)
    assert {bids[2] for bids in asked} == {0, 25, 40, 50}
    assert found.bids_tried == len(asked) == 4 * 6 * 4
