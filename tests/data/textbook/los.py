"""Greedy by bid / sqrt(bundle size), with critical bids, is truthful. Bundles are fixed."""

import math
import random
from functools import cache


@cache
def bundle(i):
    r = random.Random(i)
    return frozenset(r.sample(range(8), r.randint(1, 4)))


def _greedy(order):
    taken, won = set(), []
    for i in order:
        if not taken & bundle(i):
            taken |= bundle(i)
            won.append(i)
    return won


def auction(market, bids):
    def score(i):
        return bids[i] / math.sqrt(len(bundle(i)))

    order = sorted((i for i, r in enumerate(market.reach) if r), key=lambda i: -score(i))
    x, p = [0] * len(bids), [0.0] * len(bids)
    for i in _greedy(order):
        j = next((j for j in _greedy([k for k in order if k != i]) if bundle(j) & bundle(i)), None)
        x[i], p[i] = 1, 0.0 if j is None else score(j) * math.sqrt(len(bundle(i)))
    return x, p
