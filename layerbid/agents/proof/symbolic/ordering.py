"""Ranking open values. While branches are merged, no place is decided until it is looked at."""

import heapq
import operator as op
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from functools import cmp_to_key, partial, reduce
from typing import Any, NamedTuple

from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.symbolic.arithmetic import binary, relation, truth
from layerbid.agents.proof.symbolic.machine_numbers import fresh_unknown
from layerbid.agents.proof.symbolic.terms import Condition
from layerbid.agents.proof.symbolic.text import OpenText
from layerbid.agents.proof.symbolic.trace import current
from layerbid.agents.proof.symbolic.values import (
    NUMBERS,
    Choice,
    Symbol,
    folded,
    is_finite,
    is_generated,
    is_open,
    lifted,
    select,
)

Key = Callable[[Any], Any] | None


class Ranked(NamedTuple):
    key: tuple[Any, ...]
    """Numbers and texts, the most significant first."""
    item: Any


def _parts(value: Any) -> Sequence[Any] | None:
    """Return the parts by which a tuple or an ordered dataclass compares."""
    kind = type(value)
    if kind is tuple:
        return value  # type: ignore[no-any-return]
    if isinstance(value, tuple):
        methods = ("__lt__", "__gt__", "__eq__", "__iter__")
        return value if all(getattr(kind, x) is getattr(tuple, x) for x in methods) else None
    if getattr(vars(kind).get("__dataclass_params__"), "order", False):
        codes = (getattr(vars(kind).get(x), "code", None) for x in ("__lt__", "__gt__", "__eq__"))
        if all(code and is_generated(code) for code in codes):
            return [getattr(value, field.name) for field in fields(value) if field.compare]
    return None


def shape_of(value: Any) -> Any:
    """Describe how a value compares. Return None if it has no consistent order, as with NaN."""
    if type(value) is Choice:
        return folded(value, shape_of, lambda _, yes, no: yes if yes == no else None)
    if type(value) is Symbol or (type(value) in NUMBERS and value == value):
        return float
    if type(value) is str:
        return str
    if (parts := _parts(value)) is None:
        return None
    shapes = [shape_of(part) for part in parts]
    return None if None in shapes else (isinstance(value, tuple) or type(value), *shapes)


def _flat(value: Any, shape: Any) -> tuple[Any, ...]:
    if type(shape) is not tuple:
        return (value,)
    if type(value) is Choice:
        parts = [lifted(partial(_part, at), value) for at in range(len(shape) - 1)]
    else:
        parts = list(_parts(value) or ())
    return tuple([x for pair in zip(parts, shape[1:], strict=True) for x in _flat(*pair)])


def _part(at: int, value: Any) -> Any:
    return (_parts(value) or ())[at]


def ranked(items: Sequence[Any], keys: Sequence[Any]) -> list[Ranked] | None:
    """Pair items with flat keys. Return None unless the keys have one shape and some are open."""
    shapes = {shape_of(key) for key in keys}
    if len(shapes) != 1 or (shape := shapes.pop()) is None:
        return None
    entries = [Ranked(_flat(key, shape), item) for key, item in zip(keys, items, strict=True)]
    return entries if any(is_open(part) for key, _ in entries for part in key) else None


def compared(comparison: Callable[..., Any], first: Any, second: Any) -> Condition:
    if type(first) is type(second) is int:
        return bool(comparison(first, second))
    if is_finite(first) and is_finite(second) and (is_open(first) or is_open(second)):
        return relation(comparison, first, second)
    return truth(binary(comparison, first, second))


def beats(first: Ranked, second: Ranked, sign: int, *, on_ties: bool = False) -> Condition:
    """Return the condition that the first key is the larger or, with a sign of -1, the smaller."""
    wins: Condition = on_ties
    pairs = []
    for pair in zip(first.key, second.key, strict=True):
        pairs.append(pair)
        if type(pair[0]) is type(pair[1]) is int and pair[0] != pair[1]:
            break
    for pair in reversed(pairs):
        level = wins is not False and compared(op.ge, *pair[::sign])
        ahead = wins is not True and compared(op.gt, *pair[::sign])
        wins = terms.holds_either(wins, level, ahead)
    return wins


def equal(first: Any, second: Any) -> Condition:
    """Return the condition under which a container takes these for the same item."""
    if first is second:
        return True
    if pair := ranked([first, second], [first, second]):
        sides = zip(pair[0].key, pair[1].key, strict=True)
        return terms.all_of([compared(op.eq, *side) for side in sides])
    return truth(binary(op.eq, first, second))


def _picked(condition: Condition, yes: Ranked, no: Ranked) -> Ranked:
    key = tuple([select(condition, *pair) for pair in zip(yes.key, no.key, strict=True)])
    is_own_key = all(x.item is x.key[0] for x in (yes, no))
    return Ranked(key, key[0] if is_own_key else select(condition, yes.item, no.item))


def best(items: Sequence[Any], keys: Sequence[Any], sign: int) -> Any:
    """Return the first item with the largest key or, with a sign of -1, the least."""
    trace, entries = current(), ranked(items, keys)
    if entries is None:
        return items[(max if sign > 0 else min)(range(len(keys)), key=keys.__getitem__)]
    if trace.merging:
        return reduce(lambda top, new: _picked(beats(new, top, sign), new, top), entries).item
    # One decision for all the comparisons keeps the paths as few as the items.
    top = 0
    for at in range(1, len(entries)):
        top = at if trace.point.holds(beats(entries[at], entries[top], sign)) else top
    others = (at for at in range(len(entries)) if at != top)
    trace.require(
        terms.all_of(beats(entries[top], entries[x], sign, on_ties=top < x) for x in others)
    )
    return items[top]


