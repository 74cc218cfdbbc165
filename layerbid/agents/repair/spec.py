"""The spec of a repaired mechanism, from which it is built on any market, and its name."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from numpy.typing import ArrayLike

from layerbid.agents.repair.mechanism import Repaired
from layerbid.errors import InputError
from layerbid.files.money import in_ticks, money
from layerbid.files.numbers import Number, show
from layerbid.files.text import located
from layerbid.markets.market import Market
from layerbid.markets.typed.market import refuse_typed
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.registry import MechanismLike, MechanismSpec, resolve
from layerbid.mechanisms.revenue_auctions import with_critical_bids

NAME = re.compile(r"repair\((?P<rule>.*?)(, cap=(?P<cap>[\d./]+))?(, step=(?P<step>[\d./]+))?\)")


@dataclass(frozen=True)
class RepairedSpec(MechanismSpec):
    """A repaired mechanism, as `repair` returns it. It can be called like a plug-in function."""

    rule: MechanismSpec = field(kw_only=True)
    cap: Number | None = field(kw_only=True)
    step: Number | None = field(default=None, kw_only=True)

    def __call__(
        self,
        market: Market,
        bids: ArrayLike,
        *,
        split: ArrayLike | None = None,
        seed: int | None = None,
    ) -> tuple[list[int], list[Number]]:
        """Run one auction, as a plug-in function does.

        Args:
            market: The market in which the auction is held.
            bids: Each agent's bid, as an amount of money.
            split: Each agent's side, 0 or 1, for a rule that splits the agents. By default it is
                drawn.
            seed: The seed for whatever is drawn.

        Returns:
            Each agent's layers, and each agent's payment.

        Raises:
            InputError: The bids, the split or the cap do not fit the market, or the rule buys from
                a seller at any ask and there is no cap.
            MechanismError: The rule broke its contract.
        """
        outcome = self.as_defined(market).run(bids, split=split, seed=seed)
        return list(outcome.layers), list(outcome.payments)

    def _with_options(self) -> MechanismSpec:
        return replace(self.rule, options=self.rule.options | self.options)

    def checked(self) -> MechanismSpec:
        self._with_options().checked()
        return self

    def source_digest(self) -> str:
        digest = f"{self.rule.source_digest()} {self.cap}"
        return f"{digest} {self.step}" if self.step else digest

    def as_written(self, market: Market) -> Mechanism:
        return self.as_defined(market)

    def as_defined(self, market: Market) -> Mechanism:
        refuse_typed(market, "a repair")
        rule = self._with_options().as_defined(market)
        built_in = None if self.cap else with_critical_bids(rule)
        with located("cap"):
            cap = in_ticks(self.cap, market.tick) if self.cap else None
        with located("step"):
            step = in_ticks(self.step, market.tick) if self.step else 1
        return built_in or Repaired(market, rule, self.name, self.rule.built_in, cap, step)


def repair(
    mechanism: MechanismLike,
    *,
    cap: Number | float | str | None = None,
    step: Number | float | str | None = None,
) -> RepairedSpec:
    """Make a truthful mechanism from any allocation rule.

    The repair withholds each layer that a higher bid would lose, and charges for each layer the
    least bid that wins it. A randomised rule is repaired for each draw of its coins.

    Args:
        mechanism: Anything that `make_mechanism` takes. Its own payments are ignored, so a function
            may return the layers alone.
        cap: Every bid above this amount counts as the cap, and an ask above it sells nothing. By
            default there is none, or it is 100 for code whose decisions cannot be traced for all
            bids.
        step: Bids are rounded down, and asks up, to multiples of this amount, so that code which
            cannot be traced is run once for each step and not for each tick. It needs a cap.

    Returns:
        The repaired mechanism, which is accepted wherever a mechanism is.

    Raises:
        InputError: The mechanism is unknown or cannot be loaded, `cap` is not an amount above 0,
            or it is not a multiple of `step`.
    """
    with located("cap"):
        top = None if cap is None else money(cap)
    if top == 0:
        raise InputError("cap must be above 0")
    with located("step"):
        stride = None if step is None else money(step)
    if stride is not None and not (top and stride and top % stride == 0):
        raise InputError("step must be above 0, and needs a cap that is a multiple of it")
    rule = replace(resolve(mechanism), payments_optional=True)
    options = "".join(f", {key}={show(x)}" for key, x in (("cap", top), ("step", stride)) if x)
    return RepairedSpec(f"repair({rule.name}{options})", "", rule=rule, cap=top, step=stride)


def by_name(name: str, find: Callable[[str], MechanismSpec]) -> MechanismSpec:
    """Return the mechanism that results call by this name, whether or not it is repaired."""
    if not (match := NAME.fullmatch(name)):
        return replace(find(name), payments_optional=True)
    return repair(by_name(match["rule"], find), cap=match["cap"], step=match["step"])
