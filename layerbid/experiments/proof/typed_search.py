"""The search that `prove` runs in a typed market, which uses no formula at all."""

from layerbid.agents.search.constants import Constants
from layerbid.agents.search.scales import Climb
from layerbid.agents.search.typed.menu import trial_of
from layerbid.agents.search.typed.profiles import generator
from layerbid.agents.search.typed.scales import climb_types
from layerbid.experiments.proof.scales import AVERAGED_SPLITS
from layerbid.experiments.settings import VerdictSettings
from layerbid.files.money import in_ticks
from layerbid.markets.market import Market
from layerbid.mechanisms.registry import MechanismSpec

# One profile holds all scales, so it gets the auctions that this many scales would.
SCALES = 10


def search_types(
    spec: MechanismSpec,
    constants: Constants,
    market: Market,
    settings: VerdictSettings,
    auctions: int,
) -> Climb:
    """Search drawn profiles and those at all scales, ties and ends, with each agent in turn."""
    top = None if settings.max_bid is None else in_ticks(settings.max_bid, market.tick)
    trial = trial_of(spec, market, settings.tolerance, top)

    def search() -> Climb:
        averages = settings.notion == "expectation" and not trial.auction.draws
        rng, splits = generator(settings.seed, "scales"), AVERAGED_SPLITS if averages else 1
        return climb_types(trial, constants.numbers, rng, SCALES * auctions, splits)

    return trial.auction.seeded(search)


def typed_coverage(found: Climb) -> str:
    """Say which reports were tried."""
    return f"{found.bids_tried:,} reports, in drawn profiles and at all scales, ties and ends"


def typed_notes(found: Climb) -> list[str]:
    """Give the first error that the search met."""
    return [f"Reports that cause an error were left out: {found.error}"] if found.error else []
