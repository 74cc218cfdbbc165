"""The tables of a search for equilibria."""

from layerbid.experiments.equilibrium.results import Equilibria, EquilibriumResults
from layerbid.experiments.statistics import Estimate
from layerbid.files.numbers import count
from layerbid.reports.page import Amount, Record, Table


def scope(results: EquilibriumResults) -> str:
    first = next(iter(results.mechanisms.values())).markets[0]
    top = first.money(first.max_bid)
    return f"In {results.markets}. Values are {first.values}; bids go from 0 to {top}."


def comparison_table(results: EquilibriumResults) -> Table:
    several = any(len(x.markets) > 1 for x in results.mechanisms.values())
    on_a_grid = any(own.off_grid for x in results.mechanisms.values() for own in x.markets)
    interval = ", with a 95% interval over markets" if several else ""
    return Table.of(
        "equilibria",
        (
            {
                "Mechanism": name,
                "Converged": f"{x.converged} of {len(x.markets)}" if several else bool(x.converged),
                "Largest loss": f"{max(own.found.loss_bound for own in x.markets):.2g}",
                **(_off_grid(x) if on_a_grid else {}),
                **_amounts(x),
            }
            for name, x in results.mechanisms.items()
        ),
        f"Means for one auction, where the search from truthful play ended{interval}. A gap that "
        "was measured on draws is the top of its interval.",
        as_cards=True,
    )


def _off_grid(own: Equilibria) -> Record:
    gap = max((x.off_grid.relative_loss for x in own.markets if x.off_grid), default=0)
    return {"Gap off the grid": f"{gap:.2g}"}


def _amounts(own: Equilibria) -> Record:
    first = own.markets[0]
    revenue = Estimate(**{key: x and first.cleared(x) for key, x in own.revenue})
    return {
        "Revenue": Amount(revenue, first.tick),
        "If truthful": Amount(own.truthful_revenue, first.tick),
        "Welfare": Amount(own.welfare.mean, first.tick),
        "Welfare if truthful": Amount(own.truthful_welfare, first.tick),
    }


def cautions(results: EquilibriumResults) -> list[str]:
    """Warn of searches that did not converge, of grids, and of revenues that differ by start."""
    lines = []
    unsettled = []
    differing = []
    coarse = []
    for name, own in results.mechanisms.items():
        total = len(own.markets)
        disagree = sum(x.starts_disagree for x in own.markets)
        if total == 1:
            if disagree or not own.converged or own.markets[0].off_grid:
                lines.append(f"{name}: {own.markets[0].verdict()}")
            continue
        if own.converged < total:
            unsettled.append(f"{name} in {total - own.converged} of {total}")
        if too_coarse := sum(x.grid_is_too_coarse for x in own.markets):
            coarse.append(f"{name} in {count(too_coarse, 'market')}")
        if disagree:
            differing.append(f"{name} in {count(disagree, 'market')}")
    if unsettled:
        lines.append(
            f"The search did not converge for {', '.join(unsettled)} markets, so those means "
            "include bids that are not shown to be an equilibrium."
        )
    if coarse:
        lines.append(f"The grid is too coarse for {', '.join(coarse)}: finer bids would gain.")
    if differing:
        lines.append(f"Different starts lead to different revenues for {', '.join(differing)}.")
    return lines


def starts_table(results: EquilibriumResults) -> Table:
    return Table.of(
        "equilibria-by-start",
        (
            {
                "Mechanism": name,
                "Market": solution.market,
                "Start": x.start,
                "Converged": x.converged,
                "Exact": solution.exact,
                "Iterations": x.iterations,
                "Relative loss": x.relative_loss,
                "Revenue": Amount(x.revenue, solution.tick),
                "Welfare": Amount(x.welfare.mean, solution.tick),
            }
            for name, own in results.mechanisms.items()
            for solution in own.markets
            for x in solution.attempts
        ),
    )


def gains_table(results: EquilibriumResults) -> Table:
    return Table.of(
        "equilibrium-gains",
        (
            {
                "Mechanism": name,
                "Market": x.market,
                "Agent": agent,
                "Utility": utility,
                "Remaining gain": gain,
            }
            for name, own in results.mechanisms.items()
            for x in own.markets
            for agent, utility, gain in zip(
                x.agents, x.found.utility, x.found.remaining_gain, strict=True
            )
        ),
        "What a best response would add. It is exact, or else has a 95% interval from fresh draws.",
    )
