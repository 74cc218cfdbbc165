"""The checks of validity in a typed market, on truthful profiles."""

from collections.abc import Iterator
from functools import partial
from math import inf
from typing import Any

import numpy as np

from layerbid.agents.search.typed.comparison import first_unrepeated
from layerbid.agents.search.typed.menu import Trial
from layerbid.agents.search.typed.outcomes import Observer
from layerbid.agents.search.typed.valuation import value
from layerbid.experiments.audit.evidence import SINGLE
from layerbid.experiments.audit.results import Example
from layerbid.experiments.audit.search import Job, Search
from layerbid.experiments.audit.searches.sweep import Swept
from layerbid.experiments.audit.settings import CheckName
from layerbid.experiments.audit.typed_scope import TypedScope
from layerbid.experiments.witnesses.typed.build import unrepeatable
from layerbid.experiments.witnesses.typed.story import show_amount
from layerbid.experiments.witnesses.verdict import Tally
from layerbid.markets.market import Market
from layerbid.markets.typed.types import Profile
from layerbid.mechanisms.base import TOLERANCE
from layerbid.mechanisms.base import Profile as CoinRow
from layerbid.mechanisms.plugins.answers import exactly

REPEATED_PROFILES, PROFILES_FOR_MONEY = 32, 2_000


class TypedChecks(Search):
    """It runs first, so the other searches know by then whether the mechanism draws coins."""

    name = "checks"
    finding = Swept

    def budget(self, scope: Any) -> float:
        return inf

    def cost(self, scope: Any) -> float:
        return float(2 * REPEATED_PROFILES * scope.auction_cost())

    def jobs(self, scope: Any) -> list[Job]:
        return [Job(0)]

    def run(self, scope: Any, market: Market, job: Job) -> Swept:
        found: Swept = scope.with_trial(partial(_checked, scope))
        return found


def _checked(scope: TypedScope, trial: Trial) -> Swept:
    def calls(profiles: int) -> list[tuple[Profile, CoinRow]]:
        # The profiles past the drawn ones are at all scales, ties and ends.
        indices = [index for at in range(profiles // 2) for index in (at, scope.profiles + at)]
        rows = ((scope.profile(x), scope.coins(trial, x)) for x in dict.fromkeys(indices))
        return [(profile, own[at % len(own)]) for at, (profile, own) in enumerate(rows)]

    found = Swept()
    varies = first_unrepeated(trial, calls(REPEATED_PROFILES))
    if varies:
        found.tallies[SINGLE] = Tally(obstacle=unrepeatable(trial, varies))
        note_unrepeatable(scope, found)
    for profile, coins in calls(PROFILES_FOR_MONEY) if len(scope.checks) > 1 else ():
        for check, fault in _faults(trial, profile, coins):
            if check in scope.checks and check not in found.checks.examples:
                text = f"On the true types {trial.types.show(profile)}, {fault}."
                found.checks.note(check, _example(scope, text))
    for check in scope.checks:
        found.checks.note(check, True)
    found.drew = trial.auction.draws
    return found


def note_unrepeatable(scope: TypedScope, found: Swept) -> None:
    """Fail the check `repeatable`, for the reason that is the search's obstacle."""
    text = found.tally(SINGLE).obstacle
    found.checks.note("repeatable", _example(scope, f"{text[0].upper()}{text[1:]}."))


def _example(scope: TypedScope, text: str) -> Example:
    return Example(text=text, market=scope.market, bids=[])


def _faults(trial: Trial, profile: Profile, coins: CoinRow) -> Iterator[tuple[CheckName, str]]:
    observer, tick = Observer(trial.auction, range(len(profile))), trial.auction.market.tick
    observer.run([trial.types.values(profile)], coins)
    revenue, slack = 0, trial.tolerance or 0.0
    for agent, own in observer.outcomes.items():
        valuation, name = value(own, [profile[agent]], None), trial.types.names[agent]
        show = partial(show_amount, tick=tick, is_rough=bool(valuation.rounding))
        if valuation.rounding:
            slack = max(slack, TOLERANCE, valuation.rounding * float(np.max(valuation.sizes)))
        paid: Any = exactly(own.pairs[0][1])
        revenue += paid
        if valuation.utility(0, 0) < -slack:
            yield "no-loss", f"agent {name} has a utility of {show(valuation.utility(0, 0))}"
        if paid < -slack:
            yield "no-payout", f"agent {name} is paid {show(-paid)}"
    if revenue < -slack:
        yield "no-deficit", f"the auctioneer loses {show(-revenue)}"
