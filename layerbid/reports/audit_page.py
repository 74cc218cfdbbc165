"""The audit's report: the answer, then the verdicts, then the evidence."""

from pathlib import Path

from layerbid.agents.search.coalitions import GRID
from layerbid.experiments.audit.results import AuditResults
from layerbid.reports import audit_tables as tables
from layerbid.reports.page import Block, Headline, Page, Row, Section
from layerbid.reports.proof_page import TRUSTED
from layerbid.reports.train_page import learner_blocks
from layerbid.reports.witness_section import witness_section

LEAD = (
    "Can anyone gain by lying? Algorithms are numbered as in Gopinathan and Li, “Strategyproof "
    "Mechanisms for Content Delivery via Layered Multicast” (2011)."
)
GAINERS = {
    "coalition": "Without side payments, a coalition",
    "side-payments": "With side payments, a coalition",
    "false-name": "A false name",
}
VERDICTS = (
    "Manipulable: a lie was found and confirmed in exact arithmetic. No-violation: every deviation "
    "in the domain below was tried and none pays; outside the proved markets, that says nothing "
    "of other bids. Undecided: the search was incomplete."
)


def summary_blocks(audit: AuditResults) -> list[Block]:
    """The answers and the verdicts, with whatever qualifies them."""
    results = audit.mechanisms
    answers = [
        Headline(x.question, x.answer.replace(". ", ".\n"), x.evidence) for x in audit.answers
    ]
    return [Row(answers), *audit.unmet, tables.verdict_table(results), *tables.remarks(results)]


def audit_page(audit: AuditResults, folder: Path, *, offer_repair: bool = True) -> Page:
    results = audit.mechanisms
    answers, *verdicts = summary_blocks(audit)
    verdicts.append(VERDICTS)
    if (others := tables.other_lies_table(results)).rows:
        verdicts.append(Section("Coins, coalitions and false names", [others]))
    if proofs := tables.proofs(results):
        verdicts.append(Section("Proved", [*proofs, TRUSTED]))
    blocks: list[Block] = [
        answers,
        Section("Verdicts", [*verdicts, Section("Searched", _domain(audit))]),
    ]
    if (checks := tables.checks_table(results)).rows:
        blocks.append(Section("Validity", [checks, *tables.failed_checks(results)]))
    witnesses: list[Block] = [
        witness_section(name, x.witness, folder, offer_repair=offer_repair)
        for name, x in results.items()
        if x.witness
    ]
    if witnesses:
        blocks.append(Section("Witnesses", witnesses))
    blocks += [
        Section("Welfare, revenue and losses", [tables.outcome_table(results)]),
        Section(
            "All values at once",
            [
                "One sweep of an agent's bids shows what it would gain at every true value. By "
                "Myerson's lemma, a gain means that the allocation falls somewhere, which no "
                "payment can fix, or that the payment is off the critical bids.",
                tables.diagnosis_table(results),
            ],
        ),
    ]
    if (enumerated := tables.enumeration_table(results)).rows:
        text = (
            "Every profile of bids under every split. Where none has a lie, that is a proof on "
            "this domain."
        )
        blocks.append(Section("Complete enumeration", [text, enumerated]))
    blocks += [*_expectation(audit, folder), *_coalitions(audit, folder), *_ablation(audit, folder)]
    if audit.learners:
        blocks.append(Section("Learners", learner_blocks(audit.learners)))
    return Page("Truthfulness audit", LEAD, blocks)


def _domain(audit: AuditResults) -> list[Block]:
    blocks: list[Block] = [*tables.domains(audit.mechanisms)]
    if audit.notes:
        blocks.append(f"About the input. {'. '.join(audit.notes)}.")
    allowed: dict[float, list[str]] = {}
    for name, result in audit.mechanisms.items():
        allowed.setdefault(
            audit.tolerance if result.tolerance is None else result.tolerance, []
        ).append(name)
    for tolerance, names in allowed.items():
        whose = f" under {', '.join(names)}" * (len(allowed) > 1)
        counted = f"Gains up to {tolerance:.3g} do not count" if tolerance else "Any gain counts"
        blocks.append(f"{counted}{whose}.")
    return blocks


def _expectation(audit: AuditResults, folder: Path) -> list[Block]:
    table = tables.expectation_table(audit.mechanisms)
    witnesses = [
        witness_section(f"{name}, {notion}", other.witness, folder, folded=True)
        for name, x in audit.mechanisms.items()
        for notion, other in (("on one coin", x.every_coin), ("in expectation", x.expectation))
        if other and other.witness and other.witness != x.witness
    ]
    text = (
        "Split by split, the truth and the lie meet the same coins, as if the agent knew them. In "
        "expectation it must bid before they fall, which is the weaker demand on a mechanism."
    )
    return [Section("Randomised mechanisms", [text, table, *witnesses])] if table.rows else []


def _coalitions(audit: AuditResults, folder: Path) -> list[Block]:
    table = tables.coalition_table(audit.mechanisms)
    witnesses = []
    for name, result in audit.mechanisms.items():
        first = next((x for x in result.coalitions if x.witness), None)
        # Where one agent can gain alone, a coalition's gain is no news.
        if first and first.witness and result.verdict != "manipulable":
            title = f"{name}: {tables.GROUPS[first.size].lower()}, {tables.SHARING[first.kind]}"
            witnesses.append(witness_section(title, first.witness, folder, folded=True))
        if result.false_names and result.false_names.witness and result.verdict != "manipulable":
            title = f"{name}: a false name"
            witnesses.append(
                witness_section(title, result.false_names.witness, folder, folded=True)
            )
    text = (
        "These results are apart from the verdicts: a truthful mechanism need not withstand "
        "collusion. Without side payments, some member must gain and none may lose; with them, the "
        "total must rise. Under a false name, one agent bids twice from its own node, enjoys the "
        "larger allocation and pays both bills. A member may bid its value. Where not all is "
        f"tried, each member bids {GRID}, or a randomised mechanism meets one drawn split."
    )
    details = Section("Results by mechanism and coalition", [table], folded=len(table.rows) > 8)
    found = [
        (
            title,
            [
                name
                for name, x in audit.mechanisms.items()
                if any(w.kind == kind for w in x.witnesses())
            ],
        )
        for kind, title in GAINERS.items()
    ]
    summary = [f"{title} gains under: {', '.join(names)}." for title, names in found if names]
    blocks: list[Block] = [text, *(summary or ["None was found to gain."]), details, *witnesses]
    return [Section("Coalitions and false names", blocks)] if table.rows else []


def _ablation(audit: AuditResults, folder: Path) -> list[Block]:
    blocks: list[Block] = []
    for undoes_repair, text in (
        (False, "Does a verdict hang on how we read the paper? Each row changes one reading."),
        (True, "Is each repair needed? Each row undoes one and keeps the others."),
    ):
        if (table := tables.ablation_table(audit.ablation, undoes_repair=undoes_repair)).rows:
            blocks += [text, table]
    blocks += [
        witness_section(row.mechanism, row.result.witness, folder, folded=True)
        for row in audit.ablation
        if row.undoes_repair and row.result.witness
    ]
    return [Section("Ablation", blocks)] if blocks else []
