"""One witness: its story, the lie for the reader to try, why it gains, and how to replay it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path, PurePosixPath

from layerbid.envs.network_drawing import DRAWN_LINKS, shortened
from layerbid.experiments.experiment import Results
from layerbid.experiments.witnesses.model import Curve, Side, Witness
from layerbid.files.money import show_money, show_rounded
from layerbid.files.numbers import Number
from layerbid.markets.wording import goods
from layerbid.reports.commands import repair_command, replaying
from layerbid.reports.drawings import about_layers, network_svg, steps_svg
from layerbid.reports.page import Block, Command, Figure, Frame, Row, Section, Table, Tryout
from layerbid.reports.typed_witness import typed_witness_section

LONGEST_NUMBER, MOST_SQUARES = 12, 8


def lie_sections(
    witnesses: Mapping[str, Witness], results: Results, folder: Path, *, offer_repair: bool = True
) -> list[Section]:
    """Show the first mechanism's lie, which should be the strongest, and fold the others."""
    sections = [witness_section(name, x, folder) for name, x in witnesses.items()]
    for section, witness in zip(sections, witnesses.values(), strict=True):
        if offer_repair and not results.typed:
            repair = Command(repair_command(witness, results, folder))
            section.blocks += ["To keep this mechanism's allocation and make it truthful:", repair]
    shown = [replace(x, title=f"The strongest lie: {x.title}", folded=False) for x in sections[:1]]
    if len(sections) > 1:
        shown.append(Section("The other lies", [*sections[1:]]))
    return shown


def witness_section(title: str, witness: Witness, folder: Path) -> Section:
    if witness.is_typed:
        return typed_witness_section(title, witness, folder)
    name, market = PurePosixPath(witness.file).stem, witness.market
    truth = _Scene(witness, [x.value or 0 for x in market.agents], witness.truthful, honest=True)
    lie = _Scene(witness, witness.bids, witness.lying)
    details: list[Block] = [_outcomes(name, truth, lie)]
    if lie.network():
        details += [
            Figure(f"{name}-{side}", scene.network(), "", shown=False)
            for side, scene in (("truth", truth), ("lie", lie))
        ]
    about_details = "Every agent's outcome"
    if witness.curve:
        details.append(Row(list(_curves(name, witness, witness.curve))))
        about_details += ", and the curves"
    blocks: list[Block] = [
        f"{witness.origin} Here is its witness. {witness.story}",
        _tryout(truth, lie),
    ]
    if witness.diagnosis:
        blocks.append(f"{_how(truth, lie)} {witness.diagnosis.text}")
    blocks.append(Section(about_details, details))
    blocks += replaying(witness, folder / witness.file)
    return Section(title, blocks)


@dataclass
class _Scene:
    """One outcome in a witness's market, with the bids that lead to it."""

    witness: Witness
    bids: list[Number]
    side: Side
    honest: bool = False

    def money(self, amount: Number) -> str:
        tick = self.witness.market.tick
        return show_money(Fraction(amount, tick), tick)

    def bid(self, seat: int) -> str:
        """Write an agent's bid, with that of its second name if it has one."""
        alias, own = self.witness.alias, self.money(self.bids[seat])
        if self.honest or not alias or seat not in self.members:
            return own
        return f"{own} and {self.money(alias.bid)}"

    @property
    def members(self) -> list[int]:
        names = [agent.name for agent in self.witness.market.agents]
        return list(map(names.index, self.witness.members))

    @property
    def utility(self) -> Number:
        return sum(Fraction(self.side.utilities[seat]) for seat in self.members)

    def figures(self, seat: int) -> dict[str, str]:
        market, side = self.witness.market, self.side
        role, traded = market.types.role(seat), goods(market.has_network)
        if seat in market.sellers:
            traded += " sold"
        figures = {
            f"{role.bid}s": self.bid(seat),
            traded: _short(side.layers[seat]),
            role.pays: _short(self.money(role.sign * Fraction(side.payments[seat]))),
            "utility": _short(side.utilities[seat]),
        }
        if len(self.members) > 1:
            figures["joint utility"] = _short(self.money(self.utility))
        return {title.capitalize(): figure for title, figure in figures.items()}

    def network(self) -> str:
        market, side, captions = self.witness.market, self.side, []
        if not market.has_network or len(market.links) > DRAWN_LINKS:
            return ""
        for seat, agent in enumerate(market.agents):
            won, layers = side.layers[seat], len(market.layers)
            gets = f"gets {_short(won)},"
            if won.isdecimal() and layers <= MOST_SQUARES:
                gets = ("■" * int(won)).ljust(layers, "□")
            who = shortened(agent.name)
            if seat in self.members:
                who = f"★ {who}"
            captions.append(
                [f"{who} bids {self.bid(seat)}", f"{gets} pays {_short(side.payments[seat])}"]
            )
        loads = None if side.loads is None else {(x, y): _short(rate) for x, y, rate in side.loads}
        return network_svg(market, captions, loads, self.members)


def _short(number: str) -> str:
    return number if len(number) <= LONGEST_NUMBER else f"≈{show_rounded(Fraction(number))}"


