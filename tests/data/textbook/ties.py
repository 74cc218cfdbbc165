"""Vickrey with random tie-breaking is truthful. A rare first price is not."""

import random


def vickrey(market, bids):
    live = [i for i, r in enumerate(market.reach) if r]
    x, p = [0] * len(bids), [0] * len(bids)
    if live:
        w = max(live, key=lambda i: (bids[i], random.random()))
        x[w], p[w] = 1, max((bids[i] for i in live if i != w), default=0)
    return x, p


def coin_first_price(market, bids):
    x, p = vickrey(market, bids)
    return (x, [w * b for w, b in zip(x, bids, strict=False)]) if random.random() < 0.02 else (x, p)


def rare_gift(market, bids, chance=0.001):
    """Truthful in expectation. On a coin that waives the price, a low value gains by bidding 5."""
    x = [int(r > 0 and b >= 5) for b, r in zip(bids, market.reach, strict=False)]
    return x, [0 if random.random() < chance else 5 * w for w in x]
