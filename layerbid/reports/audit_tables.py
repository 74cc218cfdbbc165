"""The audit's tables."""

import shlex
from collections.abc import Mapping, Sequence
from math import ceil

from layerbid.experiments.audit.results import Ablation, LeftOut, MechanismResult
from layerbid.reports.page import Record, Share, Table

Results = Mapping[str, MechanismResult]
GROUPS = {2: "Pairs", 3: "Triples"}
SHARING = {"coalition": "no side payments", "side-payments": "side payments"}


def _verdict(result: MechanismResult) -> Record:
    return {
        "Verdict": result.verdict,
        "Markets": result.domain.markets,
        "At stake": result.markets_at_stake,
        "Bids tried": result.bids_tried,
        "Profiles with a lie": Share(result.share_with_lie),
    }


def proved(result: MechanismResult) -> str | None:
    proofs = result.proofs
    if proofs.every_market:
        return "every market"
    return f"{proofs.proved} of {proofs.attempted}" if proofs.attempted else None


def _group_verdict(result: MechanismResult, kind: str) -> str | None:
    verdicts = [group.verdict for group in result.coalitions if group.kind == kind]
    if verdicts == ["no-violation", "undecided"]:
        return "no-violation (pairs)"
    return next((x for x in ("manipulable", "undecided", "no-violation") if x in verdicts), None)


def other_lies_table(results: Results) -> Table:
    """Each notion and each kind of lie apart. Columns that would be empty are left out."""
    records = [
        {
            "Mechanism": name,
            "For every coin": (x.every_coin or x).verdict if x.expectation else None,
            "In expectation": (x if x.every_coin else x.expectation).verdict
            if x.expectation
            else None,
            "Coalition": _group_verdict(x, "coalition"),
            "With side payments": _group_verdict(x, "side-payments"),
            "False name": x.false_names.verdict if x.false_names else None,
        }
        for name, x in results.items()
    ]
    filled = [title for title in records[0] if any(record[title] for record in records)]
    rows = [{title: record[title] for title in filled} for record in records if len(filled) > 1]
    return Table.of("other-lies", rows, as_cards=True)


def checks_table(results: Results) -> Table:
    words = {True: "holds", False: "fails", None: "not settled"}
    records = (
        {"Mechanism": name, **{check: words[passed] for check, passed in x.checks.items()}}
        for name, x in results.items()
        if any(passed is not None for passed in x.checks.values())
    )
    return Table.of("checks", records, as_cards=True)


def failed_checks(results: Results) -> list[str]:
    return [
        f"{name} fails {check}: {example.fault(check)}. {example.text}"
        for name, result in results.items()
        for check, example in result.examples.items()
    ]


def remarks(results: Results) -> list[str]:
    """What a reader must know beside the verdicts."""
    return [
        *(
            f"{name}: nothing was at stake: {x.nothing_at_stake}."
            for name, x in results.items()
            if x.nothing_at_stake
        ),
        *(f"{name}: {note}." for name, x in results.items() for note in x.notes),
        *(_left_out(name, x.left_out) for name, x in results.items() if x.left_out),
    ]


def _left_out(name: str, searches: Sequence[LeftOut]) -> str:
    return (
        f"{name}: left out for their cost: {', '.join(search.text for search in searches)}. "
        f"--side-budget {ceil(max(search.cost for search in searches))} would run them."
    )


def proofs(results: Results) -> list[str]:
    return [f"{name}: {x.proofs.text}." for name, x in results.items() if x.proofs.attempted]


def repair_command(name: str) -> str:
    return f"layerbid repair --mechanism {shlex.quote(name)}"


def verdict_table(results: Results) -> Table:
    records = [
        {
            "Mechanism": name,
            **_verdict(x),
            "Mean gain": x.mean_gain,
            "Largest gain": x.largest_gain,
            "Proved in": proved(x),
        }
        for name, x in results.items()
    ]
    caption = (
        "At stake: the markets in which some positive bid changed its bidder's outcome. Proved in: "
        "markets with a proof for all bids, of those tried. Shares and gains are at the drawn "
        "values, and the mean is over the bidders who can gain. Intervals are 95%, by market."
    )
    return Table.of("verdicts", records, caption, as_cards=True)


def domains(results: Results) -> list[str]:
    sharing: dict[str, list[str]] = {}
    for name, result in results.items():
        sharing.setdefault(result.domain.text, []).append(name)
    undecided = [f"{name} is undecided: {x.reason}." for name, x in results.items() if x.reason]
    return [*(f"{', '.join(names)}: {text}." for text, names in sharing.items()), *undecided]


def outcome_table(results: Results) -> Table:
    return Table.of(
        "outcomes",
        (
            {
                "Mechanism": name,
                "Welfare": x.welfare,
                "Revenue": x.revenue,
                "Bidders": x.bidders,
                "With negative utility": x.negative_utilities,
                "With negative payment": x.negative_payments,
            }
            for name, x in results.items()
        ),
        "Under truthful bids. Welfare and revenue are means for one auction; compare them only "
        "between mechanisms that cover the same markets.",
    )


def diagnosis_table(results: Results) -> Table:
    return Table.of(
        "all-values",
        (
            {
                "Mechanism": name,
                "Profiles with a lie at some value": Share(x.share_with_lie_at_any_value),
                "Largest gain": x.largest_gain_at_any_value,
                "Bidders: allocation falls": x.not_monotone,
                "Bidders: payment is off": x.payment_off,
            }
            for name, x in results.items()
        ),
    )


def enumeration_table(results: Results) -> Table:
    return Table.of(
        "enumeration",
        (
            {
                "Mechanism": name,
                "Markets": x.markets,
                "Splits": x.splits,
                "Profiles and splits": x.profiles,
                "With a lie": x.profiles_with_lie,
                "Deviations checked": x.checks,
                "Largest gain": x.largest_gain,
            }
            for name, result in results.items()
            if (x := result.enumeration)
        ),
    )


def expectation_table(results: Results) -> Table:
    return Table.of(
        "expectation",
        (
            {
                "Mechanism": name,
                "Split by split": (result.every_coin or result).verdict,
                "In expectation": x.verdict,
                "Largest expected gain": x.largest_gain,
                "Covered": x.text,
            }
            for name, result in results.items()
            if (x := result.expectation)
        ),
    )


def coalition_table(results: Results) -> Table:
    return Table.of(
        "coalitions",
        (
            {
                "Mechanism": name,
                "Coalition": f"{GROUPS[x.size]}, {SHARING[x.kind]}"
                if x.size > 1
                else "A false name",
                "Verdict": x.verdict,
                "Profiles": x.profiles,
                "With a gain": x.profiles_with_lie,
                "Largest joint gain": x.largest_gain,
                "Joint bids": x.bids_tried,
                "Bids and splits": "all" if x.exhaustive else "some",
            }
            for name, result in results.items()
            for x in filter(None, [*result.coalitions, result.false_names])
        ),
    )


def ablation_table(ablation: Sequence[Ablation], *, undoes_repair: bool) -> Table:
    name, change = ("repairs", "Repair undone") if undoes_repair else ("readings", "Other reading")
    records = [
        {"Mechanism": row.mechanism.partition(":")[0], change: row.change, **_verdict(row.result)}
        | ({"Verdict": "too few markets to tell"} if row.note else {})
        for row in ablation
        if row.undoes_repair == undoes_repair
    ]
    notes = [f"{x.mechanism}: {x.note}." for x in ablation if x.note and x.undoes_repair]
    return Table.of(f"ablation-{name}", records, " ".join(notes) * undoes_repair)
