"""Turns a lie that a search found into a witness, if it stands up in exact arithmetic."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from layerbid.agents.search.lie import Lie
from layerbid.envs.rules import with_values
from layerbid.errors import InputError, MechanismError, SolverLimitError
from layerbid.execution.runner import Runner
from layerbid.experiments.witnesses.confirm import Check, Means, check
from layerbid.experiments.witnesses.diagnosis import diagnose, layers_text
from layerbid.experiments.witnesses.model import Side, Witness, slug
from layerbid.experiments.witnesses.shrink import Shrinker
from layerbid.files.documents import Document, dump_json
from layerbid.files.numbers import Number, show
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.registry import MechanismSpec


class Suspect(NamedTuple):
    spec: MechanismSpec
    lie: Lie
    max_bid: int


class Ruling(Document):
    witness: Witness | None = None


def confirm_all(suspects: Sequence[Suspect], runner: Runner) -> list[Witness | None]:
    """A witness for each suspect that holds, each also saved as a market file."""
    witnesses = [ruling.witness for ruling in runner.map("Witnesses", rule_on, suspects, Ruling)]
    for witness in filter(None, witnesses):
        runner.save(witness.file, dump_json(witness.as_market_data()))
    return witnesses


def rule_on(suspect: Suspect) -> Ruling:
    spec, found, max_bid = suspect
    for lie in (Shrinker(spec, max_bid).shrink(found), found):
        auction = spec.build(with_values(lie.market, lie.values).plain())
        try:
            checked = check(auction, lie)
            if checked.holds:
                return Ruling(witness=_witness(suspect, auction, lie, checked))
        except SolverLimitError:
            continue
        except MechanismError:
            # A user's mechanism may be written for its own market alone.
            if lie is found:
                raise
    return Ruling()


def _witness(suspect: Suspect, auction: Mechanism, lie: Lie, checked: Check) -> Witness:
    single = lie.kind == "single"
    curve, diagnosis = diagnose(auction, lie, suspect.max_bid) if single else (None, None)
    suffix = "" if single else f"-{lie.kind}" + f"-{len(lie.members)}" * (len(lie.members) > 1)
    return Witness(
        mechanism=suspect.spec.name,
        kind=lie.kind,
        members=[lie.market.agents[member].name for member in lie.members],
        bids=lie.bids,
        split=lie.split,
        gain=show(checked.gain),
        market=auction.market,
        truthful=_side(auction, lie, lie.values, checked.truthful),
        lying=_side(auction, lie, lie.bids, checked.lying),
        story=_story(lie, checked),
        origin=_origin(suspect.lie),
        file=f"witnesses/{slug(suspect.spec.name)}{suffix}.json",
        curve=curve,
        diagnosis=diagnosis,
    )


def _side(auction: Mechanism, lie: Lie, bids: list[int], means: Means) -> Side:
    loads = None
    if lie.kind != "expectation":
        # A user's mechanism may allocate more than the network can carry at once.
        with suppress(InputError, SolverLimitError):
            total: dict[tuple[str, str], Number] = {}
            for flow in auction.run(bids, split=lie.splits()[0]).flows.values():
                total |= {arc: total.get(arc, 0) + rate for arc, rate in flow.items()}
            loads = [(*arc, show(rate)) for arc, rate in total.items()]
    layers, payments, utilities = (list(map(show, numbers)) for numbers in means)
    return Side(layers=layers, payments=payments, utilities=utilities, loads=loads)


def _story(lie: Lie, checked: Check) -> str:
    names = [agent.name for agent in lie.market.agents]

    def result(means: Means, agent: int) -> str:
        paid = means.payments[agent]
        money = f"is paid {show(-paid)}" if paid < 0 else f"pays {show(paid)}"
        return f"gets {layers_text(means.layers[agent])} and {money}"

    sentences = []
    if others := [i for i in range(len(names)) if i not in lie.members]:
        sentences.append(f"Suppose {_listed([f'{names[i]} bids {lie.bids[i]}' for i in others])}.")
    if lie.split:
        sides = [[x for x, coin in zip(names, lie.split, strict=True) if coin == s] for s in (0, 1)]
        sentences.append(
            f"The coins put {_listed(sides[0])} on one side and {_listed(sides[1])} on the other."
        )
    if lie.kind == "expectation":
        sentences.append(f"Take the mean over all {2 ** len(names)} splits.")
    for i in lie.members:
        lying = (
            f"Bidding {lie.bids[i]}"
            if len(lie.members) == 1
            else f"In the scheme it bids {lie.bids[i]} and"
        )
        sentences.append(
            f"Agent {names[i]} values a layer at {lie.values[i]}; truthfully it "
            f"{result(checked.truthful, i)}. {lying}{', it' * (len(lie.members) == 1)} "
            f"{result(checked.lying, i)}."
        )
    gainer = "The lie gains it" if len(lie.members) == 1 else "Together they gain"
    return " ".join([*sentences, f"{gainer} {show(checked.gain)}."])


def _origin(lie: Lie) -> str:
    market = lie.market
    moves = [
        f"{market.agents[i].name} (value {lie.values[i]}) bids {lie.bids[i]}" for i in lie.members
    ]
    size = f"{len(market.agents)} agents and {len(market.links)} links"
    return (
        f"Found in {lie.origin}, which has {size}: there {_listed(moves)} to gain {lie.gain:.6g}."
    )


def _listed(items: Sequence[str]) -> str:
    if len(items) < 2:
        return items[0] if items else "nobody"
    return f"{', '.join(items[:-1])} and {items[-1]}"
