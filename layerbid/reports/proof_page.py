"""The report of `layerbid prove`, and its table for the terminal."""

from collections.abc import Iterable
from pathlib import Path

from layerbid.experiments.proof.results import MechanismProofs, ProveResults
from layerbid.reports.page import Block, Headline, Page, Record, Row, Section, Table
from layerbid.reports.witness_section import witness_section

LEAD = "Can anyone gain by lying, at any whole value and with any whole bid from 0 up?"
TRUSTED = (
    "A proof covers every agent and split in one market, and says nothing of other markets or of "
    "coalitions. It trusts Z3 and exact arithmetic."
)


def answer(result: MechanismProofs) -> str:
    if result.verdict == "manipulable":
        return "No."
    if result.every_market:
        return "Proved for all bids in every market."
    if result.proved and not result.proved_at_stake:
        return "Nothing was at stake in the markets that were proved: no positive bid matters."
    everywhere = "this market" if result.attempted == 1 else f"all {result.attempted} markets"
    if result.largest_bid is not None:
        everywhere += f", for bids up to {result.largest_bid:,}"
    if result.verdict == "proved":
        return f"Proved in {everywhere}."
    return (
        f"Proved in {result.proved} of {result.attempted} markets."
        if result.proved
        else "Undecided."
    )


def detail(result: MechanismProofs) -> str:
    return result.reason if result.witness else f"{result.text[0].upper()}{result.text[1:]}."


def summary_table(results: ProveResults) -> Table:
    records: Iterable[Record] = (
        {
            "Mechanism": name,
            "Verdict": x.verdict,
            "Markets": x.attempted,
            "Proved": x.proved,
            "Of those, at stake": x.proved_at_stake,
            "Paths": sum(market.paths for market in x.markets),
        }
        for name, x in results.mechanisms.items()
    )
    return Table.of("verdicts", records, as_cards=True)


def proof_page(results: ProveResults, folder: Path) -> Page:
    mechanisms = results.mechanisms.items()
    markets = Table.of(
        "markets",
        (
            {
                "Mechanism": name,
                "Market": x.market,
                "Verdict": x.verdict,
                "Agents": x.agents,
                "Paths": x.paths,
                "Remarks": "; ".join(filter(None, [x.reason, x.file])),
            }
            for name, result in mechanisms
            for x in result.markets
        ),
    )
    blocks: list[Block] = [
        Row([Headline(f"Is {name} truthful?", answer(x), [detail(x)]) for name, x in mechanisms]),
        Section(
            "Verdicts",
            [
                summary_table(results),
                TRUSTED,
                *(f"{note}." for note in results.notes),
                Section("Market by market", [markets], folded=len(markets.rows) > 10),
            ],
        ),
    ]
    witnesses: list[Block] = [
        witness_section(name, x.witness, folder, offer_repair=True)
        for name, x in mechanisms
        if x.witness
    ]
    return Page(
        "Truthfulness proofs", LEAD, blocks + [Section("Witnesses", witnesses)] * bool(witnesses)
    )
