"""Sets as a traced mechanism has them: they may hold open values, and their order is not trusted.

Python's order of a set of numbers is the same in every process. With texts or objects in it, the
order is a coin, so a proof must hold whichever way it falls.
"""

from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from math import inf
from typing import Any

import numpy as np

from layerbid.agents.proof.symbolic import ordering
from layerbid.agents.proof.symbolic.machine_numbers import WHOLE_FLOATS
from layerbid.agents.proof.symbolic.terms import Condition
from layerbid.agents.proof.symbolic.text import OpenText, sample
from layerbid.agents.proof.symbolic.trace import KEEPS_STATE, current
from layerbid.agents.proof.symbolic.values import (
    FLOATS,
    NUMBERS,
    Choice,
    is_open,
    kinds_of,
    resolved,
    where,
)

UNORDERED = (
    "the outcome hangs on the order of a set, which changes from one process to the next; sort it"
)


def _has_fixed_hash(item: Any) -> bool:
    if type(item) is TracedSet:
        return item.has_order
    if isinstance(item, tuple | frozenset) and not hasattr(type(item).__hash__, "code"):
        return all(map(_has_fixed_hash, item))
    return type(item) in NUMBERS and item == item


def _is_open(item: Any) -> bool:
    return any(map(_is_open, item)) if type(item) is tuple else is_open(item)


def is_value(item: Any) -> bool:
    """Whether `==` alone tells if a set or a dictionary holds it, whatever the hashes are."""
    if type(item) is tuple:
        return all(map(is_value, item))
    if type(item) is Choice and not item.kinds.isdisjoint({tuple, *FLOATS}):
        return where(item, is_value) is True
    # NumPy rounds a number to compare it with a narrow or a huge float, but not to hash it.
    if isinstance(item, float) and WHOLE_FLOATS <= abs(item) < inf:
        return False
    return kinds_of(item) <= {*NUMBERS - FLOATS, float, np.float64, str, type(None)}


def _listed(items: Any) -> Any:
    """Go through an iterable once. Sets and dictionaries stay, since they shape a set's layout."""
    items = resolved(items)
    return items if type(items) in (TracedSet, set, frozenset, dict) else list(items)


class TracedSet:
    """A set or a frozenset."""

    __slots__ = ("changes", "has_order", "is_borrowed", "is_shared", "open", "plain")

    def __init__(self, plain: Any, *, has_order: bool = True, is_shared: bool = False) -> None:
        self.plain = plain
        """The real set of its plain members, to which all is done that would be done untraced."""
        self.open: list[Any] = []
        """Its other members, of which some may equal each other or a plain one."""
        self.has_order = has_order and all(map(_has_fixed_hash, plain))
        self.is_shared = is_shared
        """Whether the real set outlives the call, and so must not be changed."""
        self.changes = 0
        self.is_borrowed = False
        """Whether other code may hold the real set, and would miss an open member."""
        current().made(self)

    @classmethod
    def of(cls, kind: type, given: Any = ()) -> "TracedSet":
        """Return `kind(given)`."""
        if type(given := _listed(given)) is TracedSet:
            made = cls(kind(given.plain), has_order=given.has_order)
            made.open = list(given.open)
            return made
        if not any(map(_is_open, given)):
            return cls(kind(given))
        # The real set may be laid out otherwise than this one, which is built item by item.
        made = cls(set(), has_order=False)
        for item in given:
            made.add(item)
        made.plain = kind(made.plain)
        return made

    def _changing(self) -> None:
        current().changing(self.plain if self.is_borrowed else self)
        self.changes += 1
        if self.is_shared:
            current().doubt(KEEPS_STATE)
            self.plain, self.is_shared = set(self.plain), False

    def members(self) -> list[Any]:
        """List its members in an order of our own, in which an open one may be repeated."""
        if self.has_order:
            return list(self.plain)
        return [*sorted(self.plain, key=current().machine.label), *self.open]

    def distinct(self) -> list[Any]:
        """List each member once, which takes deciding which of the open ones are equal."""
        others, self.open = self.open, []
        try:
            for item in others:
                if not current().decide(self.holds(item)):
                    self.open.append(item)
        except BaseException:
            self.open = others
            raise
        return self.members()

    def _goes_by_equality(self, item: Any) -> bool:
        """Whether to compare this item with the members. If not, the real set hashes it."""
        if not (self.open or _is_open(item)):
            return False
        are_values = is_value(item) and all(map(is_value, self.plain))
        if self.open and not are_values:
            raise current().stop("a set mixes bids with objects; use a list")
        return are_values

    def holds(self, item: Any) -> Condition:
        if self._goes_by_equality(item):
            return ordering.contains(self.members(), item)
        return (frozenset(item.members()) if type(item) is TracedSet else item) in self.plain

    def add(self, item: Any) -> None:
        self._changing()
        if type(item) is Choice and (item.plain or not item.kinds <= NUMBERS):
            item = resolved(item)
        # Of equal members a set keeps the first, so all that follow an open one keep their turn.
        if not self.is_borrowed and self._goes_by_equality(item):
            self.open.append(item)
        else:
            self.plain.add(item)
        self.has_order = self.has_order and _has_fixed_hash(item)

    def pop(self) -> Any:
        self._changing()
        if self.has_order or not self:
            return self.plain.pop()
        self.method("remove", item := resolved(next(iter(self))))
        return item

    def method(self, name: str, /, *given: Any) -> Any:
        """Call one of a set's methods or operators."""
        real = getattr(type(self.plain), name)
        if name in ("add", "pop"):
            return getattr(self, name)(*given)
        if name in CHANGES:
            self._changing()
        if name in ("remove", "discard"):
            [item] = map(resolved, given)
            if not self._goes_by_equality(item):
                return real(self.plain, item)
            if name == "remove" and not current().decide(self.holds(item)):
                raise KeyError(item)
            return self._with_open_members("difference_update", [TracedSet.of(set, [item])])
        given = tuple(map(resolved, given))
        if any(
            hasattr(x, "__next__") or type(x) in current().machine.sandbox.classes for x in given
        ):
            return self._with_iterators(name, given)
        operands = list(map(_listed, given))
        others = [x if type(x) is TracedSet else TracedSet.of(set, x) for x in operands]
        has_order = all(x.has_order for x in (self, *others))
        if any(x.open for x in (self, *others)):
            return self._with_open_members(name, others)
        result = real(self.plain, *(x.plain if type(x) is TracedSet else x for x in operands))
        if name in CHANGES:
            self.has_order = has_order
            return self if result is self.plain else result
        is_set = type(result) in (set, frozenset)
        return TracedSet(result, has_order=has_order) if is_set else result

    def _with_iterators(self, name: str, given: Iterable[Any]) -> None:
        """Python may stop short of an iterator's end, or change the set between two items."""
        if name != "update":
            raise current().stop(f"a set's `{name}` is given an iterator; give it a list")
        for items in given:
            if type(items) in (TracedSet, set, frozenset, dict):
                self.method(name, items)
            else:
                for item in items:
                    self.add(item)

    def _with_open_members(self, name: str, others: list["TracedSet"]) -> Any:
        members, trace = self.members(), current()
        if self.is_borrowed and name in CHANGES:
            raise trace.stop("bids meet a set that a library made; work on a copy")
        if name in ("union", "update", "copy", "__or__", "__ior__"):
            members += [item for other in others for item in other.members()]
        elif name in ("difference", "difference_update", "__sub__", "__isub__"):
            for other in others:
                members = [x for x in members if not trace.decide(other.holds(x))]
        else:
            raise trace.stop(f"a set of bids meets `{name}`, which is not followed; use a list")
        result = TracedSet.of(type(self.plain), members)
        result.has_order = False
        if name not in CHANGES:
            return result
        self.plain, self.open, self.has_order = result.plain, result.open, False
        return self if name.startswith("__") else None

    def __iter__(self) -> Iterator[Any]:
        return iter(self.plain) if self.has_order else AnyOrder(self)

    def __len__(self) -> int:
        return len(self.distinct() if self.open else self.plain)

    def __bool__(self) -> bool:
        return bool(self.plain or self.open)

    def __contains__(self, item: Any) -> bool:
        return current().decide(self.holds(item))

    def __hash__(self) -> int:
        return hash(type(self.plain)([*self.plain, *self.open]) if self.open else self.plain)

    def __repr__(self) -> str:
        return repr(self.plain) if self.has_order else str(sample(OpenText(None)))

    def __copy__(self) -> Any:
        return self.method("copy")

    def __deepcopy__(self, memo: Any) -> "TracedSet":
        copy = TracedSet.of(type(self.plain), deepcopy(self.members(), memo))
        copy.has_order &= self.has_order
        return copy


