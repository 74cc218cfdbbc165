"""The audit's tables, and the sentences that go with them."""

from collections.abc import Container, Mapping, Sequence
from fractions import Fraction
from math import ceil

from layerbid.experiments.audit.competition import why_nobody_competes
from layerbid.experiments.audit.results import Ablation, AuditResults, LeftOut, MechanismResult
from layerbid.experiments.audit.searches.proofs import ProofSearch
from layerbid.files.money import show_given, show_money
from layerbid.files.numbers import count
from layerbid.reports.page import Amount, Cell, Record, Share, Table

Results = Mapping[str, MechanismResult]
# A search that costs more than this would run for hours.
LARGEST_ADVISED_BUDGET = 1_000
GROUPS = {2: "Pairs", 3: "Triples"}
SHARING = {"coalition": "no side payments", "side-payments": "side payments"}
OTHER_KINDS = (*SHARING, "false-name")
CHECKS = {
    "feasible": "its allocation can be delivered",
    "no-loss": "no truthful agent makes a loss",
    "no-payout": "nobody is paid for buying",
    "no-deficit": "the buyers pay at least what the sellers are paid",
    "repeatable": "the same bids and coins give the same outcome",
    "ignores-values": "it sees the bids and not the true values",
}


def _lies_elsewhere(result: MechanismResult) -> bool:
    """Say whether a lie pays, though none does at the drawn values."""
    return bool(result.witness and result.share_with_lie and not result.share_with_lie.mean)


def _verdict(result: MechanismResult) -> Record:
    return {
        "Verdict": result.verdict,
        "Markets": result.domain.markets,
        "At stake": result.markets_at_stake,
        "Reports tried" if result.domain.typed else "Bids tried": result.bids_tried,
        "Profiles with a lie": Share(None if _lies_elsewhere(result) else result.share_with_lie),
    }


def _proved(result: MechanismResult) -> str | None:
    proofs = result.proofs
    if proofs.every_market:
        return "every market"
    return f"{proofs.proved} of {proofs.attempted}" if proofs.attempted else None


def _group_verdict(result: MechanismResult, kind: str) -> str | None:
    verdicts = [group.verdict for group in result.coalitions if group.kind == kind]
    if verdicts == ["no-violation", "undecided"]:
        return "no-violation (pairs)"
    return next((x for x in ("manipulable", "undecided", "no-violation") if x in verdicts), None)


def other_lies_table(results: Results) -> Table:
    """Give each kind of lie a column of its own, unless that would be empty."""
    records = [
        {
            "Mechanism": name,
            "For every coin": (x.every_coin or x).verdict if x.expectation else None,
            "In expectation": (x if x.every_coin else x.expectation).verdict
            if x.expectation
            else None,
            "Coalition": _group_verdict(x, "coalition"),
            "With side payments": _group_verdict(x, "side-payments"),
            "False name": x.false_names.verdict if x.false_names else None,
        }
        for name, x in results.items()
    ]
    filled = [title for title in records[0] if any(record[title] for record in records)]
    rows = [{title: record[title] for title in filled} for record in records if len(filled) > 1]
    return Table.of("other-lies", rows, as_cards=True)


def checks_table(results: Results) -> Table:
    words = {True: "holds", False: "fails", None: "not settled"}
    applying = {check for x in results.values() for check in x.checks}
    caption = " ".join(f"{check}: {asks}." for check, asks in CHECKS.items() if check in applying)
    records = (
        {"Mechanism": name, **{check: words[passed] for check, passed in x.checks.items()}}
        for name, x in results.items()
        if any(passed is not None for passed in x.checks.values())
    )
    return Table.of("checks", records, caption, as_cards=True)


def cautions(results: Results, must_be_proved: Container[str] = ()) -> list[str]:
    """Return a line for each thing that a reader must know beside the verdicts, or may act on.

    Where a proof was required, the line on that requirement already says why it failed.
    """
    lines = []
    for name, x in results.items():
        failed = [f"{check}: {example.fault(check)}" for check, example in x.examples.items()]
        if failed:
            lines.append(f"{name} fails {'; and '.join(failed)}.")
        if x.reason:
            lines.append(f"{name} is undecided: {x.reason}.")
        if x.nothing_at_stake:
            lines.append(f"{name}: nothing was at stake: {x.nothing_at_stake}.")
        elif x.uncontested:
            lines.append(f"{name}: {why_nobody_competes(has_network=x.domain.has_network)}.")
        if x.proofs.setback and not x.witness and not (name in must_be_proved and x.why_unproved):
            lines.append(f"{name}: {x.proofs.setback}.")
        lines += [f"{name}: {note}." for note in x.notes]
        if x.left_out:
            lines.append(_left_out(name, x.left_out))
    return lines


