"""From the evidence and the confirmed witnesses to one mechanism's result."""

from collections.abc import Mapping
from math import ceil, log10
from typing import Any

from layerbid.agents.search.typed.menu import ENDLESS_GAIN
from layerbid.experiments.audit.evidence import EXPECTATION, SINGLE, Evidence
from layerbid.experiments.audit.results import Conclusion, Domain, Example, MechanismResult
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.searches import searches_for
from layerbid.experiments.audit.searches.larger_bids import ScaleSearch, WiderSweep
from layerbid.experiments.audit.searches.sweep import Sweep, Swept
from layerbid.experiments.audit.settings import CHECKS
from layerbid.experiments.audit.validity import Checks, left_out_checks
from layerbid.experiments.proof.scales import notes_on, reach_of
from layerbid.experiments.witnesses.build import Ruling
from layerbid.experiments.witnesses.verdict import Tally, verdict
from layerbid.files.money import in_money
from layerbid.markets.typed.market import Outline

# Gains below this are more likely to come from an iteration or from rounding than from the design.
TINY_GAIN = 1e-3


def result_of(evidence: Evidence, rulings: Mapping[str, Ruling]) -> MechanismResult:
    """`rulings` says, for each question with a lie, whether that lie was confirmed."""
    tallies, notion = evidence.tallies(), evidence.scope.settings.notion
    concluded = {x: _conclusion(tally, rulings.get(x, Ruling())) for x, tally in tallies.items()}
    universal, averaged = concluded[SINGLE], concluded.get(EXPECTATION)
    # A lie that pays on average pays on some coin, even if the sweep did not meet that one.
    if averaged and averaged.witness and not universal.witness:
        universal = _conclusion(tallies[SINGLE], rulings[EXPECTATION])
    deciding = averaged if notion == "expectation" else None
    # And where no lie pays on any coin, none pays on average.
    conclusion = deciding if deciding and universal.verdict != "no-violation" else universal

    swept = Swept()
    for _, finding in evidence.of():
        if isinstance(finding, Swept):
            swept.add(finding)
    swept.checks.add(_unrepeatable(tallies, rulings))
    fields: dict[str, Any] = {**vars(conclusion), "bids_tried": universal.bids_tried}
    for search in searches_for(evidence.scope.population):
        for name, value in search.report(evidence, concluded).items():
            fields[name] = fields.get(name, []) + value if isinstance(value, list) else value
    if conclusion is deciding:
        fields |= _figures_in_expectation(evidence.scope, conclusion, tallies[EXPECTATION])
    # A lie that was found beyond the drawn profiles is a gain too.
    if conclusion.witness and not fields["largest_gain"]:
        as_found = rulings.get(SINGLE, Ruling()).gain_as_found
        fields["largest_gain"] = _finite(max(conclusion.witness.size_of_gain, as_found))
    tolerance = max(swept.tally(SINGLE).largest_tolerance, tallies[SINGLE].largest_tolerance)
    notes = _notes(evidence, tallies, swept, convicted=bool(conclusion.witness))
    fields["notes"] = notes + fields.get("notes", [])
    return MechanismResult(
        **fields,
        notion=notion,
        every_coin=universal if deciding else None,
        domain=_domain(evidence),
        checks={name: swept.checks.holds(name) for name in evidence.scope.checks},
        examples={x: swept.checks.examples[x] for x in CHECKS if x in swept.checks.examples},
        tolerance=evidence.scope.gain(tolerance),
        left_out=[*left_out_checks(evidence.scope), *evidence.left_out],
    )


def _finite(gain: float) -> float:
    """Leave out of the figures a gain that escapes a utility of minus infinity."""
    return gain if gain < ENDLESS_GAIN else 0.0


def _conclusion(tally: Tally, ruling: Ruling) -> Conclusion:
    word, reason = verdict(tally, confirmed=bool(ruling.witness), unrepeatable=ruling.unrepeatable)
    return Conclusion(
        verdict=word, reason=reason, bids_tried=tally.bids_tried, witness=ruling.witness
    )


