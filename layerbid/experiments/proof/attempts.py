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
from layerbid.network.market import Market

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
    from layerbid.agents.proof.true_values import READ, Tripwire

    goal, tripwire = goals[chunk[0]], Tripwire()
    market = goal.population.market(goal.index)
    for shown in tripwire.markets(market):
        attempt = _attempt(goal, settings, chunk[1], market, shown)
        if attempt.proved and tripwire.tripped:
            return attempt.model_copy(update={"proved": False, "reason": READ})
        if not attempt.proved:
            break
    return attempt


def _attempt(
    goal: Goal, settings: VerdictSettings, share: int | None, market: Market, shown: Market
) -> Attempt:
    """`shown` is the market as the traced mechanism sees it."""
    # Z3 is loaded only where it is used.
    from layerbid.agents.proof.doubts import Steps
    from layerbid.agents.proof.market_proof import prove_share, quick_lie
    from layerbid.agents.proof.prover import Prover

    spec, set_up = goal.spec, Steps(coins_only=True)
    try:
        auction, twin = spec.as_defined(shown), spec.build(market)
        prover = Prover(
            auction, twin, spec.built_in, settings.tolerance, goal.effort, settings.smtlib
        )
        # Built once more under watch, since `__init__` may draw coins or change shared state.
        prover.subject.empty_caches()
        with set_up.recorded():
            spec.as_defined(market)
    except InputError as error:
        return Attempt(agents=len(market.agents), reason=str(error))
    averaged = settings.notion == "expectation"
    lie = quick_lie(prover, in_expectation=averaged) if share is None or goal.shares == 1 else None
    if lie or share is None:
        return Attempt(agents=len(market.agents), lie=lie)
    jobs = slice(share, None, goal.shares)
    found = prove_share(prover, jobs, goal.paths, pooled=goal.pooled, in_expectation=averaged)
    if found.proved and set_up.coins:
        found = found._replace(proved=False, reason=set_up.coins)
    return Attempt(
        agents=len(market.agents),
        **found._asdict(),
        at_stake=prover.at_stake,
        readings=prover.readings(),
        certificates=prover.certificates,
    )
