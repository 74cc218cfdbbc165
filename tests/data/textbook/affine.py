"""Weighted VCG, an affine maximiser, is truthful. Its payments are worked out in floats."""

import numpy as np


def auction(market, bids, dtype="float64"):
    n = len(bids)
    w = (1 + 0.1 * np.arange(1, n + 1)).astype(dtype)
    s = w * np.array(bids, dtype) * (np.array(market.reach) > 0)

    def top(s):
        return np.sort(s)[::-1][:2].sum() if n > 2 else s.max()

    x, p = np.zeros(n, int), np.zeros(n, dtype)
    for i in np.argsort(-s, kind="stable")[: 2 if n > 2 else 1]:
        if market.reach[i]:
            x[i], p[i] = 1, (top(s * (np.arange(n) != i)) - (top(s) - s[i])) / w[i]
    return x, p
