"""Second-price auctions that change only at large bids: some to a fault, and some harmlessly."""

import functools
import json
import math
import time
from decimal import Decimal

import numpy as np

FEES = {"band": (123_456, 123_470)}


def second_price(bids, charge=lambda price, bid: price):
    winner = max(range(len(bids)), key=lambda agent: bids[agent])
    price = max(bid for agent, bid in enumerate(bids) if agent != winner)
    layers, payments = [0] * len(bids), [0] * len(bids)
    layers[winner], payments[winner] = 1, charge(price, bids[winner])
    return layers, payments


def plain(market, bids):
    return second_price(bids)


def five_percent(market, bids):
    """The surcharge starts at a number that is nowhere in the code."""
    return second_price(bids, lambda price, bid: price + price // 20 * (len(str(price)) > 8))


def _in_band(price):
    return FEES["band"][0] <= price <= FEES["band"][1]


def helper_and_global(market, bids):
    return second_price(bids, lambda price, bid: price - 7 * _in_band(price))


def own_bid_in_a_default(market, bids, lucky=76_543):
    return second_price(bids, lambda price, bid: 0 if bid == lucky else price)


def money_as_text(market, bids):
    return second_price(bids, lambda price, bid: price + 3 * (price == Decimal("99.99")))


class Attribute:
    def __init__(self, market):
        self.terms = json.loads('{"unlucky": 31337}')

    def run(self, bids):
        return second_price(bids, lambda price, bid: price + 3 * (price == self.terms["unlucky"]))


def far_above_the_rivals(market, bids):
    return second_price(bids, lambda price, bid: price + (bid > 10_000 * (price + 1)))


def on_one_side(market, bids, split):
    return second_price(bids, lambda price, bid: price + 50 * (price > 300 and split[0]))


def on_a_coin(market, bids, rng):
    heads = rng.random() < 0.5
    return second_price(bids, lambda price, bid: price + 50 * (price > 300 and heads))


def refuses_large_bids(market, bids, surcharge=0):
    if max(bids) > 5_000:
        raise ValueError("too much")
    return second_price(bids, lambda price, bid: price + surcharge * (price > 3_000))


def refuses_a_range(market, bids):
    if any(1_000 < bid < 2_000 for bid in bids):
        raise ValueError("no such tier")
    return refuses_large_bids(market, bids, surcharge=9)


def logarithms(market, bids):
    return second_price(bids, lambda price, bid: math.exp(math.log(price + bid + 1)) - bid - 1)


def single_precision(market, bids):
    layers, payments = second_price(np.array(bids, dtype=np.float32))
    return layers, [int(paid) for paid in payments]


def clock(market, bids):
    price = 0
    while sum(bid > price for bid in bids) > 1:
        price += 1
    return second_price(bids, lambda *_: price)


def square_table(market, bids):
    np.ones((max(bids) + 1,) * 2, np.int8)
    return second_price(bids)


def waits(market, bids):
    if max(bids) > 1_000:
        time.sleep(600)
    return second_price(bids)


@functools.cache
def _fee(price):
    return 4 * (price == 2_718)


def cached_helper(market, bids):
    return second_price(bids, lambda price, bid: price + _fee(price))
