"""Turns a lie that a search found into a witness, if it stands up in exact arithmetic."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from layerbid.agents.search.lie import Lie, Play
from layerbid.envs.rules import with_values
from layerbid.errors import InputError, MechanismError, SolverLimitError, UnrepeatableError
from layerbid.execution.runner import Runner
from layerbid.experiments.witnesses.confirm import Check, Means, check, plainly, run_on
from layerbid.experiments.witnesses.diagnosis import diagnose, layers_text
from layerbid.experiments.witnesses.model import Side, Witness, slug
from layerbid.experiments.witnesses.shrink import Shrinker
from layerbid.files.documents import Document, dump_json
from layerbid.files.numbers import count, show
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.registry import MechanismSpec
from layerbid.network.routing.delivery import arc_loads


class Suspect(NamedTuple):
    spec: MechanismSpec
    lie: Lie
    max_bid: int
    tolerance: float | None = None


class Ruling(Document):
    witness: Witness | None = None
    unrepeatable: str = ""
    """How the mechanism answered one call in two ways, if it did."""


def confirm_all(suspects: Sequence[Suspect], runner: Runner) -> list[Ruling]:
    """Rule on each suspect, and save each witness as a market file."""
    rulings = list(runner.map("Witnesses", rule_on, suspects, Ruling))
    for witness in filter(None, (ruling.witness for ruling in rulings)):
        runner.save(witness.file, dump_json(witness.as_market_data()))
    return rulings


def rule_on(suspect: Suspect) -> Ruling:
    spec, found, max_bid, tolerance = suspect
    # Shrinking a mean over drawn coins would fit the lie to those coins.
    shrunk = found if found.draws else Shrinker(spec, max_bid, tolerance).shrink(found)
    for lie in (shrunk, found):
        valued = lie.model_copy(update={"market": with_values(lie.market, lie.values)})
        try:
            checked = check(partial(plainly, spec), valued, max_bid, tolerance)
            if checked.holds:
                return Ruling(witness=_witness(suspect, valued, checked))
        except SolverLimitError:
            continue
        except UnrepeatableError as error:
            return Ruling(unrepeatable=str(error))
        except MechanismError:
            # A user's mechanism may be written for its own market alone.
            if lie is found:
                raise
    return Ruling()


def _witness(suspect: Suspect, lie: Lie, checked: Check) -> Witness:
    auction = checked.auctions[0]
    if not (lie.draws or any(each.draws for each in checked.auctions)):
        lie = lie.model_copy(update={"seed": None})
    single = lie.kind == "single"
    curve, diagnosis = diagnose(auction, lie, suspect.max_bid) if single else (None, None)
    suffix = "" if single else f"-{lie.kind}" + f"-{len(lie.members)}" * (len(lie.members) > 1)
    means = checked.truthful, checked.lying
    truthful, lying = map(partial(_side, lie), checked.auctions, lie.plays(), means)
    return Witness(
        mechanism=suspect.spec.name,
        members=[lie.market.agents[member].name for member in lie.members],
        **{
            name: getattr(lie, name) for name in ("kind", "bids", "split", "seed", "draws", "alias")
        },
        gain=show(checked.gain),
        market=lie.market,
        truthful=truthful,
        lying=lying,
        story=_shrunk_to(lie, suspect.lie) + _story(lie, checked),
        origin=_origin(suspect.lie),
        file=f"witnesses/{slug(suspect.spec.name)}{suffix}.json",
        curve=curve,
        diagnosis=diagnosis,
    )


def _side(lie: Lie, auction: Mechanism, play: Play, means: Means) -> Side:
    loads = None
    if lie.kind != "expectation":
        # A user's mechanism may allocate more than the network can carry at once.
        with suppress(InputError, SolverLimitError):
            total = arc_loads(run_on(auction, play.bids, play.coins).flows)
            loads = [(*arc, show(rate)) for arc, rate in total.items()]
    layers, payments, utilities = (list(map(show, numbers)) for numbers in means)
    return Side(layers=layers, payments=payments, utilities=utilities, loads=loads)


def _shrunk_to(lie: Lie, found: Lie) -> str:
    """Say so if the story is not about the market in which the lie was found."""
    market = lie.market
    if len(lie.values) == len(found.values) and market == with_values(found.market, lie.values):
        return ""
    size = f"{count(len(market.agents), 'agent')} and {count(len(market.links), 'link')}"
    return f"The market was shrunk to {size}, as in the witness file. "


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
    if lie.draws:
        sentences.append(f"Take the mean over {lie.draws:,} coins drawn from seed {lie.seed}.")
    elif lie.kind == "expectation":
        sentences.append(f"Take the mean over all {2 ** len(names)} splits.")
    elif lie.seed is not None:
        sentences.append(f"The mechanism's own coins have seed {lie.seed}.")
    for i in lie.members:
        lying = f"In the scheme it bids {lie.bids[i]} and"
        if lie.alias:
            side = f" on side {lie.alias.side}" * bool(lie.split)
            lying = f"Bidding {lie.bids[i]}, and {lie.alias.bid} under a second name{side}, it"
        elif len(lie.members) == 1:
            lying = f"Bidding {lie.bids[i]}, it"
        sentences.append(
            f"Agent {names[i]} values a layer at {lie.values[i]}; truthfully it "
            f"{result(checked.truthful, i)}. {lying} "
            f"{result(checked.lying, i)}."
        )
    gainer = "The lie gains it" if len(lie.members) == 1 else "Together they gain"
    return " ".join([*sentences, f"{gainer} {show(checked.gain)}."])


def _origin(lie: Lie) -> str:
    market = lie.market
    moves = [
        f"{market.agents[i].name} (value {lie.values[i]}) bids {lie.bids[i]}" for i in lie.members
    ]
    moves += [f"its second name bids {lie.alias.bid}"] if lie.alias else []
    size = f"{len(market.agents)} agents and {len(market.links)} links"
    return (
        f"Found in {lie.origin}, which has {size}: there {_listed(moves)} to gain {lie.gain:.6g}."
    )


def _listed(items: Sequence[str]) -> str:
    if len(items) < 2:
        return items[0] if items else "nobody"
    return f"{', '.join(items[:-1])} and {items[-1]}"
