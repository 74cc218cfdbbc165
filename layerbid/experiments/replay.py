"""Re-checks stored witnesses in exact arithmetic, on the plain implementation."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np

from layerbid import limits
from layerbid.agents.repair.spec import by_name
from layerbid.agents.search.lie import Alias, Lie
from layerbid.agents.search.typed.menu import trial_of
from layerbid.envs.rules import listed_values, seat_of
from layerbid.errors import InputError
from layerbid.execution.run_folder import STUDY, RunFolder
from layerbid.experiments.experiment import KINDS
from layerbid.experiments.inputs import INPUTS, to_copy
from layerbid.experiments.stored import load_results
from layerbid.experiments.study import read_study
from layerbid.experiments.witnesses.confirm import check, plainly
from layerbid.experiments.witnesses.model import Claim
from layerbid.experiments.witnesses.typed import story
from layerbid.experiments.witnesses.typed.build import confirmed
from layerbid.files.documents import Document, parse_json, validate
from layerbid.files.money import in_ticks, show_money
from layerbid.files.numbers import exact
from layerbid.files.text import located, read_text
from layerbid.markets.market import Market
from layerbid.markets.market_file import market_from_data
from layerbid.markets.typed.market import Outline, TypedMarket, needs_one_number
from layerbid.markets.typed.types import as_row
from layerbid.mechanisms.base import SEEDS
from layerbid.mechanisms.checks import checked_bids, checked_splits
from layerbid.mechanisms.plugins.markets import load_python_market, source_of
from layerbid.mechanisms.registry import MechanismSpec, resolve

AVERAGED_AGENTS = 24


class Replay(Document):
    file: str
    mechanism: str
    stored_gain: str
    gain: str
    replays: bool


def replay(path: Path, mechanism: str | None = None, typed: str | None = None) -> list[Replay]:
    """Check one witness file again, or all the witnesses of a run folder.

    `mechanism` and `typed`, a typed market, take the place of those that the witnesses name.
    """
    folder = path if path.is_dir() else path.resolve().parent.parent
    base = Path.cwd()
    if (folder / STUDY).is_file():
        # A user's mechanism is looked for where the run found it, or else in the run's copy.
        stored_base = read_study(folder / STUDY)["base"]
        base = stored_base if stored_base.is_dir() else base
    copied = base == (folder / INPUTS).resolve()

    def find(name: str) -> MechanismSpec:
        if mechanism is not None:
            return resolve(name, Path.cwd())
        return resolve(to_copy("mechanisms", name) if copied else name, base)

    def with_code(outline: Outline) -> Market:
        if not (typed or outline.reference):
            raise outline.lacks_code()
        named = to_copy("market", outline.reference) if copied else outline.reference
        source = source_of(typed or named, Path.cwd() if typed else base)
        return load_python_market(typed or named, source)

    replays = []
    for file, market, claim in _in_folder(path) if path.is_dir() else [_in_file(path)]:
        with located(file):
            spec = by_name(mechanism or claim.mechanism, find)
            if isinstance(market, Outline):
                gain, holds = _typed_gain(spec, with_code(market), claim)
            elif typed:
                raise InputError("--market is for a witness in a typed market; this has its own")
            else:
                gain, holds = _gain(spec, market, claim)
            as_stored = mechanism is not None or gain == claim.gain or _is_same(gain, claim.gain)
        replays.append(
            Replay(
                file=file,
                mechanism=spec.name,
                stored_gain=claim.gain,
                gain=gain,
                replays=holds and as_stored,
            )
        )
    return replays


def _is_same(gain: str, stored: str) -> bool:
    return "inf" not in gain + stored and Fraction(gain) == exact(stored)


def _gain(spec: MechanismSpec, market: Market, claim: Claim) -> tuple[str, bool]:
    """Return what the claimed lie gains now, and whether it holds."""
    lie = _lie(market, claim)
    checked = check(partial(plainly, spec), lie)
    alone = all(lie.bids[i] == x for i, x in enumerate(lie.values) if i not in lie.members)
    return show_money(checked.gain, market.tick), checked.holds and alone


def _typed_gain(spec: MechanismSpec, market: Market, claim: Claim) -> tuple[str, bool]:
    if not isinstance(market, TypedMarket):
        raise InputError("this witness is of a typed market, and the market named is not one")
    trial, lie = trial_of(spec, market), _lie(market, claim)
    comparison = trial.auction.seeded(lambda: confirmed(trial, lie))
    if not comparison.holds and claim.gain != "inf":
        # The audit may have been given a tolerance below the one that floats get by default.
        finer = trial._replace(tolerance=abs(float(exact(claim.gain))) / 2)
        comparison = trial.auction.seeded(lambda: confirmed(finer, lie))
    return story.gain(comparison), comparison.holds


def _profiles(market: Market, claim: Claim) -> tuple[list[int], list[int]]:
    """Return the truth and the lie, as a `Lie` holds them."""
    if not isinstance(market, TypedMarket):
        bids = checked_bids(np.array(claim.bids, object), market, dimensions=1)
        return list(listed_values(market)), bids.tolist()
    if claim.alias:
        raise needs_one_number("a false name")
    with located("types"):
        truth = market.types.read(claim.stored_types)
    with located("reports"):
        return as_row(truth), as_row(market.types.read(claim.stored_reports))


def _in_file(path: Path) -> tuple[str, Market, Claim]:
    with located(path):
        data = parse_json(read_text(path))
        market = market_from_data(data)
        if not data.get("witness"):
            raise InputError("this is a market with no witness in it")
        with located("witness"):
            return str(path), market, validate(Claim, data["witness"])


def _in_folder(path: Path) -> Iterator[tuple[str, Market, Claim]]:
    """Yield the witness files, and any witness in the results that no file repeats."""
    folder = RunFolder(path)
    results, (_, stored) = load_results(folder), folder.result_file(KINDS)
    files = [_in_file(file) for file in sorted(path.glob("witnesses/*.json"))]
    yield from files
    for witness in results.witnesses():
        if (witness.market, witness.claim()) not in [entry[1:] for entry in files]:
            yield (
                f"{stored} ({witness.file})",
                witness.market,
                witness.claim(),
            )


def _lie(market: Market, claim: Claim) -> Lie:
    if claim.kind == "expectation" and not claim.draws:
        limits.check(len(market.agents), AVERAGED_AGENTS, "agents in a mean over all splits")
    limits.check((claim.draws or 0) * len(market.agents), 2**AVERAGED_AGENTS, "drawn coins")
    if min(claim.seed or 0, claim.draws or 0) < 0:
        raise InputError("the seed and the number of draws must be 0 or more")
    if (claim.kind == "false-name") != bool(claim.alias) or (
        claim.alias and len(claim.members) != 1
    ):
        raise InputError("a false name needs one member and an alias, and no other kind has one")
    if claim.split is not None:
        checked_splits(claim.split, 1, len(market.agents))
    values, bids = _profiles(market, claim)
    return Lie(
        kind=claim.kind,
        market=market,
        members=sorted({seat_of(market, name) for name in claim.members}),
        values=values,
        bids=bids,
        split=claim.split,
        seed=None if claim.seed is None else claim.seed % SEEDS,
        draws=claim.draws,
        alias=Alias(bid=in_ticks(x.bid, market.tick), side=x.side) if (x := claim.alias) else None,
        gain=0,
    )