class AnyOrder:
    """An iterator over a set, in an order that the solver may choose."""

    __slots__ = ("changes", "members", "source")

    def __init__(self, source: TracedSet) -> None:
        self.source, self.changes = source, source.changes
        self.members: Iterator[Any] | None = None

    def __iter__(self) -> "AnyOrder":
        return self

    def __next__(self) -> Any:
        if self.source.changes != self.changes:
            raise current().stop("a set changes while it is gone through; go through a copy")
        if self.members is None:
            self.members = iter(shuffled(self.source.distinct()))
        return next(self.members)


def shuffled(items: list[Any]) -> list[Any]:
    return ordering.in_order(items, tie_breakers(len(items)))


def tie_breakers(count: int) -> list[Any]:
    trace = current()
    if count > 1:
        trace.unordered = trace.unordered or trace.at_line(UNORDERED)
        trace.ties.append((True, trace.unordered))
    return ordering.any_order(count)


def as_traced(value: Any) -> Any:
    """Wrap a set that came from a library or from the code's constants."""
    if type(value) not in (set, frozenset):
        return value
    wrapped = TracedSet(value)
    wrapped.is_borrowed = True
    return wrapped


def _operator(name: str, *, reflected: bool = False) -> Callable[..., Any]:
    def apply(self: TracedSet, other: Any) -> Any:
        other = as_traced(resolved(other))
        if type(other) is not TracedSet:
            if isinstance(other, Iterable) and hasattr(other, "isdisjoint"):
                if name in CHANGES or type(self.plain) is frozenset:
                    raise current().stop("a set meets a dictionary's view; make that a set first")
                # A dictionary's keys, which make a set in an order that is not modelled here.
                other = TracedSet(set(other), has_order=False)
            else:
                return NotImplemented
        first, second = (other, self) if reflected else (self, other)
        is_missing = not hasattr(first.plain, name)
        return NotImplemented if is_missing else first.method(name, second)

    return apply


ALGEBRA = ("and", "or", "sub", "xor")
CHANGES = {
    *("update", "difference_update", "intersection_update", "symmetric_difference_update"),
    *("remove", "discard", "clear", *(f"__i{name}__" for name in ALGEBRA)),
}
for _name in (*ALGEBRA, *(f"i{x}" for x in ALGEBRA), "eq", "ne", "lt", "le", "gt", "ge"):
    setattr(TracedSet, f"__{_name}__", _operator(f"__{_name}__"))
for _name in ALGEBRA:
    setattr(TracedSet, f"__r{_name}__", _operator(f"__{_name}__", reflected=True))
