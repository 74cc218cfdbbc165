"""A user's mechanism in a typed market, where reports and outcomes may be anything."""

import numbers
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from layerbid.arrays import Array, Ints
from layerbid.errors import InputError
from layerbid.files.text import located
from layerbid.markets.typed.market import TypedMarket, needs_one_number
from layerbid.markets.typed.types import Profile
from layerbid.markets.typed.values import fingerprint, shown
from layerbid.mechanisms.base import Batch, Outcome
from layerbid.mechanisms.base import Profile as CoinRow
from layerbid.mechanisms.plugins.answers import BrokenAnswerError, exactly, fault_in_payment
from layerbid.mechanisms.plugins.copies import refuse_two_copies
from layerbid.mechanisms.plugins.plugin import Plugin

Found = TypeVar("Found")
Row = list[Any]
"""The reports of one auction, as the mechanism takes them."""
CHANGED_INPUT = "it changed its input; work on a copy"


@dataclass(frozen=True)
class TypedOutcome(Outcome):
    """What one auction in a typed market gave each agent. Without money, each payment is 0."""

    @property
    def got(self) -> tuple[Any, ...]:
        """What each agent got, just as the mechanism returned it."""
        return self.layers

    def utility(self, agent: int, value: Any) -> Any:
        """Work out what one agent gains from this outcome.

        Args:
            agent: The agent's index in the market.
            value: Its true type.

        Returns:
            What the market's `utility` returns.
        """
        market: Any = self._market
        return market.types.utility_for[agent](value, self.got[agent], self.payments[agent])


