"""Algorithm 4 of the paper, ProfitExtract: share a target equally among those who can pay."""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

__all__ = ["Sale", "profit_extract"]


class Sale(NamedTuple):
    """A successful extraction.

    Args:
        price: What each winner pays, for each of its copies.
        winners: The bidders that buy.
    """

    price: Fraction
    winners: frozenset[int]


def profit_extract(
    target: int, bids: Mapping[int, int], copies: Mapping[int, int] | None = None
) -> Sale | None:
    """Find the largest set of bidders that can each pay an equal share of the target.

    Args:
        target: The revenue to raise.
        bids: Each bidder's bid, by its index.
        copies: How many shares each bidder takes, by its index. By default each takes one.

    Returns:
        The sale, or None if no set of bidders can pay the target.
    """
    bidders = frozenset(bids)
    while bidders:
        price = Fraction(target, sum(copies[i] for i in bidders) if copies else len(bidders))
        staying = frozenset(i for i in bidders if bids[i] >= price)
        if staying == bidders:
            return Sale(price, bidders)
        bidders = staying
    return None
