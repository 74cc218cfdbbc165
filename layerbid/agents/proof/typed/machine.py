"""Running a typed market's mechanism, `utility`, `lies` and `where` in the interpreter."""

import operator as op
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from layerbid.agents.proof.interpreter.auctions import Answer, AuctionMachine
from layerbid.agents.proof.symbolic.arithmetic import by_kind, converted, truth
from layerbid.agents.proof.symbolic.sets import TracedSet
from layerbid.agents.proof.symbolic.terms import Condition
from layerbid.agents.proof.symbolic.values import (
    Choice,
    folded,
    is_finite,
    is_open,
    kinds_of,
    resolved,
    select,
    where,
)
from layerbid.markets.typed.functions import UsersFunction
from layerbid.markets.typed.market import TypedMarket
from layerbid.markets.typed.parts import Part
from layerbid.markets.typed.space import Shape
from layerbid.mechanisms.base import Profile as CoinRow
from layerbid.mechanisms.plugins.answers import BrokenAnswerError
from layerbid.mechanisms.plugins.plugin import Plugin
from layerbid.mechanisms.plugins.typed import CHANGED_INPUT

# What a mechanism may read of its market.
PUBLIC_PARTS = ("agents", "tick", "utility", "lies", "where")
WRONG_SHAPE = "it must return (got, payments), each a list, a tuple, a dict or an array"
NO_NUMBER = "a payment is not a plain finite number; return an int or a Fraction"
NOT_ONLY_READING = (
    "{} fails, or does more than read its arguments; let it change nothing, and keep to the "
    "operations in docs/followed.md"
)


