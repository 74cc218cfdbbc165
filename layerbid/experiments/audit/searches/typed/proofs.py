"""The attempt at a proof in a typed market, unless running every profile has given one."""

from collections.abc import Iterator, Mapping
from math import ceil
from typing import Any

from layerbid.experiments.audit.evidence import EXPECTATION, SINGLE, Evidence
from layerbid.experiments.audit.results import Conclusion
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.search import Job
from layerbid.experiments.audit.searches.proofs import (
    ProofSearch,
    Proved,
    attempt,
    finding_of,
    wants_a_proof,
)
from layerbid.experiments.audit.searches.sweep import Sweep
from layerbid.experiments.proof.results import MarketProof, Proofs
from layerbid.experiments.proof.run import PATHS
from layerbid.experiments.witnesses.verdict import Tally
from layerbid.markets.market import Market

# An attempt that nobody asked for gets this many paths, so that it soon ends if it is to fail.
UNASKED_PATHS = 2_000


class TypedProofs(ProofSearch):
    def scopes(self, evidence: Evidence) -> Iterator[Scope]:
        is_sound = not evidence.tallies().get(SINGLE, Tally()).obstacle
        if wants_a_proof(evidence) and is_sound and not _by_enumeration(evidence):
            yield evidence.scope

    def jobs(self, scope: Scope) -> list[Job]:
        return [Job(0)]

    def run(self, scope: Scope, market: Market, job: Job) -> Proved:
        """A proof settles whatever the search left untried, under every split or in their mean."""
        found = finding_of(scope, job, attempt(scope, job.market, _paths(scope)))
        [proof] = found.markets
        if proof.verdict == "proved" and not scope.draws:
            questions = [EXPECTATION] if scope.randomised else []
            if not (scope.randomised and scope.settings.notion == "expectation"):
                questions.append(SINGLE)
            found.tallies = {question: Tally(complete=1) for question in questions}
        return found

    def report(self, evidence: Evidence, concluded: Mapping[str, Conclusion]) -> dict[str, Any]:
        proofs = _by_enumeration(evidence)
        if proofs and not evidence.tallies()[SINGLE].obstacle:
            return {"proofs": Proofs.of(proofs)}
        return super().report(evidence, concluded)


def _paths(scope: Scope) -> int:
    settings = scope.settings
    usual = PATHS if "proved" in settings.require else UNASKED_PATHS
    return settings.paths or ceil(usual * settings.side_budget)


def _by_enumeration(evidence: Evidence) -> list[MarketProof]:
    # Coins that were first drawn in another search were not covered.
    found = [proof for _, swept in evidence.of(Sweep.name) for proof in swept.proofs]
    return [] if evidence.scope.draws else found
