"""The main search in a typed market: every profile if there are few, and otherwise drawn ones."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from math import inf, isfinite, prod
from typing import Any

from pydantic import Field

from layerbid.agents.search.lie import Lie
from layerbid.agents.search.typed.enumeration import Census
from layerbid.agents.search.typed.menu import Menu, Trial
from layerbid.experiments.audit.budgets import JOB_WORK
from layerbid.experiments.audit.evidence import EXPECTATION, SINGLE, Evidence
from layerbid.experiments.audit.results import Conclusion, Enumeration
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.search import Job
from layerbid.experiments.audit.searches.sweep import Sweep, Swept
from layerbid.experiments.audit.searches.typed.checks import note_unrepeatable
from layerbid.experiments.audit.typed_scope import ENUMERATION, TypedScope
from layerbid.experiments.proof.finite import enumerate_market
from layerbid.experiments.proof.results import MarketProof
from layerbid.experiments.witnesses.typed.build import too_coarse
from layerbid.experiments.witnesses.verdict import Tally
from layerbid.files.numbers import count
from layerbid.markets.market import Market

ENDLESS = "Some lies escape a utility of minus infinity. Regret and the mean gain leave those out"


class Surveyed(Swept):
    proofs: list[MarketProof] = Field(default_factory=list)
    """Running every profile is a proof too."""

    endless_gains: int = 0
    unseen_types: int = 0
    """Whether an enumeration had too many outcomes to take every type as true."""


class TypedSweep(Sweep):
    finding = Surveyed

    def scopes(self, evidence: Evidence) -> Iterator[Any]:
        yield evidence.scope

    def budget(self, scope: Any) -> float:
        return inf

    def cost(self, scope: Any) -> float:
        if scope.searcher_name == ENUMERATION:
            splits = 2**scope.agents if scope.randomised else 1
            return float(scope.types.profiles * splits * scope.auction_cost())
        return len(_parts(scope)[0]) * _profile_cost(scope)

    def jobs(self, scope: Any) -> Iterator[Job]:
        parts = [None] if scope.searcher_name == ENUMERATION else _parts(scope)
        return (Job(0, part) for part in parts)

    def run(self, scope: Any, market: Market, job: Job) -> Surveyed:
        if job.part is None:
            return _enumerated(scope)
        found: Surveyed = scope.with_trial(partial(_swept, scope, job.part))
        return found

    def covered(self, evidence: Evidence) -> Iterator[str]:
        scope: Any
        [(scope, swept)] = evidence.of(self.name)
        yield f"{scope.population.name}, where {scope.types.describe()}"
        reports = "every report that can be made" if scope.types.lies else "every report"
        if scope.searcher_name == ENUMERATION:
            if swept.unseen_types:
                reports += ", at only some true types, since there are so many outcomes"
            profiles = prod(len(space.every()) for space in scope.types.spaces)
            yield f"all {count(profiles, 'profile')}, with {reports}"
        else:
            yield f"{_drawn(scope)}, with {_reports(scope, reports)}"
        if scope.randomised:
            is_all = scope.tries_all_splits or scope.searcher_name == ENUMERATION
            yield "every split" if is_all else "one drawn split a profile"
        if scope.draws:
            seeds = "one seed" if scope.searcher_name == ENUMERATION else "one seed a profile"
            yield f"{seeds} for its own coins"

    def report(self, evidence: Evidence, concluded: Mapping[str, Conclusion]) -> dict[str, Any]:
        [(scope, swept)] = evidence.of(self.name)
        tally, fields = swept.tally(SINGLE), super().report(evidence, concluded)
        is_at_stake = any(x.at_stake for _, x in evidence.of()) or concluded[SINGLE].witness
        fields |= {
            "regret": swept.total_gain / swept.bidders,
            "welfare": None,
            "revenue": None,
            "markets_at_stake": int(bool(is_at_stake)),
            "nothing_at_stake": "" if is_at_stake else "no report changed its own agent's outcome",
            "notes": [ENDLESS] if swept.endless_gains else [],
        }
        if scope.searcher_name == ENUMERATION:
            fields["enumeration"] = Enumeration(
                markets=1,
                profiles=tally.profiles,
                splits=2**scope.agents if scope.randomised else 1,
                checks=tally.bids_tried,
                profiles_with_lie=tally.profiles_with_lie,
                largest_gain=tally.largest_gain,
            )
        return fields


class MoreSeeds(TypedSweep):
    """An enumeration has one seed for a mechanism's own coins, so drawn profiles get more."""

    name = "more seeds"
    stage = "More coins"

    def scopes(self, evidence: Evidence) -> Iterator[Any]:
        scope, tally = evidence.scope, evidence.tallies().get(SINGLE, Tally())
        if scope.searcher_name == ENUMERATION and scope.draws and not tally.lie:
            yield replace(scope, searcher_name="exhaustive", profiles=4 * scope.profiles)

    def covered(self, evidence: Evidence) -> Iterator[str]:
        for scope, _ in evidence.of(self.name):
            yield f"also {_drawn(scope)}, each with a seed of its own"

    def report(self, evidence: Evidence, concluded: Mapping[str, Conclusion]) -> dict[str, Any]:
        return {}


