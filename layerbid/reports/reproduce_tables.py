"""The tables of the reproduction."""

from collections.abc import Sequence

from layerbid.experiments.reproduce.results import ReproduceResults, WelfarePoint, WelfareSample
from layerbid.reports.page import Table, bounds, percent, with_interval


def claims_table(results: ReproduceResults) -> Table:
    return Table(
        "claims",
        ["Claim", "Finding", "The paper says", "Measured", "Witness", "In fairness"],
        [
            [x.name, x.finding, x.paper, x.measured, x.witness or None, x.caveat]
            for x in results.claims
        ],
        as_cards=True,
    )


def comparison_table(results: ReproduceResults) -> Table:
    best = results.mechanisms["vcg-exact"].welfare
    rows = [
        (
            name,
            x,
            x.welfare / best if x.welfare and best else None,
            1e3 * results.timings[f"{name} first"],
            1e6 * results.timings[f"{name} further"],
        )
        for name, x in results.mechanisms.items()
    ]
    columns = [
        "Mechanism",
        "Verdict",
        "Welfare",
        "Of the optimum",
        "Revenue",
        "Largest gain",
        "First auction, ms",
        "Further ones, µs",
    ]
    markets = results.mechanisms["vcg-exact"].domain.markets
    return Table(
        "comparison",
        columns,
        [
            [name, x.verdict, x.welfare, percent(share), x.revenue, x.largest_gain, *times]
            for name, x, share, *times in rows
        ],
        f"Means for one auction under truthful bids, in the same {markets:,} markets. The largest gain "
        "is from lying at the drawn values. The first auction includes planning a fresh market.",
        Table(
            "comparison",
            columns,
            [
                [name, x.verdict, x.welfare, share, x.revenue, x.largest_gain, *times]
                for name, x, share, *times in rows
            ],
        ),
        as_cards=True,
    )


def welfare_table(name: str, points: Sequence[WelfarePoint]) -> Table:
    data = Table(
        name,
        [
            "panel",
            "x",
            "series",
            "markets",
            "share",
            "low",
            "high",
            "share_at_most",
            "worst",
            "below_90",
            "uncontested",
            "time_outs",
        ],
        [
            [
                p.panel,
                p.x or None,
                p.series,
                p.markets,
                *bounds(p.share),
                p.share_at_most,
                p.worst,
                p.below_90,
                p.uncontested,
                p.time_outs,
            ]
            for p in points
        ],
    )
    return Table(
        name,
        [
            "Setting",
            "Series",
            "Markets",
            "Mean share",
            "Worst",
            "Below 90%",
            "Uncontested",
            "Time-outs",
        ],
        [
            [
                f"{p.x} {p.panel}" if p.x else p.panel,
                p.series,
                p.markets,
                with_interval(p.share, share=True),
                percent(p.worst),
                p.below_90,
                p.uncontested,
                p.time_outs,
            ]
            for p in points
        ],
        "In an uncontested market, everyone's own maximum fits at once.",
        data,
    )


def sample_table(name: str, samples: Sequence[WelfareSample]) -> Table:
    return Table(
        name,
        list(WelfareSample.model_fields),
        [[str(x) if isinstance(x, bool) else x for _, x in sample] for sample in samples],
    )


def revenue_table(results: ReproduceResults) -> Table:
    names = list(dict.fromkeys(name for point in results.figure2 for name in point.shares))
    data = Table(
        "figure2",
        ["setting", "panel", "x", "mechanism", "share", "low", "high"],
        [
            [p.setting, p.panel, p.x, name, *bounds(x)]
            for p in results.figure2
            for name, x in p.shares.items()
        ],
    )
    rows = [
        [
            p.setting,
            f"{p.x} {p.panel}",
            *(with_interval(p.shares.get(name), share=True) for name in names),
        ]
        for p in results.figure2
    ]
    return Table("figure2", ["Setting", "Size", *names], rows, data=data)


def tail_table(results: ReproduceResults) -> Table:
    return Table(
        "theorem5",
        [
            "Largest value",
            "Agents",
            "Delta",
            "Observed tail",
            "Low",
            "High",
            "Mean bound",
            "Instances",
            "Above their bound",
        ],
        [
            [p.max_value, p.agents, p.delta, *bounds(p.observed), p.bound, p.instances, p.exceeded]
            for p in results.tails
        ],
    )
