"""Truthful mechanisms from the literature, each with the market that it is meant for."""

# ruff: noqa: B905, N803, N806, RUF005, RUF007
import collections
import math
import random
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction as F  # noqa: N817

import networkx as nx
import numpy as np

from layerbid import plain_market


def japanese_clock(market, bids, k=2):
    active, price = set(range(len(bids))), 0
    while len(active) > k:
        out = min(active, key=lambda i: (bids[i], i))
        price = bids[out]
        active.remove(out)
    return [int(i in active) for i in range(len(bids))], [
        price * (i in active) for i in range(len(bids))
    ]


def knapsack_greedy_critical(market, bids):
    n = len(bids)
    size = [1 + i % 3 for i in range(n)]
    cap = sum(size) // 2
    order = sorted(range(n), key=lambda i: bids[i] / size[i], reverse=True)
    x, used, rate = [0] * n, 0, 0
    for i in order:
        if used + size[i] > cap:
            rate = bids[i] / size[i]
            break
        x[i] = 1
        used += size[i]
    return x, [rate * size[i] * x[i] for i in range(n)]


def singer_budget_feasible(market, bids, B=100):
    n = len(bids)
    order = sorted(range(n), key=lambda i: bids[i])
    k = 0
    while k < n and bids[order[k]] <= F(B, k + 1):
        k += 1
    x, p = [0] * n, [0] * n
    for i in order[:k]:
        x[i] = 1
        p[i] = -min(F(B, k), bids[order[k]]) if k < n else -F(B, k)
    return x, p


def moulin_airport(market, bids):
    n = len(bids)
    runway = [12 * (i + 1) for i in range(n)]
    S = list(range(n))
    while True:
        share, acc, prev = {}, 0, 0
        for k, i in enumerate(S):
            acc += F(runway[i] - prev, len(S) - k)
            prev = runway[i]
            share[i] = acc
        keep = [i for i in S if bids[i] >= share[i]]
        if keep == S:
            break
        S = keep
    return [int(i in S) for i in range(n)], [share.get(i, 0) for i in range(n)]


def multicast_shapley_nx(market, bids):
    n = len(bids)
    T = nx.Graph()
    for i in range(n):
        T.add_edge("src" if i < 2 else i // 2 - 1, i, cost=6 + i)
    path = {i: list(nx.utils.pairwise(nx.shortest_path(T, "src", i))) for i in range(n)}
    S = set(range(n))
    while True:
        load = collections.Counter(e for i in S for e in path[i])
        share = {i: sum(F(T.edges[e]["cost"], load[e]) for e in path[i]) for i in S}
        out = {i for i in S if bids[i] < share[i]}
        if not out:
            return [int(i in S) for i in range(n)], [share.get(i, 0) for i in range(n)]
        S -= out


def np_vickrey_cents(market, bids, k=2, reserve=F(499, 100)):
    b = np.array(bids)
    order = np.argsort(-b)
    x = np.zeros(len(b), int)
    x[order[:k]] = 1
    x[b < reserve] = 0
    return x, x * max(reserve, b[order[k]])


EDGES = {
    3: [("s", "t"), ("s", "a"), ("a", "t")],
    8: [
        ("s", "a"),
        ("s", "b"),
        ("a", "b"),
        ("a", "c"),
        ("b", "d"),
        ("c", "d"),
        ("c", "t"),
        ("d", "t"),
    ],
}


def path_vcg_nx(market, bids):
    n = len(bids)
    G = nx.Graph()
    for i, (u, v) in enumerate(EDGES[n]):
        G.add_edge(u, v, weight=bids[i], owner=i)
    cost, path = nx.single_source_dijkstra(G, "s", "t")
    x, p = [0] * n, [0] * n
    for u, v in zip(path, path[1:]):
        i = G[u][v]["owner"]
        H = G.copy()
        H.remove_edge(u, v)
        x[i] = 1
        p[i] = -(nx.dijkstra_path_length(H, "s", "t") - cost + bids[i])
    return x, p


def secretary_rng(market, bids, rng):
    n = len(bids)
    order = rng.permutation(n)
    k = max(1, int(n / math.e))
    price = max(bids[i] for i in order[:k])
    x = [0] * n
    for i in order[k:]:
        if bids[i] >= price:
            x[i] = 1
            break
    return x, [price * w for w in x]


def bisection_critical(market, bids):
    n = len(bids)

    def winner(b):
        return max(range(n), key=lambda i: b[i] * (2 + i % 2))

    w = winner(bids)
    lo, hi = 0, bids[w]
    while lo < hi:
        mid = (lo + hi) // 2
        if winner(bids[:w] + [mid] + bids[w + 1 :]) == w:
            hi = mid
        else:
            lo = mid + 1
    return [int(i == w) for i in range(n)], [lo * (i == w) for i in range(n)]


def decimal_reserve(market, bids):
    amounts, reserve = [Decimal(str(bid)) for bid in bids], Decimal("4.75") * Decimal("1.2")
    reserve = reserve.quantize(Decimal("0.01"), ROUND_HALF_UP)
    winner = amounts.index(max(amounts))
    won = [int(i == winner and amount >= reserve) for i, amount in enumerate(amounts)]
    return won, [own * max(reserve, sorted(amounts)[-2]) for own in won]


def ties_by_choice(market, bids):
    winner = random.choice([i for i, bid in enumerate(bids) if bid == max(bids)])
    won = [int(i == winner) for i in range(len(bids))]
    return won, [own * sorted(bids)[-2] for own in won]


def ties_by_shuffle(market, bids):
    order = list(range(len(bids)))
    random.shuffle(order)
    winner = max(order, key=lambda i: bids[i])
    won = [int(i == winner) for i in range(len(bids))]
    return won, [own * sorted(bids)[-2] for own in won]


MARKETS = {
    japanese_clock: lambda n: plain_market(n, supply=2),
    knapsack_greedy_critical: lambda n: plain_market(n),
    singer_budget_feasible: lambda n: plain_market(buyers=0, sellers=n, supply=0),
    moulin_airport: lambda n: plain_market(n),
    multicast_shapley_nx: lambda n: plain_market(n),
    np_vickrey_cents: lambda n: plain_market(n, supply=2, tick=0.01),
    path_vcg_nx: lambda n: plain_market(buyers=0, sellers=n, supply=0),
    secretary_rng: lambda n: plain_market(n, supply=1),
    bisection_critical: lambda n: plain_market(n, supply=1),
    decimal_reserve: lambda n: plain_market(n, supply=1),
    ties_by_choice: lambda n: plain_market(n, supply=1),
    ties_by_shuffle: lambda n: plain_market(n, supply=1),
}
