"""The report of the reproduction."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from layerbid.experiments.reproduce import revenue, welfare
from layerbid.experiments.reproduce.results import ReproduceResults
from layerbid.mechanisms.optimum.menu import FULL_MENU_LAYERS
from layerbid.reports import reproduce_tables as tables
from layerbid.reports.audit_page import PAPER
from layerbid.reports.audit_tables import domains
from layerbid.reports.page import Block, Figure, Headline, Page, Row, Section, Table
from layerbid.reports.plots import Series, line_plot
from layerbid.reports.witness_section import lie_sections

LEAD = (
    f"This report measures again the paper of {PAPER}. Bands and intervals are 95%, over markets."
)


def reproduce_page(results: ReproduceResults, folder: Path) -> Page:
    findings: dict[str, list[str]] = {}
    for claim in results.claims:
        findings.setdefault(claim.finding, []).append(claim.name)
    menu = (
        "menu-vcg solves no integer program. Its menu holds all of Algorithm 1's outcomes up to "
        f"{FULL_MENU_LAYERS} layers, and a fixed sample of them above that. Shares are of "
        "the optimal welfare."
    )
    ranked = sorted(results.mechanisms.items(), key=lambda own: -own[1].largest_gain)
    answers = [
        Headline(
            f"{len(names)} of {len(results.claims)} claims, as we read them:",
            f"{finding.capitalize()}.",
            [", ".join(names)],
        )
        for finding, names in findings.items()
    ]
    comparison: list[Block] = [tables.comparison_table(results), *domains(results.mechanisms)]
    return Page(
        "The paper, reproduced",
        LEAD,
        answers,
        Table(
            "",
            ["Claim", "Finding", "The paper says"],
            [[x.name, x.finding, x.paper] for x in results.claims],
            as_cards=True,
        ),
        [],
        [
            *lie_sections({name: x.witness for name, x in ranked if x.witness}, results, folder),
            Section("What was measured for each claim", [tables.claims_table(results)]),
            Section("Which mechanism?", comparison),
            _figure1(results),
            _figure2(results),
            _theorem5(results),
            Section("Welfare with a menu", [menu, tables.welfare_table("menu", results.menus)]),
        ],
        data=[tables.sample_table("welfare-samples", results.welfare_samples)],
    )


def _numbers(table: Block) -> Section:
    return Section("The numbers", [table])


def _figure1(results: ReproduceResults) -> Section:
    figures = []
    for panel in welfare.PANELS:
        # The points come from the results, because a stored run may have others than today's.
        xs = sorted({point.x for point in results.figure1 if point.panel == panel})
        lines = []
        for style, series in enumerate(dict.fromkeys(point.series for point in results.figure1)):
            points = {p.x: p for p in results.figure1 if (p.panel, p.series) == (panel, series)}
            lines.append(Series.estimated(series, {x: p.share for x, p in points.items()}, style))
            lines.append(
                Series(
                    "worst market",
                    list(points),
                    [p.worst for p in points.values()],
                    style=style,
                    faint=True,
                )
            )
        plot = partial(
            line_plot,
            [*lines, Series("90%", xs, [0.9] * len(xs), faint=True)],
            panel,
            "share of the optimal welfare",
            shares=True,
        )
        figures.append(Figure(f"figure1-{panel}", plot, f"Against the number of {panel}."))
    unsolved = [sample for sample in results.welfare_samples if not sample.solved]
    blocks: list[Block] = [
        f"Algorithm 1 against the integer program, in {results.samples} Waxman markets for each "
        "point: 30 to 50 nodes, 10 agents and 5 layers unless varied, layer sizes 1 to 5 and "
        "values 1 to 20. Nodes are added where each agent would not have its own. "
        f"The solver stopped short in {len(unsolved)} of "
        f"{len(results.welfare_samples):,} markets; such a market counts against its upper bound.",
        Row(figures),
        _numbers(tables.welfare_table("figure1", results.figure1)),
    ]
    if unsolved:
        blocks.append(
            Section(
                "Unsolved markets and their bounds",
                [tables.sample_table("time-outs", unsolved)],
            )
        )
    return Section("Figure 1: welfare", blocks)


def _figure2(results: ReproduceResults) -> Section:
    rows: list[Block] = []
    for setting in revenue.SETTINGS:
        figures = []
        for panel, xs in revenue.PANELS.items():
            points = [
                p for p in results.figure2 if (p.setting, p.panel) == (setting, panel) and p.shares
            ]
            names = dict.fromkeys(name for point in points for name in point.shares)
            lines = [
                Series.estimated(name, {p.x: p.shares[name] for p in points}, at)
                for at, name in enumerate(names)
            ]
            # There are four colours, so the baseline is drawn in grey.
            lines = [replace(x, style=None) if x.label == "flat-price" else x for x in lines]
            plot = partial(
                line_plot,
                [*lines, Series("40%", xs, [0.4] * len(xs), faint=True)],
                panel,
                "share of the best revenue",
                shares=True,
            )
            figures.append(
                Figure(
                    f"figure2-{setting.split()[0]}-{panel}",
                    plot,
                    f"On {setting}, against the number of {panel}.",
                )
            )
        rows.append(Row(figures))
    text = (
        f"{revenue.USUAL['agents']} agents and {revenue.USUAL['layers']} layers unless varied. "
        "The best revenue is that of the best non-decreasing layer prices on Algorithm 1's "
        "allocation. On networks the printed form also collects Algorithm 2's floor, which can "
        "charge an agent more than its layers are worth; random allocations have no floor. "
        "flat-price asks 10 a layer, which suits these values from 1 to 20; the others are told "
        "nothing about the values."
    )
    return Section("Figure 2: revenue", [text, *rows, _numbers(tables.revenue_table(results))])


def _theorem5(results: ReproduceResults) -> Section:
    figures = []
    for top, agents in dict.fromkeys((x.max_value, x.agents) for x in results.tails):
        points = {x.delta: x for x in results.tails if (x.max_value, x.agents) == (top, agents)}
        observed = Series(
            "observed", list(points), [p.observed.mean for p in points.values()], style=0
        )
        bound = Series("bound", list(points), [p.bound for p in points.values()], style=1)
        plot = partial(
            line_plot, [observed, bound], "δ", "chance of less than δ × optimum", log_y=True
        )
        values = "equal values" if top == 1 else f"values up to {top}"
        figures.append(Figure(f"theorem5-{top}-{agents}", plot, f"{agents} agents, {values}."))
    text = (
        "Means over random allocations, each with all its splits up to "
        f"{revenue.EXACT_AGENTS} agents and {revenue.SPLITS:,} drawn ones above that. The claim is "
        "judged by holding each instance against its own bound."
    )
    blocks: list[Block] = [text, Row(figures), _numbers(tables.tail_table(results))]
    return Section("Theorem 5: the tail of the revenue", blocks)
