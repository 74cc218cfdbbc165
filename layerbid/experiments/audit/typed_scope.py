"""The profiles and reports that are searched in a typed market, and what that costs."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any, TypeVar, cast

from layerbid import limits
from layerbid.agents.search.constants import constants_of
from layerbid.agents.search.typed.explorer import (
    LARGEST_SCALE,
    Explorer,
    try_at_random,
    try_every_report,
)
from layerbid.agents.search.typed.menu import Menu, Trial, trial_of
from layerbid.agents.search.typed.profiles import coin_rows, generator, stress_profile
from layerbid.errors import InputError
from layerbid.experiments.audit.scope import MOST_SPLITS, PROFILES_IN_ONE_MARKET, Scope
from layerbid.experiments.audit.settings import CHECKS, AuditSettings, CheckName
from layerbid.experiments.population import Population
from layerbid.experiments.proof.finite import MOST_AUCTIONS, auctions_to_enumerate
from layerbid.files.money import in_ticks
from layerbid.files.text import located
from layerbid.markets.typed.market import TypedMarket, needs_one_number
from layerbid.markets.typed.space import Space
from layerbid.markets.typed.types import AnyType, Profile
from layerbid.mechanisms.base import Profile as CoinRow
from layerbid.mechanisms.registry import MechanismSpec

# The sweep runs about this many auctions. An agent with no more types than this tries them all.
SWEPT_AUCTIONS, FEW_TYPES = 240_000, 20_000
FEWEST_PROFILES = 4
# Unless the user sets a budget, a heuristic gets the usual one for each part, up to so many parts.
PARTS_WITH_A_BUDGET = 8
ENUMERATION = "enumeration"
Found = TypeVar("Found")


@dataclass(frozen=True)
class TypedScope(Scope):
    """`max_bid` is the largest size of any amount, in ticks. Gains are in units of utility."""

    top: int | None = None
    """The largest amount in ticks, if the user set one."""

    @property
    def market(self) -> TypedMarket:
        return cast(TypedMarket, self.population.only)

    @property
    def types(self) -> AnyType:
        """The types that are searched."""
        return self.market.types.up_to(self.top)

    def gain(self, found: Any) -> Any:
        return found

    @property
    def checks(self) -> tuple[CheckName, ...]:
        """Utility has no fixed zero and a payment no fixed sign, so their checks are on request."""
        required = self.settings.require
        asked = ["no-loss"] if set(CHECKS) <= set(required) else required
        known = "no-loss", "no-payout", "no-deficit"
        return tuple(x for x in CHECKS if x == "repeatable" or (x in known and x in asked))

    def with_trial(self, work: Callable[[Trial], Found]) -> Found:
        """Build the mechanism, and do some work with its coins under control."""
        trial = trial_of(self.spec, self.market, self.settings.tolerance, self.top)
        trial.auction.draws |= self.draws
        return trial.auction.seeded(lambda: work(trial))

    def tries_all(self, space: Space) -> bool:
        """Say whether an agent with this space tries every report."""
        if self.settings.searcher == "auto":
            return (space.size or inf) <= FEW_TYPES
        return self.settings.searcher == "exhaustive"

    def reports_for(self, space: Space) -> int:
        """Return the number of reports that an agent with this space tries in one profile."""
        if self.tries_all(space):
            return space.size or 0
        if "budget" in self.settings.model_dump(exclude_defaults=True):
            return self.settings.budget
        return self.settings.budget * min(len(space.parts), PARTS_WITH_A_BUDGET)

    @property
    def bids_in_a_profile(self) -> int:
        return sum(map(self.reports_for, self.types.spaces)) * self.splits_in_a_profile

    @property
    def stress_profiles(self) -> int:
        return -(-self.profiles // 2)

    def profile(self, index: int) -> Profile:
        """Draw a profile, the same for every mechanism. The stress profiles follow the others."""
        rng = generator(self.population.seed, "types", index)
        if index < self.profiles:
            return self.types.draw(rng)
        return stress_profile(self.types, rng, self.constants.numbers)

    def coins(self, trial: Trial, index: int) -> list[CoinRow]:
        """Return the falls of the coins under which a profile is searched."""
        return coin_rows(
            trial.auction, generator(self.population.seed, "coins", index), MOST_SPLITS
        )

    def fill(self, menu: Menu, index: int, most: float = inf) -> bool:
        """Try an agent's reports in one profile, and say whether that was all of them."""
        rng = generator(self.population.seed, "searcher", index, menu.agent)
        budget = self.reports_for(menu.space)
        if self.tries_all(menu.space) and budget <= most:
            try_every_report(menu)
            return True
        if self.settings.searcher == "random":
            try_at_random(menu, rng, int(min(budget, most)))
        else:
            Explorer(menu, rng, self.constants.numbers).search(int(min(budget, most)))
        return False


