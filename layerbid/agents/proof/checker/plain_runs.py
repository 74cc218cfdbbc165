"""The real mechanism, run on ordinary numbers just as a market runs it."""

from collections.abc import Sequence
from decimal import Decimal
from functools import cache
from numbers import Integral, Rational
from typing import Any

import numpy as np

from layerbid.agents.proof.reasons import DoubtedError
from layerbid.errors import MechanismError
from layerbid.files.numbers import Number
from layerbid.mechanisms.base import Mechanism, Profile, is_separable
from layerbid.mechanisms.plugins.coins import borrowed_coins
from layerbid.mechanisms.plugins.plugin import Plugin

Outcomes = dict[int, tuple[Number, Number]]
# The bids, the coins, and what came of them.
Run = tuple[tuple[Any, ...], Profile, Outcomes]
FLOAT = "a float"
# A market reads all the types of one family alike.
FAMILIES: dict[str, Any] = {
    "an integer": Integral | np.bool_,
    "a Fraction": Rational,
    "a Decimal": Decimal,
    FLOAT: float | np.floating,
}


def run_plainly(auction: Mechanism, agents: range, bids: Sequence[Any], coins: Profile) -> Outcomes:
    """Return these agents' layers and payments. Raises DoubtedError if the mechanism fails."""
    try:
        if is_separable(auction):
            return {agent: auction.decide_for(agent, tuple(bids), coins) for agent in agents}
        layers, payments = auction.decide(tuple(bids), coins)
    except MechanismError as error:
        raise DoubtedError(str(error)) from None
    return {agent: (layers[agent], payments[agent]) for agent in agents}


def returned_types(plugin: Plugin, bids: Sequence[Any], coins: Profile) -> list[tuple[type, type]]:
    """Return the types in which a user's function gives each agent's layers and payment."""
    try:
        with borrowed_coins():
            layers, payments = plugin.call_each([plugin.amounts(bids)], [coins])
    except MechanismError as error:
        raise DoubtedError(str(error)) from None
    return [(type(won), type(paid)) for won, paid in zip(layers, payments, strict=True)]


@cache
def family(kind: type) -> str | None:
    """Name the family of a type of number. Anything else, such as an array, has none."""
    return next((name for name, types in FAMILIES.items() if issubclass(kind, types)), None)
