"""Manipulable mechanisms at which a model of Python or NumPy can go wrong, with their markets."""

# ruff: noqa: B007, F841, SIM105
import itertools
import math
from fractions import Fraction as F  # noqa: N817

import numpy as np

from layerbid import plain_market


def mean_in_cents(market, bids):
    """Build if the mean bid is above $349.95. Each pays the least bid that builds."""
    built = np.array(bids).mean() > 349.95
    return [int(built)] * 3, [
        max(0, F(104986, 100) - (sum(bids) - b)) if built else 0 for b in bids
    ]


def type_of_a_mean(market, bids):
    b = np.array(bids)
    o = np.argsort(b)[::-1]
    w = o[0]
    price = sorted(bids)[-2]
    if not isinstance(b.mean(), float):
        price = min(price, 800)
    return [int(i == w) for i in range(3)], [price * (i == w) for i in range(3)]


def count_by_identity(market, bids):
    b = np.array(bids)
    o = np.argsort(-b)
    w = o[0]
    valid = [x if x <= 5000 else math.nan for x in bids]
    price = 5000 if valid.count(math.nan) > 1 else b[o[1]]
    return [int(i == w) for i in range(3)], [price * (i == w) for i in range(3)]


class Bid:
    def __init__(self, who, amount):
        self.who, self.amount = who, amount

    def __eq__(self, other):
        return self.amount == other.amount

    def __hash__(self):
        return self.who


def set_ignores_hash(market, bids):
    book = [Bid(i, b) for i, b in enumerate(bids)]
    o = np.argsort(-np.array(bids))
    top = max(book, key=lambda x: x.amount)
    price = sorted(bids)[-2]
    if price >= 900 and top.amount == bids[2] and top not in {book[2]}:
        price = 0
    return [int(i == top.who) for i in range(3)], [price * (i == top.who) for i in range(3)]


def iterator_in_a_branch(market, bids):
    o = np.argsort(-np.array(bids))
    w = o[0]
    price = sorted(bids)[-2]
    fees = iter([0, 50]) if bids[0] > bids[1] else iter([0, 60])
    for first in fees:
        break
    if price < 800:
        waived = [*fees]
    price -= sum(fees)
    return [int(i == w) for i in range(3)], [price * (i == w) for i in range(3)]


def native_code_swallows(market, bids):
    o = np.argsort(-np.array(bids))
    w = o[0]
    price = sorted(bids)[-2]
    k = 1 if bids[0] > bids[1] else 2
    if price >= 800:
        try:
            price -= sum(itertools.islice([30, 20], k))
        except ValueError:
            pass
    return [int(i == w) for i in range(3)], [price * (i == w) for i in range(3)]


def format_error(market, bids):
    o = np.argsort(-np.array(bids))
    w = o[0]
    price = sorted(bids)[-2]
    try:
        line = "{:>{}}".format("sold", 805 - price)
    except ValueError:
        price = 805
    return [int(i == w) for i in range(3)], [price * (i == w) for i in range(3)]


MARKETS = {
    mean_in_cents: plain_market(buyers=3, tick=0.01),
    type_of_a_mean: plain_market(buyers=3, supply=1, tick=0.01),
    count_by_identity: plain_market(buyers=3, supply=1),
    set_ignores_hash: plain_market(buyers=3, supply=1),
    iterator_in_a_branch: plain_market(buyers=3, supply=1),
    native_code_swallows: plain_market(buyers=3, supply=1),
    format_error: plain_market(buyers=3, supply=1),
}
