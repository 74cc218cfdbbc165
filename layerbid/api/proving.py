"""A proof from Python."""

from dataclasses import dataclass, field
from typing import Literal

from layerbid.api.arguments import MarketLike, carry_out, prepare
from layerbid.errors import InputError
from layerbid.experiments.proof.results import ProofVerdict
from layerbid.experiments.proof.run import Proving
from layerbid.experiments.settings import VerdictSettings
from layerbid.experiments.witnesses.model import Witness
from layerbid.mechanisms.registry import MechanismLike


@dataclass(frozen=True)
class Proof:
    """What came of the attempt to prove a mechanism truthful.

    Attributes:
        verdict: "proved", "manipulable" or "undecided".
        reason: What was proved, how the lie pays, or what stood in the way and could be changed.
        witness: The lie, if the mechanism is manipulable.
        smtlib: The proof as SMT-LIB, in which another solver should find every check `unsat`.
        every_market: Whether the proof does not depend on the market, and so holds in all of them.
        largest_bid: The largest bid and value that the proof covers, or None if it covers all.
    """

    verdict: ProofVerdict
    reason: str
    witness: Witness | None = field(repr=False)
    smtlib: str | None = field(repr=False)
    every_market: bool = False
    largest_bid: int | None = None


def prove(
    mechanism: MechanismLike,
    market: MarketLike,
    *,
    tolerance: float | None = None,
    notion: Literal["universal", "expectation"] = "universal",
    paths: int | None = None,
    proof_memory: int | None = None,
    trace: bool = False,
    real: bool = False,
    workers: int | None = 1,
) -> Proof:
    """Prove that no agent gains by lying in this market, whatever the values and bids are.

    Args:
        mechanism: A name, "file.py:function", a function or a class.
        market: A Market, a file or "example:NAME".
        tolerance: The largest gain that is no lie. By default only rounding is allowed for.
        notion: "universal" asks that no lie pays however the coins fall, and "expectation" only
            that none pays on average.
        paths: How many paths through the code may be followed for each split; 10,000 by default.
        proof_memory: How many megabytes the proof may add to its process; 1,024 by default.
        trace: Follow the code in this market, even if the mechanism has a proof for every market.
        real: Cover all bids from 0 up, and not only multiples of the market's tick.
        workers: More than one runs on Ray, and None takes one for each core.

    Returns:
        A `Proof`. Its `verdict` is "proved", "manipulable" or "undecided", and `reason` says more.

    Raises:
        InputError: The mechanism, the market or a setting cannot be used.
        MechanismError: Your mechanism raised an error, or returned something that is no outcome.
    """
    if market is None:
        raise InputError("a proof is about one market; give a Market, a file or example:NAME")
    settings = {
        "tolerance": tolerance,
        "notion": notion,
        "paths": paths,
        "proof_memory": proof_memory,
        "smtlib": True,
        "trace": trace,
        "real": real,
    }
    experiment = prepare(Proving, VerdictSettings, [mechanism], market, settings)
    [result] = carry_out(experiment, workers).mechanisms.values()
    return Proof(
        result.verdict,
        result.reason,
        result.witness,
        experiment.smtlib[0],
        result.every_market,
        result.largest_bid,
    )
