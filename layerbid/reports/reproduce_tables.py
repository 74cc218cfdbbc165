"""The tables of the reproduction."""

from collections.abc import Sequence

from layerbid.experiments.reproduce.results import ReproduceResults, WelfarePoint, WelfareSample
from layerbid.reports.page import Record, Share, Table


def claims_table(results: ReproduceResults) -> Table:
    return Table.of(
        "claims",
        (
            {
                "Claim": claim.name,
                "Finding": claim.finding,
                "The paper says": claim.paper,
                "Measured": claim.measured,
                "Witness": claim.witness or None,
                "In fairness": claim.caveat,
            }
            for claim in results.claims
        ),
        as_cards=True,
    )


def comparison_table(results: ReproduceResults) -> Table:
    best = results.mechanisms["vcg-exact"]
    return Table.of(
        "comparison",
        (
            {
                "Mechanism": name,
                "Verdict": x.verdict,
                "Welfare": x.welfare,
                "Of the optimum": Share(x.welfare and best.welfare and x.welfare / best.welfare),
                "Revenue": x.revenue,
                "Largest gain": x.largest_gain,
                "First auction, ms": 1e3 * results.timings[f"{name} first"],
                "Further ones, µs": 1e6 * results.timings[f"{name} further"],
            }
            for name, x in results.mechanisms.items()
        ),
        f"Means for one auction under truthful bids, in the same {best.domain.markets:,} markets. "
        "The largest gain is from lying at the drawn values. The first auction includes planning "
        "a fresh market.",
        as_cards=True,
    )


def welfare_table(name: str, points: Sequence[WelfarePoint]) -> Table:
    return Table.of(
        name,
        (
            {
                **(
                    {"Varied": point.panel, "Number": point.x}
                    if point.x
                    else {"Family": point.panel}
                ),
                "Series": point.series,
                "Markets": point.markets,
                "Mean share": Share(point.share),
                "Worst": Share(point.worst),
                "Below 90%": point.below_90,
                "Uncontested": point.uncontested,
                "Time-outs": point.time_outs,
                "Solver failures": point.failures,
            }
            for point in points
        ),
        "In an uncontested market, everyone's own maximum fits at once.",
    )


def sample_table(name: str, samples: Sequence[WelfareSample]) -> Table:
    return Table.of(name, (sample.model_dump() for sample in samples))


def revenue_table(results: ReproduceResults) -> Table:
    names = dict.fromkeys(name for point in results.figure2 for name in point.shares)
    repairs = dict.fromkeys(name for point in results.figure2 for name in point.printed_layers)
    records: list[Record] = [
        {
            "Setting": point.setting,
            "Varied": point.panel,
            "Number": point.x,
            **{name: Share(point.shares.get(name)) for name in names},
            **{f"Printed layers, {x}": Share(point.printed_layers.get(x)) for x in repairs},
        }
        for point in results.figure2
    ]
    return Table.of(
        "figure2",
        records,
        "Under each mechanism is its share of the best revenue. “Printed layers” is the share of "
        "auctions in which a repair gives every agent what the printed form does.",
    )


def tail_table(results: ReproduceResults) -> Table:
    return Table.of(
        "theorem5",
        (
            {
                "Largest value": point.max_value,
                "Agents": point.agents,
                "δ": point.delta,
                "Observed tail": point.observed,
                "Mean bound": point.bound,
                "Instances": point.instances,
                "Above their bound": point.exceeded,
            }
            for point in results.tails
        ),
    )
