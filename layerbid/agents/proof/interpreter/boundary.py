"""Handing values to code that is not followed: whatever is open in them is pinned first."""

import gc
from collections import deque
from collections.abc import ItemsView, Iterable, Iterator, KeysView, ValuesView
from copy import copy
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from layerbid.agents.proof.interpreter.frames import Generator
from layerbid.agents.proof.interpreter.objects import Foreign, Handle
from layerbid.agents.proof.interpreter.sandbox import SCALARS
from layerbid.agents.proof.symbolic.arrays import TracedArray
from layerbid.agents.proof.symbolic.sets import UNORDERED, AnyOrder, TracedSet
from layerbid.agents.proof.symbolic.trace import current
from layerbid.agents.proof.symbolic.values import Open, pinned
from layerbid.markets.market import Market
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.plan import Plan
from layerbid.network.routing.feasibility import Feasibility
from layerbid.network.routing.network import Network

# These are used as they are. What they remember never changes an answer.
SHARED = (Market, Network, Plan, Feasibility)
ENDS = frozenset({*SCALARS, *SHARED, FunctionType, BuiltinFunctionType, CodeType, ModuleType})
INSIDERS = (Open, Handle, Generator, AnyOrder)


def needs_care(values: Iterable[Any], *, wrappers: bool = True) -> bool:
    """Whether any of the interpreter's own objects can be reached from these values.

    Without `wrappers`, its sets and arrays count only if they hold open values or have no order.
    """
    pending, seen, classes = list(values), set[int](), current().machine.sandbox.classes
    while pending:
        item = pending.pop()
        kind = type(item)
        if kind in ENDS or id(item) in seen:
            continue
        seen.add(id(item))
        if kind is list or kind is tuple:
            pending += item
        elif isinstance(item, INSIDERS) or (wrappers and kind in classes):
            return True
        elif kind is TracedSet or kind is TracedArray:
            if wrappers or (not item.has_order if kind is TracedSet else item.memory.open):
                return True
        elif isinstance(item, np.ndarray):
            pending += item.flat if item.dtype == object else ()
        elif isinstance(item, Mechanism) and kind not in classes:
            if item.users_code() is not item:
                return True
        elif not isinstance(item, type):
            pending += gc.get_referents(item)
    return False


def closed(value: Any, how: str, seen: set[int] | None = None) -> Any:
    """Return the value with nothing open in it. Once pinned, an item can be replaced in place."""
    kind, trace, seen = type(value), current(), set() if seen is None else seen
    if kind in ENDS or id(value) in seen or not needs_care([value]):
        return value

    def inner(item: Any) -> Any:
        return closed(item, how, seen)

    if isinstance(value, Open):
        return inner(pinned(value, how))
    if isinstance(value, Handle):
        is_data = isinstance(value, Foreign) and (
            type(value.real) is type or not callable(value.real)
        )
        return trace.machine.unwrapped(value) if is_data else value
    if kind is TracedArray:
        value.memory.pin(how)
        value.memory.is_lent = True
        return inner(value.data)
    if kind is TracedSet:
        if value.open:
            raise trace.stop(how)
        if not value.has_order and len(value) > 1:
            trace.doubt(UNORDERED)
        value.is_borrowed = True
        return inner(type(value.plain)(value.plain) if value.is_shared else value.plain)
    if isinstance(value, tuple):
        return tuple.__new__(kind, map(inner, value))
    if kind not in trace.machine.sandbox.classes:
        if isinstance(value, Iterator):
            return (closed(item, how) for item in value)
        if isinstance(value, KeysView):
            return dict.fromkeys(map(inner, value)).keys()
        if isinstance(value, ValuesView):
            return dict(enumerate(map(inner, value))).values()
        if isinstance(value, ItemsView):
            return dict(map(inner, value)).items()
    seen.add(id(value))
    handed = _own_copy(value)
    _close_in_place(handed, inner)
    if handed is not value:
        trace.machine.sandbox.watch(value := handed)
    parts = [x for x in gc.get_referents(value) if not isinstance(x, Handle)]
    if _holds_open(list(value.flat) if kind is np.ndarray else parts):
        raise trace.stop(how)
    return value


def _own_copy(value: Any) -> Any:
    """Copy a container that outlives the call, since pinning its items would look like state."""
    sandbox = current().machine.sandbox
    return copy(value) if type(value) in (list, dict) and sandbox.is_old(value) else value


def _close_in_place(value: Any, inner: Any) -> None:
    if isinstance(value, dict):
        pairs = [(inner(key), inner(item)) for key, item in dict.items(value)]
        # Filling it anew would make an iterator over it lose its place.
        if any(new is not old for (new, _), old in zip(pairs, dict.keys(value), strict=True)):
            value.clear()
        for key, item in pairs:
            value[key] = item
    elif isinstance(value, list | deque):
        for at, item in enumerate(list(value)):
            value[at] = inner(item)
    if type(own := getattr(value, "__dict__", None)) is dict:
        own.update({name: inner(item) for name, item in own.items()})


def _holds_open(values: list[Any]) -> bool:
    seen = set[int]()
    while values:
        item = values.pop()
        if isinstance(item, Open | Generator | AnyOrder | TracedArray | TracedSet):
            return True
        if not (type(item) in ENDS or id(item) in seen or isinstance(item, type | Handle)):
            seen.add(id(item))
            values += gc.get_referents(item)
    return False
