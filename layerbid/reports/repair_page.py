"""The report of `layerbid repair`: an audit of both forms, with what the repair cost."""

import shlex
from collections.abc import Iterator
from pathlib import Path

from layerbid.experiments.repair import RepairResults
from layerbid.reports.audit_page import audit_page
from layerbid.reports.page import Block, Command, Page, Section, Share, Table

LEAD = (
    "The repair keeps the allocation, withholds what a higher bid would lose, and charges "
    "critical bids."
)


def cost_table(results: RepairResults) -> Table:
    return Table.of(
        "repair-costs",
        (
            {
                "Mechanism": name,
                "Auctions": x.auctions,
                "With layers withheld": Share(x.share_withheld),
                "Welfare lost": Share(x.share_of_welfare_lost),
                "Revenue before": x.revenue_before,
                "Revenue after": x.revenue_after,
            }
            for name, x in results.repairs.items()
        ),
        "Under truthful bids in the same auctions, though nobody need bid truthfully before the "
        "repair. Revenue is the mean for one auction.",
        as_cards=True,
    )


def caps(results: RepairResults) -> Iterator[str]:
    for repair in results.repairs.values():
        if cap := repair.cap:
            yield f"{repair.repaired} treats every bid above {cap:,} as that; --cap changes it."


def uses(results: RepairResults, folder: Path) -> Iterator[str]:
    for repair in results.repairs.values():
        yield f"layerbid audit --mechanism {shlex.quote(f'{folder / repair.file}:auction')}"


def repair_page(results: RepairResults, folder: Path) -> Page:
    answers, *rest = audit_page(results, folder, offer_repair=False).blocks
    cost: list[Block] = [
        cost_table(results),
        *caps(results),
        "The repaired mechanism is a plug-in file of a few lines, which you can keep:",
        *map(Command, uses(results, folder)),
    ]
    return Page("Repair", LEAD, [answers, Section("What the repair cost", cost), *rest])
