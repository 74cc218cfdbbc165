"""The audit from end to end: search, look closer, prove, confirm, and rule."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from layerbid.execution.runner import Runner
from layerbid.experiments.audit import ablation, enumeration
from layerbid.experiments.audit.answers import answer
from layerbid.experiments.audit.closer_look import Request, look_closer
from layerbid.experiments.audit.evidence import EXPECTATION, SINGLE, Evidence, Search
from layerbid.experiments.audit.forecast import warn_if_long
from layerbid.experiments.audit.proofs import goals_for
from layerbid.experiments.audit.results import Ablation, AuditResults, MechanismResult
from layerbid.experiments.audit.scope import Scope, scope_of
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.audit.stakes import Stakes, look_for_stakes, widened
from layerbid.experiments.audit.sweep import sweep
from layerbid.experiments.audit.verdicts import result_of
from layerbid.experiments.experiment import MarketExperiment
from layerbid.experiments.proof.settling import settle_all
from layerbid.experiments.settings import MarketSettings
from layerbid.experiments.training.run import Training
from layerbid.experiments.training.settings import TrainSettings
from layerbid.experiments.witnesses.build import Ruling, Suspect, confirm_all
from layerbid.mechanisms.base import TOLERANCE
from layerbid.mechanisms.registry import MechanismSpec, resolve

MORE_COINS = 4
# Where the mean is the verdict, it is also searched in this many markets of each added kind.
SMALL_MEANS = 3


class Audit(MarketExperiment[AuditSettings, AuditResults]):
    kind = "audit"

    def _set_up(self) -> None:
        settings, names = self.settings, [spec.name for spec in self.specs]
        self.scopes = [self._scope(spec) for spec in self.specs]
        self.notes = self.population.notes_on(max(scope.markets for scope in self.scopes))
        self.variants = [
            variant
            for variant in ablation.VARIANTS
            if settings.ablation and variant.mechanism in names and variant.name not in names
        ]
        self.training = None
        if settings.learners:
            shared = settings.model_dump(include=set(MarketSettings.model_fields))
            self.training = Training(TrainSettings(**shared))

    def run(self, runner: Runner) -> AuditResults:
        settings = self.settings
        warn_if_long(self.scopes, settings, runner)
        found, variants = self._sweep(runner)
        self._draw_more_coins(found, runner)
        self._raise_the_stakes(found, runner)
        scopes = [evidence.scope for evidence in found]
        for evidence, enumerated in zip(
            found, enumeration.enumerate_all(scopes, runner), strict=True
        ):
            evidence.enumerated = enumerated
        self._look_closer(found, runner)
        if settings.proofs:
            self._prove(found, runner)

        results = self._rule([*found, *variants], runner)
        mechanisms = {scope.spec.name: results[at] for at, scope in enumerate(self.scopes)}
        chosen = bool(settings.mechanisms) or not all(spec.built_in for spec in self.specs)
        return AuditResults(
            answers=answer(mechanisms, chosen=chosen, tolerance=settings.tolerance),
            mechanisms=mechanisms,
            ablation=[
                Ablation(
                    mechanism=variant.name,
                    change=variant.change,
                    undoes_repair=variant.undoes_repair,
                    result=result,
                )
                for variant, result in zip(self.variants, results[len(found) :], strict=True)
            ],
            tolerance=TOLERANCE if settings.tolerance is None else settings.tolerance,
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
        return replace(scope, markets=markets, profiles=profiles, checked=False)

    def _sweep(self, runner: Runner) -> tuple[list[Evidence], list[Evidence]]:
        """Of the mechanisms, each with its small markets, and of the ablation's variants."""
        whole = self.settings.chooses_agents or self.population.only
        small = [[] if whole else scope.small() for scope in self.scopes]
        main = [*self.scopes, *map(self._variant_scope, self.variants)]
        tallies = iter(sweep([*main, *chain(*small)], runner))
        found = [Evidence(scope, next(tallies)) for scope in main]
        for evidence, scopes in zip(found, small, strict=False):
            evidence.small = [(scope, next(tallies)) for scope in scopes]
            if any(tally.drew for tally in (evidence.swept, *evidence.added)):
                evidence.scope = replace(evidence.scope, draws=True)
                evidence.small = [(replace(x, draws=True), tally) for x, tally in evidence.small]
        return found[: len(small)], found[len(small) :]

    def _draw_more_coins(self, found: Sequence[Evidence], runner: Runner) -> None:
        """Each profile has one seed, and one market has too few profiles to meet a rare coin."""
        if self.population.only and not self.settings.profiles:
            again = [x for x in found if x.scope.draws and not x.swept.lie]
            for evidence in again:
                evidence.scope = replace(
                    evidence.scope, profiles=MORE_COINS * evidence.scope.profiles
                )
            for evidence, tally in zip(
                again, sweep([x.scope for x in again], runner, "More coins"), strict=True
            ):
                evidence.swept = tally

    def _raise_the_stakes(self, found: Sequence[Evidence], runner: Runner) -> None:
        idle = [x for x in found if x.swept.markets and not x.swept.at_stake]
        cases = [(x.scope, x.swept.welfare > 0, self.settings.max_bid is None) for x in idle]
        wider = []
        for evidence, stakes in zip(
            idle, runner.map("Stakes", _stakes, cases, Stakes), strict=True
        ):
            evidence.stakes = stakes
            if stakes.largest_bid:
                wider.append((evidence, widened(evidence.scope, stakes.largest_bid)))
        tallies = sweep([scope for _, scope in wider], runner, "Larger bids")
        for (evidence, scope), tally in zip(wider, tallies, strict=True):
            evidence.wider = scope, tally

    def _look_closer(self, found: Sequence[Evidence], runner: Runner) -> None:
        decides = self.settings.notion == "expectation"
        requests = [Request(x.scope, self.settings.group_sizes, decides) for x in found]
        added = [
            (x, scope)
            for x in found
            for scope, _ in [*x.small, *([x.wider] if x.wider else [])]
            if decides
        ]
        requests += [
            Request(replace(scope, markets=min(scope.markets, SMALL_MEANS)), (), True)
            for _, scope in added
        ]
        looks = look_closer(requests, runner)
        for evidence, look in zip(found, looks, strict=False):
            evidence.closer = look
        for (evidence, _), look in zip(added, looks[len(found) :], strict=True):
            evidence.small_means.append(look.expectation)

    def _prove(self, found: Sequence[Evidence], runner: Runner) -> None:
        """Where a lie is already in hand, there is nothing to prove."""
        averaged = self.settings.notion == "expectation"
        goals = [
            (evidence, goal)
            for evidence in found
            if (EXPECTATION if averaged and evidence.has_coins else SINGLE) not in evidence.lies()
            for goal in goals_for((evidence.scope, evidence.swept), evidence.small, self.settings)
        ]
        settled = settle_all([goal for _, goal in goals], self.settings, runner)
        for (evidence, _), market in zip(goals, settled, strict=True):
            evidence.settled.append(market)

    def _rule(self, found: Sequence[Evidence], runner: Runner) -> list[MechanismResult]:
        suspects = {
            (at, search): Suspect(
                evidence.scope.spec, lie, evidence.largest_bid(lie), self.settings.tolerance
            )
            for at, evidence in enumerate(found)
            for search, lie in evidence.lies().items()
        }
        rulings: list[dict[Search, Ruling]] = [{} for _ in found]
        for (at, search), ruling in zip(
            suspects, confirm_all(list(suspects.values()), runner), strict=True
        ):
            rulings[at][search] = ruling
        notion = self.settings.notion
        return [result_of(x, own, notion) for x, own in zip(found, rulings, strict=True)]


def _stakes(case: tuple[Scope, bool, bool]) -> Stakes:
    return look_for_stakes(*case)
