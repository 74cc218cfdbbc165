"""Attempts at a proof, cut into shares of a market's agents and splits for the workers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple

from pydantic import Field

from layerbid.agents.search.lie import Lie
from layerbid.errors import InputError
from layerbid.execution.runner import Runner
from layerbid.experiments.population import Population
from layerbid.experiments.proof.results import MarketProof
from layerbid.experiments.settings import VerdictSettings
from layerbid.experiments.witnesses.build import Ruling
from layerbid.experiments.witnesses.model import slug
from layerbid.files.documents import Document
from layerbid.mechanisms.registry import MechanismSpec

UNCONFIRMED = "a lie that the solver found did not hold up when run on plain numbers"
SMTLIB_HEADER = """; {name} in {place}.
; Each check asks for bids that no path covers, or for a lie that pays: all are unsat.
; b0, b1, ... are the agents' values, and utilities are scaled to whole numbers.
(set-logic ALL)
"""


@dataclass(frozen=True)
class Goal:
    """That a mechanism is truthful in one market."""

    spec: MechanismSpec
    population: Population
    index: int
    paths: int
    """For each agent and split or, if `pooled`, for all of them."""
    effort: int
    """Z3's steps for each question."""
    pooled: bool = False
    shares: int = 1


class Attempt(Document):
    agents: int
    paths: int = 0
    reason: str = ""
    lie: Lie | None = None
    proved: bool = False
    at_stake: bool = False
    readings: list[str] = Field(default_factory=list)
    certificates: list[str] = Field(default_factory=list)


class Settled(NamedTuple):
    """`manipulable` awaits the confirmation of the lie."""

    proof: MarketProof
    lie: Lie | None
    smtlib: str | None


def settle_all(
    goals: Sequence[Goal], settings: VerdictSettings, runner: Runner
) -> Iterator[Settled]:
    # A market that is shared out is first looked at as a whole, since one lie settles it.
    work = partial(_attempt_share, goals, settings)
    looks = [(at, None) for at, goal in enumerate(goals) if goal.shares > 1]
    looked = dict(zip(looks, runner.map("Following bids", work, looks, Attempt), strict=True))
    refuted = {at: attempt for (at, _), attempt in looked.items() if attempt.lie}
    chunks = [
        (at, x) for at, goal in enumerate(goals) if at not in refuted for x in range(goal.shares)
    ]
    attempts = runner.map("Proving", work, chunks, Attempt)
    for at, goal in enumerate(goals):
        shares = [refuted[at]] if at in refuted else list(islice(attempts, goal.shares))
        settled = _joined(goal, shares, settings)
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


def _joined(goal: Goal, shares: Sequence[Attempt], settings: VerdictSettings) -> Settled:
    place = goal.population.place(goal.index)
    lie = next((share.lie for share in shares if share.lie), None)
    reason = "" if lie else next((share.reason for share in shares if share.reason), "")
    proved = all(share.proved for share in shares)
    readings = dict.fromkeys(reading for share in shares for reading in share.readings)
    proof = MarketProof(
        market=place,
        agents=shares[0].agents,
        verdict="proved" if proved else "manipulable" if lie else "undecided",
        reason="; ".join(readings) if proved else reason,
        at_stake=any(share.at_stake for share in shares),
        paths=sum(share.paths for share in shares),
    )
    if lie:
        lie.origin = f"the attempt at a proof in {place}"
    if not (proved and settings.smtlib):
        return Settled(proof, lie, None)
    names = {"name": goal.spec.name, "place": place}
    header = SMTLIB_HEADER.format(**{key: ascii(text)[1:-1] for key, text in names.items()})
    return Settled(proof, None, header + "".join(x for share in shares for x in share.certificates))


def _attempt_share(
    goals: Sequence[Goal], settings: VerdictSettings, chunk: tuple[int, int | None]
) -> Attempt:
    # Z3 is loaded only where it is used.
    from layerbid.agents.proof import true_values
    from layerbid.agents.proof.doubts import Steps
    from layerbid.agents.proof.market_proof import prove_share, quick_lie
    from layerbid.agents.proof.prover import Prover

    goal, share = goals[chunk[0]], chunk[1]
    market = goal.population.market(goal.index)
    tripwire, set_up = true_values.Tripwire(), Steps(coins_only=True)
    try:
        twin = goal.spec.build(market)
        with set_up.recorded():
            auction = goal.spec.as_defined(tripwire.laid_in(market))
    except InputError as error:
        return Attempt(agents=len(market.agents), reason=str(error))
    prover = Prover(
        auction, twin, goal.spec.built_in, settings.tolerance, goal.effort, settings.smtlib
    )
    averaged = settings.notion == "expectation"
    lie = quick_lie(prover, in_expectation=averaged) if share is None or goal.shares == 1 else None
    if lie or share is None:
        return Attempt(agents=len(market.agents), lie=lie)
    jobs = slice(share, None, goal.shares)
    found = prove_share(prover, jobs, goal.paths, pooled=goal.pooled, in_expectation=averaged)
    if found.proved and (doubt := true_values.READ if tripwire.tripped else set_up.doubt):
        found = found._replace(proved=False, reason=doubt)
    return Attempt(
        agents=len(market.agents),
        **found._asdict(),
        at_stake=prover.at_stake,
        readings=prover.readings(),
        certificates=prover.certificates,
    )
