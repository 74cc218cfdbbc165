"""Sharing attempts at a proof among the workers."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

from layerbid.execution.runner import Runner
from layerbid.experiments.proof.attempts import Attempt, Goal, Settled, attempt_share, joined
from layerbid.experiments.proof.results import MarketProof
from layerbid.experiments.settings import VerdictSettings
from layerbid.experiments.witnesses.build import Ruling
from layerbid.experiments.witnesses.model import slug

UNCONFIRMED = "a lie that the solver found did not hold up when run on plain numbers"


def settle_all(
    goals: Sequence[Goal], settings: VerdictSettings, runner: Runner
) -> Iterator[Settled]:
    # A market that is shared out is first looked at as a whole, since one lie settles it.
    work = partial(_attempt_chunk, goals, settings)
    looks = [(at, None) for at, goal in enumerate(goals) if goal.shares > 1]
    looked = dict(zip(looks, runner.map("Following bids", work, looks, Attempt), strict=True))
    refuted = {at: attempt for (at, _), attempt in looked.items() if attempt.lie}
    chunks = [
        (at, x) for at, goal in enumerate(goals) if at not in refuted for x in range(goal.shares)
    ]
    attempts = runner.map("Proving", work, chunks, Attempt)
    for at, goal in enumerate(goals):
        shares = [refuted[at]] if at in refuted else list(islice(attempts, goal.shares))
        settled = joined(goal, shares, settings)
        if settled.smtlib and runner.folder:
            cut = f"-{goal.population.most_agents}-agents" * bool(goal.population.most_agents)
            settled.proof.file = f"proofs/{slug(goal.spec.name)}-{goal.index}{cut}.smt2"
            runner.save(settled.proof.file, settled.smtlib)
        yield settled


def confirmed(proof: MarketProof, ruling: Ruling) -> MarketProof:
    """Without a witness, a lie that the prover found convicts nobody."""
    if proof.verdict != "manipulable" or ruling.witness:
        return proof
    reason = ruling.unrepeatable or UNCONFIRMED
    return proof.model_copy(update={"verdict": "undecided", "reason": reason})


def _attempt_chunk(
    goals: Sequence[Goal], settings: VerdictSettings, chunk: tuple[int, int | None]
) -> Attempt:
    return attempt_share(goals[chunk[0]], settings, chunk[1])
