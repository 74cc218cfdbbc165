"""The report of `layerbid repair`: an audit of both forms, with what the repair cost."""

from dataclasses import replace
from pathlib import Path

from layerbid.experiments.repair import Repair, RepairResults
from layerbid.reports.audit_page import audit_page
from layerbid.reports.commands import on_the_same_markets
from layerbid.reports.page import (
    Amount,
    Command,
    Headline,
    Page,
    Section,
    Share,
    Table,
    percent,
    text_of,
)

LEAD = (
    "The repair makes it truthful: it keeps the allocation, withholds whatever is not monotone, "
    "and charges critical bids."
)


def _amount(revenue: float, repair: Repair, results: RepairResults) -> Amount:
    return Amount(revenue, results.mechanisms[repair.repaired].domain.tick)


def cost_table(results: RepairResults) -> Table:
    return Table.of(
        "repair-costs",
        (
            {
                "Mechanism": name,
                "Auctions": x.auctions,
                "With layers withheld": Share(x.share_withheld),
                "Welfare lost": Share(x.share_of_welfare_lost),
                "Revenue before": _amount(x.revenue_before, x, results),
                "Revenue after": _amount(x.revenue_after, x, results),
            }
            for name, x in results.repairs.items()
        ),
        "Under truthful bids in the same auctions, though nobody need bid truthfully before the "
        "repair. Revenue is the mean for one auction.",
        as_cards=True,
    )


def repair_page(results: RepairResults, folder: Path) -> Page:
    page = audit_page(results, folder, offer_repair=False)
    repairs = results.repairs
    costs = [
        Headline(
            f"What does the repair of {name} cost?",
            f"{percent(x.share_of_welfare_lost)} of the welfare. With truthful bids, revenue goes "
            f"from {text_of(_amount(x.revenue_before, x, results))} "
            f"to {text_of(_amount(x.revenue_after, x, results))}.",
            [f"Something is withheld in {percent(x.share_withheld)} of {x.auctions:,} auctions."],
        )
        for name, x in repairs.items()
    ]
    caps = [
        f"{x.repaired} is capped at bids of {text_of(x.cap)}; --cap changes that."
        for x in repairs.values()
        if x.cap
    ]
    steps = [
        f"{x.repaired} rounds bids down, and asks up, to steps of {text_of(x.step)}, so the rule "
        "cannot tell apart bidders within one step. With --cap it keeps every tick, but is slower."
        for x in repairs.values()
        if x.step
    ]
    files = [f"{folder / x.file}:auction" for x in repairs.values()]
    text = "The repaired mechanism is a plug-in file of a few lines, which you can keep:"
    uses = [Command(on_the_same_markets("audit", file, results, folder)) for file in files]
    kept = Section("The repair", [cost_table(results), text, *uses])
    return replace(
        page,
        title="Repair",
        lead=LEAD,
        answers=[*page.answers, *costs],
        cautions=[*page.cautions, *caps, *steps],
        sections=sorted([kept, *page.sections], key=lambda section: section.folded),
    )
