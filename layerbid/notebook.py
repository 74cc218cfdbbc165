"""Audits, proofs and equilibria from Python, with results that show themselves in a notebook."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import PrivateAttr

from layerbid.envs.strategies import Strategies
from layerbid.errors import AssumptionWarning, InputError
from layerbid.experiments.audit.results import AuditResults
from layerbid.experiments.audit.run import Audit
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.equilibrium.results import Solution
from layerbid.experiments.equilibrium.run import Equilibrating
from layerbid.experiments.equilibrium.settings import EquilibriumSettings
from layerbid.experiments.experiment import Chosen
from layerbid.experiments.inputs import GIVEN_MARKET
from layerbid.experiments.population import Population, population_of
from layerbid.experiments.proof.results import ProofVerdict
from layerbid.experiments.proof.run import Proving
from layerbid.experiments.settings import VerdictSettings
from layerbid.experiments.statistics import Estimate
from layerbid.experiments.witnesses.model import Witness
from layerbid.files.documents import dump_json, validate
from layerbid.markets.distributions import DistributionLike
from layerbid.markets.market import Market
from layerbid.mechanisms.registry import MechanismLike, MechanismSpec, resolve

MarketLike = Market | str | PathLike[str]


class Audited(AuditResults):
    """The contents of `audit.json`. It shows as a table, and can write the report."""

    _audit: Audit = PrivateAttr()

    def write_report(self, folder: str | PathLike[str]) -> Path:
        """Write the run folder: the report, `audit.json` and the witnesses. Returns the report."""
        from layerbid.reports.write import REPORT, write_report

        with self._audit.claimed_folder(Path(folder)) as claimed:
            claimed.write("audit.json", dump_json(self.model_dump(mode="json")))
            for witness in self.witnesses():
                claimed.write(witness.file, dump_json(witness.as_market_data()))
            write_report(claimed, self)
        return claimed.path / REPORT

    def __str__(self) -> str:
        from layerbid.reports.summaries import show_results
        from layerbid.reports.terminal import captured

        with captured() as text:
            show_results(self)
        return text.getvalue().strip("\n")

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from layerbid.reports.write import as_fragment

        return as_fragment(self)


def audit(
    mechanism: MechanismLike | Iterable[MechanismLike],
    market: MarketLike | None = None,
    *,
    workers: int | None = 1,
    address: str | None = None,
    out: str | PathLike[str] | None = None,
    **settings: Any,
) -> Audited:
    """Audit one mechanism or a list of them, as `layerbid audit` does.

    `market` is a Market, a file or "example:NAME"; without one, markets are generated. `settings`
    are a study's keys, such as `markets=50` or `notion="expectation"`. More than one of `workers`
    runs on Ray, and None takes one for each core. Nothing is written unless `out` names a folder,
    which also lets the run resume. `results.mechanisms[name].verdict` is a verdict, and
    `results.write_report(folder)` writes the report.
    """
    workers = None if address and workers == 1 else workers
    one = isinstance(mechanism, str | MechanismSpec) or not isinstance(mechanism, Iterable)
    given: Any = [mechanism] if one else mechanism
    experiment = Audit(*_prepared(AuditSettings, list(given), market, settings))
    if experiment.population.only and experiment.settings.markets not in (None, 1):
        message = "there is one market, so `markets` is ignored; `profiles` sets how much is drawn"
        warnings.warn(message, AssumptionWarning, stacklevel=2)
    if out is None:
        found = experiment.run_unsaved(workers, address)
    else:
        from layerbid.reports.write import write_report

        with experiment.run_in_folder(Path(out), workers, address) as (folder, found, runner):
            write_report(folder, found, runner)
    results = Audited.model_construct(**vars(found))
    results._audit = experiment
    return results


@dataclass(frozen=True)
class Proof:
    verdict: ProofVerdict
    reason: str
    """What was proved, how the lie pays, or what stood in the way and could be changed."""
    witness: Witness | None = field(repr=False)
    smtlib: str | None = field(repr=False)
    """A proof as SMT-LIB, in which every check is unsatisfiable."""
    every_market: bool = False
    """Whether the proof does not depend on the market, and so holds in all of them."""
    largest_bid: int | None = None
    """The largest bid and value that the proof covers, or None if it covers all."""


def prove(
    mechanism: MechanismLike,
    market: MarketLike,
    *,
    tolerance: float | None = None,
    notion: Literal["universal", "expectation"] = "universal",
    paths: int | None = None,
    trace: bool = False,
    real: bool = False,
    workers: int | None = 1,
) -> Proof:
    """Prove that no agent gains by lying in this market, whatever the values and bids are.

    `proof.verdict` is "proved", "manipulable" (with `proof.witness`) or "undecided", and
    `proof.reason` says more. `proof.smtlib` is a proof for another solver to check. `paths` is the
    budget for each agent and split, 10,000 by default. `tolerance` and `notion` are as for
    `assert_truthful`. `trace=True` follows the code in this market, even if the mechanism has a
    proof for every market. Bids are multiples of the market's tick or, with `real=True`, any
    numbers from 0 up. `proof.largest_bid` is None, or the largest bid that the proof covers.
    """
    if market is None:
        raise InputError("a proof is about one market; give a Market, a file or example:NAME")
    chosen = {"tolerance": tolerance, "notion": notion, "paths": paths, "smtlib": True}
    chosen |= {"trace": trace, "real": real}
    experiment = Proving(*_prepared(VerdictSettings, [mechanism], market, chosen))
    [result] = experiment.run_unsaved(workers=workers).mechanisms.values()
    return Proof(
        result.verdict,
        result.reason,
        result.witness,
        experiment.smtlib[0],
        result.every_market,
        result.largest_bid,
    )


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Strategies):
    """The strategies that truthful play led to, with what was verified about them."""

    relative_loss: float
    converged: bool
    revenue: float
    welfare: float
    remaining_gain: dict[str, Estimate]
    details: Solution
    """As in `equilibrium.json`: the intervals, truthful play and the other starts."""

    def __repr__(self) -> str:
        amounts = f"Revenue is {self.revenue:.3g} and welfare {self.welfare:.3g}."
        return f"{self.details.verdict()} {amounts}"


def solve_equilibrium(
    mechanism: MechanismLike,
    market: MarketLike,
    max_value: float | None = None,
    max_bid: float | None = None,
    *,
    grid: float | None = None,
    distribution: DistributionLike | None = None,
    target: float | None = None,
    iterations: int | None = None,
    starts: int | None = None,
    seed: int = 0,
) -> Equilibrium:
    """A Bayes-Nash equilibrium in mixed strategies, searched for from truthful play.

    Values are uniform from 1 to `max_value` (20, or the market's largest) unless a `distribution`
    is given, and bids go from 0 to `max_bid` (twice that). `found.strategies` holds probabilities
    as [agent, value, bid]; `found.revenue` and `found.welfare` are means for one auction.
    `found.remaining_gain[name]` is what a best response would add, and `found.relative_loss` its
    largest share of a best response's utility. Both are exact if every profile of bids can be
    tried, and else measured on fresh draws.

    Values and bids count in steps of `found.grid`: the market's tick, or a coarser step if there
    would be too many. `grid` chooses it.

    Check `found.converged`: it says that the loss is within `target` (1e-5 if exact, else 0.01).
    `iterations` caps the search from each of up to 4 `starts`; `print(found)` says if they reach
    different revenues. The result can be seated as `rivals`, and saved by `agents.save_policy`.
    """
    if market is None:
        raise InputError("an equilibrium needs a market; give a Market, a file or example:NAME")
    numbers = {"max_value": max_value, "max_bid": max_bid, "iterations": iterations}
    numbers |= {"starts": starts, "seed": seed}
    chosen: dict[str, Any] = {
        key: x.item() if isinstance(x, np.integer) else x for key, x in numbers.items()
    }
    chosen |= {"distribution": distribution, "target": target, "grid": grid}
    experiment = Equilibrating(*_prepared(EquilibriumSettings, [mechanism], market, chosen))
    solved, seats = experiment.solve_alone(), experiment.population.first
    found, names = solved.solution.found, solved.solution.agents
    return Equilibrium(
        strategies=solved.strategies.copy(),
        agents=tuple(names),
        reach=seats.reach,
        grid=solved.grid,
        relative_loss=found.relative_loss.mean,
        converged=found.converged,
        revenue=found.revenue.mean,
        welfare=found.welfare.mean,
        remaining_gain=dict(zip(names, found.remaining_gain, strict=True)),
        details=solved.solution,
    )


def _prepared(
    model: type[Chosen],
    mechanisms: Sequence[MechanismLike],
    market: MarketLike | None,
    settings: dict[str, Any],
) -> tuple[Chosen, list[MechanismSpec], Population | None]:
    if not mechanisms:
        raise InputError("give at least one mechanism")
    given = {key: str(x) if isinstance(x, PathLike) else x for key, x in settings.items()}
    if market is not None:
        # A market that has no file is saved under this name, if a run folder is written.
        given["market"] = GIVEN_MARKET if isinstance(market, Market) else str(market)
    base = validate(model, given).base
    specs: dict[str, MechanismSpec] = {}
    for spec in (resolve(mechanism, base) for mechanism in mechanisms):
        if spec in specs.values():
            continue
        names = (spec.name, *(f"{spec.name} ({number})" for number in range(2, len(specs) + 2)))
        name = next(name for name in names if name not in specs)
        specs[name] = replace(spec, name=name)
    chosen = validate(model, given | {"mechanisms": list(specs)})
    population = population_of(chosen, market) if isinstance(market, Market) else None
    return chosen, list(specs.values()), population
