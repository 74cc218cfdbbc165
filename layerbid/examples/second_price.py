"""layerbid audit --mechanism example:second_price.py:auction"""

from layerbid import Market

__all__ = ["auction"]


def auction(market: Market, bids: list[int]) -> tuple[list[int], list[int]]:
    """The highest bidder gets all the layers it can receive, each at the second-highest bid.

    Args:
        market: The market, whose `reach` says how many layers each agent can receive.
        bids: Each agent's bid.

    Returns:
        Each agent's layers, and each agent's payment.
    """
    layers, payments = [0] * len(bids), [0] * len(bids)
    winner = max(range(len(bids)), key=lambda agent: bids[agent])
    price = max((bid for agent, bid in enumerate(bids) if agent != winner), default=0)
    layers[winner] = market.reach[winner]
    payments[winner] = price * layers[winner]
    return layers, payments
