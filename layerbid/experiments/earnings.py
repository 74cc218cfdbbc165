"""What each mechanism earns in one market, if the agents bid their values."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from pydantic import Field

from layerbid.arrays import stream
from layerbid.files.documents import Document
from layerbid.files.money import Money, in_money
from layerbid.files.numbers import show
from layerbid.markets.market import Market
from layerbid.mechanisms.checks import whole_array
from layerbid.mechanisms.coins import Coins, coins_to_try
from layerbid.mechanisms.flat_price import USUAL_PRICE, FlatPrice
from layerbid.mechanisms.names import built_in_name
from layerbid.mechanisms.registry import MechanismSpec, resolve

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
    price: Money | None = None
    """The price that `flat-price` posted."""


class Comparison(Document):
    agents: int
    has_network: bool
    mechanisms: dict[str, Earnings]
    tick: Money = Field(default=1, exclude=True)
    """The market's tick, which says how many decimals to show."""


def with_posted_price(
    specs: Sequence[MechanismSpec], market: Market, values: list[int]
) -> list[MechanismSpec]:
    """Add `flat-price` as a baseline, and also at a price that suits the values if 10 does not."""
    baseline = resolve(built_in_name("flat-price"))
    if market.has_network and all(spec.target != baseline.target for spec in specs):
        specs = [*specs, baseline]
    # The largest power of ten, in ticks, that lies below the highest value.
    ticks = max(USUAL_PRICE, 10 ** (len(str(max(1, *values) - 1)) - 1))
    price = in_money(ticks, market.tick)
    listed = []
    for spec in specs:
        listed.append(spec)
        if spec.target == baseline.target and "price" not in spec.options and price != USUAL_PRICE:
            name = f"{spec.name}{',' if spec.options else ':'}price={show(price)}"
            listed.append(replace(spec, name=name, options=spec.options | {"price": price}))
    return listed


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
    first = Coins.drawn(stream(seed, "earnings"), 1, len(values))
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
        price=auction.price if isinstance(auction, FlatPrice) else None,
    )
