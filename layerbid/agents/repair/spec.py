"""A repaired mechanism apart from any market, and its name."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from numpy.typing import ArrayLike

from layerbid import limits
from layerbid.agents.repair.mechanism import Repaired
from layerbid.errors import InputError
from layerbid.files.money import in_ticks, money
from layerbid.files.numbers import Number, show
from layerbid.files.text import located
from layerbid.markets.market import Market
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.registry import MechanismLike, MechanismSpec, resolve
from layerbid.mechanisms.revenue_auctions import with_critical_bids

NAME = re.compile(r"repair\((?P<rule>.*?)(, cap=(?P<cap>[\d./]+))?\)")


@dataclass(frozen=True)
class RepairedSpec(MechanismSpec):
    rule: MechanismSpec = field(kw_only=True)
    cap: Number | None = field(kw_only=True)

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
        rule = self._with_options().as_defined(market)
        built_in = None if self.cap else with_critical_bids(rule)
        with located("cap"):
            cap = in_ticks(self.cap, market.tick) if self.cap else None
            limits.check(cap or 0, limits.SWEPT_BID, "ticks")
        return built_in or Repaired(market, rule, self.name, self.rule.built_in, cap)


def repair(mechanism: MechanismLike, *, cap: Number | float | str | None = None) -> RepairedSpec:
    """Return a truthful mechanism with the same allocation, accepted wherever a mechanism is.

    It withholds what a higher bid would lose, and charges critical bids. The mechanism's own
    payments are ignored, so a function may return the layers alone. A randomised one is repaired
    for each draw of its coins. Every bid above `cap` counts as the cap, and an ask above it sells
    nothing. By default there is none, or it is 100 for code that cannot be traced to infinity.
    """
    with located("cap"):
        top = None if cap is None else money(cap)
    if top == 0:
        raise InputError("cap must be above 0")
    rule = replace(resolve(mechanism), payments_optional=True)
    name = f"repair({rule.name}{f', cap={show(top)}' if top else ''})"
    return RepairedSpec(name, "", rule=rule, cap=top)


def by_name(name: str, find: Callable[[str], MechanismSpec]) -> MechanismSpec:
    """Return the mechanism that results call by this name, whether or not it is repaired."""
    if not (match := NAME.fullmatch(name)):
        return replace(find(name), payments_optional=True)
    return repair(by_name(match["rule"], find), cap=match["cap"])
