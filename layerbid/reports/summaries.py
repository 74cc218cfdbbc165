"""What each command prints."""

from collections.abc import Sequence
from typing import Any

from layerbid.experiments.audit.results import AuditResults
from layerbid.experiments.one_market import AuctionResult, Misreport, SearchResults
from layerbid.experiments.replay import Replay
from layerbid.experiments.stored import AnyResults
from layerbid.experiments.training.results import TrainResults
from layerbid.files.numbers import show
from layerbid.reports import audit_tables, reproduce_tables, train_tables
from layerbid.reports.page import Cell, Record, Share, Table
from layerbid.reports.terminal import say, show_table


def show_results(results: AnyResults) -> None:
    if isinstance(results, AuditResults):
        _show_audit(results)
    elif isinstance(results, TrainResults):
        _show_training(results)
    else:
        show_table(
            Table(
                "",
                ["Claim", "Finding", "Measured"],
                [[x.name, x.finding, x.measured] for x in results.claims],
            )
        )
        show_table(reproduce_tables.comparison_table(results))


def _show_audit(audit: AuditResults) -> None:
    say()
    for answer in audit.answers:
        say(f"{answer.question} {answer.answer}", "bold")
    # Narrower than the report's table, to fit 80 columns.
    records: list[Record] = [
        {
            "Mechanism": name,
            "Verdict": x.verdict,
            "Markets": x.domain.markets,
            "Bids tried": x.bids_tried,
            "With a lie": Share(x.share_with_lie.mean if x.share_with_lie else None),
            "Largest gain": x.largest_gain,
        }
        for name, x in audit.mechanisms.items()
    ]
    show_table(Table.of("", records))
    for domain in audit_tables.domains(audit.mechanisms):
        say(domain, "dim")
    for note in audit.notes:
        say(f"{note}.", "dim")
    for name, result in audit.mechanisms.items():
        if result.witness and len(audit.mechanisms) < 3:
            say(f"{name}: {result.witness.story}")
        if result.negative_utilities and not result.witness:
            say(f"{name}: {result.negative_utilities:,} truthful bidders were left with a loss.")
    if audit.learners:
        _show_training(audit.learners)


def _show_training(training: TrainResults) -> None:
    for table in (train_tables.alone_table(training), train_tables.together_table(training)):
        if table.rows:
            show_table(table)
            say(table.caption, "dim")


def show_auction(result: AuctionResult) -> None:
    say(result.mechanism, "bold")
    columns: dict[str, Sequence[Any] | None] = {
        "Agent": result.agents,
        "Bid": result.bids,
        "Side": result.split,
        "Layers": result.layers,
        "Payment": result.payments,
        "Utility": result.utilities,
    }
    shown = {title: cells for title, cells in columns.items() if cells}
    show_table(Table("", list(shown), list(zip(*shown.values(), strict=True))))
    if result.flows:
        rows: list[list[Cell]] = [
            [layer, *arc] for layer, arcs in result.flows.items() for arc in arcs
        ]
        show_table(Table("", ["Layer", "From", "To", "Rate"], rows))


def show_searches(results: SearchResults) -> None:
    def row(x: Misreport) -> list[Any]:
        return [x.agent, x.value, x.bid, x.gain, ",".join(map(str, x.split)) if x.split else None]

    for name, searches in results.mechanisms.items():
        for search in searches:
            until = (
                f", {search.bids_until_witness:,} until the first lie"
                if search.bids_until_witness
                else ""
            )
            say(f"{name}: {search.verdict}", "bold")
            say(f"{search.searcher} search of {search.domain}: {search.bids_tried:,} bids{until}.")
            if lie := search.elsewhere:
                moved = " and with rivals or capacities moved" * (search.searcher == "adversarial")
                say(
                    f"No lie pays here, but at value {lie.value}{moved}, {lie.agent} gains "
                    f"{lie.gain} by bidding {lie.bid}."
                )
            show_table(
                Table(
                    "",
                    ["Agent", "Value", "Best bid", "Gain", "Split"],
                    [row(x) for x in search.best],
                )
            )


def show_replays(replays: Sequence[Replay]) -> None:
    if replays:
        rows = [["holds" if x.replays else "fails", x.file, x.stored_gain, x.gain] for x in replays]
        show_table(Table("", ["Result", "Witness", "Stored gain", "Gain now"], rows))
    say(
        f"{sum(x.replays for x in replays)} of {len(replays)} witnesses replay in exact arithmetic."
    )


def show_topology(facts: dict[str, Any]) -> None:
    say(f"{facts['file']}, read as {facts['file_format']}", "bold")
    say(f"{facts['nodes']:,} nodes and {facts['links']:,} links")
    say(
        f"{facts['links_with_capacity']:,} links have a capacity, "
        f"{show(facts['capacity_sum'])} in all"
    )
    for note in facts["assumptions"]:
        say(f"- {note}")
