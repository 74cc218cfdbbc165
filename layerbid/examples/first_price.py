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
    units, payments = [0] * len(bids), [0] * len(bids)
    buyers = [agent for agent in range(len(bids)) if agent not in market.sellers]
    if buyers and market.supply != 0:
        winner = max(buyers, key=lambda agent: bids[agent])
        units[winner] = min(1, market.reach[winner])
        # A unit with a weight is worth that many times a value, so a bid counts that many times.
        payments[winner] = bids[winner] * sum(market.weights[: units[winner]])
    return units, payments
