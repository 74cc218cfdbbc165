"""Runs auctions in a typed market, and numbers the distinct outcomes of each agent.

Many reports lead to the same outcome, so the user's `utility` is asked about each only once.
"""

from collections.abc import Hashable, Iterable, Sequence
from numbers import Number
from typing import Any

from layerbid.errors import MechanismError
from layerbid.markets.typed.values import fingerprint, is_its_own_key, largest_number
from layerbid.mechanisms.base import Profile as CoinRow
from layerbid.mechanisms.plugins.typed import Row, TypedPlugin

# Answers are held as Python objects for only this many calls, which keeps them in the cache.
CALLS_AT_ONCE = 512
# This keeps fingerprints apart from outcomes that are their own keys.
_BY_CONTENT = object()


class Outcomes:
    """The distinct outcomes that one agent has had, in the order in which they were met."""

    def __init__(self, auction: TypedPlugin, agent: int) -> None:
        self.auction, self.agent = auction, agent
        self.pairs: list[tuple[Any, Any]] = []
        """What it got and what it paid."""
        self.goods: list[int] = []
        """A number for what it got, which outcomes share if they differ only in the payment."""
        self.sources: list[Row] = []
        """The reports that first led to each, for messages."""
        self._numbers: dict[tuple[object, type, object], int] = {}
        self._goods: dict[tuple[object, type], int] = {}
        self._sizes: dict[int, float] = {}
        self._changeable: dict[int, Hashable] = {}

    def __len__(self) -> int:
        return len(self.pairs)

    def number_all(
        self, got: list[Any], paid: list[Any], rows: list[Row], coins: CoinRow
    ) -> list[int] | None:
        """Number the outcomes of many calls, or return None if one may have changed since."""
        # The class is in the key, since False equals 0 and one named tuple equals another.
        keys = zip(got, map(type, got), paid, strict=True)
        try:
            numbers: list[Any] = list(map(self._numbers.get, keys))
        except TypeError:
            return None
        if None in numbers:
            for at in [at for at, number in enumerate(numbers) if number is None]:
                if (number := self._numbers.get((got[at], type(got[at]), paid[at]))) is None:
                    if not is_its_own_key(got[at]):
                        return None
                    number = self._add(got[at], got[at], paid[at], rows[at], coins)
                numbers[at] = number
        return numbers

    def number(self, got: Any, paid: Any, row: Row, coins: CoinRow) -> int:
        """Number the outcome of the latest call, whatever its class."""
        if not isinstance(paid, Number):
            # An array that holds one number is a payment too. Anything else is refused here.
            paid = self.auction.checked(self.agent, got, paid, row, coins)[1]
        if is_its_own_key(got):
            known = self._numbers.get((got, type(got), paid))
            return self._add(got, got, paid, row, coins) if known is None else known
        key = fingerprint(got)
        if (number := self._numbers.get(((_BY_CONTENT, key), type(got), paid))) is None:
            number = self._add((_BY_CONTENT, key), got, paid, row, coins)
            self._changeable[number] = key
        return number

    def _add(self, key: Hashable, got: Any, paid: Any, row: Row, coins: CoinRow) -> int:
        self.pairs.append(self.auction.checked(self.agent, got, paid, row, coins))
        self.goods.append(self._goods.setdefault((key, type(got)), len(self._goods)))
        self.sources.append(row)
        return self._numbers.setdefault((key, type(got), paid), len(self.pairs) - 1)

    def size(self, number: int) -> float:
        """Return the largest amount behind an outcome. A rival's is rounded into a payment too."""
        if number not in self._sizes:
            paid = abs(float(self.pairs[number][1]))
            self._sizes[number] = max(paid, largest_number(self.sources[number]))
        return self._sizes[number]

    def check_unchanged(self, numbers: Iterable[int]) -> None:
        """Raise a MechanismError if one of these outcomes is no longer what was returned."""
        for number in numbers if self._changeable else ():
            key = self._changeable.get(number)
            if key is not None and fingerprint(self.pairs[number][0]) != key:
                reports = self.auction.shown(self.sources[number])
                raise MechanismError(
                    f"mechanism {self.auction.name}, on {reports}: what it returned was changed "
                    "afterwards, by a later call or by `utility`; return new objects from each "
                    "call, and work on copies"
                )


class Observer:
    """Runs auctions, and returns the numbers of some agents' outcomes."""

    def __init__(self, auction: TypedPlugin, agents: Iterable[int]) -> None:
        self.auction, self.calls = auction, 0
        self.outcomes = {agent: Outcomes(auction, agent) for agent in agents}

    def run(self, rows: list[Row], coins: CoinRow) -> list[list[int]]:
        """Return a list of numbers for each of the agents, with one for each row of reports."""
        columns: list[list[int]] = [[] for _ in self.outcomes]
        for start in range(0, len(rows), CALLS_AT_ONCE):
            block = rows[start : start + CALLS_AT_ONCE]
            found = None if self.auction.returns_changeable else self._at_once(block, coins)
            for column, own in zip(columns, found or self._in_turn(block, coins), strict=True):
                column += own
        self.calls += len(rows)
        return columns

    def _at_once(self, rows: list[Row], coins: CoinRow) -> Sequence[list[int]] | None:
        got, paid = self.auction.call_rows(rows, coins)
        step, found = len(self.auction.market.agents), []
        for agent, outcomes in self.outcomes.items():
            numbers = outcomes.number_all(got[agent::step], paid[agent::step], rows, coins)
            if numbers is None:
                self.auction.returns_changeable = True
                return None
            found.append(numbers)
        return found

    def _in_turn(self, rows: list[Row], coins: CoinRow) -> Sequence[list[int]]:
        """Read each answer before the next call, since a list or an object may be used again."""
        found: list[list[int]] = [[] for _ in self.outcomes]
        for row, (got, paid) in zip(rows, self.auction.call_in_turn(rows, coins), strict=True):
            for numbers, (agent, outcomes) in zip(found, self.outcomes.items(), strict=True):
                numbers.append(outcomes.number(got[agent], paid[agent], row, coins))
        return found
