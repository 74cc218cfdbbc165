"""Attempts at a proof, cut into shares of a market's agents and splits for the workers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pydantic import Field

from layerbid.agents.search.lie import Lie
from layerbid.errors import InputError
from layerbid.experiments.population import Population
from layerbid.experiments.proof.results import MarketProof
from layerbid.experiments.settings import VerdictSettings
from layerbid.files.documents import Document
from layerbid.mechanisms.registry import MechanismSpec
from layerbid.network.market import Market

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


def joined(goal: Goal, shares: Sequence[Attempt], settings: VerdictSettings) -> Settled:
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


def attempt_share(goal: Goal, settings: VerdictSettings, share: int | None) -> Attempt:
    """Try to prove one share of a market or, for None, only look for a quick lie in it."""
    from layerbid.agents.proof.true_values import READ, Tripwire

    tripwire = Tripwire()
    market = goal.population.market(goal.index)
    for shown in tripwire.markets(market):
        attempt = _attempt(goal, settings, share, market, shown)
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