def _figures_in_expectation(scope: Scope, conclusion: Conclusion, tally: Tally) -> dict[str, Any]:
    """Replace the sweep's figures, which are about single falls of the coins.

    Too few profiles are averaged to give a share of them.
    """
    gain = mean_gain = 0.0
    if conclusion.witness and tally.lie:
        gain = _finite(scope.gain(tally.lie.gain))
        mean_gain = scope.gain(tally.total_gain / tally.gainers) if tally.gainers else gain
        # The lie that was kept is one at a drawn value, and an enumeration may meet larger ones.
        gain = max(gain, mean_gain)
    return {
        **dict.fromkeys(("share_with_lie", "share_with_lie_at_any_value", "regret")),
        "mean_gain": mean_gain,
        **dict.fromkeys(("largest_gain", "largest_gain_at_any_value"), gain),
        **dict.fromkeys(("not_monotone", "payment_off"), 0),
    }


def _domain(evidence: Evidence) -> Domain:
    (scope, swept), *small = evidence.of(Sweep.name)
    tally, searches = swept.tally(SINGLE), searches_for(scope.population)
    return Domain(
        typed=scope.population.is_typed,
        seeds=tally.profiles + swept.stress_profiles if scope.draws else 0,
        small_markets=sum(found.markets for _, found in small),
        wider_max_bid=next((x.money(x.max_bid) for x, _ in evidence.of(WiderSweep.name)), None),
        largest_scale=next(
            (x.money(reach_of(y.climbs)) or None for x, y in evidence.of(ScaleSearch.name)), None
        ),
        markets=scope.markets,
        kinds=scope.population.kinds(scope.markets),
        profiles=tally.profiles,
        stress_profiles=swept.stress_profiles,
        max_value=scope.money(scope.max_value),
        max_bid=scope.money(scope.max_bid),
        tick=scope.tick,
        has_network=scope.population.first.has_network,
        splits=("all" if scope.tries_all_splits else "sampled") if scope.randomised else None,
        searcher=scope.searcher_name,
        unsolved_markets=tally.unsolved,
        text="; ".join(clause for search in searches for clause in search.covered(evidence)),
    )


def _unrepeatable(tallies: Mapping[str, Tally], rulings: Mapping[str, Ruling]) -> Checks:
    """A mechanism may first change its mind while a lie is being confirmed."""
    for question, ruling in rulings.items():
        if ruling.unrepeatable and (lie := tallies[question].lie):
            text = f"In {lie.origin} or a smaller market, {ruling.unrepeatable}."
            values = [] if isinstance(lie.market, Outline) else lie.values
            bids = [in_money(value, lie.market.tick) for value in values]
            example = Example(text=text, market=lie.market, bids=bids)
            return Checks(examples={"repeatable": example})
    return Checks()


def _notes(
    evidence: Evidence, tallies: Mapping[str, Tally], swept: Swept, *, convicted: bool
) -> list[str]:
    failures = dict.fromkeys([swept.failure])
    failures |= {x.failure: None for _, x in evidence.of() if not isinstance(x, Swept)}
    notes = [f"{text}. We added that case, so it is left out" for text in failures if text]
    for scope, found in evidence.of(ScaleSearch.name):
        notes += notes_on(found.climbs, scope.tick)
    alone = [tallies[question] for question in (SINGLE, EXPECTATION) if question in tallies]
    gains = [tallies[SINGLE].largest_gain, *(x.lie.gain for x in alone if x.lie)]
    largest = evidence.scope.gain(max(swept.largest_gain_in_any_profile, *gains))
    if convicted and 0 < largest < TINY_GAIN * min(1, evidence.scope.tick):
        enough = f"{10.0 ** ceil(log10(largest)):g}"
        notes.append(
            f"Every gain found is tiny, at most {largest:.3g}. If that is rounding or the end of "
            f"an iteration, allow it with --tolerance {enough}, or tolerance={enough} in Python"
        )
    return notes
