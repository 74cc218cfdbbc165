"""A grid buys three units of power from sellers whose costs and capacities are private.

    layerbid audit --market example:power.py:market \\
        --mechanism example:power.py:vcg --mechanism example:power.py:rivals_price

A seller can offer less than its capacity, but never more. VCG is truthful. With one price for all
its units, a seller gains by withholding capacity, since the last that it sells lowers that price.
"""

from layerbid import Market, typed_market
from layerbid.spaces import Amount

DEMAND = 3
# What the grid pays for a unit that no seller has, which is more than any seller's cost.
RESERVE_PRICE = 7
Offer = dict[str, int]
Dispatch = tuple[list[int], list[int]]


def utility(true: Offer, sold: int, paid: int) -> int:
    return -paid - true["cost"] * sold


def can_deliver(true: Offer, report: Offer) -> bool:
    return report["capacity"] <= true["capacity"]


seller = {"cost": Amount(0, 6), "capacity": Amount(1, 3)}
market = typed_market({"s1": seller, "s2": seller, "s3": seller}, utility, lies=can_deliver)


def _buy(reports: list[Offer]) -> tuple[list[int], list[list[int]]]:
    """Return the units that each seller sells, and the costs of those that could replace them."""
    units = [(x["cost"], seller) for seller, x in enumerate(reports) for _ in range(x["capacity"])]
    units.sort()
    chosen, unsold = [seller for _, seller in units[:DEMAND]], units[DEMAND:]
    sellers = range(len(reports))
    spare = [[cost for cost, other in unsold if other != seller] for seller in sellers]
    return list(map(chosen.count, sellers)), [own + [RESERVE_PRICE] * DEMAND for own in spare]


def vcg(market: Market, reports: list[Offer]) -> Dispatch:
    """A seller is paid what it would cost to replace its units."""
    sold, spare = _buy(reports)
    return sold, [-sum(costs[:units]) for units, costs in zip(sold, spare, strict=True)]


def rivals_price(market: Market, reports: list[Offer]) -> Dispatch:
    """Each of a seller's units is paid the cost of the cheapest that its rivals do not sell."""
    sold, spare = _buy(reports)
    return sold, [-costs[0] * units for units, costs in zip(sold, spare, strict=True)]
