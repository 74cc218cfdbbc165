"""Vickrey's and Myerson's auctions are truthful. First price is not, at any reserve."""

import numpy as np


def _live(market):
    return [i for i, r in enumerate(market.reach) if r]


def kunit(market, bids, k=3, reserve=0.0):
    b = np.array(bids, float)
    order = sorted((i for i in _live(market) if b[i] >= reserve), key=lambda i: -b[i])
    x, p = np.zeros(len(b), int), np.zeros(len(b))
    x[order[:k]] = 1
    p[order[:k]] = b[order[k]] if len(order) > k else reserve
    return x, p


def single(market, bids):
    return kunit(market, bids, k=1)


def myerson(market, bids):
    """Agent i is U[0, 20 + 3i]: highest virtual value 2b - h wins, pays the inverse."""
    h = 20.0 + 3.1 * np.arange(len(bids))
    phi = np.where(np.array(market.reach) > 0, 2 * np.array(bids) - h, -np.inf)
    x, p, w = np.zeros(len(bids), int), np.zeros(len(bids)), int(phi.argmax())
    if phi[w] >= 0:
        x[w], p[w] = 1, (np.delete(phi, w).max(initial=0) + h[w]) / 2
    return x, p


def first_price(market, bids, reserve=50):
    x, p = [0] * len(bids), [0] * len(bids)
    w = max(_live(market), key=lambda i: bids[i], default=None)
    if w is not None and bids[w] >= reserve:
        x[w], p[w] = 1, bids[w]
    return x, p