def _drawn(scope: Scope) -> str:
    drawn = count(scope.profiles, "drawn profile")
    return f"{drawn} and {scope.stress_profiles:,} at all scales, ties and ends"


def _reports(scope: TypedScope, every: str) -> str:
    searched = [scope.reports_for(x) for x in scope.types.spaces if not scope.tries_all(x)]
    if not searched:
        return f"{every} by every agent"
    some = f"a {scope.searcher_name} search of up to about {max(searched):,} reports"
    if len(searched) == scope.agents:
        return f"{some} by each agent"
    return f"{some} by {count(len(searched), 'agent')}, and {every} by the others"


def _profile_cost(scope: TypedScope) -> float:
    return scope.bids_in_a_profile * scope.auction_cost()


def _parts(scope: TypedScope) -> list[range]:
    profiles = range(scope.profiles + scope.stress_profiles)
    size = max(1, int(4 * JOB_WORK // _profile_cost(scope)))
    return [profiles[start : start + size] for start in profiles[::size]]


def _swept(scope: TypedScope, profiles: range, trial: Trial) -> Surveyed:
    total = Surveyed()
    for index in profiles:
        profile = scope.profile(index)
        for coins in scope.coins(trial, index):
            menus = [Menu(trial, agent, profile, [coins]) for agent in range(scope.agents)]
            tally = Tally()
            for menu in menus:
                is_all = scope.fill(menu, index)
                lie = menu.lie(origin=scope.population.name, **trial.auction.named_coins(coins))
                tally.add(tally_of(menu, lie, is_all=is_all))
            found = Surveyed(tallies={SINGLE: tally}, drew=trial.auction.draws)
            if not total.at_stake and any(len(menu.outcomes) > 1 for menu in menus):
                found.at_stake = [0]
            if index < scope.profiles:
                _count_gains(found, menus)
            else:
                found.stress_profiles = 1
            total.add(found)
    return total


def tally_of(menu: Menu, lie: Lie | None, *, is_all: bool) -> Tally:
    """Count the reports tried in one menu. `is_all` says whether those were all there are."""
    return Tally(
        lie=lie,
        bids_tried=menu.calls,
        bids_until_lie=menu.calls_until_lie,
        largest_tolerance=menu.tolerance,
        partial=int(not is_all),
        obstacle=too_coarse(menu.trial, menu.overlooked) if is_all else "",
    )


def _count_gains(found: Surveyed, menus: list[Menu]) -> None:
    """Add the figures of one drawn profile."""
    own = [menu.at_truth.gain for menu in menus if menu.at_truth]
    anywhere = [menu.at_any_type.gain for menu in menus if menu.at_any_type]
    finite = list(filter(isfinite, own))
    vars(found.tally(SINGLE)).update(
        profiles=1, profiles_with_lie=int(bool(own)), largest_gain=max(finite, default=0.0)
    )
    vars(found).update(
        bidders=len(menus),
        gainers=len(finite),
        total_gain=sum(finite),
        endless_gains=len(own) - len(finite),
        profiles_with_lie_at_any_value=int(bool(anywhere)),
        largest_gain_at_any_value=max(filter(isfinite, anywhere), default=0.0),
    )


def _enumerated(scope: TypedScope) -> Surveyed:
    found = enumerate_market(scope.spec, scope.population, scope.settings, scope.top)
    census, tallies = found.single, {SINGLE: _tally_from(scope, found.single)}
    if found.mean and found.mean.is_complete:
        tallies[EXPECTATION] = _tally_from(scope, found.mean)
    for tally in tallies.values():
        tally.obstacle = found.obstacle
    surveyed = Surveyed(
        tallies=tallies,
        proofs=[found.proof] if found.proof and scope.settings.proofs else [],
        drew=found.drew,
        at_stake=[0] if census.at_stake else [],
        bidders=census.profiles * scope.agents,
        gainers=census.gainers,
        total_gain=census.total_gain,
        endless_gains=census.endless_gains,
        profiles_with_lie_at_any_value=census.profiles_with_lie,
        largest_gain_at_any_value=census.largest_gain,
        unseen_types=not census.is_complete,
    )
    if not found.is_repeatable:
        note_unrepeatable(scope, surveyed)
    return surveyed


def _tally_from(scope: TypedScope, census: Census) -> Tally:
    lies = sum(len(space.every()) - 1 for space in scope.types.spaces)
    return Tally(
        lie=census.lie,
        bids_tried=census.profiles * lies,
        profiles=census.profiles,
        profiles_with_lie=census.profiles_with_lie,
        largest_gain=census.largest_gain,
        largest_tolerance=census.tolerance,
        complete=int(census.is_complete),
    )
