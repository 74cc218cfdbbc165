"""A witness in a typed market: the truth and the lie side by side, and the liar's menu."""

from fractions import Fraction
from pathlib import Path, PurePosixPath

from layerbid.experiments.witnesses.model import Offers, Witness
from layerbid.files.numbers import count
from layerbid.reports.commands import replaying
from layerbid.reports.page import Block, Record, Row, Section, Table

MARKS = {"truth": "the truth", "lie": "the lie", None: ""}


def typed_witness_section(title: str, witness: Witness, folder: Path) -> Section:
    name, names = PurePosixPath(witness.file).stem, [x.name for x in witness.market.agents]
    sides = witness.truthful, witness.lying
    payments = [paid for side in sides for paid in side.payments]
    payments += [offer.paid for offer in witness.menu.offers] if witness.menu else []
    has_money = any(map(Fraction, payments))
    parts = {"Reports": "reports", "Gets": "layers", "Pays": "payments", "Utility": "utilities"}
    if not has_money:
        del parts["Pays"]

    def side_by_side(member: str) -> Table:
        seat = names.index(member)
        rows = [[title, *(getattr(x, part)[seat] for x in sides)] for title, part in parts.items()]
        return Table("", [member, "The truth", "The lie"], rows)

    everyone = Table.of(
        f"witness-{name}",
        (
            {"Agent": agent}
            | {
                f"{title}, {which}": getattr(side, part)[seat]
                for which, side in zip(("truth", "lie"), sides, strict=True)
                for title, part in parts.items()
            }
            for seat, agent in enumerate(names)
        ),
    )
    blocks: list[Block] = [
        f"{witness.origin} Here is its witness. {witness.story}",
        Row(list(map(side_by_side, witness.members))),
    ]
    if witness.menu:
        blocks += _menu(name, witness.members[0], witness.menu, has_money=has_money)
    if witness.diagnosis:
        blocks.append(witness.diagnosis.text)
    blocks.append(Section("Every agent's outcome", [everyone]))
    return Section(title, [*blocks, *replaying(witness, folder / witness.file)])


def _menu(name: str, liar: str, menu: Offers, *, has_money: bool) -> list[Block]:
    records: list[Record] = [
        {
            "By reporting": offer.report,
            "It gets": offer.got,
            **({"And pays": offer.paid} if has_money else {}),
            "Its true utility": offer.utility,
            "This is": MARKS[offer.mark],
        }
        for offer in menu.offers
    ]
    reach = "can reach" if menu.is_complete else "was seen to reach"
    text = f"With the others' reports fixed, {liar} {reach} {count(menu.outcomes, 'outcome')}."
    if len(menu.offers) < menu.outcomes:
        text += " Here are the best of them, with those of the truth and the lie."
    return [
        f"{text} A truthful mechanism would give it the first.",
        Table.of(f"menu-{name}", records),
    ]
