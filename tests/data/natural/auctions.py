"""Truthful mechanisms, each written the way that it first comes to mind."""

import copy
import heapq
import logging
import statistics
from collections import defaultdict, namedtuple
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations, product
from operator import attrgetter

import numpy as np

logger = logging.getLogger(__name__)


def sold_to(winner, price, count):
    layers = [int(agent == winner) for agent in range(count)]
    return layers, [price * won for won in layers]


def by_sorted(market, bids, reserve=5):
    order = sorted(range(len(bids)), key=lambda i: bids[i], reverse=True)
    layers, payments = [0] * len(bids), [0] * len(bids)
    if bids[order[0]] >= reserve:
        layers[order[0]] = 1
        payments[order[0]] = max(reserve, bids[order[1]])
    return layers, payments


def by_argsort(market, bids):
    bids = np.array(bids)
    order = np.argsort(-bids)
    layers, payments = np.zeros(len(bids), dtype=int), np.zeros(len(bids))
    layers[order[0]] = 1
    payments[order[0]] = bids[order[1]]
    return layers, payments


def by_ascending_argsort(market, bids):
    order = np.argsort(bids)
    return sold_to(int(order[-1]), bids[order[-2]], len(bids))


def by_sorted_values(market, bids):
    return sold_to(bids.index(max(bids)), sorted(bids)[-2], len(bids))


def by_a_loop(market, bids):
    winner, best, second = None, -1, 0
    for agent, bid in enumerate(bids):
        if bid > best:
            winner, best, second = agent, bid, max(best, 0)
        elif bid > second:
            second = bid
    return sold_to(winner, second, len(bids))


def by_a_heap(market, bids):
    heap = [(-bid, agent) for agent, bid in enumerate(bids)]
    heapq.heapify(heap)
    _, winner = heapq.heappop(heap)
    return sold_to(winner, -heap[0][0], len(bids))


def by_partition(market, bids):
    bids = np.asarray(bids, dtype=float)
    wins = np.arange(len(bids)) == bids.argmax()
    return wins.astype(int), np.where(wins, np.partition(bids, -2)[-2], 0)


def by_name(market, bids):
    offers = {agent.name: bid for agent, bid in zip(market.agents, bids, strict=True)}
    winner = max(offers, key=offers.get)
    price = max(offers[name] for name in set(offers) - {winner})
    return [int(name == winner) for name in offers], [price * (name == winner) for name in offers]


def with_a_set_of_bids(market, bids):
    pairs = list(enumerate(bids))
    winner = max(pairs, key=lambda pair: pair[1])
    price = max((bid for _, bid in set(pairs) - {winner}), default=0)
    return sold_to(winner[0], price, len(bids))


def checked_and_logged(market, bids):
    if len(bids) != len(market.agents) or any(bid < 0 for bid in bids):
        raise ValueError(f"bad bids: {bids}")
    for bid in bids:
        assert isinstance(bid, int | float), f"{bid!r} is no number"
    logger.warning("bids: %s", ", ".join(f"{bid:,d}" for bid in bids))
    winner = bids.index(max(bids))
    price = max(bids[:winner] + bids[winner + 1 :])
    logger.debug(f"agent {winner} wins at {price:.2f}")
    return sold_to(winner, price, len(bids))


@dataclass
class Bidder:
    index: int
    bid: int
    won: int = 0
    paid: int = 0
    notes: list = field(default_factory=list)


def units_by_dataclass(market, bids, units=2):
    bidders = copy.deepcopy([Bidder(i, bid) for i, bid in enumerate(bids)])
    ranked = sorted(bidders, key=lambda x: (-x.bid, x.index))
    for bidder in ranked[:units]:
        bidder.won, bidder.paid = 1, ranked[units].bid
    return [x.won for x in bidders], [x.paid for x in bidders]


Offer = namedtuple("Offer", "agent amount")


def units_by_nlargest(market, bids):
    units = min(3, len(bids) - 1)
    offers = [Offer(*pair) for pair in enumerate(bids)]
    *top, rival = heapq.nlargest(units + 1, offers, key=attrgetter("amount"))
    winners = {offer.agent for offer in top}
    layers = [1 if agent in winners else 0 for agent in range(len(bids))]
    return layers, [rival.amount if won else 0 for won in layers]


def positions(market, bids, clicks=(0.5, 0.3)):
    order = sorted(range(len(bids)), key=lambda i: -bids[i])
    rates, layers, payments = [*clicks, 0], [0] * len(bids), [0] * len(bids)
    for slot, agent in enumerate(order[: len(clicks)]):
        layers[agent] = rates[slot]
        for lower in range(slot, len(clicks)):
            payments[agent] += (rates[lower] - rates[lower + 1]) * bids[order[lower + 1]]
    return layers, payments


def virtual_values(market, bids):
    tops = [20 + 4 * agent for agent in range(len(bids))]
    scores = [2 * bid - top for bid, top in zip(bids, tops, strict=True)]
    winner = max(range(len(bids)), key=scores.__getitem__)
    if scores[winner] < 0:
        return [0] * len(bids), [0] * len(bids)
    rival = max([0] + [score for agent, score in enumerate(scores) if agent != winner])
    return sold_to(winner, (rival + tops[winner]) / 2, len(bids))


