"""layerbid audit --mechanism example:first_price.py:auction --buyers 3 --supply 1"""

from layerbid import Market

__all__ = ["auction"]


def auction(market: Market, bids: list[int]) -> tuple[list[int], list[int]]:
    """The highest bidder gets one unit and pays its own bid, so it gains by bidding less.

    Args:
        market: The market, whose `reach` says how many units each agent can get.
        bids: Each agent's bid.

    Returns:
        Each agent's units, and each agent's payment.
    """
    winner = bids.index(max(bids))
    units = [int(agent == winner) * min(1, market.reach[agent]) for agent in range(len(bids))]
    return units, [bid * won for bid, won in zip(bids, units, strict=True)]
