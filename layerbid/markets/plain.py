"""Markets with no network, in which buyers and sellers trade units of one good."""

from collections.abc import Iterable, Mapping, Sequence
from math import inf
from numbers import Integral
from typing import Any

from layerbid import limits
from layerbid.errors import InputError
from layerbid.files.currencies import one_currency
from layerbid.files.money import money
from layerbid.files.numbers import Number, count, whole
from layerbid.files.prices import read_amounts
from layerbid.files.text import located
from layerbid.markets.market import BUYER, SELLER, Agent, Market

# A number of agents, a list of their values, or their values by name.
Traders = int | Iterable[Any] | Mapping[str, Any]
USUAL_BUYERS = 3


def plain_market(
    buyers: Traders | None = None,
    sellers: Traders = 0,
    supply: float | None = None,
    units: int = 1,
    *,
    tick: Number | float | str = 1,
    weights: Sequence[int] = (),
) -> Market:
    """Make a market with no network, in which buyers and sellers trade units of one good.

    Args:
        buyers: A count, a list of values, or values by name. By default there are three buyers, or
            none if there are sellers.
        sellers: The sellers, in the same forms. A seller's value is its cost.
        supply: The units that the auctioneer has to sell. By default that is unlimited
            (`math.inf`), or 0 if there are sellers.
        units: The most units that one agent can trade.
        tick: The smallest amount of money, as for a `Market`.
        weights: How many times a value counts for each unit, as for a `Market`.

    Returns:
        The market. Its agents are the buyers and then the sellers. Those with no name are called
        b1, b2 and so on, and s1, s2 and so on.

    Raises:
        InputError: There is no agent, or a count, a value, the tick or the weights cannot be used.
    """
    selling = _traders(sellers, SELLER)
    if buyers is None:
        buyers = 0 if selling else USUAL_BUYERS
    buying = _traders(buyers, BUYER)
    if not buying and not selling:
        raise InputError("a market needs at least one buyer or seller")
    with located("units"):
        units = whole(units)
        limits.check(units, limits.LAYERS, "units")
        if not units:
            raise InputError("an agent must be able to trade at least 1")
    if supply is None:
        supply = 0 if selling else inf
    with located("supply"):
        limited = None if supply in (inf, "unlimited") else whole(supply)
    with one_currency():
        agents = _with_amounts([*buying, *selling])
        with located("tick"):
            smallest = money(tick)
    return Market(
        source=BUYER,
        layers=(1,) * units,
        links=(),
        agents=agents,
        nodes=(BUYER, SELLER),
        tick=smallest,
        weights=tuple(weights),
        has_network=False,
        supply=limited,
    )


def _traders(given: Any, side: str) -> list[Agent]:
    with located(f"{side}s"):
        if isinstance(given, Integral | str) or not isinstance(given, Iterable):
            number = whole(given)
            limits.check(number, limits.AGENTS, "agents")
            given = [None] * number
        if not isinstance(given, Mapping):
            given = {f"{side[0]}{seat}": value for seat, value in enumerate(given, 1)}
        return [Agent(str(name), side, value) for name, value in given.items()]


def _with_amounts(agents: list[Agent]) -> tuple[Agent, ...]:
    """Read the values of both sides together, since they must be written alike."""
    valued = [agent for agent in agents if agent.value is not None]
    given = [agent.value for agent in valued]
    amounts = iter(read_amounts(given, lambda at: f"{valued[at].node}s: {valued[at].name}"))
    return tuple(x if x.value is None else x._replace(value=next(amounts)) for x in agents)


def describe_traders(market: Market) -> str:
    """Say who trades in a market with no network, as in "2 buyers and 1 seller"."""
    sides = (len(market.agents) - len(market.sellers), BUYER), (len(market.sellers), SELLER)
    return " and ".join(count(number, side) for number, side in sides if number)
