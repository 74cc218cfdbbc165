"""The one-line audit for a user's own test suite."""

from os import PathLike

from layerbid.execution.runner import Runner
from layerbid.experiments.audit.run import Audit
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.population import Population
from layerbid.files.documents import validate
from layerbid.mechanisms.registry import MechanismLike, resolve
from layerbid.network.market import Market
from layerbid.network.market_file import load_market

GENERATED_MARKETS = 50


def assert_truthful(
    mechanism: MechanismLike,
    market: Market | str | PathLike[str] | None = None,
    *,
    max_bid: int | None = None,
    seed: int = 0,
) -> str:
    """Raise AssertionError unless the verdict is `no-violation`; return the domain covered.

    A small market is enumerated completely. With no market, 50 generated ones are searched. It
    runs in this process and writes nothing.
    """
    __tracebackhide__ = True
    chosen = {"max_bid": max_bid, "seed": seed, "coalitions": False, "ablation": False}
    population = None
    if market is None:
        chosen["markets"] = GENERATED_MARKETS
    else:
        only = market if isinstance(market, Market) else load_market(market)
        population = Population(seed, only=only, name="the given market")
    spec = resolve(mechanism)
    audit = Audit(validate(AuditSettings, chosen), [spec], population)
    result = audit.run(Runner()).mechanisms[spec.name]
    if witness := result.witness:
        why = f" {witness.diagnosis.text}" if witness.diagnosis else ""
        raise AssertionError(
            f"{spec.name} is manipulable. {witness.story}{why} {witness.origin}\n{witness.market}"
        )
    if result.verdict == "undecided":
        raise AssertionError(f"{spec.name} is undecided: {result.reason} ({result.domain.text})")
    return result.domain.text