def in_order(items: Sequence[Any], keys: Sequence[Any], *, reverse: bool = False) -> list[Any]:
    """Sort stably."""
    trace, entries, sign = current(), ranked(items, keys), 1 if reverse else -1
    if entries is None:
        return [items[at] for at in sorted(range(len(keys)), key=keys.__getitem__, reverse=reverse)]
    if trace.merging:
        # A term is simplest if it is found from the nearer end.
        half = (len(entries) + 1) // 2
        back = _leaders(entries[::-1], -sign, len(entries) - half)
        return _leaders(entries, sign, half) + back[::-1]
    by_decision = cmp_to_key(lambda one, other: -trace.decide(beats(one, other, sign)))  # type: ignore[arg-type]
    return [entry.item for entry in sorted(entries, key=by_decision)]


def _leaders(entries: list[Ranked], sign: int, count: int) -> list[Any]:
    """Return the first places of a bubble sort, in which each swap is a choice."""
    leaders = []
    for _ in range(count):
        top, others = entries[-1], []
        for earlier in reversed(entries[:-1]):
            passes = beats(top, earlier, sign)
            others.append(_picked(passes, earlier, top))
            top = _picked(passes, top, earlier)
        leaders.append(top.item)
        entries = others[::-1]
    return leaders


def any_order(count: int) -> list[Any]:
    """Return keys for items that the machine may put in any order."""
    return [Symbol(int, {fresh_unknown(): 1}) for _ in range(count)]


def _matches(items: Iterable[Any], value: Any) -> list[Condition]:
    """List for each item the condition that it equals the value, until one is known to."""
    trace, found, is_plain = current(), list[Condition](), shape_of(value) is not None
    for item in items:
        # A user's `==` may have side effects, so it must run only if the search gets this far.
        may_run_code = not trace.merging or not is_plain or shape_of(item) is None
        if True in found[-1:] or (may_run_code and found and trace.decide(terms.any_of(found))):
            break
        found = [False] * len(found) if may_run_code else found
        found.append(equal(item, value))
    return found


def index(items: Sequence[Any], value: Any, start: Any = 0, stop: Any = sys.maxsize) -> Any:
    """Find the first place of a value, as `list.index` does."""
    places = range(len(items))[op.index(start) : op.index(stop)]
    found = list(zip(_matches((items[at] for at in places), value), places, strict=False))
    if not current().decide(terms.any_of(matches for matches, _ in found)):
        raise ValueError(OpenText(None))
    return reduce(lambda later, x: select(x[0], x[1], later), reversed(found[:-1]), found[-1][1])


def contains(items: Iterable[Any], value: Any) -> Condition:
    return terms.any_of(_matches(items, value))


def _swap(heap: list[Ranked], condition: Condition, first: int, second: int) -> None:
    one, other = heap[first], heap[second]
    heap[first], heap[second] = _picked(condition, other, one), _picked(condition, one, other)


def _ways_down(heap: list[Ranked], at: int) -> list[tuple[int, Condition]]:
    """List a place's children, each with the condition that `heapq` takes it for the smaller."""
    left, right = 2 * at + 1, 2 * at + 2
    goes_left = right >= len(heap) or beats(heap[left], heap[right], -1)
    return [(left, goes_left), (right, terms.negated(goes_left))][: max(0, len(heap) - left)]


def _sinks_to(heap: list[Ranked], at: int, item: Ranked) -> Condition:
    """Return the condition that `heapq` moves an item down to this place or below it."""
    lower = (terms.all_of([way, _sinks_to(heap, x, item)]) for x, way in _ways_down(heap, at))
    return terms.any_of([beats(heap[at], item, -1, on_ties=True), *lower])


def _sink(heap: list[Ranked], at: int, is_here: Condition = True) -> None:
    ways = _ways_down(heap, at) if is_here is not False else []
    moves = [(x, terms.all_of([is_here, way, _sinks_to(heap, x, heap[at])])) for x, way in ways]
    for child, moved in moves:
        _swap(heap, moved, at, child)
        _sink(heap, child, moved)


def on_heap(function: Callable[..., Any], heap: Any, *pushed: Any) -> Any:
    """Do `heapify`, `heappush` or `heappop`, and leave the list just as they would."""
    current().changing(heap)
    items = [*heap, *pushed]
    entries = current().merging and type(heap) is list and ranked(items, items)
    if not entries:
        return function(heap, *pushed)
    popped = None
    if function is heapq.heappush:
        at, rises = len(heap), True  # type: tuple[int, Condition]
        while at:
            rises = terms.all_of([rises, beats(entries[at], entries[(at - 1) // 2], -1)])
            _swap(entries, rises, at, (at - 1) // 2)
            at = (at - 1) // 2
    elif function is heapq.heappop:
        popped, entries[0] = entries[0].item, entries[-1]
        _sink(entries := entries[:-1], 0)
    else:
        for at in reversed(range(len(entries) // 2)):
            _sink(entries, at)
    heap[:] = [entry.item for entry in entries]
    return popped
