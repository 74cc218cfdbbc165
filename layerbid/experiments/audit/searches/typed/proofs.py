"""The attempt at a proof in a typed market, unless running every profile has given one."""

from collections.abc import Iterator, Mapping
from typing import Any

from layerbid.experiments.audit.evidence import SINGLE, Evidence
from layerbid.experiments.audit.results import Conclusion
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.search import Job
from layerbid.experiments.audit.searches.proofs import ProofSearch, wants_a_proof
from layerbid.experiments.audit.searches.sweep import Sweep
from layerbid.experiments.proof.results import MarketProof, Proofs
from layerbid.experiments.witnesses.verdict import Tally


class TypedProofs(ProofSearch):
    def scopes(self, evidence: Evidence) -> Iterator[Scope]:
        is_sound = not evidence.tallies().get(SINGLE, Tally()).obstacle
        if wants_a_proof(evidence) and is_sound and not _by_enumeration(evidence):
            yield evidence.scope

    def jobs(self, scope: Scope) -> list[Job]:
        return [Job(0)]

    def report(self, evidence: Evidence, concluded: Mapping[str, Conclusion]) -> dict[str, Any]:
        proofs = _by_enumeration(evidence)
        if proofs and not evidence.tallies()[SINGLE].obstacle:
            return {"proofs": Proofs.of(proofs)}
        return super().report(evidence, concluded)


def _by_enumeration(evidence: Evidence) -> list[MarketProof]:
    # Coins that were first drawn in another search were not covered.
    found = [proof for _, swept in evidence.of(Sweep.name) for proof in swept.proofs]
    return [] if evidence.scope.draws else found
