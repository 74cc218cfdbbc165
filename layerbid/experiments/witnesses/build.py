"""Turns a lie that a search found into a witness, if it stands up in exact arithmetic."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import PurePosixPath
from typing import NamedTuple

from pydantic import Field

from layerbid.agents.search.lie import Lie
from layerbid.agents.search.typed.menu import trial_of
from layerbid.errors import MechanismError, SolverLimitError, UnrepeatableError
from layerbid.execution.runner import Runner
from layerbid.experiments.population import Population
from layerbid.experiments.witnesses.confirm import Check, check, plainly
from layerbid.experiments.witnesses.diagnosis import diagnose
from layerbid.experiments.witnesses.model import Claim, SecondName, Witness, file_of
from layerbid.experiments.witnesses.shrink import Shrinker
from layerbid.experiments.witnesses.slider import side, slider
from layerbid.experiments.witnesses.story import before_shrinking, changed_parts, origin, story
from layerbid.experiments.witnesses.typed.build import typed_witness
from layerbid.files.documents import Document, dump_json
from layerbid.files.money import show_money
from layerbid.markets.market import Market, with_values
from layerbid.markets.typed.market import TypedMarket
from layerbid.mechanisms.registry import MechanismSpec

ORIGINALS = "originals"


class Suspect(NamedTuple):
    """A lie that a search has found, and that has yet to be confirmed."""

    spec: MechanismSpec
    lie: Lie
    max_bid: int
    tolerance: float | None = None
    population: Population | None = None
    """The markets that were searched."""
    suffix: str = ""
    """What sets the names of its files apart from those of other lies of the mechanism."""

    @property
    def typed_market(self) -> Market | None:
        """The market with its code, if it is typed. A stored lie holds only its outline."""
        market = self.population.only if self.population else self.lie.market
        return market if isinstance(market, TypedMarket) else None


class Ruling(Document):
    """What the exact check made of a suspect. There is a witness only if the lie held."""

    witness: Witness | None = None
    unrepeatable: str = ""
    """How the mechanism answered one call in two ways, if it did."""
    gain_as_found: float = 0.0
    """What the lie gains in the user's own network, in money, if it was confirmed there too."""
    files: dict[str, str] = Field(default_factory=dict)
    """The files to save beside the witness's own, by their places in the run folder."""


def confirm_all(
    suspects: Sequence[Suspect], runner: Runner, stage: str = "Witnesses"
) -> list[Ruling]:
    """Rule on each suspect, and save the witnesses."""
    rulings = list(runner.map(stage, rule_on, suspects, Ruling))
    for suspect, ruling in zip(suspects, rulings, strict=True):
        if witness := ruling.witness:
            # A worker sends back only the outline of a typed market.
            witness.market = suspect.typed_market or witness.market
            runner.save(witness.file, dump_json(witness.as_market_data()))
        for name, text in ruling.files.items():
            runner.save(name, text)
    return rulings


def rule_on(suspect: Suspect) -> Ruling:
    """Shrink the lie and check it exactly. If the small one fails, check the one that was found."""
    if suspect.typed_market:
        return _rule_on_typed(suspect, suspect.typed_market)
    spec, found = suspect.spec, suspect.lie
    # Shrinking a mean over drawn coins would fit the lie to those coins.
    shrunk = found
    if not found.draws:
        shrunk = Shrinker(spec, suspect.max_bid, suspect.tolerance).shrink(found)
    for lie in (shrunk, found):
        try:
            valued, checked = _checked(suspect, lie)
            if checked.holds:
                return _with_original(suspect, valued, _witness(suspect, valued, checked))
        except SolverLimitError:
            continue
        except UnrepeatableError as error:
            return Ruling(unrepeatable=str(error))
        except MechanismError:
            # A user's mechanism may be written for its own market alone.
            if lie is found:
                raise
    return Ruling()


def _rule_on_typed(suspect: Suspect, market: Market) -> Ruling:
    trial = trial_of(suspect.spec, market, suspect.tolerance)
    lie = suspect.lie.model_copy(update={"market": market})
    try:
        return Ruling(
            witness=trial.auction.seeded(lambda: typed_witness(trial, lie, suspect.suffix))
        )
    except UnrepeatableError as error:
        return Ruling(unrepeatable=str(error))


def _checked(suspect: Suspect, lie: Lie) -> tuple[Lie, Check]:
    """Check a lie, and return it with its values in its market and no seed that it does not use."""
    valued = lie.model_copy(update={"market": with_values(lie.market, lie.values)})
    checked = check(partial(plainly, suspect.spec), valued, suspect.max_bid, suspect.tolerance)
    if not (lie.draws or any(each.draws for each in checked.auctions)):
        valued.seed = None
    return valued, checked


def _with_original(suspect: Suspect, lie: Lie, witness: Witness) -> Ruling:
    """If a user's network was shrunk, confirm and keep the lie as it was found there too."""
    population, ruling = suspect.population, Ruling(witness=witness)
    if not (population and population.is_users_own):
        return ruling
    if not changed_parts(lie.market, suspect.lie.market):
        return ruling
    found, confirmed, file = suspect.lie, None, f"{ORIGINALS}/{PurePosixPath(witness.file).name}"
    with suppress(SolverLimitError, MechanismError):
        found, checked = _checked(suspect, found)
        if checked.holds:
            confirmed = checked
            claim = _claim(suspect, found, checked)
            ruling.files[file] = dump_json(claim.in_market(found.market))
            ruling.gain_as_found = float(checked.gain * found.market.tick)
            witness.origin += f" That lie is saved as {file}."
    if not suspect.spec.built_in:
        witness.story += f" {before_shrinking(lie, found, confirmed, file)}"
    return ruling


def _claim(suspect: Suspect, lie: Lie, checked: Check) -> Claim:
    types, alias = lie.market.types, None
    if lie.alias:
        alias = SecondName(bid=types.stored(lie.alias.bid), side=lie.alias.side)
    return Claim(
        mechanism=suspect.spec.name,
        kind=lie.kind,
        members=[lie.market.agents[member].name for member in lie.members],
        bids=[types.stored(bid) for bid in lie.bids],
        split=lie.split,
        gain=show_money(checked.gain, lie.market.tick),
        seed=lie.seed,
        draws=lie.draws,
        alias=alias,
    )


def _witness(suspect: Suspect, lie: Lie, checked: Check) -> Witness:
    curve = diagnosis = None
    if lie.kind == "single":
        curve, diagnosis = diagnose(checked.auctions[0], lie, suspect.max_bid)
    means = checked.truthful, checked.lying
    truthful, lying = map(partial(side, lie), checked.auctions, lie.plays(), means)
    size_is_named = suspect.population is not None and suspect.population.named_by_size
    return Witness(
        **vars(_claim(suspect, lie, checked)),
        market=lie.market,
        truthful=truthful,
        lying=lying,
        story=story(lie, checked, suspect.lie),
        origin=origin(suspect.lie, with_size=not size_is_named),
        file=file_of(suspect.spec.name, lie, suspect.suffix),
        curve=curve,
        diagnosis=diagnosis,
        slider=slider(checked.auctions[1], lie, truthful, lying, suspect.max_bid),
    )