def _left_out(name: str, searches: Sequence[LeftOut]) -> str:
    """Name the searches that were left out, and advise a budget for those that one can buy."""
    text = f"{name}: left out for their cost: {', '.join(search.text for search in searches)}."
    within_reach = [search for search in searches if _is_within_reach(search)]
    if not within_reach:
        return f"{text} A larger budget would not help; try a market with fewer agents."
    which = (
        "them" if len(within_reach) == len(searches) else ", ".join(x.text for x in within_reach)
    )
    return f"{text} --side-budget {ceil(max(x.cost for x in within_reach))} would run {which}."


def _is_within_reach(search: LeftOut) -> bool:
    # A market whose first paths alone cost more than the usual budget is past what Z3 can settle.
    return search.cost <= (1 if search.search == ProofSearch.name else LARGEST_ADVISED_BUDGET)


def proofs(results: Results) -> list[str]:
    return [f"{name}: {x.proofs.text}." for name, x in results.items() if x.proofs.attempted]


def _how_sure_if_typed(result: MechanismResult) -> str:
    if result.witness:
        return "lie confirmed " + ("at other types" if _lies_elsewhere(result) else "exactly")
    if result.nothing_at_stake:
        return "nothing was at stake"
    if result.proofs.proved:
        return "proved"
    ways = {
        "enumeration": "every profile tried",
        "exhaustive": "every lie tried, in drawn profiles",
    }
    return ways.get(result.domain.searcher, "some lies tried")


def _how_sure(result: MechanismResult) -> str:
    proofs, markets = result.proofs, result.domain.markets
    if result.domain.typed:
        return _how_sure_if_typed(result)
    if result.witness:
        return "lie confirmed " + ("at other values" if _lies_elsewhere(result) else "exactly")
    if result.nothing_at_stake:
        return "nothing was at stake"
    if result.proved_part:
        return f"searched; proved for {count(proofs.most_agents_in_a_part, 'agent')} only"
    if result.verdict == "undecided" or not (proofs.every_market or proofs.proved_at_stake):
        return f"searched in {count(markets, 'market')}"
    if proofs.every_market or markets == proofs.attempted == 1:
        return proofs.claim
    return f"{proofs.claim}, searched {markets:,}"


def _scope(audit: AuditResults) -> str:
    """Say in a sentence what the verdicts are about."""
    results, tolerance = audit.mechanisms.values(), audit.settings.get("tolerance")
    domains = [x.domain for x in results]
    tops = dict.fromkeys(
        show_money(Fraction(x.wider_max_bid or x.max_bid, x.tick), x.tick, grouped=True)
        for x in domains
    )
    notion = " in expectation" if any(x.every_coin for x in results) else ""
    text = f"Verdicts are about one agent lying{notion}"
    if audit.typed:
        text += ". Regret is an agent's mean gain from its best lie that was found"
    else:
        text += f"; searches tried bids up to {' or '.join(tops)}"
    scales = dict.fromkeys(
        show_money(Fraction(x.largest_scale, x.tick), x.tick, grouped=True)
        for x in domains
        if x.largest_scale
    )
    if scales:
        whose = "" if all(x.largest_scale for x in domains) else ", for some mechanisms,"
        text += f" and{whose} a sample of bids up to {' or '.join(scales)}"
    if tolerance:
        return f"{text}, and gains up to {show_given(tolerance)} do not count."
    return f"{text}."


def _lies(result: MechanismResult) -> Record:
    """Give the figures at the drawn values or, if the lie was found elsewhere, its own gain."""
    share, gain = result.share_with_lie and result.share_with_lie.mean, result.largest_gain
    if result.witness and _lies_elsewhere(result):
        share, gain = None, gain or result.witness.size_of_gain
    figures: dict[str, Cell] = {"Profiles with a lie": Share(share)}
    if result.domain.typed:
        figures["Regret"] = Amount(result.regret, result.domain.tick)
    return figures | {"Largest gain": _largest_gain(result, gain)}


def _largest_gain(result: MechanismResult, finite: float) -> Cell:
    is_endless = result.witness and result.witness.gain == "inf"
    return "inf" if is_endless else Amount(finite, result.domain.tick)


def summary_table(audit: AuditResults) -> Table:
    results = audit.mechanisms
    records: list[Record] = [
        {
            "Mechanism": name,
            "Verdict": x.verdict,
            "How sure": _how_sure(x),
            **_lies(x),
        }
        for name, x in results.items()
    ]
    clean = {name: x for name, x in results.items() if x.verdict == "no-violation"}
    grouped = sum(any(lie.kind in OTHER_KINDS for lie in x.witnesses()) for x in clean.values())
    caption = _scope(audit)
    if grouped:
        some = f" under {grouped} of the {len(clean)} with no violation"
        if len(clean) == 1:
            some = f" under {next(iter(clean))}" if len(results) > 1 else ""
        who = "A coalition" if audit.typed else "A coalition or a false name"
        caption += f" {who} can still gain{some}."
    return Table.of("", records, caption, as_cards=True)


