"""Programs that ran on a release, in ways that its signatures do not show."""

from importlib import import_module

import pytest

import layerbid
from layerbid import Agent, Link, Market
from layerbid.mechanisms.base import FOR_SUBCLASSES, Mechanism
from layerbid.moved import NEW_NAMES
from tests.support import star

NEWER_NAMES = sorted(x for x in set(vars(Mechanism)) - FOR_SUBCLASSES if not x.startswith("_"))


def first_price(market, bids):
    return list(market.reach), [bid * own for bid, own in zip(bids, market.reach, strict=True)]


@pytest.mark.parametrize("mechanism", ["pay-as-bid", first_price])
def test_a_market_may_be_made_of_lists(mechanism):
    market = Market("s", [1], [Link("s", "n", 1)], [Agent("a", "n", 3)])
    with pytest.raises(AssertionError, match="is manipulable"):
        layerbid.assert_truthful(mechanism, market)


@pytest.mark.parametrize("name", NEWER_NAMES)
def test_a_subclass_may_have_its_own_use_for_a_newer_name(name):
    class FirstPrice(Mechanism):
        def __init__(self, market):
            super().__init__(market)
            setattr(self, name, "its own")

        def decide(self, bids, split):
            assert getattr(self, name) == "its own"
            return first_price(self.market, bids)

        def evaluate_small(self, bids, splits, agents):
            return super().evaluate_small(bids, splits, agents)

    auction = layerbid.make_mechanism(FirstPrice, star(1, 2))
    assert isinstance(auction, FirstPrice)
    assert auction.run([2, 3]).payments == (2, 6)
    with pytest.raises(AssertionError, match="is manipulable"):
        layerbid.assert_truthful(FirstPrice, star(1, 2), max_bid=4)


def test_a_proof_takes_a_market_whose_values_are_too_large_to_search():
    market = Market("s", [1], [Link("s", "n", 1)], [Agent("a", "n", 10**18)])
    assert layerbid.prove("alg2-repaired", market).verdict == "proved"
    assert layerbid.prove(first_price, market).verdict == "manipulable"


def test_an_audit_from_python_warns_that_one_market_is_not_many():
    with pytest.warns(UserWarning, match="there is one market"):
        layerbid.audit("pay-as-bid", star(1), markets=5, max_bid=3, coalitions=False)


@pytest.mark.parametrize(("old", "new"), NEW_NAMES.items())
def test_a_module_that_has_moved_is_the_same_under_its_old_name(old, new):
    assert import_module(old) is import_module(new)
    assert import_module(new).__spec__.name == new
