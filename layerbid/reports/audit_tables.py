"""The audit's tables."""

from collections.abc import Mapping, Sequence

from layerbid.experiments.audit.results import Ablation, MechanismResult
from layerbid.reports.page import Record, Share, Table

Results = Mapping[str, MechanismResult]
GROUPS = {2: "Pairs", 3: "Triples"}
SHARING = {"coalition": "no side payments", "side-payments": "side payments"}


def _verdict(result: MechanismResult) -> Record:
    return {
        "Verdict": result.verdict,
        "Markets": result.domain.markets,
        "Bids tried": result.bids_tried,
        "Profiles with a lie": Share(result.share_with_lie),
    }


def verdict_table(results: Results) -> Table:
    records = [
        {"Mechanism": name, **_verdict(x), "Mean gain": x.mean_gain, "Largest gain": x.largest_gain}
        for name, x in results.items()
    ]
    caption = (
        "Shares and gains are at the drawn values, and the mean is over the bidders who can gain. "
        "Intervals are 95%, with the market as the sampling unit; a single market has none."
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
                "Split by split": result.verdict,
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
                "Coalition": f"{GROUPS[x.size]}, {SHARING[x.kind]}",
                "Verdict": x.verdict,
                "Profiles": x.profiles,
                "With a gain": x.profiles_with_lie,
                "Largest joint gain": x.largest_gain,
                "Joint bids": x.bids_tried,
                "Bids and splits": "all" if x.exhaustive else "some",
            }
            for name, result in results.items()
            for x in result.coalitions
        ),
    )


def ablation_table(ablation: Sequence[Ablation], *, undoes_repair: bool) -> Table:
    name, change = ("repairs", "Repair undone") if undoes_repair else ("readings", "Other reading")
    records = [
        {"Mechanism": row.mechanism.partition(":")[0], change: row.change, **_verdict(row.result)}
        for row in ablation
        if row.undoes_repair == undoes_repair
    ]
    return Table.of(f"ablation-{name}", records)
