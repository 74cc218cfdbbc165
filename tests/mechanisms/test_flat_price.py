from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from layerbid import Agent, InputError, make_mechanism, prove
from tests.support import generated, markets, star


def test_each_layer_costs_the_price():
    outcome = make_mechanism("flat-price", star(2, 1, 3)).run([10, 9, 40])
    assert (outcome.layers, outcome.payments) == ((2, 0, 3), (20, 0, 30))
    assert make_mechanism("flat-price:price=0", star(2)).run([0]).layers == (2,)
    dear = make_mechanism("flat-price", star(2), price=10**30)
    assert dear.run_batch([[10**9]])[0].tolist() == [[0]]
    assert dear.run([10**30]).payments == (2 * 10**30,)


@pytest.mark.parametrize("tick", ["0.01", 1, 3])
@pytest.mark.parametrize("price", [4.99, Fraction("4.99"), Decimal("4.99")])
def test_the_price_is_in_the_users_amounts_and_is_charged_exactly(tick, price):
    market = replace(star(2, 1), tick=tick)
    auction = make_mechanism("flat-price", market, price=price)
    assert auction.run([6, 3]).payments == (Fraction("9.98"), 0)
    assert auction.run_batch([[6, 3]])[1].tolist() == [[9.98, 0]]
    assert make_mechanism("flat-price", market).run([12, 9]).payments == (20, 0)
    assert prove("flat-price:price=4.99", market).every_market


@pytest.mark.parametrize("price", ["-1", "nan", "inf", "true", "ten"])
def test_a_bad_price_is_refused(price):
    with pytest.raises(InputError, match="price"):
        make_mechanism(f"flat-price:price={price}", star(1))


@settings(max_examples=60)
@given(market=markets() | generated("contested", "mesh"), data=st.data())
def test_neither_further_names_nor_their_order_change_what_a_node_is_offered(market, data):
    def offered(agents):
        auction = make_mechanism("flat-price", replace(market, agents=agents))
        layers = auction.run([10] * len(agents)).layers
        return {(agent.node, own) for agent, own in zip(agents, layers, strict=True)}

    copied = data.draw(st.lists(st.sampled_from(market.agents), max_size=6))
    aliases = [Agent(f"alias {at}", agent.node) for at, agent in enumerate(copied)]
    assert offered(data.draw(st.permutations([*market.agents, *aliases]))) == offered(market.agents)


def test_no_coalition_and_no_false_name_gains(cli):
    command = "audit --market example:diamond --mechanism flat-price --profiles 3 --workers 1"
    found = cli(f"{command} --coalitions --json").json["mechanisms"]["flat-price"]
    searches = [*found["coalitions"], found["false_names"]]
    assert {search["size"] for search in searches} == {1, 2, 3}
    assert {(x["verdict"], x["exhaustive"]) for x in searches} == {("no-violation", True)}
