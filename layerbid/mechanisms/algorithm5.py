"""Algorithm 5 of the paper: profit extraction with layers."""

from collections.abc import Sequence

from layerbid.files.numbers import Number
from layerbid.markets.weights import Weights, weight_of
from layerbid.mechanisms.algorithm3 import best_single_price
from layerbid.mechanisms.algorithm4 import Sale, profit_extract

__all__ = ["amounts_asked", "extract_layers", "sales_as_printed", "sales_in_bulk"]

# The printed loops move one unit of money at a time, so larger targets are moved in bulk.
UNIT_BY_UNIT = 40


def _bids_for(k: int, bids: Sequence[int], x: Sequence[int], weights: Weights) -> dict[int, int]:
    """Return the bid for layer k of each agent who can get that layer."""
    weight = weight_of(k, weights)
    return {i: weight * bid for i, bid in enumerate(bids) if x[i] >= k}


def sales_as_printed(
    target: int, bids: Sequence[int], x: Sequence[int], layers: int, weights: Weights = ()
) -> dict[int, Sale]:
    """Follow the printed algorithm line by line.

    The target is dealt out evenly among the layers. From the top layer down, Algorithm 4 tries to
    raise each layer's part, and what it cannot raise is passed to the layers below.

    Args:
        target: The revenue to raise, in ticks.
        bids: Each agent's bid, in ticks.
        x: The most layers that each agent can get.
        layers: The number of layers in the market.
        weights: What each layer counts for. If empty, each counts once.

    Returns:
        The sale of each layer that was sold, by the layer's number from 1.
    """
    r = dict.fromkeys(range(1, layers + 1), 0)
    k = 0
    for _ in range(target):
        k = k % layers + 1
        r[k] += 1

    sales = {}
    for k in range(layers, 0, -1):
        next_layer = 1
        w = _bids_for(k, bids, x, weights)
        while (sale := profit_extract(r[k], w)) is None:
            r[k] -= 1
            # Line 12 leaves before passing this unit on, so it is dropped.
            if r[k] <= 0 or k == 1:
                break
            r[next_layer] += 1
            next_layer = next_layer % (k - 1) + 1
        else:
            sales[k] = sale
    return sales


def amounts_asked(target: int, most: Sequence[int]) -> list[int]:
    """Work out what each layer is first asked to raise, without moving one unit at a time.

    The target is dealt out evenly. From the top down, what a layer cannot raise is dealt out to
    those below it.

    Args:
        target: The revenue to raise, in ticks.
        most: The most that one price can earn in each layer, lowest layer first.

    Returns:
        The amount for each layer, which includes any part that it then passes down.
    """
    asked = [0] * len(most)

    def deal(units: int, top: int) -> None:
        for k in range(top):
            asked[k] += (units + top - 1 - k) // top

    deal(target, len(most))
    for k in range(len(most) - 1, 0, -1):
        if (unpaid := asked[k] - max(most[k], 1)) > 0:
            deal(unpaid, k)
    return asked


def sales_in_bulk(
    target: int, bids: Sequence[int], x: Sequence[int], layers: int, weights: Weights = ()
) -> dict[int, Sale]:
    """Find the same sales as `sales_as_printed`, in a time that does not grow with the target.

    This works because Algorithm 4 raises any amount up to the best single price's revenue, and none
    above it.

    Args:
        target: The revenue to raise, in ticks.
        bids: Each agent's bid, in ticks.
        x: The most layers that each agent can get.
        layers: The number of layers in the market.
        weights: What each layer counts for. If empty, each counts once.

    Returns:
        The sale of each layer that was sold, by the layer's number from 1.
    """
    bidders = [_bids_for(k, bids, x, weights) for k in range(1, layers + 1)]
    most = [best_single_price(list(w.values()), [1] * len(w))[1] for w in bidders]
    sales = {}
    for k, asked in enumerate(amounts_asked(target, most)):
        if sale := profit_extract(min(asked, max(most[k], 1)) if k else asked, bidders[k]):
            sales[k + 1] = sale
    return sales


def extract_layers(
    target: int, bids: Sequence[int], x: Sequence[int], layers: int, weights: Weights = ()
) -> tuple[list[int], list[Number]]:
    """Run Algorithm 5, and work out what each agent gets and pays.

    A layer that an agent wins above one that it lost is neither delivered nor charged.

    Args:
        target: The revenue to raise, in ticks.
        bids: Each agent's bid, in ticks.
        x: The most layers that each agent can get.
        layers: The number of layers in the market.
        weights: What each layer counts for. If empty, each counts once.

    Returns:
        Each agent's layers, and each agent's payment in ticks, which may be a Fraction.
    """
    sell = sales_as_printed if target <= UNIT_BY_UNIT else sales_in_bulk
    sales = sell(target, bids, x, layers, weights)
    won = [0] * len(bids)
    payments: list[Number] = [0] * len(bids)
    for k, sale in sorted(sales.items()):
        for i in sale.winners:
            if won[i] == k - 1:
                won[i] = k
                payments[i] += sale.price
    return won, payments
