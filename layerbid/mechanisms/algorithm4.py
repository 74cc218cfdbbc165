"""Algorithm 4 of the paper, ProfitExtract: share a target equally among those who can pay."""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

__all__ = ["Sale", "profit_extract"]


class Sale(NamedTuple):
    price: Fraction
    winners: frozenset[int]


def profit_extract(
    target: int, bids: Mapping[int, int], copies: Mapping[int, int] | None = None
) -> Sale | None:
    """Return the sale, or None if it fails. With `copies`, each bidder counts that many times."""
    bidders = frozenset(bids)
    while bidders:
        price = Fraction(target, sum(copies[i] for i in bidders) if copies else len(bidders))
        staying = frozenset(i for i in bidders if bids[i] >= price)
        if staying == bidders:
            return Sale(price, bidders)
        bidders = staying
    return None