def _how(truth: _Scene, lie: _Scene) -> str:
    """Say in plain words where one agent's gain comes from."""
    market, [seat] = lie.witness.market, lie.members
    before, after = (Fraction(scene.side.layers[seat]) for scene in (truth, lie))
    verb, noun = market.types.role(seat).gets, goods(market.has_network)
    if before == after:
        return f"The liar {verb} the same {noun} at a better price, which its own bid has moved."
    change = "fewer" if after < before else "more"
    return f"The liar {verb} {change} {noun}, on terms that leave it better off."


def _tryout(truth: _Scene, lie: _Scene) -> Tryout:
    witness, market = lie.witness, lie.witness.market
    seat = next((i for i in lie.members if lie.bids[i] != truth.bids[i]), lie.members[0])
    # A run of an older release holds the outcomes of the truth and of the lie alone.
    scenes = sorted([truth, lie], key=lambda scene: scene.bids[seat])
    if witness.slider:
        seat = [agent.name for agent in market.agents].index(witness.slider.agent)
        scenes = [
            _Scene(witness, [*lie.bids[:seat], stop.bid, *lie.bids[seat + 1 :]], stop)
            for stop in witness.slider.stops
        ]
    name, frames = market.agents[seat].name, []
    subject = "Joint utility" if len(lie.members) > 1 else "Utility"
    for scene in scenes:
        figures, gain = scene.figures(seat), scene.utility - truth.utility
        rows = [[title, x, figures[title]] for title, x in truth.figures(seat).items()]
        change = f"{_short(lie.money(max(gain, -gain)))} {'more' if gain > 0 else 'less'} than"
        frames.append(
            Frame(
                bid=lie.money(scene.bids[seat]),
                utility=_short(lie.money(scene.utility)),
                height=float(scene.utility),
                outcome=Table("", [name, "The truth", "At this bid"], rows),
                remark=f"{subject} is {change if gain else 'the same as'} with the truth.",
                network=scene.network(),
            )
        )
    whose = "the liars' joint utility" if len(lie.members) > 1 else "the liar's utility"
    caption = f"Each bar is {whose} at one bid, and the dashed line is that of the truth."
    if witness.slider and (witness.alias or len(lie.members) > 1):
        caption += " All other bids stay as they are in the lie."
    if frames[0].network:
        links = "capacity" if lie.side.loads is None else "flow and capacity"
        caption += f" ★ marks a liar, ■ a layer received, and links show {links}. "
        caption += about_layers(market)
    bids = [scene.bids[seat] for scene in scenes]
    return Tryout(
        liar=name,
        noun=market.types.role(seat).bid,
        caption=caption,
        frames=frames,
        truth=bids.index(truth.bids[seat]) if truth.bids[seat] in bids else None,
        lie=max(at for at, bid in enumerate(bids) if bid == lie.bids[seat]),
        truthful_height=float(truth.utility),
    )


def _outcomes(name: str, truth: _Scene, lie: _Scene) -> Table:
    market, parts = lie.witness.market, ("layers", "payments", "utilities")
    titles = goods(market.has_network).capitalize(), "Payment", "Utility"
    columns = [f"{title}, {side}" for side in ("truth", "lie") for title in titles]
    rows = [
        [agent.name, truth.bid(i), lie.bid(i)]
        + [getattr(scene.side, part)[i] for scene in (truth, lie) for part in parts]
        for i, agent in enumerate(market.agents)
    ]
    caption = "A seller's value is its cost, and its payment is negative." if market.sellers else ""
    return Table(f"witness-{name}", ["Agent", "Value", "Bid in the lie", *columns], rows, caption)


def _curves(name: str, witness: Witness, curve: Curve) -> Iterator[Figure]:
    [liar], market = witness.members, witness.market
    seat = [agent.name for agent in market.agents].index(liar)
    bids = {"truth": market.agents[seat].value or 0, "lie": witness.bids[seat]}
    # Past the last change of layers little happens, so the plot stops soon after it.
    steps = zip(curve.bids[1:], curve.layers, curve.layers[1:], strict=False)
    end = 1.5 * max(*bids.values(), *(bid for bid, a, b in steps if a != b)) + 3 * market.tick
    xs = [float(bid) for bid in curve.bids if bid <= end]
    allocation = {goods(market.has_network): curve.layers}
    payments = {"payment": curve.payments, "critical bids": curve.critical_payments}
    plots = {
        "utility": ({"utility": curve.utilities}, "The truth is not the peak."),
        "layers": (allocation, "The allocation, which must be monotone."),
        "payment": (payments, "The payment, which must follow the critical bids."),
    }
    for what, (lines, caption) in plots.items():
        own = next(iter(lines.values()))
        marks = {side: (float(bid), own[curve.bids.index(bid)]) for side, bid in bids.items()}
        shown = {label: ys[: len(xs)] for label, ys in lines.items()}
        yield Figure(f"{name}-{what}", steps_svg(xs, shown, f"bid of {liar:.30}", marks), caption)
