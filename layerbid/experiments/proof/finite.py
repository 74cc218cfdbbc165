"""The proof that needs no solver: run every profile of a finite typed market."""

from math import inf, prod
from typing import Any, NamedTuple

from layerbid.agents.search.constants import generator_states
from layerbid.agents.search.typed.enumeration import Census, Enumerator
from layerbid.agents.search.typed.menu import trial_of
from layerbid.agents.search.typed.profiles import coin_rows, generator
from layerbid.experiments.population import Population
from layerbid.experiments.proof.results import MarketProof
from layerbid.experiments.settings import VerdictSettings
from layerbid.experiments.witnesses.typed.build import too_coarse, unrepeatable
from layerbid.files.money import show_given
from layerbid.files.numbers import count
from layerbid.markets.typed.types import AnyType
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.registry import MechanismSpec

# A market that needs no more auctions than this is enumerated without being asked.
MOST_AUCTIONS = 1_250_000
OWN_GENERATOR = (
    "it draws from a random generator that it keeps between calls; draw coins from `split`, `rng`, "
    "`random` or `numpy.random`"
)


class Enumerated(NamedTuple):
    single: Census
    mean: Census | None
    """The gains on average over the splits, if those are the mechanism's only coins."""
    drew: bool
    obstacle: str
    """Why nothing is settled: coins were out of our control, or floats were too coarse."""
    proof: MarketProof | None
    is_repeatable: bool


def auctions_to_enumerate(types: AnyType, auction: Mechanism) -> float:
    """Return the number of profiles times that of splits, which may be infinite."""
    splits = 1 << len(types.names) if auction.randomised else 1
    return inf if types.profiles is None else min(types.profiles * splits, 10**300)


def enumerate_market(
    spec: MechanismSpec, population: Population, settings: VerdictSettings, top: int | None = None
) -> Enumerated:
    """Run every profile whose amounts are at most `top` ticks, under every split."""
    market: Any = population.only
    trial = trial_of(spec, market, settings.tolerance, top)
    auction, rng = trial.auction, generator(population.seed, "enumeration")
    coins = coin_rows(auction, rng, most_splits=1 << len(market.agents))
    states = generator_states(auction)
    # Most mechanisms that draw coins do so at once, which spares running all profiles twice.
    auction.seeded(lambda: auction.outcome_of(trial.types.draw(generator(0, "first")), coins[0]))
    table = auction.seeded(lambda: Enumerator(trial, coins))
    varies = auction.seeded(table.first_unrepeated)
    single, mean = table.take_census(averaged=auction.randomised and not auction.draws)
    for lie in filter(None, [single.lie, mean.lie if mean else None]):
        lie.origin = f"the enumeration of {population.name}"

    census = mean if mean and single.lie and settings.notion == "expectation" else single
    is_whole = trial.types.profiles == market.types.profiles
    has_amounts = any(space.amounts for space in trial.types.spaces)
    covers_all = is_whole and census.is_complete and not (settings.real and has_amounts)
    obstacle = unrepeatable(trial, varies) if varies else ""
    # Such coins may be drawn in too few profiles for a second run to show them.
    if not (obstacle or census.lie or auction.draws) and generator_states(auction) != states:
        obstacle = OWN_GENERATOR
    if not (obstacle or census.lie):
        obstacle = too_coarse(trial, census.overlooked)
    proof = None
    if covers_all and not (census.lie or obstacle or auction.draws):
        readings = [f"all {count(prod(table.sizes), 'profile')} were run"]
        if settings.tolerance:
            readings.append(f"gains up to {show_given(settings.tolerance)} do not count")
        elif census.tolerance:
            readings.append("gains within the rounding of floats do not count")
        proof = MarketProof(
            market=population.name,
            agents=len(market.agents),
            verdict="proved",
            reason="; ".join(readings),
            at_stake=census.at_stake,
            paths=0,
            tick=market.tick,
            typed=True,
        )
    return Enumerated(single, mean, auction.draws, obstacle, proof, not varies)
