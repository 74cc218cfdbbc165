"""Each mechanism here is truthful until its fault is switched on."""

import random
from dataclasses import replace
from fractions import Fraction
from functools import partial

import pytest

from layerbid import Agent, MechanismError, assert_truthful
from layerbid.mechanisms.welfare_auctions import Alg2Repaired
from tests.support import star

MARKET = star(2, 1, 2)
PRICE = 5


def posted(market, bids):
    layers = [reach * (bid >= PRICE) for bid, reach in zip(bids, market.reach, strict=True)]
    return layers, [PRICE * won for won in layers]


def adjusted(change):
    """Posted prices, with a change to agent 0's layers and payment."""

    def auction(market, bids, *, fault):
        layers, payments = posted(market, bids)
        layers[0], payments[0] = change(bids, layers[0], payments[0], fault)
        return layers, payments

    return auction


def second_price(market, bids, price):
    winner = bids.index(max(bids))
    layers = [int(agent == winner) for agent in range(len(bids))]
    return layers, [price(sorted(bids, reverse=True)) * won for won in layers]


def only_on_ties(market, bids, *, fault):
    return second_price(market, bids, lambda top: top[1] + (fault and top[0] == top[1]))


def first_price(market, bids, *, fault):
    return second_price(market, bids, lambda top: top[0 if fault else 1])


def third_price(market, bids, *, fault):
    return second_price(market, bids, lambda top: top[2 if fault else 1])


def only_on_one_split(market, bids, split, *, fault):
    layers, payments = posted(market, bids)
    payments[2] -= split == [1, 0, 1] and (bids[2] == 7 or not fault)
    return layers, payments


def own_bid_in_the_sample(market, bids, split, *, fault):
    def price(agent):
        return min((b for j, b in enumerate(bids) if split[j] != split[agent] or fault), default=0)

    layers = [int(bid >= price(agent)) for agent, bid in enumerate(bids)]
    return layers, [price(agent) * won for agent, won in enumerate(layers)]


CHANGES = {
    "threshold one too low": lambda b, x, p, f: (x, p + x * f),
    # With whole values, a price one below the winning bid is still truthful.
    "price two below the threshold": lambda b, x, p, f: (x, p - x * (1 + f)),
    "one profitable bid": lambda b, x, p, f: (x, p - (b[0] == 9 or not f)),
    "only the largest bid": lambda b, x, p, f: (x, p - (b[0] == 12 or not f)),
    "only a bid of zero": lambda b, x, p, f: (x, p - (b[0] == 0 or not f)),
    "gain of 1e-6 in floats": lambda b, x, p, f: (x, p - 1e-6 * (b[0] == 8 or not f)),
    "gain of 1e-6 in large amounts": lambda b, x, p, f: (
        x,
        p + 10**12 - Fraction(b[0] == 8 or not f, 10**6),
    ),
    "against one rival bid": lambda b, x, p, f: (x, p + (b[1] == 11) * (b[0] if f else 3)),
    "against one pair of rival bids": lambda b, x, p, f: (
        x,
        p + (b[1:] == [0, 12]) * (b[0] if f else 3),
    ),
    "allocation dips": lambda b, x, p, f: (1, PRICE) if b[0] == 10 and f else (x, p),
    "entry fee for winners": lambda b, x, p, f: (x, p + (x > 0 or not f)),
    "losers are paid their bid": lambda b, x, p, f: (x, p - (b[0] * (x == 0) if f else 2)),
    "rebate from the own bid": lambda b, x, p, f: (x, p - b[0 if f else 1] // 6),
    "second layer at the first one's price": lambda b, x, p, f: (
        (2, 10 if f else 13) if b[0] >= 8 else (min(x, 1), min(p, PRICE))
    ),
}
PLANTED = {name: adjusted(change) for name, change in CHANGES.items()} | {
    auction.__name__: auction
    for auction in (
        only_on_ties,
        first_price,
        third_price,
        only_on_one_split,
        own_bid_in_the_sample,
    )
}


@pytest.mark.parametrize("name", PLANTED)
def test_the_fault_is_caught(name):
    with pytest.raises(AssertionError, match="is manipulable"):
        assert_truthful(partial(PLANTED[name], fault=True), MARKET, max_bid=12)


@pytest.mark.parametrize("name", PLANTED)
def test_its_sound_twin_is_cleared(name):
    covered = assert_truthful(partial(PLANTED[name], fault=False), MARKET, max_bid=12)
    assert "every profile of those bids" in covered


def test_the_diagnosis_tells_the_two_faults_apart():
    with pytest.raises(AssertionError, match="not monotone: a bid of 9 gets"):
        assert_truthful(partial(PLANTED["allocation dips"], fault=True), MARKET, max_bid=12)
    with pytest.raises(AssertionError, match=r"off the critical bids.*1 too much"):
        assert_truthful(partial(PLANTED["threshold one too low"], fault=True), MARKET, max_bid=12)


def test_a_gain_that_does_not_repeat_is_undecided():
    seen = set()

    def flaky(market, bids):
        """Only the first call with a bid of 0 is rewarded."""
        rewarded = bids[0] == 0 and not seen
        seen.update([0] * rewarded)
        return [0], [-rewarded]

    with pytest.raises(AssertionError, match="undecided: a gain was seen but did not hold"):
        assert_truthful(flaky, star(1), max_bid=12)


def test_hidden_randomness_is_not_mistaken_for_a_lie():
    coins = random.Random(0)
    with pytest.raises(MechanismError, match="same bids gave different outcomes"):
        assert_truthful(lambda market, bids: ([0], [coins.randrange(2)]), star(1), max_bid=12)


def test_a_subclass_is_not_audited_through_its_parents_kernel():
    class Greedy(Alg2Repaired):
        def decide(self, bids, split):
            return super().decide(bids, split)[0], list(bids)

    with pytest.raises(AssertionError, match="is manipulable"):
        assert_truthful(Greedy, star(1), max_bid=5)


def test_a_small_gain_beside_a_huge_value():
    market = replace(star(1), agents=(Agent("a", "a", 10**15),))
    with pytest.raises(AssertionError, match=r"gains it 0\.01"):
        assert_truthful(lambda market, bids: ([1], [0.01 * (bids[0] > 10)]), market, max_bid=10)
