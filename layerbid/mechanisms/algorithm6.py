"""Algorithm 6 of the paper: split the agents, and ask each side for what the other could pay."""

from collections.abc import Callable, Sequence

from layerbid.files.numbers import Number
from layerbid.markets.weights import Weights, weight_of, worth
from layerbid.mechanisms.algorithm3 import Allocator, best_single_price, greedy_prices
from layerbid.mechanisms.algorithm4 import profit_extract
from layerbid.mechanisms.algorithm5 import extract_layers
from layerbid.mechanisms.best_prices import best_prices

__all__ = [
    "competitive_auction",
    "sell_at_one_price",
    "sell_at_sampled_prices",
    "sell_by_layer",
    "sell_to_side",
    "sides_of",
]

# Each agent's layers, and each agent's payment.
Sold = tuple[list[int], list[Number]]
# A seller is a rule for selling to one side, with the other side as its sample. It takes the bids,
# the allocations of the buying and of the sampled side, and the number of layers. In a side's
# allocation, the agents of the other side have 0.
Seller = Callable[[Sequence[int], Sequence[int], Sequence[int], int], Sold]


def competitive_auction(
    bids: Sequence[int], x: Sequence[int], split: Sequence[int], layers: int, sell: Seller
) -> Sold:
    """Sell to each side of a split, with the other side as the sample that sets its terms.

    Args:
        bids: Each agent's bid, in ticks.
        x: The most layers that each agent can get.
        split: Each agent's side, 0 or 1.
        layers: The number of layers in the market.
        sell: The rule for selling to one side, such as `sell_by_layer`.

    Returns:
        Each agent's layers, and each agent's payment in ticks.
    """
    sold = [sell_to_side(side, bids, x, split, layers, sell) for side in (0, 1)]
    return (
        [sold[coin][0][i] for i, coin in enumerate(split)],
        [sold[coin][1][i] for i, coin in enumerate(split)],
    )


def sell_to_side(
    side: int,
    bids: Sequence[int],
    x: Sequence[int],
    split: Sequence[int],
    layers: int,
    sell: Seller,
) -> Sold:
    """Sell to one side of a split.

    Args:
        side: The side that buys, 0 or 1.
        bids: Each agent's bid, in ticks.
        x: The most layers that each agent can get.
        split: Each agent's side, 0 or 1.
        layers: The number of layers in the market.
        sell: The rule for selling to one side, such as `sell_by_layer`.

    Returns:
        Each agent's layers and each agent's payment. Both are 0 on the other side.
    """
    return sell(bids, *sides_of(side, x, split), layers)


def sides_of(side: int, x: Sequence[int], split: Sequence[int]) -> tuple[list[int], list[int]]:
    """Divide an allocation between the two sides of a split.

    Args:
        side: The side that buys, 0 or 1.
        x: The most layers that each agent can get.
        split: Each agent's side, 0 or 1.

    Returns:
        The allocation of this side and that of the other, each with 0 for everyone else.
    """
    buyers = [own if coin == side else 0 for own, coin in zip(x, split, strict=True)]
    return buyers, [own - bought for own, bought in zip(x, buyers, strict=True)]


def sell_by_layer(
    bids: Sequence[int],
    buyers: Sequence[int],
    sample: Sequence[int],
    layers: int,
    allocator: Allocator | None = None,
    weights: Weights = (),
) -> Sold:
    """Sell as printed: Algorithm 5 raises from the buyers what Algorithm 3 earns on the sample.

    Args:
        bids: Each agent's bid, in ticks.
        buyers: The most layers that each agent of the buying side can get, and 0 for the others.
        sample: The same for the other side.
        layers: The number of layers in the market.
        allocator: If given, Algorithm 3 uses it to allocate again after pricing each layer.
        weights: What each layer counts for. If empty, each counts once.

    Returns:
        Each agent's layers, and each agent's payment in ticks.
    """
    target = greedy_prices(bids, sample, layers, allocator, weights).revenue
    return extract_layers(target, bids, buyers, layers, weights)


def sell_at_one_price(
    bids: Sequence[int],
    buyers: Sequence[int],
    sample: Sequence[int],
    layers: int,
    weights: Weights = (),
) -> Sold:
    """Sell each buyer all its layers or none, at one price.

    Algorithm 4 raises from the buyers what the best single price earns on the sample.

    Args:
        bids: Each agent's bid, in ticks.
        buyers: The most layers that each agent of the buying side can get, and 0 for the others.
        sample: The same for the other side.
        layers: The number of layers in the market, which this rule does not need.
        weights: What each layer counts for. If empty, each counts once.

    Returns:
        Each agent's layers, and each agent's payment in ticks.
    """
    _, target = best_single_price(bids, [worth(own, weights) for own in sample])
    copies = {i: worth(own, weights) for i, own in enumerate(buyers) if own}
    sale = profit_extract(target, {i: bids[i] for i in copies}, copies)
    won = [own if sale and i in sale.winners else 0 for i, own in enumerate(buyers)]
    return won, [worth(own, weights) * sale.price if sale else 0 for own in won]


def sell_at_sampled_prices(
    bids: Sequence[int],
    buyers: Sequence[int],
    sample: Sequence[int],
    layers: int,
    weights: Weights = (),
) -> Sold:
    """Post the sample's best layer prices, and sell each buyer the layers that its bid covers.

    Args:
        bids: Each agent's bid, in ticks.
        buyers: The most layers that each agent of the buying side can get, and 0 for the others.
        sample: The same for the other side.
        layers: The number of layers in the market.
        weights: What each layer counts for. If empty, each counts once.

    Returns:
        Each agent's layers, and each agent's payment in ticks.
    """
    prices = best_prices(bids, sample, layers, weights).prices
    taken = [[p for p in prices[:own] if p <= bid] for bid, own in zip(bids, buyers, strict=True)]
    paid = [sum(p * weight_of(k, weights) for k, p in enumerate(own, 1)) for own in taken]
    return [len(own) for own in taken], list(paid)
