"""The packaged examples do what they say in markets with weights, a small supply or sellers."""

from itertools import product

import pytest

import layerbid
from layerbid import plain_market

MARKETS = {
    "weights": plain_market(2, 2, supply=2, units=2, weights=[3, 1]),
    "small supply": plain_market(2, 1, supply=1, units=2, weights=[2, 1]),
    "no supply": plain_market(2, 2, weights=[3], tick="0.5"),
}


def example(name):
    return f"example:{name}.py:auction"


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("name", ["second_price", "mcafee", "procurement"])
def test_the_truthful_examples_are_proved(name, market):
    assert layerbid.prove(example(name), MARKETS[market]).verdict == "proved"


@pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
@pytest.mark.parametrize("name", ["first_price", "second_price", "mcafee", "procurement"])
def test_outcomes_are_feasible_and_cost_no_agent_more_than_its_value(name, market):
    auction = layerbid.make_mechanism(example(name), market)
    for values in product([0, 1, 4], repeat=len(market.agents)):
        outcome = auction.run(values)
        assert market.fits(outcome.layers)
        utilities = [outcome.utility(agent, value) for agent, value in enumerate(values)]
        assert min(utilities) >= 0
        if name == "first_price":
            assert not any(utilities)
