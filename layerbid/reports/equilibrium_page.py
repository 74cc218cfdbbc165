"""The report of a search for equilibria."""

from functools import partial

from layerbid.experiments.equilibrium.results import Equilibria, EquilibriumResults, Solution
from layerbid.experiments.witnesses.model import slug
from layerbid.reports import equilibrium_tables as tables
from layerbid.reports.drawings import market_figures
from layerbid.reports.page import Figure, Page, Row, Section, headlines
from layerbid.reports.plots import COLOURS, Series, bar_plot, figure_section, line_figure

PLOTTED_MARKETS = 3


def equilibrium_page(results: EquilibriumResults) -> Page:
    found = results.mechanisms
    several = any(len(own.markets) > 1 for own in found.values())
    plots = [
        _plots(f"{slug(name)}-{index}", f"{name}, {solution.market}" if several else name, solution)
        for name, own in found.items()
        for index, solution in _plotted(own)
    ]
    bids = "The mean bid against the value. Bands hold 90% of the bids."
    if several:
        bids += (
            " Drawn are the markets that did not converge, and then those in which a lie gains "
            f"most, up to {PLOTTED_MARKETS}."
        )
    course = (
        "The gap during the search, which keeps the best bids that it meets. Nothing is drawn "
        "where the search could stop at its start."
    )
    network = market_figures(
        results.first_market, "The first market." if several else "The market."
    )
    saved = "The bids of each equilibrium are saved in the folder policies."
    return Page(
        "Equilibria",
        "What does it earn when the agents lie as well as they can?",
        headlines({name: _answer(own) for name, own in found.items()}),
        tables.comparison_table(results),
        [*tables.cautions(results), *(f"{note}." for note in results.notes)],
        [
            Section("The setting", [tables.scope(results), *network], folded=False),
            Section("Revenue and welfare", [_comparison(results)], folded=False),
            *figure_section("How the agents bid", bids, [own[0] for own in plots]),
            *figure_section("The course of the search", course, [own[1] for own in plots]),
            Section("Every market and start", [tables.starts_table(results), saved]),
            Section("Remaining gain of each agent", [tables.gains_table(results)]),
        ],
        [tables.scope(results)],
    )


def _answer(own: Equilibria) -> tuple[str, str]:
    """Return the headline for one mechanism, and a sentence with its revenue."""
    money = own.markets[0].money
    revenue = f"Revenue is {money(own.revenue.mean)}"
    if own.converged < len(own.markets):
        where = " in every market" if len(own.markets) > 1 else ""
        cause = ": the grid is too coarse" if any(x.grid_is_too_coarse for x in own.markets) else ""
        return f"The search did not converge{where}{cause}.", f"{revenue} where the search stopped."
    if all(solution.truthful for solution in own.markets):
        return "Truthful bids are an equilibrium.", f"{revenue}."
    gaps = [(x.truth.relative_loss, x.target) for x in own.markets]
    lie = any((gap.mean if gap.low is None else gap.low) > target for gap, target in gaps)
    answer = "Agents lie in equilibrium." if lie else "An equilibrium was found."
    return answer, f"{revenue}, against {money(own.truthful_revenue)} with truthful bids."


def _comparison(results: EquilibriumResults) -> Row:
    found = results.mechanisms.values()
    names = [
        f"{name} (not converged)" if x.converged < len(x.markets) else name
        for name, x in results.mechanisms.items()
    ]
    first = next(iter(found)).markets[0]
    amounts = {
        "revenue": (
            [first.cleared(x.revenue.mean) for x in found],
            [x.truthful_revenue for x in found],
        ),
        "welfare": ([x.welfare.mean for x in found], [x.truthful_welfare for x in found]),
    }
    return Row(
        [
            Figure(
                f"equilibrium-{what}",
                partial(
                    bar_plot,
                    names,
                    {"in equilibrium": reached, "if truthful": truthful},
                    what,
                    first.tick,
                ),
                f"Mean {what} in one auction.",
            )
            for what, (reached, truthful) in amounts.items()
        ]
    )


def _plotted(own: Equilibria) -> list[tuple[int, Solution]]:
    """Pick the markets to plot: those that did not converge, then those where lies gain most."""
    ranked = sorted(
        enumerate(own.markets), key=lambda x: (x[1].found.converged, -x[1].truth.relative_loss.mean)
    )
    return [x for x in ranked[:PLOTTED_MARKETS] if not x[1].truthful] or ranked[:1]


def _plots(stem: str, caption: str, solution: Solution) -> tuple[Figure, Figure]:
    by_agent = solution.bid_by_value
    lies = [max(abs(bid.mean - value) for value, bid in own.items()) for own in by_agent]
    seats = sorted(sorted(range(len(lies)), key=lambda seat: -lies[seat])[: len(COLOURS)])
    values = sorted({value for seat in seats for value in by_agent[seat]})
    bids = [Series.estimated(solution.agents[x], by_agent[x], at) for at, x in enumerate(seats)]
    bids.append(Series("truth", values, values, faint=True))
    some = f": the {len(seats)} agents that stray furthest" if len(seats) < len(lies) else ""

    gaps = [
        Series(f"from {x.start}", list(x.losses), list(x.losses.values()), style=at)
        for at, x in enumerate(solution.attempts)
    ]
    last = max(1, *(x.iterations for x in solution.attempts))
    gaps.append(Series("target", [0, last], [solution.target] * 2))
    linear = solution.target / 10
    return (
        line_figure(f"equilibrium-bids-{stem}", caption + some, bids, "value", "bid"),
        line_figure(f"equilibrium-loss-{stem}", caption, gaps, "iterations", "gap", log_y=linear),
    )
