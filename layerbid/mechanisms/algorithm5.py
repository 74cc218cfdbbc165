"""Algorithm 5 of the paper: profit extraction with layers."""

from collections.abc import Sequence

from layerbid.files.numbers import Number
from layerbid.mechanisms.algorithm3 import best_single_price
from layerbid.mechanisms.algorithm4 import Sale, profit_extract

# The printed loops move one unit of money at a time, so larger targets are moved in bulk.
UNIT_BY_UNIT = 40


def sales_as_printed(
    target: int, bids: Sequence[int], x: Sequence[int], layers: int
) -> dict[int, Sale]:
    """The sale of each layer that was sold, line by line."""
    r = dict.fromkeys(range(1, layers + 1), 0)
    k = 0
    for _ in range(target):
        k = k % layers + 1
        r[k] += 1

    sales = {}
    for k in range(layers, 0, -1):
        next_layer = 1
        w = {i: bid for i, bid in enumerate(bids) if x[i] >= k}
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


def sales_in_bulk(
    target: int, bids: Sequence[int], x: Sequence[int], layers: int
) -> dict[int, Sale]:
    """The same sales. Algorithm 4 succeeds exactly up to the best single-price revenue."""
    r = dict.fromkeys(range(1, layers + 1), 0)

    def deal(units: int, top: int) -> None:
        for k in range(1, top + 1):
            r[k] += units // top + (k <= units % top)

    deal(target, layers)
    sales = {}
    for k in range(layers, 0, -1):
        w = {i: bid for i, bid in enumerate(bids) if x[i] >= k}
        _, most = best_single_price(list(w.values()), [1] * len(w))
        if k > 1 and r[k] > most:
            deal(r[k] - max(most, 1), k - 1)
            r[k] = max(most, 1)
        if sale := profit_extract(r[k], w):
            sales[k] = sale
    return sales


def extract_layers(
    target: int, bids: Sequence[int], x: Sequence[int], layers: int
) -> tuple[list[int], list[Number]]:
    """Layers and payments. A layer won above a layer lost is neither delivered nor charged."""
    sell = sales_as_printed if target <= UNIT_BY_UNIT else sales_in_bulk
    sales = sell(target, bids, x, layers)
    won = [0] * len(bids)
    payments: list[Number] = [0] * len(bids)
    for k, sale in sorted(sales.items()):
        for i in sale.winners:
            if won[i] == k - 1:
                won[i] = k
                payments[i] += sale.price
    return won, payments
