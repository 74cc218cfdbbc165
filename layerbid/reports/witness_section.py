"""One witness: the story, the two outcomes, the curves and the command that replays it."""

import shlex
from collections.abc import Sequence
from functools import partial
from pathlib import Path, PurePosixPath

from layerbid.experiments.witnesses.model import Curve, Witness
from layerbid.files.numbers import show
from layerbid.reports.audit_tables import repair_command
from layerbid.reports.network_plot import DRAWN_LINKS, network_plot
from layerbid.reports.page import Block, Cell, Command, Figure, Row, Section, Table
from layerbid.reports.plots import Series, line_plot


def witness_section(
    title: str, witness: Witness, folder: Path, *, folded: bool = False, offer_repair: bool = False
) -> Section:
    market, name = witness.market, PurePosixPath(witness.file).stem
    values = [agent.value or 0 for agent in market.agents]
    blocks: list[Block] = [witness.story]
    if witness.diagnosis:
        blocks.append(witness.diagnosis.text)
    if market.has_network and len(market.links) <= DRAWN_LINKS:
        sizes = ", ".join(map(show, market.layers))
        truth = partial(network_plot, witness, witness.truthful, list(map(show, values)))
        lie = partial(
            network_plot, witness, witness.lying, list(map(witness.bid_text, range(len(values))))
        )
        blocks.append(
            Row(
                [
                    Figure(f"{name}-truth", truth, f"The truth. Layer sizes: {sizes}."),
                    Figure(
                        f"{name}-lie",
                        lie,
                        "The lie. ★ marks who is in on it; links show use of capacity.",
                    ),
                ]
            )
        )
    if witness.curve:
        blocks.append(_curves(name, witness, witness.curve))
    sides = witness.truthful, witness.lying
    rows: list[list[Cell]] = [
        [
            agent.name,
            show(values[i]),
            witness.bid_text(i),
            *(
                getattr(side, part)[i]
                for side in sides
                for part in ("layers", "payments", "utilities")
            ),
        ]
        for i, agent in enumerate(market.agents)
    ]
    parts = [
        f"{part}, {side}" for side in ("truth", "lie") for part in ("Layers", "Payment", "Utility")
    ]
    shrunk = "shrunk, and " * (not witness.draws)
    blocks += [
        Table(f"witness-{name}", ["Agent", "Value", "Bid in the lie", *parts], rows),
        f"{witness.origin} It was then {shrunk}confirmed in exact arithmetic:",
        Command(f"layerbid replay {shlex.quote(str(folder / witness.file))}"),
    ]
    if offer_repair:
        command = Command(repair_command(witness.mechanism))
        blocks += ["To keep its allocation and make it truthful:", command]
    return Section(title, blocks, folded)


def _curves(name: str, witness: Witness, curve: Curve) -> Row:
    [liar] = witness.members
    seat = [agent.name for agent in witness.market.agents].index(liar)
    bids = {"truth": witness.market.agents[seat].value or 0, "lie": witness.bids[seat]}
    # Past the last change of layers little happens, so the plot stops soon after it.
    changes = [
        bid
        for bid, a, b in zip(curve.bids[1:], curve.layers, curve.layers[1:], strict=False)
        if a != b
    ]
    end = 1.5 * max(*bids.values(), *changes) + 3 * witness.market.tick
    shown = [float(bid) for bid in curve.bids if bid <= end]

    def plot(what: str, ys: Sequence[float], caption: str, *more: Series) -> Figure:
        marks = {
            f"{side}: bid {show(bid)}": (float(bid), ys[curve.bids.index(bid)])
            for side, bid in bids.items()
        }
        lines = [Series(what, shown, ys[: len(shown)], style=0), *more]
        return Figure(
            f"{name}-{what}",
            partial(line_plot, lines, f"bid of {liar:.30}", what, marks=marks, steps=True),
            caption,
        )

    critical = Series("critical bids", shown, curve.critical_payments[: len(shown)])
    return Row(
        [
            plot(
                "utility", curve.utilities, "Utility at the true value: the truth is not the peak."
            ),
            plot("layers", curve.layers, "The allocation, which must never fall."),
            plot("payment", curve.payments, "The payment, beside the critical bids.", critical),
        ]
    )
