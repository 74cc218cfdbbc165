"""layerbid audit --mechanism example:procurement.py:auction --sellers 3"""

from layerbid import Market

__all__ = ["auction"]


def auction(market: Market, bids: list[int], reserve: int = 20) -> tuple[list[int], list[int]]:
    """Buy one unit from the cheapest seller, at the next ask or the reserve if that is lower.

    Args:
        market: The market, which must have at least one seller.
        bids: Each seller's ask, in the order of the market's agents.
        reserve: The most that the auctioneer will pay.

    Returns:
        Each agent's units, and each agent's payment. A seller's units are a positive count, and
        what it is paid is a negative payment.
    """
    units, payments = [0] * len(bids), [0] * len(bids)
    cheapest, *others = sorted(market.sellers, key=lambda seller: bids[seller])
    price = min([reserve, *(bids[seller] for seller in others)])
    if bids[cheapest] <= price:
        units[cheapest], payments[cheapest] = 1, -price
    return units, payments