def weighted(market, bids):
    scores = [Fraction(bid, agent % 3 + 1) for agent, bid in enumerate(bids)]
    winner = scores.index(max(scores))
    rival = max(scores[:winner] + scores[winner + 1 :])
    return sold_to(winner, rival * (winner % 3 + 1), len(bids))


def at_the_others_mean(market, bids):
    prices = [statistics.mean(bids[:i] + bids[i + 1 :]) for i in range(len(bids))]
    layers = [int(bid >= price) for bid, price in zip(bids, prices, strict=True)]
    return layers, [price * won for price, won in zip(prices, layers, strict=True)]


def at_the_others_median(market, bids):
    layers, payments = [], []
    for agent, bid in enumerate(bids):
        price = statistics.median(bids[:agent] + bids[agent + 1 :])
        layers.append(1 if bid > price else 0)
        payments.append(price if bid > price else 0)
    return layers, payments


class PostedPrices:
    def __init__(self, market, stock=2):
        self.prices = {agent.name: 5 + at for at, agent in enumerate(market.agents)}
        self.stock = stock

    def run(self, bids):
        left, sales = self.stock, defaultdict(int)
        for (name, price), bid in zip(self.prices.items(), bids, strict=True):
            if left and bid >= price:
                sales[name] += 1
                left -= 1
        layers = [sales[name] for name in self.prices]
        return layers, [sales[name] * price for name, price in self.prices.items()]


def public_project(market, bids, cost=100):
    total = sum(bids)
    if total < cost:
        return [0] * len(bids), [0] * len(bids)
    return [1] * len(bids), [max(0, cost - (total - bid)) for bid in bids]


def vcg_for_pairs(market, bids):
    def best(agents):
        return max(combinations(agents, 2), key=lambda pair: sum(bids[i] for i in pair))

    everyone = range(len(bids))
    winners, payments = best(everyone), [0] * len(bids)
    for i in winners:
        without = best([j for j in everyone if j != i])
        payments[i] = sum(bids[j] for j in without) - sum(bids[j] for j in winners if j != i)
    return [int(i in winners) for i in everyone], payments


def vcg_by_a_loop(market, bids):
    def solve(bids):
        best, most = None, -1
        for x in product(range(2), repeat=len(bids)):
            if sum((1 + i % 3) * own for i, own in enumerate(x)) <= 4:
                value = sum(bid * own for bid, own in zip(bids, x, strict=True))
                if value > most:
                    best, most = x, value
        return best, most

    best, total = solve(bids)
    without = [solve([*bids[:i], 0, *bids[i + 1 :]])[1] for i in range(len(bids))]
    return list(best), [without[i] - (total - bids[i] * best[i]) for i in range(len(bids))]


def greedy_with_critical_bids(market, bids):
    count = len(bids)
    bundles = [{i % 4, (i + 1) % 4} if i % 2 else {i % 4, (i + 1) % 4, 4} for i in range(count)]
    order = sorted(range(count), key=lambda i: -bids[i] / len(bundles[i]))

    def greedy(agents):
        taken, winners = set(), []
        for i in agents:
            if not bundles[i] & taken:
                taken |= bundles[i]
                winners.append(i)
        return winners

    winners, payments = greedy(order), [0] * count
    for i in winners:
        for j in greedy([k for k in order if k != i]):
            if bundles[j] & bundles[i]:
                payments[i] = bids[j] / len(bundles[j]) * len(bundles[i])
                break
    return [int(i in winners) for i in range(count)], payments


def equal_shares(market, bids, cost=100):
    served = set(range(len(bids)))
    while served:
        share = cost / len(served)
        leaving = {i for i in served if bids[i] < share}
        if not leaving:
            break
        served -= leaving
    layers = [int(i in served) for i in range(len(bids))]
    return layers, [share if won else 0 for won in layers]


def random_sampling(market, bids, split):
    def best_price(sample):
        return max(set(sample), key=lambda p: (p * sum(b >= p for b in sample), p), default=0)

    pairs = list(zip(bids, split, strict=True))
    prices = [best_price([bid for bid, coin in pairs if coin != side]) for side in (0, 1)]
    layers = [int(bid >= prices[coin]) for bid, coin in pairs]
    return layers, [prices[coin] * won for coin, won in zip(split, layers, strict=True)]


def ascending_clock(market, bids):
    active, price = list(range(len(bids))), 0
    while len(active) > 1:
        if leaving := [i for i in active if bids[i] <= price]:
            active.remove(leaving[-1])
        else:
            price += 1
    return sold_to(active[0], price, len(bids))


HELPERS = ("sold_to", "Bidder", "Offer")
TRUTHFUL = [
    name
    for name, item in list(globals().items())
    if getattr(item, "__module__", "") == __name__ and name not in HELPERS
]
