"""How much of the good an outcome gives an agent. Utility is value × quantity − payment.

A buyer's quantity is the sum of the weights of its layers. A seller's is minus the units that it
sells, so its value is its cost, and its payment is negative.
"""

from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from layerbid.arrays import Array
from layerbid.files.numbers import Number, show
from layerbid.markets.market import Market


def counts_layers(market: Market) -> bool:
    """Say whether every agent's quantity is simply its number of layers."""
    return max(market.weights) == 1 and not market.sellers


def show_layers(market: Market, layers: Number | float) -> str:
    """Write a number of layers with its noun, which is "unit" where there is no network."""
    number = f"{layers:g}" if isinstance(layers, float) else show(layers)
    return f"{number} {'layer' if market.has_network else 'unit'}{'s' * (layers != 1)}"


def largest_quantity(market: Market) -> int:
    return sum(market.weights)


def quantity(market: Market, agent: int, layers: Any) -> Any:
    """Return one agent's quantity. A share of a layer counts for that share of its weight."""
    if agent in market.sellers:
        return -layers
    if max(market.weights) == 1:
        return layers
    return sum(weight * min(max(layers - k, 0), 1) for k, weight in enumerate(market.weights))


def quantities(market: Market, layers: Array, agents: ArrayLike | None = None) -> Array:
    """Return the quantities for an array of layers.

    `agents` says whose they are, and broadcasts against them. By default the last axis of the
    layers runs over all the agents.
    """
    if counts_layers(market):
        return layers
    if layers.dtype.kind == "i":
        bought: Any = np.array([0, *accumulate(market.weights)])[layers]
    else:
        bought = sum(x * np.clip(layers - k, 0, 1) for k, x in enumerate(market.weights))
    seats = np.arange(len(market.agents)) if agents is None else agents
    return np.where(np.isin(seats, market.sellers), -layers, bought)
