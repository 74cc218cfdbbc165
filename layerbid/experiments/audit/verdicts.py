"""From what the searches counted and the witnesses confirmed, to one mechanism's result."""

from collections.abc import Mapping
from math import ceil, log10
from typing import Any, Literal

from layerbid.agents.search.coalitions import FALSE_NAME
from layerbid.experiments.audit import expectation
from layerbid.experiments.audit.domain import domain_of
from layerbid.experiments.audit.evidence import EXPECTATION, SINGLE, Evidence, Search
from layerbid.experiments.audit.results import (
    Coalition,
    Enumeration,
    Expectation,
    Finding,
    MechanismResult,
)
from layerbid.experiments.audit.settings import CHECKS, CheckName
from layerbid.experiments.audit.sweep import SweepTally
from layerbid.experiments.audit.tally import Tally
from layerbid.experiments.audit.validity import Example
from layerbid.experiments.proof.results import Proofs
from layerbid.experiments.proof.settling import confirmed
from layerbid.experiments.statistics import Estimate, clustered_share
from layerbid.experiments.witnesses.build import Ruling
from layerbid.files.numbers import count

# Gains below this are more likely to come from an iteration or from rounding than from the design.
TINY_GAIN = 1e-3


def result_of(
    evidence: Evidence,
    rulings: Mapping[Search, Ruling],
    notion: Literal["universal", "expectation"],
) -> MechanismResult:
    tallies, swept = evidence.tallies(), evidence.swept
    findings = {search: _finding(x, rulings.get(search, Ruling())) for search, x in tallies.items()}
    universal, averaged = findings[SINGLE], findings.get(EXPECTATION)
    # A lie that pays on average pays on some coin, even if the sweep did not meet that one.
    if averaged and averaged["witness"] and not universal["witness"]:
        universal = _finding(tallies[SINGLE], rulings[EXPECTATION])
    decides = notion == "expectation" and averaged is not None
    # And where none pays on any coin, none pays on average.
    verdict = (
        averaged if averaged and decides and universal["verdict"] != "no-violation" else universal
    )

    def share(total: float, squares: float) -> Estimate | None:
        return (
            clustered_share(total, squares, swept.markets, swept.profiles)
            if swept.markets
            else None
        )

    groups = [
        Coalition(
            **findings[kind, size],
            size=size,
            kind=kind,
            profiles=tally.profiles,
            profiles_with_lie=tally.profiles_with_lie,
            largest_gain=tally.largest_gain,
            exhaustive=not (tally.partial or tally.failure),
        )
        for (kind, size), tally in evidence.closer.groups.items()
    ]
    proofs = Proofs.of(
        [
            confirmed(x.proof, rulings.get((x.lie.kind, 1), Ruling()) if x.lie else Ruling())
            for x in evidence.settled
        ]
    )
    at_stake = _markets_at_stake(evidence)
    everything = SweepTally()
    for tally in (swept, *evidence.added):
        everything.add(tally)
    examples = _unrepeatable(tallies, rulings) | everything.examples
    return MechanismResult(
        **verdict | {"bids_tried": universal["bids_tried"]},
        notion=notion,
        every_coin=Finding(**universal) if decides else None,
        domain=domain_of(evidence),
        markets_at_stake=at_stake,
        nothing_at_stake=evidence.stakes.reason if evidence.stakes and not at_stake else "",
        proofs=proofs,
        checks={name: _check(name, everything, examples) for name in CHECKS},
        examples={name: examples[name] for name in CHECKS if name in examples},
        tolerance=max(everything.largest_tolerance, tallies[SINGLE].largest_tolerance),
        notes=_notes(evidence, tallies, everything, convicted=bool(verdict["witness"])),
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
        enumeration=_enumeration(evidence),
        expectation=_expectation(evidence, tallies[EXPECTATION], averaged, decides)
        if averaged
        else None,
        coalitions=[group for group in groups if group.kind != FALSE_NAME],
        false_names=next((group for group in groups if group.kind == FALSE_NAME), None),
    )


