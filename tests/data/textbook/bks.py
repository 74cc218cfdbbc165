"""Truthful in expectation only: a posted price of 5, collected as 500 one time in 100."""

import random


def auction(market, bids):
    x = [int(r > 0 and b >= 5) for b, r in zip(bids, market.reach, strict=False)]
    return x, [500 * w * (random.random() < 0.01) for w in x]
