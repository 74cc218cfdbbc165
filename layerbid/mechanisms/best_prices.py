"""The revenue yardstick: the best non-decreasing price for each layer."""

from collections.abc import Sequence
from itertools import accumulate

from layerbid.mechanisms.algorithm3 import Pricing


def best_prices(bids: Sequence[int], x: Sequence[int], layers: int) -> Pricing:
    """Dynamic programming over layers and prices. A tie goes to the lowest prices.

    While prices do not fall, whoever can pay for layer k can pay for those below, so each layer's
    revenue depends on its own price alone.
    """
    buyers = sorted(((bid, own) for bid, own in zip(bids, x, strict=True) if own), reverse=True)
    if not buyers:
        return Pricing((0,) * layers, 0)

    # best[p]: the best pricing of the layers from k up that starts at price p or above.
    best = {bid: Pricing((), 0) for bid, _ in buyers}
    for k in range(layers, 0, -1):
        sales = accumulate(int(own >= k) for _, own in buyers)
        demand = {bid: sold for (bid, _), sold in zip(buyers, sales, strict=True)}
        leader = Pricing((), -1)
        for price, sold in demand.items():
            revenue = price * sold + best[price].revenue
            if revenue >= leader.revenue:
                leader = Pricing((price, *best[price].prices), revenue)
            best[price] = leader
    return leader
