"""Shapley's cost shares withstand groups. Marginal cost is truthful, and does not.

A link's capacity stands for its cost.
"""

from collections import Counter
from fractions import Fraction

import networkx as nx


class _Tree:
    def __init__(self, market):
        g = nx.DiGraph() if market.directed else nx.Graph()
        g.add_nodes_from([market.source, *(a.node for a in market.agents)])
        g.add_weighted_edges_from(market.links)
        paths = nx.single_source_shortest_path(g, market.source)
        self.path = {
            i: list(nx.utils.pairwise(paths[a.node]))
            for i, a in enumerate(market.agents)
            if market.reach[i]
        }
        self.cost = {e: g.edges[e]["weight"] for p in self.path.values() for e in p}
        self.source = market.source
        self.at = {i: market.agents[i].node for i in self.path}


class Shapley(_Tree):
    div = staticmethod(lambda c, n: c / n)

    def run(self, bids):
        s = set(self.path)
        while True:
            users = Counter(e for i in s for e in self.path[i])
            share = {i: sum(self.div(self.cost[e], users[e]) for e in self.path[i]) for i in s}
            stay = {i for i in s if bids[i] >= share[i]}
            if stay == s:
                return [int(i in s) for i in range(len(bids))], [
                    share.get(i, 0) for i in range(len(bids))
                ]
            s = stay


class ShapleyExact(Shapley):
    div = staticmethod(lambda c, n: Fraction(c) / n)


class MarginalCost(_Tree):
    scale = 1.1

    def __init__(self, market):
        super().__init__(market)
        self.up = sorted(
            {(d, e) for p in self.path.values() for d, e in enumerate(p)}, reverse=True
        )

    def run(self, bids):
        w = Counter()
        for i, node in self.at.items():
            w[node] += bids[i]
        for _, (u, v) in self.up:
            w[v] -= self.scale * float(self.cost[u, v])
            w[u] += max(0, w[v])
        x, p = [0] * len(bids), [0] * len(bids)
        for i, path in self.path.items():
            a = min((w[v] for _, v in path), default=float("inf"))
            if a >= 0:
                x[i], p[i] = 1, max(0, bids[i] - a)
        return x, p
