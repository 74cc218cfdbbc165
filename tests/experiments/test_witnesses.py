"""A witness is true in the market that the user gave."""

import re
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

import layerbid
from layerbid import Agent
from tests.support import QUICK, star

BY_POSITION = '''
def auction(market, bids):
    """Quality goes by position, and the price forgets it."""
    order = sorted(range(len(bids)), key=lambda i: -bids[i] * [1, 2, 4][i])
    won = [int(i == order[0]) for i in range(len(bids))]
    return won, [own * (bids[order[1]] if len(order) > 1 else 0) for own in won]
'''


def first_price(market, bids):
    won = [int(agent == bids.index(max(bids))) for agent in range(len(bids))]
    return won, [own * bid for own, bid in zip(won, bids, strict=True)]


def gain_in(market, mechanism, witness):
    auction = layerbid.make_mechanism(mechanism, market)
    values = [agent.value for agent in witness.market.agents]
    liar = [agent.name for agent in market.agents].index(witness.members[0])
    truth, lie = (auction.run(bids).utility(liar, values[liar]) for bids in (values, witness.bids))
    return lie - truth


@pytest.mark.parametrize("command", [layerbid.audit, layerbid.prove])
def test_a_plain_market_keeps_its_agents_and_units(cli, command):
    Path("mine.py").write_text(BY_POSITION)
    market = layerbid.plain_market(3, supply=1, units=2)
    found = command("mine.py:auction", market)
    witness = getattr(found, "witness", None) or next(found.witnesses())
    unvalued = tuple(Agent(x.name, x.node) for x in witness.market.agents)
    assert replace(witness.market, agents=unvalued) == market
    assert gain_in(market, "mine.py:auction", witness) == Fraction(witness.gain) > 0
    assert "shrunk" not in witness.story


def test_a_story_does_not_list_many_equal_bids():
    market = layerbid.plain_market(20, supply=1)
    results = layerbid.audit(first_price, market, max_bid=4, proofs=False, coalitions=False)
    witness = next(results.witnesses())
    assert "the other 19 bid 1." in witness.story
    assert gain_in(market, first_price, witness) == Fraction(witness.gain)


def test_on_a_network_the_lie_is_also_given_as_it_was_found(cli):
    Path("mine.py").write_text(BY_POSITION)
    layerbid.save_market(market := star(1, 1, 1), "m.json")
    line = f"audit {QUICK} --market m.json --mechanism mine.py:auction --max-bid 9 --out run --json"
    story = cli(line).json["mechanisms"]["mine.py:auction"]["witness"]["story"]
    assert "Your function sees other agents and links" in story
    assert story.count("The lie gains it") == 2

    [original] = Path("run/originals").iterdir()
    assert layerbid.load_market(original).links == market.links
    assert cli("replay", original).code == 0


def test_the_largest_gain_is_no_less_than_one_that_the_story_tells():
    def dear_above_ten(market, bids):
        won, _ = first_price(market, bids)
        price = sorted([0, *bids])[-2]
        return won, [own * (max(bids) if max(bids) > 10 else price) for own in won]

    settings = {"distribution": "1..3", "max_bid": 40, "proofs": False, "coalitions": False}
    [result] = layerbid.audit(dear_above_ten, star(1, 1, 1), **settings).mechanisms.values()
    told = map(float, re.findall(r"gains it (\d+)", result.witness.story))
    assert result.largest_gain == max(told) > float(result.witness.gain)
