"""Algorithm 3 of the paper: greedy layer prices, rebuilt from the prose of section 6.1."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import NamedTuple

from layerbid.markets.weights import Weights, weight_of, worth

__all__ = ["Pricing", "best_single_price", "greedy_prices"]

# Takes the most layers that each agent may still get, and returns an allocation within them.
Allocator = Callable[[Sequence[int]], Sequence[int]]


class Pricing(NamedTuple):
    """The price of a unit of weight in each layer, and what those prices earn."""

    prices: tuple[int, ...]
    revenue: int


def best_single_price(bids: Sequence[int], units: Sequence[int]) -> tuple[int, int]:
    """Return the bid p that maximises p * (units of those who bid at least p), and that revenue.

    A tie goes to the lowest price. With no units on offer, both are 0.
    """
    price = revenue = sold = 0
    buyers = [(bid, count) for bid, count in zip(bids, units, strict=True) if count]
    for bid, count in sorted(buyers, key=itemgetter(0), reverse=True):
        sold += count
        if bid * sold >= revenue:
            price, revenue = bid, bid * sold
    return price, revenue


def greedy_prices(
    bids: Sequence[int],
    x: Sequence[int],
    layers: int,
    allocator: Allocator | None = None,
    weights: Weights = (),
) -> Pricing:
    """Price each layer as if every layer above it will cost the same for a unit of weight.

    With an allocator, x is solved again after each layer, with those who left held to what they
    bought.
    """
    limits = [layers if own else 0 for own in x]
    prices, revenue = [], 0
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
