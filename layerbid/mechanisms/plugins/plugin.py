"""A user's function or class as a mechanism, with every answer checked."""

import inspect
import math
import numbers
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from layerbid.errors import MechanismError, SolverLimitError
from layerbid.files.numbers import Number
from layerbid.mechanisms.base import Mechanism, Outcome, Profile

LARGEST_PAYMENT = 10**100


def describe_failure(error: BaseException) -> str:
    """An exception from a user's code and where it was raised, in one line."""
    frames = traceback.extract_tb(error.__traceback__)
    if isinstance(error, SyntaxError) or len(frames) < 2:
        return f"{type(error).__name__}: {error}"
    return f"{type(error).__name__}: {error} ({frames[1].filename}, line {frames[1].lineno})"


@dataclass(eq=False)
class Plugin(Mechanism):
    """Wraps `function(market, bids)`, or a class built from the market with `run(bids)`.

    Either is randomised if it also has a parameter named `split`.
    """

    name: str
    target: Callable[..., Any]
    options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        try:
            self._call, self._leading, self._keywords = self._bind()
            if not callable(self._call):
                raise TypeError("its class needs a run(bids) method")
            self._takes_split = "split" in inspect.signature(self._call).parameters
        except (Exception, SystemExit) as error:
            cause = describe_failure(error)
            raise MechanismError(f"mechanism {self.name} could not be set up: {cause}") from error

    def _bind(self) -> tuple[Callable[..., Any], tuple[object, ...], dict[str, Any]]:
        if not isinstance(self.target, type):
            return self.target, (self.market,), self.options
        instance: Any
        if not inspect.signature(self.target).parameters:
            instance, leading = self.target(), (self.market,)
            return getattr(instance, "run", instance), leading, self.options
        instance = self.target(self.market, **self.options)
        return getattr(instance, "run", instance), (), {}

    @property
    def randomised(self) -> bool:
        return self._takes_split

    def decide(self, bids: Profile, split: Profile) -> tuple[Sequence[int], Sequence[Number]]:
        def broken(cause: str) -> MechanismError:
            coins = f" and split {list(split)}" if self._takes_split else ""
            return MechanismError(f"mechanism {self.name}, on bids {list(bids)}{coins}: {cause}")

        given, sides = list(bids), list(split)
        keywords = {**self._keywords, "split": sides} if self._takes_split else self._keywords
        try:
            answer = self._call(*self._leading, given, **keywords)
        except SolverLimitError:
            raise
        except (Exception, SystemExit) as error:
            raise broken(f"it raised {describe_failure(error)}") from error
        if tuple(given) != bids or tuple(sides) != split:
            raise broken("it changed its input; work on a copy")

        if isinstance(answer, Outcome):
            answer = answer.layers, answer.payments
        try:
            layers, payments = map(_as_list, answer)
        except (TypeError, ValueError):
            raise broken(f"it must return (layers, payments), not {answer!r:.80}") from None
        if len(layers) != len(bids) or len(payments) != len(bids):
            raise broken(
                f"it returned {len(layers)} layer counts and {len(payments)} payments "
                f"for {len(bids)} agents"
            )

        for index, reach in enumerate(self.market.reach):
            won, paid = layers[index], payments[index]
            if type(won) is not int or type(paid) is not int:
                layers[index], payments[index] = _exactly(won), _exactly(paid)
            name = self.market.agents[index].name
            if type(layers[index]) is not int or layers[index] < 0:
                raise broken(f"it gave agent {name!r} {won!r:.40} layers, not a count")
            if layers[index] > reach:
                raise broken(f"it gave agent {name!r} {won} layers, but it can receive {reach}")
            if payments[index] is None:
                raise broken(f"it charged agent {name!r} {paid!r:.40}, not a finite number")
            if abs(payments[index]) >= LARGEST_PAYMENT:
                raise broken(f"its charge to agent {name!r} is past the limit of 10^100")
        return layers, payments


def _as_list(items: Any) -> list[Any]:
    if isinstance(items, dict | set | str):
        raise TypeError
    is_narrow = getattr(items, "dtype", None) == np.float32
    return list(items.tolist() if hasattr(items, "tolist") and not is_narrow else items)


def _exactly(number: Any) -> Number | None:
    """A float means the digits that it prints, so 0.1 is one tenth."""
    if isinstance(number, np.float32):
        number = float(str(number))
    if hasattr(number, "item") and getattr(number, "size", 0) == 1:
        number = number.item()
    if isinstance(number, numbers.Rational):
        return int(number.numerator) if number.denominator == 1 else Fraction(number)
    if not isinstance(number, float | Decimal) or not math.isfinite(number):
        return None
    return int(number) if number == int(number) else Fraction(Decimal(str(number)))
