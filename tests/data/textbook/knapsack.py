"""Greedy with VCG payments is not truthful. With critical bids it is, and so is exact VCG."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def size(i):
    return 1 + (7 * i + 2) % 5


def greedy(market, bids, cap=8, without=None):
    won = set()
    for i in sorted(range(len(bids)), key=lambda i: -bids[i] / size(i)):
        if market.reach[i] and i != without and size(i) <= cap:
            won.add(i)
            cap -= size(i)
    return won


def greedy_vcg(market, bids):
    won = greedy(market, bids)
    p = [
        sum(bids[j] for j in greedy(market, bids, without=i)) - sum(bids[j] for j in won - {i})
        if i in won
        else 0
        for i in range(len(bids))
    ]
    return [int(i in won) for i in range(len(bids))], p


def bisect(market, bids, eps=1e-6):
    won, p = greedy(market, bids), [0.0] * len(bids)
    for i in won:
        lo, hi = 0.0, float(bids[i])
        while hi - lo > eps:
            mid = (lo + hi) / 2
            lo, hi = (
                (lo, mid) if i in greedy(market, [*bids[:i], mid, *bids[i + 1 :]]) else (mid, hi)
            )
        p[i] = hi
    return [int(i in won) for i in range(len(bids))], p


def milp_vcg(market, bids, cap=5):
    n, b = len(bids), np.array(bids, float)

    def solve(ub):
        r = milp(
            -b,
            constraints=LinearConstraint([[size(i) for i in range(n)]], ub=cap),
            integrality=np.ones(n),
            bounds=Bounds(0, ub),
        )
        return r.x, -r.fun

    ub = np.minimum(market.reach, 1.0)
    x, w = solve(ub)
    p = [
        solve(ub * (np.arange(n) != i))[1] - (w - b[i] * x[i]) if x[i] > 0.5 else 0.0
        for i in range(n)
    ]
    return np.round(x).astype(int), p
