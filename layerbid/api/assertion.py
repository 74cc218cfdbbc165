"""The one-line audit for a user's own test suite."""

import warnings
from collections.abc import Iterable
from typing import Literal

from layerbid.api.arguments import MarketLike, carry_out, prepare
from layerbid.errors import AssumptionWarning, UnrepeatableError
from layerbid.experiments.audit.answers import in_words
from layerbid.experiments.audit.competition import why_nobody_competes
from layerbid.experiments.audit.results import MechanismResult
from layerbid.experiments.audit.run import Audit
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.files.money import show_given
from layerbid.files.numbers import Number
from layerbid.markets.distributions import DistributionLike
from layerbid.mechanisms.registry import MechanismLike

GENERATED_MARKETS = 50


def assert_truthful(
    mechanism: MechanismLike,
    market: MarketLike | None = None,
    *,
    max_bid: Number | float | None = None,
    seed: int = 0,
    tolerance: float | None = None,
    notion: Literal["universal", "expectation"] = "universal",
    require: Iterable[str] = (),
    distribution: DistributionLike | None = None,
) -> str:
    """Fail a test unless an audit finds that no agent gains by lying.

    It searches, and proves what a small budget allows. It runs in this process and writes nothing.

    Args:
        mechanism: A name, "file.py:function", a function or a class.
        market: A Market, a file or "example:NAME". Without one, 50 markets are generated.
        max_bid: The largest bid to search. Without it, every scale up to 10^9 ticks is sampled.
        seed: The seed of every random draw.
        tolerance: The largest gain that is no lie. By default only rounding is allowed for.
        notion: "universal" asks that no lie pays however the coins fall, and "expectation" only
            that none pays on average.
        require: The checks of validity that must hold: "feasible", "no-loss", "no-payout",
            "no-deficit", "repeatable", "ignores-values" or "all". Any other that fails only warns.
            "proved", which "all" does not include, asks for a proof in every market searched.
        distribution: What values are drawn from, such as "normal:1..50", a list or a file of
            observed values, or {name: distribution}.

    Returns:
        The domain that was covered, in words.

    Raises:
        AssertionError: The mechanism is manipulable or undecided, or fails a required check.
        InputError: The mechanism, the market or a setting cannot be used.
        MechanismError: Your mechanism raised an error, or returned something that is no outcome.
    """
    __tracebackhide__ = True
    settings = {
        "max_bid": max_bid,
        "seed": seed,
        "tolerance": tolerance,
        "notion": notion,
        "require": require if isinstance(require, str) else list(require),
        "distribution": distribution,
        "markets": GENERATED_MARKETS if market is None else None,
        "coalitions": False,
        "ablation": False,
    }
    experiment = prepare(Audit, AuditSettings, [mechanism], market, settings)
    [(name, result)] = carry_out(experiment).mechanisms.items()
    _judge(name, result, experiment.settings)
    return _covered(result, experiment.settings)


def _judge(name: str, result: MechanismResult, settings: AuditSettings) -> None:
    """Raise the error that fails the test, if there is one, and warn of everything else."""
    __tracebackhide__ = True
    if witness := result.witness:
        sentences = [f"{name} is manipulable.", witness.story]
        if witness.diagnosis:
            sentences.append(witness.diagnosis.text)
        sentences += [witness.origin, *(f"{note}." for note in result.notes)]
        raise AssertionError(f"{' '.join(sentences)}\n{witness.market!r}")

    failures: dict[str, str] = {
        check: f"{name} fails the check {check}: {example.fault(check)}. {example.text}"
        for check, example in result.examples.items()
    }
    notes = [f"{name}: {note}." for note in result.notes]
    if result.nothing_at_stake:
        notes.append(f"{name}: {in_words(result, settings.tolerance)}.")
    elif result.uncontested and result.why_unproved:
        notes.append(f"{name}: {why_nobody_competes(has_network=result.domain.has_network)}.")
    notes += [text for check, text in failures.items() if check not in settings.require]
    for text in notes:
        warnings.warn(text, AssumptionWarning, stacklevel=3)

    if result.verdict == "undecided":
        message = f"{name} is undecided: {result.reason} ({result.domain.text})."
        if "repeatable" in failures:
            raise UnrepeatableError(f"{message} {failures['repeatable']}")
        if result.proofs.setback:
            message += f" Also, {result.proofs.setback}."
        raise AssertionError(message)
    for check in result.unmet(settings.require):
        raise AssertionError(failures.get(check, f"{name}: {result.shortfall(check)}."))


def _covered(result: MechanismResult, settings: AuditSettings) -> str:
    parts = []
    if result.nothing_at_stake:
        parts.append(f"nothing was at stake: {result.nothing_at_stake}")
    if settings.tolerance is not None:
        parts.append(f"truthful to within {show_given(settings.tolerance)}")
    parts.append(result.domain.text)
    if result.every_coin and result.expectation:
        parts.append(f"in expectation, {result.expectation.text}")
    if result.proofs.attempted:
        parts.append(result.proofs.text)
    return "; ".join(parts)
