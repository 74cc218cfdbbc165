"""What each mechanism earns in one market, if the agents bid their values."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from pydantic import Field

from layerbid.arrays import stream
from layerbid.files.documents import Document
from layerbid.files.money import Money, in_money
from layerbid.markets.market import Market
from layerbid.mechanisms.checks import whole_array
from layerbid.mechanisms.coins import Coins, coins_to_try
from layerbid.mechanisms.registry import MechanismSpec

# A mean is over all splits if there are no more than this, and else over this many drawn coins.
COINS = 1_024


class Earnings(Document):
    """One mechanism's outcome in the user's money. Where it has coins, these are means."""

    revenue: float
    welfare: float
    served: float
    """The number of agents who get or sell anything."""
    layers: float
    coins: str
    """The coins that the means are over, if there are any."""


class Comparison(Document):
    agents: int
    has_network: bool
    mechanisms: dict[str, Earnings]
    tick: Money = Field(default=1, exclude=True)
    """The market's tick, which says how many decimals to show."""


def compare(
    specs: Sequence[MechanismSpec], market: Market, values: list[int], seed: int
) -> Comparison:
    """Run each mechanism on these values, which are in ticks."""
    return Comparison(
        agents=len(values),
        has_network=market.has_network,
        mechanisms={spec.name: _earnings(spec, market, values, seed) for spec in specs},
        tick=market.tick,
    )


def _earnings(spec: MechanismSpec, market: Market, values: list[int], seed: int) -> Earnings:
    auction, profile = spec.build(market), whole_array([values], "values")
    # Some mechanisms show only when they are run that they draw coins.
    first = Coins.drawn(stream(seed, "earnings"), COINS, len(values))[:1]
    auction.evaluate(profile, first.packed(auction))
    coins, complete = coins_to_try(auction, stream(seed, "earnings"), COINS)
    over = ""
    if not complete:
        over = f"{COINS:,} drawn coins"
    elif auction.randomised:
        over = f"all {len(coins):,} splits"
    layers, payments = auction.evaluate(profile.repeat(len(coins), 0), coins.packed(auction))

    def mean(rows: np.ndarray) -> Fraction:
        return Fraction(sum(map(Fraction, rows.ravel().tolist())), len(coins))

    return Earnings(
        revenue=float(in_money(mean(payments), market.tick)),
        welfare=float(
            in_money(mean(market.types.worth(profile.astype(object), layers)), market.tick)
        ),
        served=float(mean(layers > 0)),
        layers=float(mean(layers)),
        coins=over,
    )
