"""The audit's tables."""

from collections.abc import Mapping, Sequence

from layerbid.experiments.audit.results import Ablation, Finding, MechanismResult
from layerbid.reports.page import Cell, Table, bounds, with_interval

Results = Mapping[str, MechanismResult]
GROUPS = {2: "Pairs", 3: "Triples"}
SHARING = {"coalition": "no side payments", "side-payments": "side payments"}


def verdict_table(results: Results) -> Table:
    data = Table(
        "verdicts",
        [
            "mechanism",
            "verdict",
            "markets",
            "bids_tried",
            "share_with_lie",
            "low",
            "high",
            "mean_gain",
            "largest_gain",
            "domain",
        ],
        [
            [
                name,
                x.verdict,
                x.domain.markets,
                x.bids_tried,
                *bounds(x.share_with_lie),
                x.mean_gain,
                x.largest_gain,
                x.domain.text,
            ]
            for name, x in results.items()
        ],
    )
    return Table(
        "verdicts",
        [
            "Mechanism",
            "Verdict",
            "Markets",
            "Bids tried",
            "Profiles with a lie",
            "Mean gain",
            "Largest gain",
        ],
        [
            [
                name,
                x.verdict,
                x.domain.markets,
                x.bids_tried,
                with_interval(x.share_with_lie, share=True),
                x.mean_gain,
                x.largest_gain,
            ]
            for name, x in results.items()
        ],
        "Shares and gains are at the drawn values, and the mean is over the bidders who can gain. "
        "Intervals are 95%, with the market as the sampling unit; a single market has none.",
        data,
        as_cards=True,
    )


def domains(results: Results) -> list[str]:
    sharing: dict[str, list[str]] = {}
    for name, result in results.items():
        sharing.setdefault(result.domain.text, []).append(name)
    undecided = [f"{name} is undecided: {x.reason}." for name, x in results.items() if x.reason]
    return [*(f"{', '.join(names)}: {text}." for text, names in sharing.items()), *undecided]


def outcome_table(results: Results) -> Table:
    return Table(
        "outcomes",
        [
            "Mechanism",
            "Welfare",
            "Revenue",
            "Bidders",
            "With negative utility",
            "With negative payment",
        ],
        [
            [name, x.welfare, x.revenue, x.bidders, x.negative_utilities, x.negative_payments]
            for name, x in results.items()
        ],
        "Under truthful bids. Welfare and revenue are means for one auction; compare them only "
        "between mechanisms that cover the same markets.",
    )


def diagnosis_table(results: Results) -> Table:
    return Table(
        "all-values",
        [
            "Mechanism",
            "Profiles with a lie at some value",
            "Largest gain",
            "Bidders: allocation falls",
            "Bidders: payment is off",
        ],
        [
            [
                name,
                with_interval(x.share_with_lie_at_any_value, share=True),
                x.largest_gain_at_any_value,
                x.not_monotone,
                x.payment_off,
            ]
            for name, x in results.items()
        ],
    )


def enumeration_table(results: Results) -> Table:
    return Table(
        "enumeration",
        [
            "Mechanism",
            "Markets",
            "Splits",
            "Profiles and splits",
            "With a lie",
            "Deviations checked",
            "Largest gain",
        ],
        [
            [name, x.markets, x.splits, x.profiles, x.profiles_with_lie, x.checks, x.largest_gain]
            for name, result in results.items()
            if (x := result.enumeration)
        ],
    )


def expectation_table(results: Results) -> Table:
    return Table(
        "expectation",
        ["Mechanism", "Split by split", "In expectation", "Largest expected gain", "Covered"],
        [
            [name, result.verdict, x.verdict, with_interval(x.largest_gain), x.text]
            for name, result in results.items()
            if (x := result.expectation)
        ],
    )


def coalition_table(results: Results) -> Table:
    return Table(
        "coalitions",
        [
            "Mechanism",
            "Coalition",
            "Verdict",
            "Profiles",
            "With a gain",
            "Largest joint gain",
            "Joint bids",
            "Bids covered",
        ],
        [
            [
                name,
                f"{GROUPS[x.size]}, {SHARING[x.kind]}",
                x.verdict,
                x.profiles,
                x.profiles_with_lie,
                x.largest_gain,
                x.bids_tried,
                "all" if x.exhaustive else "a grid",
            ]
            for name, result in results.items()
            for x in result.coalitions
        ],
    )


def ablation_table(ablation: Sequence[Ablation], *, undoes_repair: bool) -> Table:
    def witness(finding: Finding) -> str | None:
        return finding.witness.file if finding.witness else None

    rows = [row for row in ablation if row.undoes_repair == undoes_repair]
    shown: list[list[Cell]] = [
        [
            x.mechanism.partition(":")[0],
            x.change,
            x.result.verdict,
            x.result.domain.markets,
            x.result.bids_tried,
            with_interval(x.result.share_with_lie, share=True),
        ]
        for x in rows
    ]
    name = "ablation-repairs" if undoes_repair else "ablation-readings"
    data = Table(
        name,
        [
            "mechanism",
            "change",
            "verdict",
            "markets",
            "bids_tried",
            "share_with_lie",
            "low",
            "high",
            "witness",
        ],
        [
            [
                x.mechanism,
                x.change,
                x.result.verdict,
                x.result.domain.markets,
                x.result.bids_tried,
                *bounds(x.result.share_with_lie),
                witness(x.result),
            ]
            for x in rows
        ],
    )
    change = "Repair undone" if undoes_repair else "Other reading"
    return Table(
        name,
        ["Mechanism", change, "Verdict", "Markets", "Bids tried", "Profiles with a lie"],
        shown,
        data=data,
    )
