"""The report of `layerbid prove`."""

from collections.abc import Iterable
from pathlib import Path

from layerbid.experiments.experiment import Results
from layerbid.experiments.proof.results import MechanismProofs, ProveResults
from layerbid.reports.commands import repair_command
from layerbid.reports.page import FEW_MECHANISMS, Page, Record, Section, Table, headlines
from layerbid.reports.witness_section import lie_sections

LEAD = (
    "It is truthful if no agent can gain by lying, whatever the values and however large the bids."
)
TRUSTED = (
    "A proof covers every agent and split, but no coalition. Its bids are whole numbers, unless it "
    "names a smaller step or real bids. Unless it is for every market, it says nothing of other "
    "markets than its own. It trusts the solver Z3 and exact arithmetic."
)


TYPED_LEAD = "It is truthful if no agent can gain by reporting another type than its own."
TYPED_TRUSTED = (
    "A proof covers every agent and split of this market, but no coalition. One that runs every "
    "profile trusts that the same call always has the same answer. Any other trusts the solver Z3 "
    "and our reading of the code."
)


def trusted(results: Results) -> str:
    """Say what a proof covers, and what it trusts."""
    return TYPED_TRUSTED if results.typed else TRUSTED


def answer(result: MechanismProofs) -> str:
    return "No." if result.verdict == "manipulable" else result.headline


def detail(result: MechanismProofs) -> str:
    if result.witness:
        return result.reason
    searched = f" A search of {result.searched} found no lie." if result.searched else ""
    return f"{result.text[0].upper()}{result.text[1:]}.{searched}"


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
    return Table.of("verdicts", records, trusted(results), as_cards=True)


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
    found = [(name, x.witness) for name, x in mechanisms if x.witness]
    lies = dict(sorted(found, key=lambda own: -own[1].size_of_gain))
    few = len(mechanisms) <= FEW_MECHANISMS
    details = {name: f"{name}: {detail(x)}" for name, x in mechanisms}
    undecided = [name for name, x in mechanisms if x.verdict == "undecided" and not few]
    repairs = [
        repair_command(x, results, folder) for x in list(lies.values())[:1] if not results.typed
    ]
    return Page(
        "Truthfulness proofs",
        TYPED_LEAD if results.typed else LEAD,
        headlines({name: (answer(x), detail(x)) for name, x in mechanisms}, "truthful"),
        summary_table(results),
        [*map(details.__getitem__, undecided), *(f"{note}." for note in results.notes)],
        [
            *lie_sections(lies, results, folder),
            Section(
                "Market by market",
                [*(x for name, x in details.items() if name not in lies), markets],
            ),
        ],
        [
            *(details.values() if few else ()),
            *(f"To make an allocation truthful: {repair}" for repair in repairs),
        ],
    )
