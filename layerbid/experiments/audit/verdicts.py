"""From what the searches counted to verdicts, each with the domain that it covers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from layerbid.agents.search.lie import Lie
from layerbid.experiments.audit.closer_look import CloserLook
from layerbid.experiments.audit.enumeration import Enumerated
from layerbid.experiments.audit.expectation import MEASURING_SPLITS, is_exact
from layerbid.experiments.audit.results import (
    Coalition,
    Domain,
    Enumeration,
    Expectation,
    MechanismResult,
)
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.sweep import SweepTally
from layerbid.experiments.audit.tally import Tally
from layerbid.experiments.statistics import Estimate, clustered_share
from layerbid.experiments.witnesses.model import Witness

# A search is known by its kind of lie and the number of liars.
Search = tuple[str, int]
SINGLE: Search = ("single", 1)
EXPECTATION: Search = ("expectation", 1)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


@dataclass
class Evidence:
    """All that was found out about one mechanism."""

    scope: Scope
    swept: SweepTally
    enumerated: Enumerated | None = None
    closer: CloserLook = field(default_factory=CloserLook)

    def tallies(self) -> dict[Search, Tally]:
        single = Tally(partial=int(not (self.scope.searcher.exhaustive or self.enumerated)))
        for tally in (self.swept, self.enumerated.by_split if self.enumerated else Tally()):
            single.add(Tally(bids_tried=tally.bids_tried, unsolved=tally.unsolved, lie=tally.lie))
        tallies = {SINGLE: single}
        if self.scope.randomised:
            averaged = (
                self.enumerated.in_expectation if self.enumerated else self.closer.expectation
            )
            if averaged.profiles or averaged.unsolved:
                tallies[EXPECTATION] = averaged
        return tallies | {(kind, size): x for (size, kind), x in self.closer.coalitions.items()}

    def lies(self) -> dict[Search, Lie]:
        return {search: tally.lie for search, tally in self.tallies().items() if tally.lie}

    def result(self, witnesses: Mapping[Search, Witness | None]) -> MechanismResult:
        tallies = self.tallies()
        findings = {search: _finding(x, witnesses.get(search)) for search, x in tallies.items()}
        # A lie that pays on average pays on some split, even if the sweep did not meet that one.
        if witnesses.get(EXPECTATION) and not witnesses.get(SINGLE):
            findings[SINGLE] = _finding(tallies[SINGLE], witnesses[EXPECTATION])
        swept = self.swept

        def share(total: float, squares: float) -> Estimate | None:
            return (
                clustered_share(total, squares, swept.markets, swept.profiles)
                if swept.markets
                else None
            )

        return MechanismResult(
            **findings[SINGLE],
            domain=self._domain(),
            bids_until_witness=swept.bids_until_lie,
            share_with_lie=share(swept.shares, swept.squared_shares),
            share_with_lie_at_any_value=share(
                swept.shares_at_any_value, swept.squared_shares_at_any_value
            ),
            mean_gain=swept.total_gain / (swept.gainers or 1),
            largest_gain=swept.largest_gain,
            largest_gain_at_any_value=swept.largest_gain_at_any_value,
            bidders=swept.bidders,
            not_monotone=swept.not_monotone,
            payment_off=swept.payment_off,
            negative_utilities=swept.negative_utilities,
            negative_payments=swept.negative_payments,
            welfare=swept.welfare / swept.profiles if swept.profiles else None,
            revenue=swept.revenue / swept.profiles if swept.profiles else None,
            enumeration=self._enumeration(),
            expectation=self._expectation(tallies[EXPECTATION], findings[EXPECTATION])
            if EXPECTATION in tallies
            else None,
            coalitions=[
                Coalition(
                    **findings[kind, size],
                    size=size,
                    kind=kind,
                    profiles=tally.profiles,
                    profiles_with_lie=tally.profiles_with_lie,
                    largest_gain=tally.largest_gain,
                    exhaustive=not tally.partial,
                )
                for (size, kind), tally in self.closer.coalitions.items()
            ],
        )

    def _domain(self) -> Domain:
        scope, swept = self.scope, self.swept
        kinds = scope.population.kinds(scope.markets)
        where = ", ".join(f"{number:,} {kind}" for kind, number in kinds.items())
        bids = (
            f"every bid from 0 to {scope.max_bid:,} by every agent, each also taken as its "
            "true value"
            if scope.searcher.exhaustive
            else f"{scope.searcher_name} search among the bids from 0 to {scope.max_bid:,}"
        )
        parts = [
            scope.population.name
            if scope.population.only
            else f"{count(scope.markets, 'market')} ({where})",
            f"{count(scope.profiles, 'profile')} of values up to {scope.max_value:,} and "
            f"{scope.stress_profiles:,} up to {scope.max_bid:,}" + " in each" * (scope.markets > 1),
            bids,
        ]
        only = scope.population.only
        if only and any(agent.value is not None for agent in only.agents):
            parts[1] += ", the first being the market's own values, whatever their size"
        if scope.randomised:
            parts.append("every split" if scope.tries_all_splits else "one drawn split a profile")
        if self.enumerated and not self.enumerated.by_split.unsolved:
            parts.append(
                "and every profile of those bids" + " under every split" * scope.randomised
            )
        if swept.unsolved:
            parts.append(f"less {count(swept.unsolved, 'market')} in which the solver gave up")
        return Domain(
            markets=scope.markets,
            kinds=kinds,
            profiles=swept.profiles,
            stress_profiles=swept.stress_profiles,
            max_value=scope.max_value,
            max_bid=scope.max_bid,
            splits=("all" if scope.tries_all_splits else "sampled") if scope.randomised else None,
            searcher=scope.searcher_name,
            unsolved_markets=swept.unsolved,
            text="; ".join(parts),
        )

    def _enumeration(self) -> Enumeration | None:
        if self.enumerated is None:
            return None
        tally = self.enumerated.by_split
        return Enumeration(
            markets=self.scope.markets - tally.unsolved,
            profiles=tally.profiles,
            splits=2**self.scope.agents if self.scope.randomised else 1,
            checks=tally.bids_tried * self.scope.max_bid,
            profiles_with_lie=tally.profiles_with_lie,
            largest_gain=tally.largest_gain,
        )

    def _expectation(self, tally: Tally, finding: dict[str, Any]) -> Expectation:
        exact = self.enumerated is not None or is_exact(self.scope)
        how = (
            "the exact mean over all splits"
            if exact
            else f"the likeliest lie, measured on {MEASURING_SPLITS} fresh splits"
        )
        sampled = None if exact else self.closer.sampled_gain
        return Expectation(
            **finding,
            method="enumerated" if self.enumerated else "exact" if exact else "sampled",
            profiles=tally.profiles,
            largest_gain=sampled or Estimate(mean=tally.largest_gain),
            text=f"{count(tally.profiles, 'profile')}; {how}",
        )


def _finding(tally: Tally, witness: Witness | None) -> dict[str, Any]:
    doubts = {
        "a gain was seen but did not hold up when run again exactly": tally.lie,
        "the solver ran out of time or size": tally.unsolved,
        "only some bids or splits were tried, which proves nothing": tally.partial,
    }
    reason = "" if witness else next((doubt for doubt, raised in doubts.items() if raised), "")
    verdict = "manipulable" if witness else "undecided" if reason else "no-violation"
    return {
        "verdict": verdict,
        "reason": reason,
        "bids_tried": tally.bids_tried,
        "witness": witness,
    }
