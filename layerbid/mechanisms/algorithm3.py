"""Algorithm 3 of the paper: greedy layer prices, rebuilt from the prose of section 6.1."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import NamedTuple

from layerbid.markets.weights import Weights, weight_of, worth

__all__ = ["Pricing", "best_single_price", "greedy_prices"]

# Takes the most layers that each agent may still get, and returns an allocation within them.
Allocator = Callable[[Sequence[int]], Sequence[int]]


class Pricing(NamedTuple):
    """Prices for the layers, and what they earn.

    Args:
        prices: The price of each layer, lowest layer first, in ticks for a unit of its weight.
        revenue: What the agents pay in all at those prices.
    """

    prices: tuple[int, ...]
    revenue: int


def best_single_price(bids: Sequence[int], units: Sequence[int]) -> tuple[int, int]:
    """Find the one price for all units that earns most.

    Args:
        bids: Each agent's bid for a unit.
        units: The units that each agent buys if its bid is at least the price.

    Returns:
        The price and its revenue. The price is one of the bids, and the lowest on a tie. If there
        are no units, both are 0.
    """
    price = revenue = sold = 0
    buyers = [(bid, count) for bid, count in zip(bids, units, strict=True) if count]
    for bid, count in sorted(buyers, key=itemgetter(0), reverse=True):
        sold += count
        if bid * sold >= revenue:
            price = bid
            revenue = bid * sold
    return price, revenue


def greedy_prices(
    bids: Sequence[int],
    x: Sequence[int],
    layers: int,
    allocator: Allocator | None = None,
    weights: Weights = (),
) -> Pricing:
    """Price the layers from the lowest up, each as if all above it will have the same price.

    An agent that cannot pay for a layer buys none above it.

    Args:
        bids: Each agent's bid, in ticks.
        x: The most layers that each agent can get.
        layers: The number of layers in the market.
        allocator: If given, it finds a new `x` after each layer is priced. It is called with the
            most layers that each agent may still get, where those who have dropped out are held to
            what they bought.
        weights: What each layer counts for. If empty, each counts once.

    Returns:
        The prices and their revenue. The prices end before the first layer that nobody can get.
    """
    limits = [layers if own else 0 for own in x]
    prices = []
    revenue = 0
    for k in range(1, layers + 1):
        below = worth(k - 1, weights)
        units = [
            max(0, worth(min(own, limit), weights) - below)
            for own, limit in zip(x, limits, strict=True)
        ]
        if not any(units):
            break
        price, _ = best_single_price(bids, units)
        for i, bid in enumerate(bids):
            if units[i] and bid >= price:
                revenue += price * weight_of(k, weights)
            else:
                limits[i] = min(limits[i], k - 1)
        prices.append(price)
        if allocator:
            x = allocator(limits)
    return Pricing(tuple(prices), revenue)