@dataclass(eq=False)
class TypedPlugin(Plugin):
    """Wraps `function(market, reports)`, which returns what each agent got and what it pays."""

    market: TypedMarket

    def __post_init__(self) -> None:
        refuse_two_copies(self.target, self.market)
        super().__post_init__()
        self.has_money = False
        """Whether it has charged or paid anyone."""
        self.returns_changeable = False
        """Whether it has returned a list or another object that a later call could change."""
        self._inputs_can_change = not all(x.is_immutable for x in self.market.types.spaces)

    def seeded(self, work: Callable[[], Found]) -> Found:
        """Do work that calls `call_rows`. If it is the first to draw coins, seed it and repeat."""
        packed = [[0] * (len(self.market.agents) + 1)]
        with self._watching_coins(packed) as must_repeat:
            knew = self.draws
            try:
                found = work()
            except InputError:
                # With no seed, the same call may well have had two answers.
                if not must_repeat():
                    raise
            must_repeat()
            return found if self.draws == knew else work()

    def call_rows(self, rows: list[Row], coins: CoinRow) -> tuple[list[Any], list[Any]]:
        """Run auctions on one fall of the coins, and return all that was got and all that was paid.

        Each of the two lists runs through the agents of the first auction, then of the next.
        """
        with self._lending(rows, coins) as copies:
            return self.call_each(copies, [coins] * len(rows))

    def call_in_turn(self, rows: list[Row], coins: CoinRow) -> Iterator[tuple[Row, Row]]:
        """Do what `call_rows` does, but yield each auction's answer before the next is run."""
        with self._lending(rows, coins) as copies:
            for row in copies:
                yield self.call_each([row], [coins])

    @contextmanager
    def _lending(self, rows: list[Row], coins: CoinRow) -> Iterator[list[Row]]:
        """Yield the rows for the user's code, and see afterwards that it has not changed them."""
        inputs = []
        if self._inputs_can_change:
            inputs = list({id(report): report for row in rows for report in row}.values())
        before, copies = list(map(fingerprint, inputs)), list(map(list.copy, rows))
        try:
            yield copies
        finally:
            # A changed report is the cause of whatever went wrong after it.
            for report, key in zip(inputs, before, strict=True):
                if fingerprint(report) != key:
                    row = next(row for row in rows if any(own is report for own in row))
                    raise self._broken(row, coins, f"{CHANGED_INPUT} (it is shown as changed)")
        for row, copy in zip(rows, copies, strict=True) if _differ(rows, copies) else ():
            if _differ(row, copy):
                raise self._broken(row, coins, CHANGED_INPUT)

    def checked(self, agent: int, got: Any, paid: Any, row: Row, coins: CoinRow) -> tuple[Any, Any]:
        """Return one agent's outcome as `utility` takes it. NumPy's integers would overflow."""
        name = self.market.agents[agent].name
        if isinstance(got, Iterator):
            fault = f"it gave agent {name!r} an iterator, which can be read only once; give a list"
            raise self._broken(row, coins, fault)
        if wrong := fault_in_payment(name, paid):
            raise self._broken(row, coins, wrong)
        self.has_money = self.has_money or bool(exactly(paid))
        if not isinstance(paid, numbers.Number):
            # It is an array or a tensor that holds one number.
            paid = paid.flat[0] if isinstance(paid, np.ndarray) else paid.item()
        return _plain(got), _plain(paid)

    def outcome_of(self, profile: Profile, coins: CoinRow) -> list[tuple[Any, Any]]:
        """Run one auction on the codes of some reports, and return each agent's outcome."""
        row = self.market.types.values(profile)
        answers = enumerate(zip(*self.call_rows([row], coins), strict=True))
        return [self.checked(agent, *outcome, row, coins) for agent, outcome in answers]

    def run(self, bids: Any, *, split: Any = None, seed: int | None = None) -> TypedOutcome:
        """Run one auction.

        Args:
            bids: A report for each agent, in the market's order or by name.
            split: The side of each agent, 0 or 1, if the function has a parameter `split`.
            seed: The seed from which the split is drawn if none is given, and from which the
                function draws its own coins.

        Returns:
            The outcome, with `got`, `payments` and `utility(agent, true)`.

        Raises:
            InputError: A report is no type of its agent, or the coins do not fit.
            MechanismError: The function raised an error, or returned no outcome.
        """
        with located("reports"):
            profile = self.market.types.read(bids)
        coins = tuple(self._splits(split, seed, rows=1)[0].tolist())
        outcomes = (
            self.outcome_of(profile, coins)
            if seed is None
            else self.seeded(lambda: self.outcome_of(profile, coins))
        )
        got, payments = zip(*outcomes, strict=True)
        numbered: Any = profile
        return TypedOutcome(**vars(self._outcome(numbered, coins, seed, got, payments)))

    def run_batch(self, bids: Any, *, split: Any = None, seed: int | None = None) -> Batch:
        """Refuse, since outcomes of any kind make no array.

        Args:
            bids: Not used.
            split: Not used.
            seed: Not used.
        """
        raise needs_one_number("run_batch")

    def table(self, bids: Array, splits: Ints) -> Batch:
        """Refuse. All code that takes a bid for a number ends up here."""
        raise needs_one_number("this")

    def _two_lists(self, answer: Any) -> tuple[list[Any], list[Any]]:
        count = len(self.market.agents)
        # The usual answer without money is let through by the cheapest tests that recognise it.
        got, paid = answer if type(answer) is tuple and len(answer) == 2 else (None, None)
        if paid is None and type(got) is list and len(got) == count:
            return got, [0] * count
        if isinstance(answer, Outcome):
            answer = answer.layers, answer.payments
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise _wrong_shape(answer)
        got, paid = answer
        got, paid = self._by_agent(got), [0] * count if paid is None else self._by_agent(paid)
        if got is None or paid is None:
            raise _wrong_shape(answer)
        if len(got) != count or len(paid) != count:
            payments = "" if answer[1] is None else f" and {len(paid)} payments"
            raise BrokenAnswerError(f"it returned {len(got)} outcomes{payments} for {count} agents")
        return got, paid

    def _by_agent(self, given: Any) -> list[Any] | None:
        if isinstance(given, Mapping):
            for keys in (range(len(self.market.agents)), self.market.types.names):
                if given.keys() == set(keys):
                    return [given[key] for key in keys]
            return None
        if isinstance(given, np.ndarray):
            return list(given) if given.ndim else None
        if isinstance(given, list | tuple | range):
            return list(given)
        items = given.tolist() if hasattr(given, "tolist") else None
        return items if isinstance(items, list) else None

    def shown(self, bids: Row) -> str:
        return f"reports {shown(bids):.600}"


def _differ(first: list[Any], second: list[Any]) -> bool:
    try:
        return first != second
    except ValueError:
        # Two arrays were compared, so they are not the same object.
        return True


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.integer | np.bool_) else value


def _wrong_shape(answer: Any) -> BrokenAnswerError:
    return BrokenAnswerError(
        f"it must return (got, payments), each with an entry for every agent, not {answer!r:.80}; "
        "without money, give None as the payments"
    )