class TypedMachine(AuctionMachine):
    """It hides nothing, since a typed market lists no values."""

    def __init__(self) -> None:
        super().__init__()
        # The sandbox keeps all that it admits, so each value is made only once.
        self.value_of = cache(self._value_of)
        self._bound: dict[tuple[str, int], Callable[..., Any]] = {}
        self._written: list[Any] | None = None
        """The latest list in this run to have had an open amount written at an open place."""

    def _value_of(self, part: Part, code: int) -> Any:
        return self.sandbox.admit(part.values([code])[0])

    def attribute(self, owner: Any, name: str, *, trusted: bool = False) -> Any:
        if type(owner) is TypedMarket and name in PUBLIC_PARTS:
            return self.sandbox.admit(getattr(owner, name))
        return super().attribute(owner, name, trusted=trusted)

    def item(self, container: Any, key: Any) -> Any:
        """Decide the place at once in a list of lists or sets, as in `got[winner].append(item)`.

        Growing the item would take a path for each place anyway. This way, the rest of the path
        knows the winner, and its amounts stay simple.

        The same goes for running totals, as in `paid[winner] += price`. Left open, each would
        hold all the others, and Z3 could no longer take the items one by one. The rows of a table
        are left open only until there are such totals, since those decide each later winner.
        """
        if type(key) is Choice and type(container) is list and container:
            stays_open = _is_table(container) and self._written is None
            may_grow = all(map(_can_grow, container)) and not stays_open
            key = resolved(key) if may_grow or self._are_totals(container) else key
        return super().item(container, key)

    def _are_totals(self, container: list[Any]) -> bool:
        return container is self._written and any(
            type(cell) is Choice and not cell.plain for cell in container
        )

    def set_item(self, container: Any, key: Any, item: Any) -> None:
        """Write to each row that may be meant, as in `got[winner][item] = 1`, on one path."""
        rows: list[Any] = []
        if type(key) is Choice and type(container) is list and is_open(item):
            self._written = container
        if type(container) is Choice and type(key) is int:
            folded(container, rows.append, lambda *_: None)
        if not (_is_table(rows) and 0 <= key < len(rows[0])):
            return super().set_item(container, key, item)
        guards = [where(container, partial(op.is_, row)) for row in rows]
        for row, guard in zip(rows, guards, strict=True):
            self.write(row, key, select(guard, item, row[key]))
        return None

    def assembled(self, shape: Shape, parts: Sequence[Any]) -> Any:
        """Put a type together from a value for each of its parts."""
        if isinstance(shape, int):
            return parts[shape]
        if isinstance(shape, dict):
            return {self.sandbox.admit(key): self.assembled(x, parts) for key, x in shape.items()}
        members = [self.assembled(member, parts) for member in shape]
        if type(shape) is tuple:
            return tuple(members)
        return tuple.__new__(self.sandbox.admit(type(shape)), members)

    def set_up(self, plugin: Plugin) -> None:
        """Build a user's class, even in a run that will not get as far as calling it."""
        self._entry_point(plugin)

    def ask(self, function: UsersFunction, agent: int, *given: Any) -> Any:
        """Call `utility`, `lies` or `where`. One run makes many calls, so none may leave a mark."""
        if (key := (function.role, agent)) not in self._bound:
            self._bound[key] = self._bind(function, agent)
        work = partial(self._bound[key], *given)
        return self.trace.without_effects(work, NOT_ONLY_READING.format(function.name))

    def says_yes(self, function: UsersFunction, agent: int, *given: Any) -> Condition:
        """Return the condition under which `lies` or `where` allows something."""
        answer = self.ask(function, agent, *given)
        if self.trace.decide(where(answer, lambda leaf: leaf is None)):
            raise self.trace.stop(f"{function.name} returns None, not True or False")
        return truth(answer)

    def _bind(self, function: UsersFunction, agent: int) -> Callable[..., Any]:
        def interpreted(*given: Any, **named: Any) -> Any:
            return self.call(self.sandbox.admit(function.function), given, named)

        # It has the user's signature, so it gets the agent's index just where the real one does.
        vars(interpreted)["__wrapped__"] = function.function
        return replace(function, function=interpreted).of(agent)

    def sold(self, plugin: Plugin, reports: list[Any], coins: CoinRow) -> list[tuple[Any, Any]]:
        """Run the mechanism, and return each agent's outcome as `utility` takes it."""
        before, self._written = list(_contents(reports)), None
        got, payments = self.answer_to(plugin, reports, coins)
        after = list(_contents(reports))
        if len(after) != len(before) or not all(map(op.is_, after, before)):
            raise BrokenAnswerError(CHANGED_INPUT)
        for paid in payments:
            if not self.trace.decide(where(paid, is_finite)):
                raise self.trace.stop(NO_NUMBER)
        return list(zip(map(_in_python, got), map(_in_python, payments), strict=True))

    def _two_lists(self, answer: Any, plugin: Plugin) -> Answer:
        if not kinds_of(answer) <= {list, tuple} and type(resolved(answer)) not in (list, tuple):
            raise self.trace.stop(WRONG_SHAPE)
        names = plugin.market.types.names  # type: ignore[attr-defined]
        got, paid = self._listed(answer)
        paid = resolved(paid) if type(None) in kinds_of(paid) else paid
        payments = [0] * len(names) if paid is None else self._by_agent(paid, names)
        return self._by_agent(got, names), payments

    def _by_agent(self, given: Any, names: Sequence[str]) -> list[Any]:
        found: list[Any] = []
        if not kinds_of(given) <= {list, tuple}:
            given = resolved(given)
        if type(given) is dict:
            for keys in (range(len(names)), names):
                if given.keys() == set(keys):
                    found = [given[key] for key in keys]
        elif kinds_of(given) <= {list, tuple, range} or self.kind_of(given) is np.ndarray:
            found = self._listed(given)
        if len(found) != len(names):
            raise self.trace.stop(f"{WRONG_SHAPE} with an entry for every agent")
        return found


def _is_table(rows: list[Any]) -> bool:
    """Say whether these are lists that have one length, and are not empty."""
    return bool(rows) and all(type(row) is list and 0 < len(row) == len(rows[0]) for row in rows)


def _can_grow(value: Any) -> bool:
    return type(value) is list or (type(value) is TracedSet and type(value.plain) is set)


def _contents(value: Any) -> Iterator[Any]:
    """Yield all that some types hold. What the market's own values hold, the sandbox watches."""
    yield value
    if type(value) is dict:
        for key, member in value.items():
            yield key
            yield from _contents(member)
    elif type(value) is list or issubclass(type(value), tuple):
        for member in value:
            yield from _contents(member)


def _in_python(value: Any) -> Any:
    """Turn NumPy's integers and truth values into Python's, as the market does."""

    def plain(leaf: Any) -> Any:
        [kind] = kinds_of(leaf)
        if kind is np.bool_:
            return converted(bool, leaf)
        return converted(int, leaf) if issubclass(kind, np.integer) else leaf

    has_any = any(issubclass(kind, np.integer | np.bool_) for kind in kinds_of(value))
    return by_kind(plain, value) if has_any else value
