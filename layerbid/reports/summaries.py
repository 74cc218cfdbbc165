"""What each command prints."""

from collections.abc import Callable, Sequence
from typing import Any

from layerbid.experiments.audit.results import AuditResults
from layerbid.experiments.earnings import Comparison
from layerbid.experiments.equilibrium.results import EquilibriumResults
from layerbid.experiments.experiment import Results
from layerbid.experiments.one_market import AuctionResult, Misreport, SearchResults
from layerbid.experiments.proof.results import ProveResults
from layerbid.experiments.repair import RepairResults
from layerbid.experiments.replay import Replay
from layerbid.experiments.reproduce.results import ReproduceResults
from layerbid.experiments.stored import kind_of
from layerbid.experiments.training.results import TrainResults
from layerbid.files.numbers import show
from layerbid.reports import (
    audit_tables,
    equilibrium_tables,
    proof_page,
    repair_page,
    reproduce_tables,
    train_tables,
)
from layerbid.reports.page import Cell, Record, Share, Table
from layerbid.reports.terminal import say, show_table


def show_results(results: Results) -> None:
    show: dict[str, Callable[[Any], None]] = {
        "audit": _show_audit,
        "prove": _show_proofs,
        "repair": _show_repairs,
        "train": _show_training,
        "equilibrium": _show_equilibria,
        "reproduce": _show_reproduction,
    }
    show[kind_of(results)](results)


def _show_reproduction(results: ReproduceResults) -> None:
    claims = [[x.name, x.finding, x.measured] for x in results.claims]
    show_table(Table("", ["Claim", "Finding", "Measured"], claims))
    show_table(reproduce_tables.comparison_table(results))


def _show_audit(audit: AuditResults) -> None:
    results, few = audit.mechanisms, len(audit.mechanisms) < 3
    say()
    for answer in audit.answers:
        say(f"{answer.question} {answer.answer}", "bold")
    # Narrower than the report's table, to fit 80 columns.
    records: list[Record] = [
        {
            "Mechanism": name,
            "Verdict": x.verdict,
            "Markets": x.domain.markets,
            "At stake": x.markets_at_stake,
            "Proved in": audit_tables.proved(x),
            "Bids tried": x.bids_tried,
            "With a lie": Share(x.share_with_lie.mean if x.share_with_lie else None),
            "Largest gain": x.largest_gain,
        }
        for name, x in results.items()
    ]
    show_table(Table.of("", records))
    if (others := audit_tables.other_lies_table(results)).rows:
        show_table(others)
    for line in [*audit_tables.domains(results), *audit_tables.proofs(results)]:
        say(line, "dim")
    for note in audit.notes:
        say(f"{note}.", "dim")
    for name, result in results.items():
        if result.witness and few:
            say(f"{name}: {result.witness.story}")
    for line in [
        *audit_tables.failed_checks(results),
        *audit_tables.remarks(results),
        *audit.unmet,
    ]:
        say(line, "yellow")
    if not isinstance(audit, RepairResults):
        _point_to_repair([name for name, result in results.items() if result.witness])
    if audit.learners:
        _show_training(audit.learners)


def _show_repairs(results: RepairResults) -> None:
    _show_audit(results)
    show_table(table := repair_page.cost_table(results))
    say(table.caption, "dim")
    for line in repair_page.caps(results):
        say(line, "yellow")


def _show_proofs(results: ProveResults) -> None:
    say()
    for name, result in results.mechanisms.items():
        say(f"Is {name} truthful? {proof_page.answer(result)}", "bold")
        say(proof_page.detail(result))
    show_table(proof_page.summary_table(results))
    for note in results.notes:
        say(f"{note}.", "dim")
    _point_to_repair([name for name, result in results.mechanisms.items() if result.witness])


def _point_to_repair(manipulable: Sequence[str]) -> None:
    if manipulable:
        say(f"To make an allocation truthful: {audit_tables.repair_command(manipulable[0])}")


