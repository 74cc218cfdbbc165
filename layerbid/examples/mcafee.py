"""layerbid audit --mechanism example:mcafee.py:auction --buyers 2 --sellers 2

The double auction of McAfee's "A Dominant Strategy Double Auction" (1992).
"""

from fractions import Fraction

from layerbid import Market

__all__ = ["auction"]


def auction(market: Market, bids: list[int]) -> tuple[list[int], list[int | Fraction]]:
    """Pair the keenest buyers with the cheapest sellers, at prices set by agents who stay out.

    Args:
        market: The market, whose `sellers` says which agents sell.
        bids: Each buyer's bid and each seller's ask, in the order of the market's agents.

    Returns:
        The units that each agent buys or sells, and each agent's payment, which is negative for a
        seller that is paid.
    """
    buyers = [agent for agent in range(len(bids)) if agent not in market.sellers]
    buyers.sort(key=lambda agent: -bids[agent])
    sellers = sorted(market.sellers, key=lambda agent: bids[agent])
    # To a buyer, a unit is worth its weight times the bid. A seller's cost has no weight.
    offers = [bids[buyer] * market.weights[0] for buyer in buyers]
    pairs = [(offer, bids[seller]) for offer, seller in zip(offers, sellers, strict=False)]
    trades = sum(1 for bid, ask in pairs if bid >= ask)

    units, payments = [0] * len(bids), list[int | Fraction]([0] * len(bids))
    if not trades:
        return units, payments
    charged: int | Fraction
    paid: int | Fraction
    charged, paid = pairs[trades - 1]
    # The first pair that cannot trade proposes a price. If it does not suit the last pair that
    # can, then that pair gives up its trade, and sets the prices for the others.
    if trades < len(pairs) and paid <= (middle := Fraction(sum(pairs[trades]), 2)) <= charged:
        charged = paid = middle
    else:
        trades -= 1
    for buyer, seller in zip(buyers[:trades], sellers[:trades], strict=True):
        units[buyer] = units[seller] = 1
        payments[buyer], payments[seller] = charged, -paid
    return units, payments
