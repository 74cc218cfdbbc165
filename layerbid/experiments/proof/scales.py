"""The search at every scale, as a proof and an audit both run it on a user's mechanism."""

from collections.abc import Sequence

from layerbid.agents.search.constants import Constants
from layerbid.agents.search.scales import Climb, climb
from layerbid.arrays import stream
from layerbid.experiments.settings import VerdictSettings
from layerbid.files.money import show_money
from layerbid.files.numbers import Number
from layerbid.markets.market import Market
from layerbid.mechanisms.coins import has_few_splits
from layerbid.mechanisms.registry import MechanismSpec

# The auctions for each scale in one market. Several markets share them.
AUCTIONS = 4_000
AVERAGED_SPLITS = 32


def search_every_scale(
    spec: MechanismSpec,
    constants: Constants,
    market: Market,
    index: int,
    settings: VerdictSettings,
    auctions: int,
    *,
    until_at_stake: bool = False,
) -> Climb:
    """Climb in the market with this index.

    Where the mean is the verdict, the lie is one on average if there are only a few splits to try.
    Otherwise it pays on one draw of the coins, and its `kind` is "single".
    """
    auction = spec.as_defined(market)
    averages = settings.notion == "expectation" and auction.randomised and not auction.draws
    found = climb(
        auction,
        constants,
        stream(settings.seed, "scales", index),
        auctions=auctions,
        tolerance=settings.tolerance,
        over_splits=averages and has_few_splits(len(market.agents), AVERAGED_SPLITS),
        until_at_stake=until_at_stake,
    )
    # A mechanism may turn out to draw coins of its own, which that mean left out.
    if found.lie and auction.draws and found.lie.kind == "expectation":
        return Climb()
    return found


def reach_of(climbs: Sequence[Climb]) -> int:
    """Return the scale that was reached in all these markets, in ticks."""
    return min((found.reached for found in climbs), default=0)


def coverage_of(climbs: Sequence[Climb], tick: Number) -> str:
    """Say which bids were tried."""
    top = show_money(reach_of(climbs), tick, grouped=True)
    return f"{sum(x.bids_tried for x in climbs):,} bids at every scale up to {top}"


def notes_on(climbs: Sequence[Climb], tick: Number) -> list[str]:
    """Give the first error that large bids caused, and the first limit that they met."""
    errors = [f"Large bids that cause an error were left out: {x.error}" for x in climbs if x.error]
    notes = errors[:1]
    if costly := [found.too_costly for found in climbs if found.too_costly]:
        top = show_money(min(costly), tick, grouped=True)
        notes.append(f"Bids up to {top} take it too much time or memory to be searched in full")
    return notes
