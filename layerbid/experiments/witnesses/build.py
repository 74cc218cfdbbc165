"""Turns a lie that a search found into a witness, if it stands up in exact arithmetic."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from layerbid.agents.search.lie import Lie
from layerbid.errors import MechanismError, SolverLimitError, UnrepeatableError
from layerbid.execution.runner import Runner
from layerbid.experiments.witnesses.confirm import Check, check, plainly
from layerbid.experiments.witnesses.diagnosis import diagnose
from layerbid.experiments.witnesses.model import SecondName, Witness, slug
from layerbid.experiments.witnesses.shrink import Shrinker
from layerbid.experiments.witnesses.slider import side, slider
from layerbid.experiments.witnesses.story import origin, story
from layerbid.files.documents import Document, dump_json
from layerbid.files.money import show_money
from layerbid.markets.market import with_values
from layerbid.mechanisms.registry import MechanismSpec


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
    auction, types = checked.auctions[0], lie.market.types
    if not (lie.draws or any(each.draws for each in checked.auctions)):
        lie = lie.model_copy(update={"seed": None})
    single = lie.kind == "single"
    curve, diagnosis = diagnose(auction, lie, suspect.max_bid) if single else (None, None)
    name = slug(suspect.spec.name)
    if not single:
        name += f"-{lie.kind}"
    if len(lie.members) > 1:
        name += f"-{len(lie.members)}"
    alias = None
    if lie.alias:
        alias = SecondName(bid=types.stored(lie.alias.bid), side=lie.alias.side)
    means = checked.truthful, checked.lying
    truthful, lying = map(partial(side, lie), checked.auctions, lie.plays(), means)
    return Witness(
        mechanism=suspect.spec.name,
        members=[lie.market.agents[member].name for member in lie.members],
        kind=lie.kind,
        split=lie.split,
        seed=lie.seed,
        draws=lie.draws,
        bids=[types.stored(bid) for bid in lie.bids],
        alias=alias,
        gain=show_money(checked.gain, lie.market.tick),
        market=lie.market,
        truthful=truthful,
        lying=lying,
        story=story(lie, checked, suspect.lie),
        origin=origin(suspect.lie),
        file=f"witnesses/{name}.json",
        curve=curve,
        diagnosis=diagnosis,
        slider=slider(checked.auctions[1], lie, truthful, lying, suspect.max_bid),
    )
