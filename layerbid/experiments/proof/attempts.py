"""Attempts at a proof, cut into shares of a market's agents and splits for the workers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pydantic import Field

from layerbid.agents.search.lie import Lie
from layerbid.errors import InputError, SolverLimitError
from layerbid.experiments.population import Population
from layerbid.experiments.proof.results import MarketProof
from layerbid.experiments.settings import VerdictSettings
from layerbid.files.documents import Document
from layerbid.markets.market import Market
from layerbid.markets.typed.market import TypedMarket
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.plugins.markets import load_python_market
from layerbid.mechanisms.plugins.plugin import Plugin
from layerbid.mechanisms.registry import MechanismSpec

WHOLE_TICKS = "it takes bids in whole ticks; prove it without --real, with as fine a tick as needed"
SMTLIB_HEADER = """; {name} in {place}.
; Each check asks for bids that no path covers, or for a lie that pays: all are unsat.
; {variables}, and utilities are scaled to whole coefficients.
(set-logic ALL)
"""
VALUES = "b0, b1, ... are the agents' values in ticks"
PARTS = "b0_1 is part 1 of agent 0's type, as its number or as the ticks above its low end"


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
    hangs_on_order: bool = False
    largest_bid: int | None = None
    readings: list[str] = Field(default_factory=list)
    certificates: list[str] = Field(default_factory=list)


class Settled(NamedTuple):
    """`manipulable` awaits the confirmation of the lie."""

    proof: MarketProof
    lie: Lie | None
    smtlib: str | None
    hangs_on_order: bool = False
    """Whether a search could find a lie on one processor and none on another."""
    ran_every_profile: bool = False


def joined(goal: Goal, shares: Sequence[Attempt], settings: VerdictSettings) -> Settled:
    place = goal.population.place(goal.index)
    lie = next((share.lie for share in shares if share.lie), None)
    reason = "" if lie else next((share.reason for share in shares if share.reason), "")
    proved = all(share.proved for share in shares)
    readings = dict.fromkeys(reading for share in shares for reading in share.readings)
    bounds = [share.largest_bid for share in shares if share.largest_bid is not None]
    proof = MarketProof(
        market=place,
        agents=shares[0].agents,
        verdict="proved" if proved else "manipulable" if lie else "undecided",
        reason="; ".join(readings) if proved else reason,
        at_stake=any(share.at_stake for share in shares),
        paths=sum(share.paths for share in shares),
        real=settings.real and proved,
        tick=goal.population.market(goal.index).tick,
        largest_bid=min(bounds, default=None) if proved else None,
        cut=bool(goal.population.most_agents),
        typed=goal.population.is_typed,
    )
    if lie:
        lie.origin = f"the attempt at a proof in {place}"
    if not (proved and settings.smtlib):
        return Settled(proof, lie, None, any(share.hangs_on_order for share in shares))
    names = {"name": goal.spec.name, "place": place}
    names["variables"] = PARTS if goal.population.is_typed else VALUES
    header = SMTLIB_HEADER.format(**{key: ascii(text)[1:-1] for key, text in names.items()})
    return Settled(proof, None, header + "".join(x for share in shares for x in share.certificates))


def attempt_share(goal: Goal, settings: VerdictSettings, share: int | None) -> Attempt:
    """Try to prove one share of a market or, for None, only look for a quick lie in it.

    A fault inside the prover leaves the attempt undecided, so that an audit keeps its report.
    """
    market = goal.population.market(goal.index)
    try:
        return _attempt(goal, settings, share, market)
    except (InputError, SolverLimitError) as error:
        reason = str(error)
    except Exception as error:
        reason = f"the prover itself failed, with {type(error).__name__}: {error}"
    return Attempt(agents=len(market.agents), reason=reason)


def _unused(goal: Goal, market: Market) -> Mechanism:
    """Load a user's file once more, in case an earlier search has left its module in some state."""
    spec, population = goal.spec, goal.population
    # A typed market that was given as an object may hold classes of the file's first loading.
    if not spec.file or (population.is_typed and not population.file):
        return spec.as_defined(market)
    (name, text), *others = spec.file.sources
    file = replace(spec.file, sources=((name, text + "\n"), *others))
    if isinstance(market, TypedMarket) and population.file == spec.file:
        market = load_python_market(market.reference, file)
    return replace(spec, file=file).as_defined(market)


def _attempt(goal: Goal, settings: VerdictSettings, share: int | None, market: Market) -> Attempt:
    # Z3 is loaded only where it is used.
    from layerbid.agents.proof.market_proof import prove_share, quick_lie
    from layerbid.agents.proof.memory import DEFAULT_MEGABYTES
    from layerbid.agents.proof.prover import Prover
    from layerbid.agents.proof.typed.prover import TypedProver

    spec, averaged = goal.spec, settings.notion == "expectation"
    auction, twin = _unused(goal, market), spec.build(market)
    if settings.real and not isinstance(auction, Plugin):
        return Attempt(agents=len(market.agents), reason=WHOLE_TICKS)
    prover = (TypedProver if goal.population.is_typed else Prover)(
        auction,
        twin,
        spec.built_in,
        settings.tolerance,
        goal.effort,
        settings.smtlib,
        settings.real,
        settings.proof_memory or DEFAULT_MEGABYTES,
    )
    lie = quick_lie(prover, in_expectation=averaged) if share is None or goal.shares == 1 else None
    if lie or share is None:
        return Attempt(agents=len(market.agents), lie=lie)
    jobs = slice(share, None, goal.shares)
    result = prove_share(prover, jobs, goal.paths, pooled=goal.pooled, in_expectation=averaged)
    return Attempt(
        agents=len(market.agents),
        **result._asdict(),
        at_stake=prover.at_stake,
        hangs_on_order=prover.hangs_on_order,
        largest_bid=prover.largest_bid and int(prover.largest_bid * market.tick),
        readings=prover.readings(),
        certificates=prover.certificates,
    )
