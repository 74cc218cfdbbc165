"""The checker in a typed market, where `utility`, `lies` and `where` are in the formula too."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from math import inf
from random import Random
from typing import Any, NamedTuple

import numpy as np

from layerbid.agents.proof.checker.check import (
    LARGEST_ROUNDING,
    LAST_DIGIT,
    ROUNDING,
    Check,
    Claim,
    DifferenceError,
    Expected,
)
from layerbid.agents.proof.checker.layout import Layout
from layerbid.agents.proof.checker.plain_runs import FLOAT, family
from layerbid.agents.proof.checker.probes import Bids
from layerbid.agents.proof.reasons import DoubtedError
from layerbid.errors import MechanismError
from layerbid.files.numbers import Number
from layerbid.markets.typed.space import Code
from layerbid.markets.typed.types import AnyType
from layerbid.mechanisms.base import Profile as CoinRow
from layerbid.mechanisms.plugins.answers import exactly
from layerbid.mechanisms.plugins.typed import TypedPlugin

ADVICE = (
    "either the mechanism, `utility`, `lies` or `where` keeps state, or the prover misreads "
    "something that it does there; plain int and Fraction arithmetic is the safest"
)


class Valued(NamedTuple):
    """What a plain run is worth to one agent's true type."""

    utility: Number | None
    """None stands for minus infinity."""
    kind: type
    can_report: bool


def value_plainly(
    auction: TypedPlugin, layout: Layout, agents: range, point: Sequence[Number], coins: CoinRow
) -> dict[int, Valued]:
    """Run the real functions at a point. Raises DoubtedError if one of them fails.

    An agent is left out if its true type or some report does not exist.
    """
    types, profile = layout.types, layout.profile(point)

    def run() -> dict[int, Valued]:
        if not all(x.existing([code]) for x, code in zip(types.spaces, profile, strict=True)):
            return {}
        every = ((agent, layout.code(point, layout.truths[agent])) for agent in agents)
        truths = {agent: code for agent, code in every if types.spaces[agent].existing([code])}
        outcomes = auction.outcome_of(profile, coins) if truths else []
        return {x: _valued(types, x, code, profile[x], outcomes[x]) for x, code in truths.items()}

    try:
        return auction.seeded(run)
    except MechanismError as error:
        raise DoubtedError(str(error)) from None


def _valued(types: AnyType, agent: int, truth: Code, report: Code, outcome: Any) -> Valued:
    space = types.spaces[agent]
    try:
        answer = types.utility_for[agent](space.value(truth), *outcome)
    except BaseException as error:
        raise types.utility.failed(error, f"the type {space.show(truth)}") from error
    utility = exactly(answer)
    if utility is None and not (isinstance(answer, float | np.floating) and answer == -inf):
        raise MechanismError(
            f"{types.utility.name}, on the type {space.show(truth)}: it returned {answer!r:.40}, "
            "not a number below infinity"
        )
    return Valued(utility, type(answer), types.can_report(agent, truth, report))


@dataclass
class TypedCheck(Check):
    """Its `bids` are points of the layout, with true types as well as reports."""

    auction: TypedPlugin
    layout: Layout

    def __post_init__(self) -> None:
        super().__post_init__()
        self._rng = Random(0)

    def _nodes_of(self, claim: Claim) -> Sequence[int]:
        return [self._formula.read(claim.functions[x]) for x in ("utility", "ruined", "allowed")]

    def _fitted(self, amounts: Sequence[Number]) -> Bids:
        """Wrap each amount round into its range, and replace the types that do not exist."""
        layout = self.layout
        point = [
            (amount if layout.is_real(at) else int(amount)) % (part.size or self.top + 1)
            for at, (amount, part) in enumerate(zip(amounts, layout.parts, strict=True))
        ]
        for agent in range(len(layout.reports)) if self.auction.market.where else ():
            for places in (layout.reports[agent], layout.truths[agent]):
                self._make_exist(point, agent, places)
        return tuple(point)

    def _make_exist(self, point: list[Number], agent: int, places: range) -> None:
        """Try a type's amounts as they are, falling and rising, and otherwise draw a type."""
        layout, space = self.layout, self.layout.types.spaces[agent]
        amounts = [at for at in places if at not in layout.listed]
        given = [point[at] for at in amounts]
        for order in (given, sorted(given, reverse=True), sorted(given)):
            for at, amount in zip(amounts, order, strict=True):
                point[at] = amount
            if self._probes.allows(point) and space.existing([layout.code(point, places)]):
                return
        for at, code in zip(places, space.draw(self._rng), strict=True):
            point[at] = code - layout.parts[at].first

    def _test(self, profiles: Iterable[Bids], watching: float) -> None:
        """Among real amounts, moving to a comparison may leave a listed part between two codes."""
        whole = (x for x in profiles if all(x[at].denominator == 1 for at in self.layout.listed))
        super()._test(whole, watching)

    @property
    def _work_on_hints(self) -> float:
        """Agents who are checked one by one share the work, since all run the same mechanism."""
        return super()._work_on_hints * len(self.claims) / len(self.layout.reports)

    def _computed_numbers(self, written_out: Sequence[Number]) -> list[Number]:
        return self.layout.marks(super()._computed_numbers(written_out))

    def _compare_other_coins(self) -> None:
        """There are none to compare, since a mechanism that has drawn a coin is not proved."""

    def _expected(self, bids: Bids, seed: int | None) -> Iterator[Expected]:
        layout, tick = self.layout, self.auction.market.tick
        run = partial(value_plainly, self.auction, layout, self.agents, bids)
        runs = self._runs(bids, run, self.coins)
        size = 1 + max(bids) + max(abs(part.first) for part in layout.parts)
        for agent, claim in self.claims.items():
            utility, ruined, allowed = self._outcomes[agent]
            found = [own[agent] for own in runs if agent in own]
            finite = [Fraction(x.utility, tick) for x in found if x.utility is not None]
            kinds = {family(x.kind) for x in found if x.utility is not None}
            claimed = set(map(family, claim.types[0]))
            if None not in claimed and (others := kinds - claimed - {None}):
                raise self._difference(bids, f"as only the plain ones gave {min(map(str, others))}")
            magnitude, scale = sum(map(abs, finite)), claim.unit // len(runs)
            slack: Number = magnitude * LAST_DIGIT if FLOAT in kinds else 0
            if claim.is_rounded:
                slack += len(runs) * min((size + magnitude) * ROUNDING, LARGEST_ROUNDING)
            yield Expected(utility, sum(finite) * scale, slack * scale, agent)
            yield Expected(ruined, len(found) - len(finite), 0, agent)
            # The truth can be told whatever `lies` says, and no question asks whether it can.
            truth, report = (layout.code(bids, x[agent]) for x in (layout.truths, layout.reports))
            if truth != report:
                yield Expected(allowed, sum(x.can_report for x in found), 0, agent)

    def _difference(self, bids: Bids, detail: str) -> DifferenceError:
        layout, types = self.layout, self.layout.types
        spaces = dict(zip(layout.truths, types.spaces, strict=True))
        truths = " or ".join(space.show(layout.code(bids, x)) for x, space in spaces.items())
        return DifferenceError(
            f"on the reports {types.show(layout.profile(bids))} and the true type {truths}, open "
            f"and plain amounts gave different results {detail}; {ADVICE}",
            bids,
        )
