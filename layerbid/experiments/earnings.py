"""What each mechanism earns in one market, if the agents bid their values."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from layerbid.arrays import stream
from layerbid.files.documents import Document
from layerbid.files.money import in_money
from layerbid.markets.market import Market
from layerbid.markets.quantities import quantities
from layerbid.mechanisms.checks import whole_array
from layerbid.mechanisms.coins import Coins, possible_splits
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


def compare(
    specs: Sequence[MechanismSpec], market: Market, values: list[int], seed: int
) -> Comparison:
    """Run each mechanism on these values, which are in ticks."""
    return Comparison(
        agents=len(values),
        has_network=market.has_network,
        mechanisms={spec.name: _earnings(spec, market, values, seed) for spec in specs},
    )


def _earnings(spec: MechanismSpec, market: Market, values: list[int], seed: int) -> Earnings:
    auction, profile = spec.build(market), whole_array([values], "values")
    drawn = Coins.drawn(stream(seed, "earnings"), COINS, len(values))
    # Some mechanisms show only when they are run that they draw coins.
    auction.evaluate(profile, drawn[:1].packed(auction))
    if auction.draws or (auction.randomised and 2 ** len(values) > COINS):
        coins, over = drawn, f"{COINS:,} drawn coins"
    else:
        coins = Coins.of(possible_splits(auction), 0)
        over = f"all {len(coins):,} splits" * auction.randomised
    layers, payments = auction.evaluate(profile.repeat(len(coins), 0), coins.packed(auction))

    def mean(rows: np.ndarray) -> Fraction:
        return Fraction(sum(map(Fraction, rows.ravel().tolist())), len(coins))

    return Earnings(
        revenue=float(in_money(mean(payments), market.tick)),
        welfare=float(
            in_money(mean(quantities(market, layers) * profile.astype(object)), market.tick)
        ),
        served=float(mean(layers > 0)),
        layers=float(mean(layers)),
        coins=over,
    )
