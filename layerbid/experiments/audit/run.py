"""The audit from end to end: run the searches, confirm their lies, and sum up."""

from collections.abc import Sequence
from dataclasses import replace

from layerbid.errors import InputError
from layerbid.execution.runner import Runner
from layerbid.experiments.audit import ablation
from layerbid.experiments.audit.answers import answer
from layerbid.experiments.audit.evidence import Evidence
from layerbid.experiments.audit.forecast import warn_if_long
from layerbid.experiments.audit.loop import run_searches
from layerbid.experiments.audit.results import AuditResults, MechanismResult
from layerbid.experiments.audit.scope import Scope, scope_of
from layerbid.experiments.audit.searches import enumeration, searches_for
from layerbid.experiments.audit.settings import CHECKS, AuditSettings
from layerbid.experiments.audit.summary import result_of
from layerbid.experiments.audit.typed_scope import typed_scope_of
from layerbid.experiments.experiment import MarketExperiment
from layerbid.experiments.settings import MarketSettings
from layerbid.experiments.training.run import Training
from layerbid.experiments.training.settings import TrainSettings
from layerbid.experiments.witnesses.build import Ruling, Suspect, confirm_all
from layerbid.mechanisms.base import TOLERANCE
from layerbid.mechanisms.names import built_in_name
from layerbid.mechanisms.registry import resolve


class Audit(MarketExperiment[AuditSettings, AuditResults]):
    kind = "audit"

    def _set_up(self) -> None:
        settings, names = self.settings, [spec.name for spec in self.specs]
        is_typed = self.population.is_typed
        scope_for = typed_scope_of if is_typed else scope_of
        self.scopes: list[Scope] = [scope_for(x, self.population, settings) for x in self.specs]
        for scope in () if is_typed else self.scopes:
            enumeration.check_size(scope)
        if "proved" in settings.require and not settings.proofs:
            raise InputError("give --require proved or --no-proofs, not both")
        named = "no-deficit" in settings.require and not set(CHECKS) <= set(settings.require)
        if named and "no-deficit" not in self.scopes[0].checks:
            raise InputError("--require no-deficit needs a market with both buyers and sellers")
        self.notes = self.population.notes_on(max(scope.markets for scope in self.scopes))
        self.variants = [
            variant
            for variant in ablation.VARIANTS
            if settings.ablation
            and built_in_name(variant.mechanism) in names
            and variant.name not in names
        ]
        self.training = None
        if settings.learners:
            shared = settings.model_dump(include=set(MarketSettings.model_fields))
            # A mechanism or a market that was given from Python cannot be found by its name.
            specs = self.specs if settings.mechanisms else ()
            population = self.population if self.population.only else None
            self.training = Training(TrainSettings(**shared), specs, population)

    def run(self, runner: Runner) -> AuditResults:
        settings = self.settings
        warn_if_long(self.scopes, runner)
        cases = list(map(Evidence, [*self.scopes, *map(self._variant_scope, self.variants)]))
        sweep, *others = searches_for(self.population)
        run_searches([sweep], cases, runner)
        run_searches(others, cases[: len(self.scopes)], runner)
        results = iter(_ruled_on(cases, runner))
        mechanisms = {scope.spec.name: next(results) for scope in self.scopes}
        learned = self.training.run(runner) if self.training else None
        # A learner may find a lie that the searches missed, and its witness is just as exact.
        for witness in learned.witnesses() if learned and settings.notion == "universal" else ():
            if (result := mechanisms.get(witness.mechanism)) and not result.witness:
                result.verdict, result.reason, result.witness = "manipulable", "", witness
        chosen = bool(settings.mechanisms) or not all(spec.built_in for spec in self.specs)
        return AuditResults(
            answers=answer(mechanisms, chosen=chosen, tolerance=settings.tolerance),
            mechanisms=mechanisms,
            ablation=[variant.row(next(results)) for variant in self.variants],
            tolerance=TOLERANCE if settings.tolerance is None else settings.tolerance,
            notes=self.notes,
            learners=learned,
        )

    def _variant_scope(self, variant: ablation.Variant) -> Scope:
        scope = scope_of(resolve(variant.name), self.population, self.settings)
        markets = min(scope.markets, variant.markets)
        profiles = min(scope.profiles, variant.profiles)
        return replace(scope, markets=markets, profiles=profiles, for_ablation=True)


def _ruled_on(cases: Sequence[Evidence], runner: Runner) -> list[MechanismResult]:
    """Confirm the strongest lie for each question, and then give each mechanism its result."""
    suspects = {
        (at, question): Suspect(
            case.scope.spec,
            tally.lie,
            case.largest_bid(tally.lie),
            case.scope.settings.tolerance,
            case.scope.population,
        )
        for at, case in enumerate(cases)
        for question, tally in case.tallies().items()
        if tally.lie
    }
    rulings: list[dict[str, Ruling]] = [{} for _ in cases]
    confirmed = confirm_all(list(suspects.values()), runner)
    for (at, question), ruling in zip(suspects, confirmed, strict=True):
        rulings[at][question] = ruling
    return list(map(result_of, cases, rulings))
