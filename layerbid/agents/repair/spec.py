"""A repaired mechanism apart from any market, and its name."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from numpy.typing import ArrayLike

from layerbid import limits
from layerbid.agents.repair.mechanism import Repaired
from layerbid.errors import InputError
from layerbid.files.numbers import Number
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.registry import MechanismLike, MechanismSpec, resolve
from layerbid.network.market import Market

NAME = re.compile(r"repair\((?P<rule>.*?)(, cap=(?P<cap>\d+))?\)")


@dataclass(frozen=True)
class RepairedSpec(MechanismSpec):
    rule: MechanismSpec = field(kw_only=True)
    cap: int | None = field(kw_only=True)

    def __call__(
        self,
        market: Market,
        bids: ArrayLike,
        *,
        split: ArrayLike | None = None,
        seed: int | None = None,
    ) -> tuple[list[int], list[Number]]:
        """Run one auction and return the layers and payments, as a plug-in function does."""
        outcome = self.as_defined(market).run(bids, split=split, seed=seed)
        return list(outcome.layers), list(outcome.payments)

    def _with_options(self) -> MechanismSpec:
        return replace(self.rule, options=self.rule.options | self.options)

    def checked(self) -> MechanismSpec:
        self._with_options().checked()
        return self

    def source_digest(self) -> str:
        return f"{self.rule.source_digest()} {self.cap}"

    def as_written(self, market: Market) -> Mechanism:
        return self.as_defined(market)

    def as_defined(self, market: Market) -> Mechanism:
        return Repaired(
            market, self._with_options().as_defined(market), self.name, self.rule.built_in, self.cap
        )


def repair(mechanism: MechanismLike, *, cap: int | None = None) -> RepairedSpec:
    """A truthful mechanism with the same allocation, accepted wherever a mechanism is.

    It withholds what a higher bid would lose, and charges critical bids. The mechanism's own
    payments are ignored, so a function may return the layers alone. A randomised one is repaired
    for each draw of its coins. Every bid above `cap` counts as the cap: by default there is none,
    or 100 for code that cannot be traced to infinity.
    """
    if cap is not None and (type(cap) is not int or not 1 <= cap <= limits.SWEPT_BID):
        raise InputError(f"cap must be a whole number from 1 to {limits.SWEPT_BID:,}, not {cap!r}")
    rule = replace(resolve(mechanism), payments_optional=True)
    name = f"repair({rule.name}{f', cap={cap}' * bool(cap)})"
    return RepairedSpec(name, "", rule=rule, cap=cap)


def by_name(name: str, find: Callable[[str], MechanismSpec]) -> MechanismSpec:
    """The mechanism that results call by this name, be it a repaired one or not."""
    if not (match := NAME.fullmatch(name)):
        return replace(find(name), payments_optional=True)
    return repair(by_name(match["rule"], find), cap=int(match["cap"]) if match["cap"] else None)