def _show_training(training: TrainResults) -> None:
    for table in train_tables.summary_tables(training):
        show_table(table)
        say(table.caption, "dim")
    for name, played in training.repeated.items():
        say(f"{name}: {train_tables.repeated_verdict(played)[0]}", "bold")
    for name, witness in training.learned_lies.items():
        say(f"{name}: a learned lie is saved as {witness.file}. {witness.story}")
    for line in train_tables.cautions(training):
        say(line, "yellow")


def _show_equilibria(results: EquilibriumResults) -> None:
    show_table(table := equilibrium_tables.comparison_table(results))
    say(f"{equilibrium_tables.scope(results)} {table.caption}", "dim")
    for note in results.notes:
        say(f"{note}.", "dim")
    if sum(len(own.markets) for own in results.mechanisms.values()) == 1:
        gains = equilibrium_tables.gains_table(results)
        show_table(Table("", gains.columns[2:], [row[2:] for row in gains.rows]))
        say(gains.caption, "dim")
    for line in equilibrium_tables.cautions(results):
        say(line, "yellow")


def show_auction(result: AuctionResult) -> None:
    say(result.mechanism, "bold")
    columns: dict[str, Sequence[Any] | None] = {
        "Agent": result.agents,
        "Bid": list(map(show, result.bids)),
        "Side": result.split,
        "Layers" if result.has_network else "Units": result.layers,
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


def show_comparison(comparison: Comparison) -> None:
    records: list[Record] = [
        {
            "Mechanism": name,
            "Revenue": f"{x.revenue:,.2f}",
            "Welfare": f"{x.welfare:,.2f}",
            f"Served, of {comparison.agents}": x.served,
            "Layers" if comparison.has_network else "Units": x.layers,
            "Mean over": x.coins or None,
        }
        for name, x in comparison.mechanisms.items()
    ]
    show_table(Table.of("", records))
    say(
        "Everyone bids its value here, so a manipulable mechanism may earn far less: "
        "`layerbid audit` says which those are, and `layerbid equilibrium` what they earn then."
    )


def show_searches(results: SearchResults) -> None:
    def row(x: Misreport) -> list[Any]:
        return [
            x.agent,
            show(x.value),
            show(x.bid),
            x.gain,
            ",".join(map(str, x.split)) if x.split else None,
        ]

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
                    f"No lie pays here, but at value {show(lie.value)}{moved}, {lie.agent} gains "
                    f"{lie.gain} by bidding {show(lie.bid)}."
                )
            show_table(
                Table(
                    "",
                    ["Agent", "Value", "Best bid", "Gain", "Split"],
                    [row(x) for x in search.best],
                )
            )


def show_replays(replays: Sequence[Replay]) -> None:
    if not replays:
        say("There are no witnesses to replay, because this run recorded no lie.")
        return
    rows = [["holds" if x.replays else "fails", x.file, x.stored_gain, x.gain] for x in replays]
    show_table(Table("", ["Result", "Witness", "Stored gain", "Gain now"], rows))
    say(
        f"{sum(x.replays for x in replays)} of {len(replays)} witnesses replay in exact arithmetic."
    )


def show_topology(facts: dict[str, Any]) -> None:
    say(f"{facts['file']}, read as {facts['file_format']}", "bold")
    say(f"{facts['nodes']:,} nodes and {facts['links']:,} links")
    shown = [x if x == label else f"{label} (id {x})" for x, label in facts["first_nodes"].items()]
    say(f"Nodes: {', '.join(shown)}{', ...' * (facts['nodes'] > len(shown))}")
    sizes = ""
    if facts["capacity_range"]:
        low, high, total = map(show, [*facts["capacity_range"], facts["capacity_sum"]])
        unit = f" {facts['capacity_unit']}" if facts["capacity_unit"] else ""
        sizes = f", from {low} to {high}{unit}, and {total}{unit} in all"
        sizes += "; the file states no unit" * (not unit)
    say(f"{facts['links_with_capacity']:,} links have a capacity{sizes}")
    for note in facts["assumptions"]:
        say(f"- {note}")
