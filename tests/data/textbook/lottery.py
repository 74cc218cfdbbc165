"""Lotteries with Myerson's payments are truthful in expectation only."""

from fractions import Fraction

import numpy as np


def _u(split):
    return Fraction(int("".join(map(str, split)), 2), 2 ** len(split))


def scaled(market, bids, split):
    """Win with probability min(b, 4) / 4; a winner pays Myerson's payment over that."""
    u = _u(split[:2]) if len(split) > 1 else _u(split)
    m = 2 ** min(2, len(split))
    x = [
        int(r > 0 and u < Fraction(min(b, m), m)) for b, r in zip(bids, market.reach, strict=False)
    ]
    return x, [w * Fraction(min(b, m) + 1, 2) for w, b in zip(x, bids, strict=False)]


def _exp(market, bids, eps=0.2):
    e = np.exp(eps * np.array(bids, float)) * (np.array(market.reach) > 0)
    z = e.sum() + 1
    q = e / z
    return q, np.where(e > 0, q * bids - np.log(z / (z - e + 1)) / eps, 0)


def exponential_expected(market, bids):
    return _exp(market, bids)
