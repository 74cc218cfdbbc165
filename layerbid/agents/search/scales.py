"""Searches a user's mechanism at every scale of bids, one power of ten after another.

Before each scale, a few auctions measure what the mechanism spends there. The more it spends, the
fewer auctions it gets, and the climb ends where it has become much slower or larger than at first.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from math import ceil, floor, inf

import numpy as np

from layerbid import limits
from layerbid.agents.search.constants import Constants
from layerbid.agents.search.large_curves import LargeCurves
from layerbid.agents.search.lie import Lie
from layerbid.files.documents import Document
from layerbid.files.numbers import Number
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.coins import Coins
from layerbid.mechanisms.plugins.effort import Allowance, steps_of
from layerbid.mechanisms.plugins.failures import CallTooLong
from layerbid.mechanisms.plugins.watchdog import has_timer

FIRST_SCALE, LAST_SCALE, SCALES = 10**2, 10**9, 8
# A scale gets fewer auctions if one takes more steps than this, but never fewer than the fewest.
USUAL_STEPS, FEWEST_AUCTIONS = 1_000, 150
# The climb ends where an auction takes more steps than this, and so many times as many as at first.
MOST_STEPS, GROWTH = 400_000, 10
SECONDS_TO_START, SECONDS_FOR_A_SCALE = 10, 2
# With up to this many numbers in the code, the sums and products of two are landmarks as well.
FEW_NUMBERS = 8


class Climb(Document):
    """What a search at every scale found in one market. Its amounts are in ticks."""

    lie: Lie | None = None
    is_on_one_coin: bool = False
    """Whether the mechanism has coins, and the lie is known to pay only on one draw of them."""
    reached: int = 0
    """The largest scale at which some bid was searched without an error, or 0 if none was."""
    bids_tried: int = 0
    first_at_stake: int | None = None
    """The first scale at which a positive bid changed an outcome."""
    is_cheap: bool = True
    """Whether auctions at that scale cost about as little as at the first."""
    error: str = ""
    """The first error that the mechanism raised."""
    too_costly: int | None = None
    """A scale that it gave up on, or searched only in part, for lack of time or memory."""


def climb(
    auction: Mechanism,
    constants: Constants,
    rng: np.random.Generator,
    *,
    auctions: int,
    tolerance: float | None,
    over_splits: bool = False,
    until_at_stake: bool = False,
) -> Climb:
    """Look for a lie with bids up to 10^9 ticks, in about so many `auctions` for each scale.

    The `auction` must be one that no other search uses, since large payments widen its tolerance.
    With `until_at_stake`, the climb goes on to the largest bid there is while no bid has mattered.
    """
    marks = landmarks(constants, auction.market.tick)
    search = LargeCurves(auction, marks, rng, tolerance, constants.single_precision, over_splits)
    found, top = Climb(), FIRST_SCALE
    # Overflows and the like would be warned of at bids that the user never asked about.
    with warnings.catch_warnings(action="ignore"):
        try:
            # This run may load libraries, so neither its steps nor its memory count later.
            with Allowance(auction).of(SECONDS_TO_START):
                for trial in _trials(search, top):
                    trial()
            allowance = Allowance(auction)
            usual = _steps_at(search, allowance, top, inf)
            for top in _scales(search, until_at_stake=until_at_stake):
                _search_scale(search, allowance, top, auctions, usual, found)
        except (CallTooLong, MemoryError):
            found.too_costly = top
    found.lie, found.bids_tried, found.error = search.lie, search.bids_tried, search.error
    has_coins = auction.randomised or auction.draws
    found.is_on_one_coin = bool(search.lie) and has_coins and not over_splits
    return found


def _scales(search: LargeCurves, *, until_at_stake: bool) -> Iterator[int]:
    top = FIRST_SCALE
    while not search.lie and top <= limits.SEARCHED_BID:
        if top > LAST_SCALE and (search.at_stake or not until_at_stake):
            return
        yield top
        top *= 10


def _search_scale(
    search: LargeCurves, allowance: Allowance, top: int, auctions: int, usual: int, found: Climb
) -> None:
    """Search one scale, and add to what is `found`. An auction at the first took `usual` steps."""
    # A table may grow as a power of the bids, so its growth is caught in strides shorter than ten.
    sizes, most = (top // 5, top // 2, top), max(MOST_STEPS, GROWTH * usual)
    steps = max(_steps_at(search, allowance, size, most) for size in sizes)
    affordable = auctions * USUAL_STEPS // max(steps, USUAL_STEPS)
    curves = search.curves
    try:
        with allowance.of(SECONDS_FOR_A_SCALE):
            search.search(top, max(min(auctions, FEWEST_AUCTIONS), affordable))
    except CallTooLong:
        # A bare `except` in the user's code may have turned the interruption into an outcome.
        search.lie = None
        # Code that is slow at any size still gets a few curves at each scale.
        if search.curves == curves:
            raise
        found.too_costly = found.too_costly or top
    if search.largest_bid > top // 10:
        found.reached = top
    if search.at_stake and not found.first_at_stake:
        found.first_at_stake = top
        found.is_cheap = not found.too_costly and steps <= GROWTH * usual


def landmarks(constants: Constants, tick: Number) -> list[int]:
    """Turn the numbers in some code into bids. Each may mean money, ticks, or money in cents."""
    numbers = list(constants.numbers)
    if len(large := [number for number in numbers if number > 2]) <= FEW_NUMBERS:
        numbers += [x for one, other in combinations(large, 2) for x in (one + other, one * other)]
    amounts = [x for number in numbers for x in (number / tick, number)]
    amounts += [100 * number / tick for number in constants.numbers if number.denominator > 1]
    ticks = {end(amount) for amount in amounts for end in (floor, ceil)}
    return sorted(amount for amount in ticks if 1 < amount <= limits.SEARCHED_BID)


def _trials(search: LargeCurves, top: int) -> list[Callable[[], object]]:
    """List the auctions that show what a scale costs.

    A clock may run longest when all bids are high, when just one is, or when just one is low.
    """
    rivals = len(search.auction.market.agents) - 1
    profiles = [[top, *[top - 1] * rivals], [top, *[1] * rivals], [1, *[top] * rivals]]
    coins = Coins.of([[seat % 2 for seat in range(rivals + 1)]], 0)
    return [partial(search.outcomes, 0, [profile], coins) for profile in profiles]


def _steps_at(search: LargeCurves, allowance: Allowance, top: int, most: float) -> int:
    """Count the steps of the dearest trial at a scale. Past `most`, raise CallTooLong."""
    steps = 0
    for trial in _trials(search, top):
        with allowance.of(SECONDS_FOR_A_SCALE):
            # A first run fills whatever caches there are, so the second is the same on any worker.
            # Counting is slow, so that run is counted only if nothing else could interrupt it.
            if has_timer():
                trial()
            else:
                steps_of(trial, 2 * most)
            steps = max(steps, steps_of(trial, most))
    return steps
