"""The one way from a Python caller's arguments to an experiment, and from there to its results."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from layerbid.errors import AssumptionWarning, InputError
from layerbid.experiments.experiment import Chosen, Experiment, ResultsT
from layerbid.experiments.idle import Run, idle_settings
from layerbid.experiments.inputs import GIVEN_MARKET
from layerbid.experiments.population import Population, population_of
from layerbid.files.documents import validate
from layerbid.files.flags import flag_for, offering
from layerbid.markets.market import Market
from layerbid.markets.typed.market import TypedMarket
from layerbid.mechanisms.registry import MechanismLike, MechanismSpec, resolve, sent_together

MarketLike = Market | str | PathLike[str]
Made = TypeVar("Made", bound=Experiment[Any])


def prepare(
    make: Callable[[Chosen, Sequence[MechanismSpec], Population], Made],
    model: type[Chosen],
    mechanisms: Sequence[MechanismLike],
    market: MarketLike | None,
    settings: Mapping[str, Any],
    *,
    named: Iterable[str] = (),
) -> Made:
    """Check the arguments, make the experiment, and warn of each setting that has no effect.

    A setting that is at its default counts as left alone, unless it is among those `named`.
    """
    if not mechanisms:
        raise InputError("give at least one mechanism")
    if market == "":
        raise InputError("the market's name is empty; give a Market, a file or example:NAME")
    given = {name: _plain(value) for name, value in settings.items()}
    if market is not None:
        # A market that has no file is saved under this name, if a run folder is written.
        given["market"] = GIVEN_MARKET if isinstance(market, Market) else str(market)
    specs = _named_apart(mechanisms, validate(model, given).base)
    if isinstance(market, TypedMarket):
        market, specs = sent_together(market, specs)
    chosen = validate(model, given | {"mechanisms": [spec.name for spec in specs]})

    with offering(map(flag_for, model.model_fields)):
        population = population_of(chosen, market if isinstance(market, Market) else None)
        experiment = make(chosen, specs, population)
        explicit = {name: given[name] for name in named}
        run = Run(experiment.kind, explicit, experiment.settings, population, specs)
        for name, idle in idle_settings(run, model.model_fields):
            message = f"`{name}` has no {idle.lacks}: {idle.in_python or idle.why}"
            warnings.warn(message, AssumptionWarning, stacklevel=3)
    return experiment


def carry_out(
    experiment: Experiment[ResultsT],
    workers: int | None = 1,
    address: str | None = None,
    out: str | PathLike[str] | None = None,
) -> ResultsT:
    """Run an experiment. If `out` names a folder, run or resume it there, and write its report."""
    # On a cluster, the default of one worker would leave the cluster unused.
    workers = None if address and workers == 1 else _plain(workers)
    if out is None:
        return experiment.run_unsaved(workers, address)

    from layerbid.reports.write import write_report

    with experiment.run_in_folder(Path(out), workers, address) as (folder, results, runner):
        write_report(folder, results, runner)
    return results


def _plain(value: Any) -> Any:
    """Turn paths and NumPy's whole numbers into the Python values that settings hold."""
    if isinstance(value, PathLike):
        return str(value)
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biu":
        return value.tolist()
    return value


def _named_apart(mechanisms: Sequence[MechanismLike], base: Path) -> list[MechanismSpec]:
    """Resolve each mechanism once, and number those that share a name, as two lambdas do."""
    specs: dict[str, MechanismSpec] = {}
    for spec in (resolve(mechanism, base) for mechanism in mechanisms):
        if spec in specs.values():
            continue
        name, number = spec.name, 1
        while name in specs:
            number += 1
            name = f"{spec.name} ({number})"
        specs[name] = replace(spec, name=name)
    return list(specs.values())
