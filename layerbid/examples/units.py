"""Three identical units are for sale, and each bidder has a private value for each of two.

    layerbid audit --market example:units.py:market \\
        --mechanism example:units.py:vickrey --mechanism example:units.py:uniform_price

Vickrey's auction is truthful. At one price for all, a bidder gains by asking for less, since its
losing bid may set the price of the unit that it wins (Ausubel and others, "Demand Reduction and
Inefficiency in Multi-Unit Auctions", 2014).
"""

from layerbid import Market, typed_market
from layerbid.spaces import Amount

UNITS = 3
Values = tuple[int, int]


def utility(values: Values, units: int, paid: int) -> int:
    return sum(values[:units]) - paid


def is_falling(values: Values) -> bool:
    return values[0] >= values[1]


market = typed_market([(Amount(0, 6), Amount(0, 6))] * 3, utility, where=is_falling)


def _sell(reports: list[Values]) -> tuple[list[int], list[tuple[int, int]]]:
    """Return each bidder's units, and the losing bids with their bidders, highest first."""
    bids = [(bid, bidder) for bidder, own in enumerate(reports) for bid in own]
    bids.sort(key=lambda pair: -pair[0])
    winners = [bidder for _, bidder in bids[:UNITS]]
    return [winners.count(bidder) for bidder in range(len(reports))], bids[UNITS:]


def vickrey(market: Market, reports: list[Values]) -> tuple[list[int], list[int]]:
    """A winner of k units pays the k highest losing bids of the others."""
    units, losing = _sell(reports)
    payments = [
        sum([bid for bid, other in losing if other != bidder][:won])
        for bidder, won in enumerate(units)
    ]
    return units, payments


def uniform_price(market: Market, reports: list[Values]) -> tuple[list[int], list[int]]:
    """Every unit costs the highest losing bid."""
    units, losing = _sell(reports)
    return units, [won * losing[0][0] for won in units]