def typed_scope_of(
    spec: MechanismSpec, population: Population, settings: AuditSettings
) -> TypedScope:
    """Return what the user asked to have searched, sized by the budget where that is left open."""
    market = cast(TypedMarket, population.only)
    if settings.false_names:
        raise needs_one_number("the search for false names")
    if "feasible" in settings.require and not set(CHECKS) <= set(settings.require):
        raise needs_one_number("the check feasible")
    with located("--max-bid"):
        top = None if settings.max_bid is None else in_ticks(settings.max_bid, market.tick)
    auction, types, _ = trial_of(spec, market, None, top)
    ends = [
        abs(end)
        for space in types.spaces
        for part in space.amounts.values()
        for end in (part.low, part.clipped(0) + LARGEST_SCALE if part.high is None else part.high)
    ]
    facts: dict[str, Any] = {
        "spec": spec,
        "population": population,
        "settings": settings,
        "effort": "python",
        "randomised": auction.randomised,
        "agents": len(market.agents),
        "links": 0,
        "tick": market.tick,
        "markets": 1,
        "max_value": max(ends, default=0),
        "max_bid": max(ends, default=0),
        "draws": auction.draws,
        "constants": constants_of(auction, spec.file),
        "top": top,
    }
    scope = TypedScope(**facts, profiles=1, searcher_name="")
    name = _searcher(scope, auctions_to_enumerate(types, auction))
    affordable = SWEPT_AUCTIONS * 2 // 3 // scope.bids_in_a_profile
    profiles = settings.profiles or max(FEWEST_PROFILES, min(PROFILES_IN_ONE_MARKET, affordable))
    limits.check(profiles * scope.bids_in_a_profile, limits.SEARCHED_AUCTIONS, "auctions to search")
    return TypedScope(**facts, profiles=profiles, searcher_name=name)


def _searcher(scope: TypedScope, auctions: float) -> str:
    """Choose between running every profile, trying every report, and a heuristic."""
    settings, spaces = scope.settings, scope.types.spaces
    if settings.complete and auctions > limits.ENUMERATED_PYTHON_AUCTIONS:
        needs = "endlessly many" if auctions == inf else f"{auctions:,.3g}"
        raise InputError(
            f"--complete: this market needs {needs} auctions, past the limit of "
            f"{limits.ENUMERATED_PYTHON_AUCTIONS:,}; give smaller spaces or --max-bid"
        )
    is_left_to_us = settings.searcher == "auto" and not settings.profiles
    if settings.complete or (is_left_to_us and auctions <= MOST_AUCTIONS):
        return ENUMERATION
    if settings.searcher == "exhaustive" and any(
        (x.size or inf) > limits.SWEPT_BID for x in spaces
    ):
        raise InputError(
            f"an agent has more than {limits.SWEPT_BID:,} types, too many for a full sweep; use "
            "--searcher local"
        )
    if settings.searcher != "auto":
        return settings.searcher
    return "exhaustive" if all(map(scope.tries_all, spaces)) else "local"
