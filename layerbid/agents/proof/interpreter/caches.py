"""Cached functions. A cache changes nothing if its function sees fixed arguments and state."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any

from layerbid.agents.proof.interpreter.boundary import needs_care
from layerbid.agents.proof.interpreter.objects import Cached
from layerbid.agents.proof.interpreter.sandbox import CACHE, SCALARS
from layerbid.agents.proof.symbolic.arithmetic import HASHED
from layerbid.agents.proof.symbolic.sets import TracedSet
from layerbid.agents.proof.symbolic.text import is_fixed
from layerbid.agents.proof.symbolic.trace import current
from layerbid.agents.proof.symbolic.values import (
    NUMBERS,
    Choice,
    is_generated,
    is_open,
    pinned,
    resolved,
)

STALE = "a cache may answer for other arguments or an earlier state; key it by plain values"


def call(cached: Cached, given: Sequence[Any], keywords: dict[str, Any]) -> Any:
    """Call a cached function. Its answer is watched for changes, as a real cache keeps it."""
    trace = current()
    machine, sandbox = trace.machine, trace.machine.sandbox
    if cached.real and not (trace.strict or needs_care([*given, *keywords.values()])):
        return sandbox.admit(cached.real(*given, **keywords))
    if trace.strict:
        # The real cache may hold a stale answer for any one amount, so each is asked for by itself.
        given, keywords = _pinned(tuple(given)), {name: _pinned(x) for name, x in keywords.items()}
    key = _key((tuple(given), tuple(keywords.items())))
    if key is None or sandbox.has_changed():
        trace.doubt(STALE)
    if key is None:
        return machine.call(cached.function, given, keywords)
    # A cache may or may not tell equal arguments apart, such as a tuple and a named one.
    spelling = repr(key), [type(x) for x in (*given, *keywords.values()) if isinstance(x, tuple)]
    if key not in cached.answers:
        with trace.off_trial(), trace.noting(machine.lasting_notes):
            unknowns = trace.unknowns
            answer = sandbox.admit(machine.call(cached.function, given, keywords))
            if trace.unknowns != unknowns or sandbox.has_changed():
                raise trace.stop(STALE)
            # The checker never sees a real call that is already cached, so the real answer is used.
            real = list(map(_outside, [*given, *keywords.values()]))
            if cached.real and not needs_care(real):
                named = dict(zip(keywords, real[len(given) :], strict=True))
                answer = sandbox.admit(machine.natively(cached.real, real[: len(given)], named))
            elif cached.real and not any(map(_is_new_to_caches, real)):
                trace.doubt(STALE)
        cached.answers[key] = spelling, answer
    written, answer = cached.answers[key]
    # An answer that a full cache drops is made again, as another object.
    room = cached.real.cache_info().maxsize if type(cached.real) is CACHE else None
    may_be_new = room is not None and len(cached.answers) > room and not is_fixed(answer)
    if written != spelling or may_be_new:
        trace.doubt(STALE)
    return answer


def _outside(value: Any) -> Any:
    """Return an argument as a real call would pass it, as far as that can be had."""
    if type(value := current().machine.sandbox.original(value)) is tuple:
        return tuple(map(_outside, value))
    if type(value) is TracedSet and not value.open:
        # The function may go through it, so its order is kept where that can be done.
        is_plain = not needs_care(value.plain)
        return value.plain if is_plain else frozenset(map(_outside, value.plain))
    return value


def _is_new_to_caches(value: Any) -> bool:
    """Whether a set-up made it and it equals nothing else, so that no earlier key can match."""
    kind: Any = type(value)
    return kind in current().machine.sandbox.classes and kind.__eq__ is object.__eq__


def _pinned(value: Any) -> Any:
    value = pinned(value, HASHED)
    return tuple(map(_pinned, value)) if type(value) is tuple else value


def _key(value: Any) -> Any:
    """Return a key that tells these arguments from all others, or None if a number is open."""
    if type(value) is Choice and not value.kinds <= NUMBERS:
        value = resolved(value)
    if is_open(value):
        return None
    if type(value) in SCALARS:
        return (value,)
    if type(value) is TracedSet and type(value.plain) is frozenset:
        value = (id(frozenset), *value.members())
    kind: Any = type(value)
    equality = getattr(kind.__eq__, "code", None)
    is_record = is_dataclass(value) and equality and is_generated(equality)
    if is_record and kind.__dataclass_params__.frozen and all(x.compare for x in fields(kind)):
        value, equality = (id(kind), *(getattr(value, x.name) for x in fields(kind))), None
    if isinstance(value, tuple) and not equality:
        parts = tuple(map(_key, value))
        return None if None in parts else parts
    is_hashable = kind.__hash__ is not None and kind is not TracedSet
    if equality or not (is_hashable and current().machine.sandbox.is_old(value)):
        current().doubt(STALE)
    return f"#{id(value)}"
