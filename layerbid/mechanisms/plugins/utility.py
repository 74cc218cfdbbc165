"""The rules for a typed market's `utility`, which searches and environments share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from layerbid.errors import MechanismError
from layerbid.markets.typed.values import fingerprint, shown
from layerbid.mechanisms.plugins.answers import exactly
from layerbid.mechanisms.plugins.typed import Row, TypedPlugin

# A utility below minus this is taken as minus infinity, as for a budget that is overspent.
ENDLESS = 10**300


class Question(NamedTuple):
    """What `utility` is asked about one agent, and the reports that led to that outcome."""

    auction: TypedPlugin
    agent: int
    true: Any
    got: Any
    paid: Any
    reports: Row

    def __str__(self) -> str:
        auction, types = self.auction, self.auction.market.types
        return (
            f"the type {shown(self.true)} of agent {types.names[self.agent]}, who got "
            f"{shown(self.got):.200} and paid {shown(self.paid)} under {auction.name} on "
            f"{auction.shown(self.reports)}"
        )

    def ask(self) -> float:
        """Return the utility, rounded to a float. It may be minus infinity."""
        types = self.auction.market.types
        try:
            answer = types.utility_for[self.agent](self.true, self.got, self.paid)
        except BaseException as error:
            raise types.utility.failed(error, str(self)) from error
        utility = as_float(answer)
        if not utility < ENDLESS:
            raise self.no_number(answer)
        return utility if utility > -ENDLESS else -inf

    def no_number(self, answer: Any) -> MechanismError:
        """Return the error to raise when `utility` has given this answer, which is of no use."""
        return MechanismError(
            f"{self.auction.market.types.utility.name}, on {self}: it returned {answer!r:.40}, not "
            "a number below infinity"
        )


@contextmanager
def keeping_types(auction: TypedPlugin, agent: int, truths: Sequence[Any]) -> Iterator[None]:
    """Raise an error if `utility` changes one of these types, since other calls get them too."""
    types = auction.market.types
    before = None if types.spaces[agent].is_immutable else fingerprint(truths)
    yield
    if before is not None and fingerprint(truths) != before:
        raise MechanismError(
            f"{types.utility.name} changed a type that it was given; copy it first"
        )


def as_float(answer: Any) -> float:
    """Round a number to a float. Anything else becomes NaN."""
    if isinstance(answer, float | np.floating):
        return float(answer)
    number = exactly(answer)
    if number is None:
        return nan
    try:
        return float(number)
    except OverflowError:
        return inf if number > 0 else -inf
