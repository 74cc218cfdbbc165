"""Which kind of number holds a batch of outcomes: int64, float64, or Python's exact numbers.

Machine numbers are much faster, and are used for as long as no utility can come out wrong in them.
"""

from fractions import Fraction
from math import inf, nextafter

import numpy as np

from layerbid.arrays import Array
from layerbid.files.numbers import Number, exact
from layerbid.markets.market import Market

# Below this, the float64 error in a payment or a utility stays near 1e-9.
FLOAT_AMOUNTS = 2**22
# Whole numbers up to here survive being mixed with floats.
MACHINE_AMOUNTS = 2**52
SIMPLE_DENOMINATOR = 10**6


def exact_tolerance(asked: float | None, tick: Number) -> Fraction:
    """Count a user's tolerance in ticks, exactly. The float nearest to 1/3 stands for 1/3."""
    if not asked:
        return Fraction(0)
    fraction = Fraction(asked).limit_denominator(SIMPLE_DENOMINATOR)
    return Fraction(fraction if float(fraction) == asked else exact(asked), tick)


def tolerance_in_ticks(asked: float | None, tick: Number) -> float:
    """Give `exact_tolerance` as a float. It is rounded up, so a gain just that large is allowed."""
    if not asked:
        return 0.0
    ticks = exact_tolerance(asked, tick)
    return float(ticks) if float(ticks) >= ticks else nextafter(float(ticks), inf)


def largest_worth(market: Market, bids: Array, largest_value: int) -> int:
    """Return the most that an outcome can be worth to an agent with these bids or that value."""
    return max(largest_value, int(bids.max(initial=0))) * market.types.largest_quantity


def fits_floats(worth: int, payments: Array | None = None) -> bool:
    """Say whether float64 is precise enough for outcomes of this worth, with these payments."""
    if payments is not None and np.abs(payments).max(initial=0) >= FLOAT_AMOUNTS:
        return False
    return worth < FLOAT_AMOUNTS


def fits_kernels(market: Market, worth: int) -> bool:
    """Say whether a kernel can add up everyone's outcomes of this worth without overflow."""
    headroom = 4 * len(market.agents) * market.types.largest_quantity
    return worth < 2**62 // headroom
