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
    """Follow the printed algorithm line by line, and return the sale of each layer that sold."""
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
    """Return what each layer is first asked for, given the most that each can pay.

    From the top down, what a layer cannot pay is dealt out to those below it.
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
    """Return the same sales: Algorithm 4 succeeds exactly up to the best single-price revenue."""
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
    """Return layers and payments. A layer won above a lost one is neither delivered nor charged."""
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