def _finding(tally: Tally, ruling: Ruling) -> dict[str, Any]:
    doubts = {
        ruling.unrepeatable: ruling.unrepeatable,
        "a gain was seen but did not hold up when run again exactly": tally.lie,
        "the solver passed a limit or failed": tally.unsolved,
        "the mechanism failed on these bids": tally.failure,
        "only some bids or coins were tried, which proves nothing": tally.partial,
    }
    reason = (
        "" if ruling.witness else next((doubt for doubt, raised in doubts.items() if raised), "")
    )
    return {
        "verdict": "manipulable" if ruling.witness else "undecided" if reason else "no-violation",
        "reason": reason,
        "bids_tried": tally.bids_tried,
        "witness": ruling.witness,
    }


def _markets_at_stake(evidence: Evidence) -> int:
    indices = {*evidence.swept.at_stake, *(evidence.wider[1].at_stake if evidence.wider else ())}
    if evidence.scope.population.only:
        proved = any(settled.proof.at_stake for settled in evidence.settled)
        return int(
            bool(indices or proved or (evidence.enumerated and evidence.enumerated.at_stake))
        )
    return len(indices)


def _unrepeatable(
    tallies: Mapping[Search, Tally], rulings: Mapping[Search, Ruling]
) -> dict[CheckName, Example]:
    for search, ruling in rulings.items():
        if ruling.unrepeatable and (lie := tallies[search].lie):
            text = f"In {lie.origin} or a smaller market, {ruling.unrepeatable}."
            return {"repeatable": Example(text=text, market=lie.market, bids=lie.values)}
    return {}


def _check(
    name: CheckName, tally: SweepTally, examples: Mapping[CheckName, Example]
) -> bool | None:
    # Where answers vary by themselves, it cannot be told whether values move them.
    if name == "ignores-values" and "repeatable" in examples:
        return None
    if name in examples:
        return False
    return True if name in tally.passed and name not in tally.unsettled else None


def _notes(
    evidence: Evidence, tallies: Mapping[Search, Tally], swept: SweepTally, *, convicted: bool
) -> list[str]:
    failures = [swept.failure, evidence.stakes.failure if evidence.stakes else ""]
    failures += [tally.failure for tally in (*tallies.values(), *evidence.small_means)]
    notes = [
        f"{text}. We added that case, so it is left out" for text in dict.fromkeys(failures) if text
    ]
    lies = [tallies[search].lie for search in (SINGLE, EXPECTATION) if search in tallies]
    enumerated = evidence.enumerated.by_split.largest_gain if evidence.enumerated else 0
    largest = max(swept.largest_gain_in_any_profile, enumerated, *(x.gain for x in lies if x))
    if convicted and 0 < largest < TINY_GAIN:
        notes.append(
            f"Every gain found is tiny, at most {largest:.3g}. If that is rounding or the end of "
            f"an iteration, allow it with --tolerance {10.0 ** ceil(log10(largest)):g}"
        )
    return notes


def _enumeration(evidence: Evidence) -> Enumeration | None:
    if evidence.enumerated is None:
        return None
    scope, tally = evidence.scope, evidence.enumerated.by_split
    return Enumeration(
        markets=scope.markets - tally.unsolved,
        profiles=tally.profiles,
        splits=2**scope.agents if scope.randomised else 1,
        checks=tally.bids_tried * scope.max_bid,
        profiles_with_lie=tally.profiles_with_lie,
        largest_gain=tally.largest_gain,
    )


def _expectation(
    evidence: Evidence, tally: Tally, finding: dict[str, Any], decides: bool
) -> Expectation:
    enumerated = evidence.enumerated is not None and not evidence.scope.draws
    exact = enumerated or expectation.is_exact(evidence.scope)
    how = f"the likeliest lie, measured on {expectation.MEASURING_COINS} fresh coins"
    if exact:
        how = "the exact mean over all splits"
    elif decides:
        how = (
            f"the likeliest lies, measured on {expectation.DECIDING_COINS:,} fresh coins, so a "
            "gain within the sampling error is not seen"
        )
    if small := sum(each.profiles for each in evidence.small_means):
        how += f"; also {count(small, 'profile')} in markets of up to 4 agents"
    sampled = None if exact else evidence.closer.sampled_gain
    return Expectation(
        **finding,
        method="enumerated" if enumerated else "exact" if exact else "sampled",
        profiles=tally.profiles,
        largest_gain=sampled or Estimate(mean=tally.largest_gain),
        text=f"{count(tally.profiles, 'profile')}; {how}",
    )
