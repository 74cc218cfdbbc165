"""layerbid audit --mechanism example:second_price.py:auction"""

from layerbid import Market

__all__ = ["auction"]


def auction(market: Market, bids: list[int]) -> tuple[list[int], list[int]]:
    """The highest bidder gets all the layers it can receive, each at the second-highest bid.

    A layer with a weight is worth that many times a value, so it costs that many times the price.

    Args:
        market: The market, whose `reach` says how many layers each agent can receive.
        bids: Each agent's bid.

    Returns:
        Each agent's layers, and each agent's payment.
    """
    layers, payments = [0] * len(bids), [0] * len(bids)
    buyers = [agent for agent in range(len(bids)) if agent not in market.sellers]
    if not buyers:
        return layers, payments
    winner = max(buyers, key=lambda agent: bids[agent])
    price = max((bids[agent] for agent in buyers if agent != winner), default=0)
    layers[winner] = market.reach[winner]
    if market.supply is not None:
        layers[winner] = min(layers[winner], market.supply)
    payments[winner] = price * sum(market.weights[: layers[winner]])
    return layers, payments
