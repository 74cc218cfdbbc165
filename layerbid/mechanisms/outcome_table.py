"""The outcome of every profile of bids in a small market."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import log10

import numpy as np

from layerbid import limits
from layerbid.arrays import Array, Ints
from layerbid.markets.market import Market
from layerbid.mechanisms.base import Batch, Mechanism
from layerbid.mechanisms.coins import Coins

PROFILES_AT_ONCE = 2**14


@dataclass(frozen=True)
class OutcomeTable:
    """Layers and payments on one fall of the coins, or summed over several.

    Both are indexed by each agent's bid in turn, and then by the agent whose outcome it is.
    """

    layers: Array
    payments: Array

    @classmethod
    def joined(cls, blocks: Iterable[Batch], max_bid: int) -> "OutcomeTable":
        """Make a table from the outcomes of all its blocks of profiles, in order."""
        layers, payments = map(np.concatenate, zip(*blocks, strict=True))
        agents = layers.shape[1]
        shape = *(max_bid + 1,) * agents, agents
        return cls(layers.reshape(shape), payments.reshape(shape))

    def __add__(self, other: "OutcomeTable") -> "OutcomeTable":
        return OutcomeTable(self.layers + other.layers, self.payments + other.payments)

    def in_quantities(self, market: Market) -> "OutcomeTable":
        """Replace the layers by what they count for in a utility. Do this before adding tables."""
        return OutcomeTable(market.types.quantities(self.layers), self.payments)

    def seen_by(self, agent: int) -> Batch:
        """Return one agent's outcomes, indexed by each rival's bid in turn and then by its own."""
        layers, payments = (x[..., agent] for x in (self.layers, self.payments))
        return np.moveaxis(layers, agent, -1), np.moveaxis(payments, agent, -1)


def tabulate(auction: Mechanism, max_bid: int, coins: Coins) -> OutcomeTable:
    """Run every profile of bids from 0 to `max_bid`, on one row of coins."""
    blocks = blocks_of_profiles(len(auction.market.agents), max_bid)
    return OutcomeTable.joined((run_block(auction, max_bid, coins, x) for x in blocks), max_bid)


def blocks_of_profiles(agents: int, max_bid: int, size: int = PROFILES_AT_ONCE) -> list[range]:
    """Number the profiles of bids, and cut them into blocks of at most this size."""
    profiles = range((max_bid + 1) ** agents)
    return [profiles[start : start + size] for start in profiles[::size]]


def run_block(auction: Mechanism, max_bid: int, coins: Coins, block: range) -> Batch:
    """Run the profiles with these numbers, on one row of coins."""
    shape = (max_bid + 1,) * len(auction.market.agents)
    bids: Ints = np.column_stack(np.unravel_index(np.arange(block.start, block.stop), shape))
    [packed] = coins.packed(auction)
    return auction.evaluate(bids, np.broadcast_to(packed, (len(bids), len(packed))))


def too_large(agents: int, max_bid: int, tables: int, most_auctions: int) -> str:
    """Say which limit this many tables would pass, or return "" if they can be worked out."""
    profiles = (max_bid + 1) ** agents
    for what, size, limit in (
        ("auctions", profiles * tables, most_auctions),
        ("bids in one table", profiles * agents, limits.ENUMERATED_BIDS),
        ("agents", agents, limits.ENUMERATED_AGENTS),
    ):
        if size > limit:
            amount = f"{size:,}" if size < 10**12 else f"about 10^{log10(size):.0f}"
            return f"{amount} {what}, past the limit of {limit:,}"
    return ""