def verdict_table(results: Results) -> Table:
    records = [
        {
            "Mechanism": name,
            **_verdict(x),
            "Mean gain": Amount(x.mean_gain, x.domain.tick),
            "Largest gain": _largest_gain(x, x.largest_gain),
            "Proved in": _proved(x),
        }
        for name, x in results.items()
    ]
    caption = (
        "“Proved in” counts the markets with a proof, of those tried. Shares and gains are at the "
        "drawn values, and the mean is over the agents who can gain. Intervals are 95%, by market."
    )
    if any(x.domain.typed for x in results.values()):
        caption = (
            "Shares and gains are for types that are equally likely, and the mean is over the "
            "agents who can gain. Unless every profile was run, they are from drawn profiles."
        )
    return Table.of("verdicts", records, caption, as_cards=True)


def domains(results: Results) -> list[str]:
    sharing: dict[str, list[str]] = {}
    for name, result in results.items():
        sharing.setdefault(result.domain.text, []).append(name)
    return [f"{', '.join(names)}: {text}." for text, names in sharing.items()]


def outcome_table(results: Results) -> Table:
    return Table.of(
        "outcomes",
        (
            {
                "Mechanism": name,
                "Welfare": Amount(x.welfare, x.domain.tick),
                "Revenue": Amount(x.revenue, x.domain.tick),
                "Bidders": x.bidders,
                "With negative utility": x.negative_utilities,
                "With negative payment": x.negative_payments,
            }
            for name, x in results.items()
        ),
        "Under truthful bids. Welfare and revenue are means for one auction; compare them only "
        "between mechanisms that cover the same markets.",
    )


def diagnosis_table(results: Results) -> Table:
    return Table.of(
        "all-values",
        (
            {
                "Mechanism": name,
                "Profiles with a lie at some value": Share(x.share_with_lie_at_any_value),
                "Largest gain": Amount(x.largest_gain_at_any_value, x.domain.tick),
                "Bidders: allocation falls": x.not_monotone,
                "Bidders: payment is off": x.payment_off,
            }
            for name, x in results.items()
        ),
    )


def enumeration_table(results: Results) -> Table:
    return Table.of(
        "enumeration",
        (
            {
                "Mechanism": name,
                "Markets": x.markets,
                "Splits": x.splits,
                "Profiles and splits": x.profiles,
                "With a lie": x.profiles_with_lie,
                "Deviations checked": x.checks,
                "Largest gain": Amount(x.largest_gain, result.domain.tick),
            }
            for name, result in results.items()
            if (x := result.enumeration)
        ),
    )


def expectation_table(results: Results) -> Table:
    return Table.of(
        "expectation",
        (
            {
                "Mechanism": name,
                "Split by split": (result.every_coin or result).verdict,
                "In expectation": x.verdict,
                "Largest expected gain": x.largest_gain,
                "Covered": x.text,
            }
            for name, result in results.items()
            if (x := result.expectation)
        ),
    )


def coalition_table(results: Results) -> Table:
    return Table.of(
        "coalitions",
        (
            {
                "Mechanism": name,
                "Coalition": f"{GROUPS[x.size]}, {SHARING[x.kind]}"
                if x.size > 1
                else "A false name",
                "Verdict": x.verdict,
                "Profiles": x.profiles,
                "With a gain": x.profiles_with_lie,
                "Largest joint gain": Amount(x.largest_gain, result.domain.tick),
                "Joint bids": x.bids_tried,
                "Bids and splits": "all" if x.exhaustive else "some",
            }
            for name, result in results.items()
            for x in filter(None, [*result.coalitions, result.false_names])
        ),
    )


def ablation_table(ablation: Sequence[Ablation], *, undoes_repair: bool) -> Table:
    name, change = ("repairs", "Repair undone") if undoes_repair else ("readings", "Other reading")
    records = [
        {"Mechanism": row.mechanism.partition(":")[0], change: row.change, **_verdict(row.result)}
        | ({"Verdict": "too few markets to tell"} if row.note else {})
        for row in ablation
        if row.undoes_repair == undoes_repair
    ]
    rows = [x for x in ablation if x.note and x.undoes_repair == undoes_repair]
    return Table.of(
        f"ablation-{name}", records, " ".join(f"{x.mechanism}: {x.note}." for x in rows)
    )
