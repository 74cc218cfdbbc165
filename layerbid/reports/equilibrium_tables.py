"""The tables of a search for equilibria."""

from layerbid.experiments.equilibrium.results import EquilibriumResults
from layerbid.experiments.statistics import Estimate
from layerbid.files.numbers import count
from layerbid.reports.page import Table, text_of


def scope(results: EquilibriumResults) -> str:
    first = next(iter(results.mechanisms.values())).markets[0]
    top = text_of(first.max_bid)
    return f"In {results.markets}. Values are {first.values}; bids go from 0 to {top}."


def comparison_table(results: EquilibriumResults) -> Table:
    several = any(len(x.markets) > 1 for x in results.mechanisms.values())
    interval = ", with a 95% interval over markets" if several else ""
    return Table.of(
        "equilibria",
        (
            {
                "Mechanism": name,
                "Converged": f"{x.converged} of {len(x.markets)}" if several else bool(x.converged),
                "Largest loss": f"{max(own.found.relative_loss.mean for own in x.markets):.2g}",
                "Revenue": _rounded(x.revenue),
                "If truthful": x.truthful_revenue,
                "Welfare": x.welfare.mean,
                "Welfare if truthful": x.truthful_welfare,
            }
            for name, x in results.mechanisms.items()
        ),
        f"Means for one auction, in the equilibrium reached from truthful play{interval}.",
        as_cards=True,
    )


def _rounded(amount: Estimate) -> Estimate:
    """Round to three decimals, to hide the tiny revenue from bids that are almost never made."""
    return Estimate(**{key: x and round(x, 3) for key, x in amount})


def cautions(results: EquilibriumResults) -> list[str]:
    """Warn of searches that did not converge, and of revenues that depend on the start."""
    lines = []
    unsettled = []
    differing = []
    for name, own in results.mechanisms.items():
        total = len(own.markets)
        disagree = sum(x.starts_disagree for x in own.markets)
        if total == 1:
            if disagree or not own.converged:
                lines.append(f"{name}: {own.markets[0].verdict()}")
            continue
        if own.converged < total:
            unsettled.append(f"{name} in {total - own.converged} of {total}")
        if disagree:
            differing.append(f"{name} in {count(disagree, 'market')}")
    if unsettled:
        lines.append(
            f"The search did not converge for {', '.join(unsettled)} markets, so those means "
            "include bids that are not shown to be an equilibrium."
        )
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
                "Revenue": x.revenue,
                "Welfare": x.welfare.mean,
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
