"""Each bidder wants one bundle of items, and may lie about the bundle as well as its value.

    layerbid audit --market example:bundles.py:market \\
        --mechanism example:bundles.py:greedy --mechanism example:bundles.py:large_bundles_first

The greedy auction of Lehmann, O'Callaghan and Shoham ("Truth Revelation in Approximately Efficient
Combinatorial Auctions", 2002) is truthful. One that favours large bundles is truthful as long as
the bundles are public, but here a bidder gains by asking for items that it does not want.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from layerbid import Market, typed_market
from layerbid.spaces import Amount, Subset

Bid = dict[str, Any]
Sale = tuple[list[frozenset[str]], list[Fraction]]


def utility(true: Bid, items: frozenset[str], paid: Fraction) -> Fraction:
    worth: int = true["value"] if true["bundle"] <= items else 0
    return worth - paid


def wants_something(true: Bid) -> bool:
    return bool(true["bundle"])


bidder = {"bundle": Subset("abc"), "value": Amount(0, 4)}
market = typed_market([bidder] * 3, utility, where=wants_something)


def _winners(reports: list[Bid], order: list[int]) -> list[int]:
    """Go through the bidders in this order, and serve each whose items are all still free."""
    winners, sold = [], set[str]()
    for bidder in order:
        if sold.isdisjoint(reports[bidder]["bundle"]):
            winners.append(bidder)
            sold |= reports[bidder]["bundle"]
    return winners


def _sell(reports: list[Bid], weight: Callable[[int], Fraction]) -> Sale:
    """Rank the bids by value times the weight of their size. A winner pays its critical value."""
    weights = [weight(len(bid["bundle"])) for bid in reports]
    scores = [bid["value"] * own for bid, own in zip(reports, weights, strict=True)]
    order = sorted(range(len(reports)), key=lambda bidder: -scores[bidder])
    items, payments = [frozenset[str]()] * len(reports), [Fraction(0)] * len(reports)
    for winner in _winners(reports, order):
        items[winner] = reports[winner]["bundle"]
        otherwise = _winners(reports, [bidder for bidder in order if bidder != winner])
        blocked = [scores[rival] for rival in otherwise if reports[rival]["bundle"] & items[winner]]
        payments[winner] = max(blocked, default=0) / weights[winner]
    return items, payments


def greedy(market: Market, reports: list[Bid]) -> Sale:
    """Bids are served by their value for each item."""
    return _sell(reports, lambda size: Fraction(1, size))


def large_bundles_first(market: Market, reports: list[Bid]) -> Sale:
    """Bids are served by their value times the number of items, to sell more of them."""
    return _sell(reports, Fraction)
