"""The one-line audit for a user's own test suite."""

import warnings
from collections.abc import Iterable
from os import PathLike
from typing import Literal

from layerbid.errors import AssumptionWarning, UnrepeatableError
from layerbid.experiments.audit.answers import in_words
from layerbid.experiments.audit.run import Audit
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.population import of_one_market
from layerbid.files.documents import validate
from layerbid.files.numbers import Number
from layerbid.markets.market import Market
from layerbid.mechanisms.registry import MechanismLike, resolve

GENERATED_MARKETS = 50


def assert_truthful(
    mechanism: MechanismLike,
    market: Market | str | PathLike[str] | None = None,
    *,
    max_bid: Number | float | None = None,
    seed: int = 0,
    tolerance: float | None = None,
    notion: Literal["universal", "expectation"] = "universal",
    require: Iterable[str] = (),
) -> str:
    """Raise AssertionError unless the verdict is `no-violation`; return the domain covered.

    It searches, and proves what a small budget allows: in the given market, or else in 50
    generated ones. It runs in this process and writes nothing. Gains up to `tolerance` do not
    count, and with `notion="expectation"` only the mean over the coins does. A failed check of
    validity warns, or fails if `require` names it: "feasible", "no-loss", "no-payout",
    "no-deficit", "repeatable", "ignores-values" or "all".
    """
    __tracebackhide__ = True
    chosen = {"max_bid": max_bid, "seed": seed, "tolerance": tolerance, "notion": notion}
    settings = validate(
        AuditSettings,
        {
            **chosen,
            "require": require if isinstance(require, str) else list(require),
            "markets": GENERATED_MARKETS if market is None else None,
            "coalitions": False,
            "ablation": False,
        },
    )
    spec = resolve(mechanism)
    population = None if market is None else of_one_market(market, seed)
    result = Audit(settings, [spec], population).run_unsaved().mechanisms[spec.name]

    failures = {
        name: f"{spec.name} fails the check {name}: {example.fault(name)}. {example.text}"
        for name, example in result.examples.items()
    }
    notes = [f"{spec.name}: {note}." for note in result.notes]
    if witness := result.witness:
        why = f" {witness.diagnosis.text}" if witness.diagnosis else ""
        hints = "".join(f" {note}." for note in result.notes).replace("--tolerance ", "tolerance=")
        story = f"{witness.story}{why} {witness.origin}{hints}"
        raise AssertionError(f"{spec.name} is manipulable. {story}\n{witness.market}")
    if result.nothing_at_stake:
        notes.append(f"{spec.name}: {in_words(result, tolerance)}.")
    for text in [*notes, *(failures[name] for name in failures if name not in settings.require)]:
        warnings.warn(text, AssumptionWarning, stacklevel=2)
    if result.verdict == "undecided":
        kind = UnrepeatableError if "repeatable" in failures else AssertionError
        also = f" {failures['repeatable']}" if "repeatable" in failures else ""
        raise kind(f"{spec.name} is undecided: {result.reason} ({result.domain.text}).{also}")
    for name in result.unmet(settings.require):
        raise AssertionError(failures.get(name, f"{spec.name}: the check {name} was not settled"))

    parts = [f"nothing was at stake: {result.nothing_at_stake}"] * bool(result.nothing_at_stake)
    parts += [f"truthful to within {tolerance or 0:g}"] * (tolerance is not None)
    parts += [result.domain.text]
    parts += (
        [f"in expectation, {result.expectation.text}"]
        if result.every_coin and result.expectation
        else []
    )
    return "; ".join([*parts, *[result.proofs.text] * bool(result.proofs.attempted)])
