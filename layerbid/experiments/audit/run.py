"""The audit from end to end: search, look closer, confirm, and rule."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from layerbid.agents.search.curves import TOLERANCE
from layerbid.errors import AssumptionWarning
from layerbid.execution.runner import Runner
from layerbid.experiments.audit import ablation, enumeration
from layerbid.experiments.audit.answers import answer
from layerbid.experiments.audit.closer_look import look_closer
from layerbid.experiments.audit.enumeration import Enumerated
from layerbid.experiments.audit.results import Ablation, AuditResults, MechanismResult
from layerbid.experiments.audit.scope import Scope, scope_of
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.audit.sweep import sweep
from layerbid.experiments.audit.verdicts import Evidence, Search
from layerbid.experiments.experiment import Experiment
from layerbid.experiments.population import Population, population_of
from layerbid.experiments.settings import MarketSettings
from layerbid.experiments.training.run import Training
from layerbid.experiments.training.settings import TrainSettings
from layerbid.experiments.witnesses.build import Suspect, confirm_all
from layerbid.experiments.witnesses.model import Witness
from layerbid.mechanisms.names import BUILT_IN
from layerbid.mechanisms.registry import MechanismSpec, resolve


class Audit(Experiment[AuditResults]):
    kind = "audit"
    settings: AuditSettings

    def __init__(
        self,
        settings: AuditSettings,
        specs: Sequence[MechanismSpec] = (),
        population: Population | None = None,
    ) -> None:
        """`specs` and `population` take the place of those that the settings name."""
        self.settings = settings
        names = dict.fromkeys(settings.mechanisms or BUILT_IN)
        specs = specs or [resolve(name, settings.base) for name in names]
        self.population = population = population or population_of(settings)
        if population.only and settings.markets not in (None, 1):
            message = (
                "there is one market, so --markets is ignored; --profiles sets how much is drawn"
            )
            warnings.warn(message, AssumptionWarning, stacklevel=2)
        self.digests, self.specs = population.digests, specs
        self.scopes = [self._scope(spec) for spec in specs]
        self.notes = list(population.notes)
        if warning := population.idle_warning(max(scope.markets for scope in self.scopes)):
            self.notes.append(warning)
        self.variants = [
            variant
            for variant in ablation.VARIANTS
            if settings.ablation
            and any(spec.name == variant.mechanism for spec in specs)
            and variant.name not in names
        ]
        self.training = None
        if settings.learners:
            shared = settings.model_dump(include=set(MarketSettings.model_fields))
            self.training = Training(TrainSettings(**shared))

    def run(self, runner: Runner) -> AuditResults:
        scopes = [*self.scopes, *map(self._variant_scope, self.variants)]
        found = [Evidence(*pair) for pair in zip(scopes, sweep(scopes, runner), strict=True)]
        audited = found[: len(self.scopes)]
        self._enumerate(audited, runner)
        looks = look_closer(self.scopes, runner, coalitions=self.settings.coalitions)
        for evidence, look in zip(audited, looks, strict=True):
            evidence.closer = look

        results = _rule(found, runner)
        mechanisms = {scope.spec.name: results[at] for at, scope in enumerate(self.scopes)}
        return AuditResults(
            answers=answer(mechanisms, chosen=bool(self.settings.mechanisms)),
            mechanisms=mechanisms,
            ablation=[
                Ablation(
                    mechanism=variant.name,
                    change=variant.change,
                    undoes_repair=variant.undoes_repair,
                    result=result,
                )
                for variant, result in zip(self.variants, results[len(audited) :], strict=True)
            ],
            tolerance=TOLERANCE,
            notes=self.notes,
            learners=self.training.run(runner) if self.training else None,
        )

    def _scope(self, spec: MechanismSpec) -> Scope:
        scope = scope_of(spec, self.population, self.settings)
        if self.settings.complete:
            enumeration.check_size(scope)
        unasked = bool(self.population.only) and self.settings.searcher == "auto"
        enumerated = self.settings.complete or (unasked and enumeration.is_quick(scope))
        return replace(scope, enumerated=enumerated)

    def _variant_scope(self, variant: ablation.Variant) -> Scope:
        scope = scope_of(resolve(variant.name), self.population, self.settings)
        markets = min(scope.markets, variant.markets)
        profiles = min(scope.profiles, variant.profiles)
        return replace(scope, markets=markets, profiles=profiles)

    def _enumerate(self, found: Sequence[Evidence], runner: Runner) -> None:
        chunks = [
            (at, market)
            for at, scope in enumerate(self.scopes)
            if scope.enumerated
            for market in range(scope.markets)
        ]
        results = runner.map(
            "Enumerating", partial(_enumerate_chunk, self.scopes), chunks, Enumerated
        )
        for (at, _), result in zip(chunks, results, strict=True):
            if so_far := found[at].enumerated:
                so_far.by_split.add(result.by_split)
                so_far.in_expectation.add(result.in_expectation)
            else:
                found[at].enumerated = result


def _enumerate_chunk(scopes: Sequence[Scope], chunk: tuple[int, int]) -> Enumerated:
    return enumeration.enumerate_market(scopes[chunk[0]], chunk[1])


def _rule(found: Sequence[Evidence], runner: Runner) -> list[MechanismResult]:
    suspects = {
        (at, search): Suspect(evidence.scope.spec, lie, evidence.scope.max_bid)
        for at, evidence in enumerate(found)
        for search, lie in evidence.lies().items()
    }
    witnesses: list[dict[Search, Witness | None]] = [{} for _ in found]
    for (at, search), witness in zip(
        suspects, confirm_all(list(suspects.values()), runner), strict=True
    ):
        witnesses[at][search] = witness
    return [evidence.result(own) for evidence, own in zip(found, witnesses, strict=True)]
