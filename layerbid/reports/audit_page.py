"""The audit's report: the answers and the verdicts, the strongest lie, and then the evidence."""

from pathlib import Path

from layerbid.agents.search.coalitions import GRID
from layerbid.experiments.audit.results import AuditResults
from layerbid.files.money import show_rounded
from layerbid.reports import audit_tables as tables
from layerbid.reports.commands import repair_command
from layerbid.reports.page import FEW_MECHANISMS, Block, Headline, Page, Section
from layerbid.reports.proof_page import TYPED_LEAD, trusted
from layerbid.reports.train_page import train_page
from layerbid.reports.witness_section import lie_sections, witness_section

LEAD = "It is truthful if no agent can ever gain by lying about its value."
PAPER = (
    "Gopinathan and Li, “Strategyproof Mechanisms for Content Delivery via Layered Multicast” "
    "(2011)"
)
ONE_NUMBER_ONLY = ("Welfare and revenue", "Why lies gain", "Every profile")


def audit_page(audit: AuditResults, folder: Path, *, offer_repair: bool = True) -> Page:
    results, summary = audit.mechanisms, tables.summary_table(audit)
    ranked = sorted(results.items(), key=lambda own: -own[1].largest_gain)
    lies = {name: x.witness for name, x in ranked if x.witness}
    evidence: dict[str, list[Block]] = {
        "What was searched and proved": _domain(audit),
        "Checks": _checks(audit),
        "Welfare and revenue": [tables.outcome_table(results)],
        "Why lies gain": _diagnosis(audit),
        "Every profile": _enumeration(audit),
        "Coins": _expectation(audit, folder),
        "Coalitions" if audit.typed else "Coalitions and false names": _coalitions(audit, folder),
        "Ablation": _ablation(audit, folder),
        "Learners": _learners(audit, folder),
    }
    lead = LEAD
    if audit.typed:
        lead, offer_repair = TYPED_LEAD, False
        evidence = {title: x for title, x in evidence.items() if title not in ONE_NUMBER_ONLY}
    advice = [f"{name}: {x.story}" for name, x in lies.items() if len(results) <= FEW_MECHANISMS]
    if audit.typed and len(results) <= FEW_MECHANISMS:
        advice += [f"{name}: {x.diagnosis.text}" for name, x in lies.items() if x.diagnosis]
    if lies and offer_repair:
        repair = repair_command(next(iter(lies.values())), audit, folder)
        advice.append(f"To make an allocation truthful: {repair}")
    must_be_proved = audit.judged.keys() if "proved" in audit.settings.get("require", ()) else ()
    from_paper = any(name.startswith(("alg", "vcg-approx", "pay-as-bid")) for name in results)
    all_users_own = results.keys() <= audit.descriptions.keys()
    return Page(
        "Truthfulness audit",
        f"{LEAD} The paper is {PAPER}." if from_paper and not all_users_own else lead,
        [Headline(x.question, x.answer, x.evidence) for x in audit.answers],
        summary,
        [
            *audit.unmet,
            *tables.cautions(results, must_be_proved),
            *(f"{note}." for note in audit.notes),
        ],
        [
            *lie_sections(lies, audit, folder, offer_repair=offer_repair),
            *(Section(title, blocks) for title, blocks in evidence.items() if blocks),
        ],
        [summary.caption, *advice],
    )


def _domain(audit: AuditResults) -> list[Block]:
    results = audit.mechanisms
    blocks: list[Block] = [tables.verdict_table(results), *tables.domains(results)]
    allowed: dict[float, list[str]] = {}
    for name, result in results.items():
        allowed.setdefault(
            audit.tolerance if result.tolerance is None else result.tolerance, []
        ).append(name)
    for tolerance, names in allowed.items():
        whose = f" under {', '.join(names)}" if len(allowed) > 1 else ""
        counted = "Any gain counts"
        if tolerance:
            most = show_rounded(tolerance, results[names[0]].domain.tick, digits=3)
            counted = f"Gains up to {most} do not count"
        blocks.append(f"{counted}{whose}.")
    proofs = tables.proofs(results)
    return [*blocks, *proofs, trusted(audit)] if proofs else blocks


