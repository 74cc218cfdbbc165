"""The report of a search for equilibria."""

from layerbid.experiments.equilibrium.results import Equilibria, EquilibriumResults, Solution
from layerbid.experiments.witnesses.model import slug
from layerbid.reports import equilibrium_tables as tables
from layerbid.reports.page import Block, Figure, Page, Row, Section
from layerbid.reports.plots import COLOURS, Series, bar_plot, line_plot

PLOTTED_MARKETS = 3


def equilibrium_page(results: EquilibriumResults) -> Page:
    blocks: list[Block] = [
        " ".join([tables.scope(results), *(f"{note}." for note in results.notes)]),
        tables.comparison_table(results),
        *tables.cautions(results),
        _comparison(results),
        *(_mechanism(name, own) for name, own in results.mechanisms.items()),
        Section("Every market and start", [tables.starts_table(results)], folded=True),
        Section("Remaining gain of each agent", [tables.gains_table(results)], folded=True),
    ]
    return Page("Equilibria", "What does a mechanism earn when bidders do lie?", blocks)


def _comparison(results: EquilibriumResults) -> Row:
    found = results.mechanisms.values()
    names = [
        name + " (not converged)" * (x.converged < len(x.markets))
        for name, x in results.mechanisms.items()
    ]
    amounts = {
        "revenue": ([x.revenue.mean for x in found], [x.truthful_revenue for x in found]),
        "welfare": ([x.welfare.mean for x in found], [x.truthful_welfare for x in found]),
    }
    return Row(
        [
            Figure(
                f"equilibrium-{what}",
                bar_plot(names, {"in equilibrium": reached, "if truthful": truthful}, what),
                f"Mean {what} in one auction.",
            )
            for what, (reached, truthful) in amounts.items()
        ]
    )


def _mechanism(name: str, own: Equilibria) -> Section:
    """Plot the searches that failed first, and then those in which the truth is least stable."""
    ranked = sorted(
        enumerate(own.markets), key=lambda x: (x[1].found.converged, -x[1].truth.relative_loss.mean)
    )
    shown = [x for x in ranked[:PLOTTED_MARKETS] if not x[1].truthful] or ranked[:1]
    blocks: list[Block] = []
    if len(own.markets) > 1:
        blocks.append(
            f"Truthful play is an equilibrium in {sum(x.truthful for x in own.markets)} of "
            f"{len(own.markets)} markets. Drawn here: any that did not converge, and then those "
            f"in which a lie pays most, up to {PLOTTED_MARKETS}."
        )
    for index, solution in shown:
        blocks += [
            f"In {solution.market}. {solution.verdict()} Saved as {solution.strategies}.",
            _plots(f"{slug(name)}-{index}", solution),
        ]
    return Section(name, blocks)


def _plots(stem: str, solution: Solution) -> Row:
    by_agent = solution.bid_by_value
    lies = [max(abs(bid.mean - value) for value, bid in own.items()) for own in by_agent]
    seats = sorted(sorted(range(len(lies)), key=lambda seat: -lies[seat])[: len(COLOURS)])
    values = sorted({value for seat in seats for value in by_agent[seat]})
    bids = [Series.estimated(solution.agents[x], by_agent[x], at) for at, x in enumerate(seats)]
    bids.append(Series("truth", values, values, faint=True))
    some = f" These {len(seats)} agents stray furthest." * (len(seats) < len(lies))

    losses = [
        Series(f"from {x.start}", list(x.losses), list(x.losses.values()), style=at)
        for at, x in enumerate(solution.attempts)
    ]
    last = max(1, *(x.iterations for x in solution.attempts))
    losses.append(Series("target", [0, last], [solution.target] * 2))
    return Row(
        [
            Figure(
                f"equilibrium-bids-{stem}",
                line_plot(bids, "value", "bid"),
                f"The mean bid against the value. Bands hold 90% of the bids.{some}",
            ),
            Figure(
                f"equilibrium-loss-{stem}",
                line_plot(losses, "iterations", "relative loss", log_y=solution.target / 10),
                "The relative loss during the search, which keeps the best that it meets.",
            ),
        ]
    )
