"""The best layer prices that never fall from layer to layer: the benchmark for revenue."""

from collections.abc import Sequence
from operator import itemgetter

from layerbid.markets.weights import Weights, weight_of
from layerbid.mechanisms.algorithm3 import Pricing


def best_prices(
    bids: Sequence[int], x: Sequence[int], layers: int, weights: Weights = ()
) -> Pricing:
    """Find the prices that earn most, the lowest on a tie, by dynamic programming.

    While prices do not fall, whoever can pay for layer k can pay for those below, so each layer's
    revenue depends on its own price alone.
    """
    buyers = [(bid, own) for bid, own in zip(bids, x, strict=True) if own]
    buyers.sort(key=itemgetter(0), reverse=True)
    if not buyers:
        return Pricing((0,) * layers, 0)

    # best[i] is the best pricing of the layers from k up that starts at buyer i's bid or above.
    best = [Pricing((), 0)] * len(buyers)
    for k in range(layers, 0, -1):
        sold = 0
        leader = Pricing((), -1)
        weight = weight_of(k, weights)
        for i, (price, own) in enumerate(buyers):
            if own >= k:
                sold += weight
            revenue = price * sold + best[i].revenue
            if revenue >= leader.revenue:
                leader = Pricing((price, *best[i].prices), revenue)
            best[i] = leader
    return leader