def _checks(audit: AuditResults) -> list[Block]:
    table = tables.checks_table(audit.mechanisms)
    examples = [
        f"{name} fails {check}: {example.fault(check)}. {example.text}"
        for name, result in audit.mechanisms.items()
        for check, example in result.examples.items()
    ]
    return [table, *examples] if table.rows else []


def _diagnosis(audit: AuditResults) -> list[Block]:
    text = (
        "Trying all of an agent's bids shows what it would gain at every true value. By Myerson's "
        "lemma, a gain means that the allocation is not monotone, which no payment can fix, or "
        "that the payment is off the critical bids."
    )
    return [text, tables.diagnosis_table(audit.mechanisms)]


def _enumeration(audit: AuditResults) -> list[Block]:
    table = tables.enumeration_table(audit.mechanisms)
    text = (
        "Every profile was tried under every split. If none has a lie, none exists at these bids."
    )
    return [text, table] if table.rows else []


def _learners(audit: AuditResults, folder: Path) -> list[Block]:
    if not audit.learners:
        return []
    page = train_page(audit.learners, folder)
    return [page.table, *page.cautions, *page.sections]


def _expectation(audit: AuditResults, folder: Path) -> list[Block]:
    table = tables.expectation_table(audit.mechanisms)
    witnesses = [
        witness_section(f"{name}, {notion}", other.witness, folder)
        for name, x in audit.mechanisms.items()
        for notion, other in (("on one coin", x.every_coin), ("in expectation", x.expectation))
        if other and other.witness and other.witness != x.witness
    ]
    text = (
        "Split by split, the truth and the lie meet the same coins, as if the agent knew them. In "
        "expectation it must bid before they fall, which is the weaker demand on a mechanism."
    )
    return [text, table, *witnesses] if table.rows else []


def _coalitions(audit: AuditResults, folder: Path) -> list[Block]:
    table = tables.coalition_table(audit.mechanisms)
    witnesses = []
    for name, result in audit.mechanisms.items():
        first = next((x for x in result.coalitions if x.witness), None)
        # Where one agent can gain alone, a coalition's gain is no news.
        if first and first.witness and result.verdict != "manipulable":
            title = f"{name}: {tables.GROUPS[first.size].lower()}, {tables.SHARING[first.kind]}"
            witnesses.append(witness_section(title, first.witness, folder))
        if result.false_names and result.false_names.witness and result.verdict != "manipulable":
            title = f"{name}: a false name"
            witnesses.append(witness_section(title, result.false_names.witness, folder))
    text = (
        "These results are apart from the verdicts: a truthful mechanism need not withstand "
        "a coalition or a false name. A member may bid its value. Where only some bids are "
        f"tried, each member bids {GRID}, or a randomised mechanism meets one drawn split."
    )
    if audit.typed:
        text = (
            "These results are apart from the verdicts: a truthful mechanism need not withstand a "
            "coalition. Every pair tried every joint report, against drawn rivals. The "
            "figures are at the pair's drawn types, and a lie may have been found at others."
        )
    details = Section("Results by mechanism and coalition", [table])
    others = tables.other_lies_table(audit.mechanisms)
    if not table.rows:
        return [others] if others.rows else []
    return [text, others, details, *witnesses]


def _ablation(audit: AuditResults, folder: Path) -> list[Block]:
    blocks: list[Block] = []
    for undoes_repair, text in (
        (False, "Does a verdict hang on how we read the paper? Each row changes one reading."),
        (True, "Is each repair needed? Each row undoes one and keeps the others."),
    ):
        if (table := tables.ablation_table(audit.ablation, undoes_repair=undoes_repair)).rows:
            blocks += [text, table]
    blocks += [
        witness_section(row.mechanism, row.result.witness, folder)
        for row in audit.ablation
        if row.undoes_repair and row.result.witness
    ]
    return blocks
