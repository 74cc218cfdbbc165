"""Decisions among many numbers, each noted as one condition, which keeps the paths few."""

import builtins
import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from layerbid.agents.proof.symbolic import forms
from layerbid.agents.proof.symbolic.symbol import (
    FLOATS,
    OTHER_NUMBER,
    ROUNDED,
    form_of,
    is_live,
    pinned,
    plain,
    trace_of,
    visit_tie,
)
from layerbid.agents.proof.symbolic.trace import order

PLAIN_KINDS = (int, bool, str)


def best_index(keys: Sequence[Any], sign: int) -> int:
    """The first largest key, or with sign -1 the first least, as `max` and `min` find it.

    A key is a number, or a tuple of a number and plain tie-breakers. Others are compared in turn.
    """
    choose = builtins.max if sign > 0 else builtins.min
    tuples = all(type(key) is tuple and key and _is_plain(key[1:]) for key in keys)
    pairs = [(key[0], key[1:]) if tuples else (key, ()) for key in keys]
    symbol = next((head for head, _ in pairs if is_live(head)), None)
    heads = (
        [form for head, _ in pairs if (form := form_of(head)) is not None]
        if symbol is not None
        else []
    )
    if symbol is None or len(heads) < len(keys):
        return choose(range(len(keys)), key=keys.__getitem__)

    trace = trace_of(symbol)
    best = choose(range(len(keys)), key=lambda at: (trace.point.value(heads[at]), pairs[at][1]))

    def wins_ties(rival: int) -> bool:
        return choose(sorted((best, rival)), key=lambda at: pairs[at][1]) == best

    trace.require(
        forms.at_least_zero(
            forms.scaled(forms.combined(heads[best], head, -1), sign), strictly=not wins_ties(rival)
        )
        for rival, head in enumerate(heads)
        if rival != best
    )
    values = [(plain(head), rest) for head, rest in pairs]
    if not trace.slides and any(type(value) in FLOATS for value, _ in values):
        for other, _ in pairs:
            visit_tie(trace, pairs[best][0], other)
        if choose(range(len(keys)), key=values.__getitem__) != best:
            trace.escaped(ROUNDED)
    return best


def _is_plain(item: Any) -> bool:
    return all(map(_is_plain, item)) if type(item) is tuple else type(item) in PLAIN_KINDS


def extreme(original: Callable[..., Any], sign: int) -> Callable[..., Any]:
    """A stand-in for `max` or `min`."""

    def choose(*given: Any, key: Callable[[Any], Any] | None = None, **default: Any) -> Any:
        if not given or (default and len(given) > 1):
            return original(*given, **default)
        items, keys = [], []
        for item in given[0] if len(given) == 1 else given:
            items.append(item)
            keys.append(item if key is None else key(item))
        return items[best_index(keys, sign)] if items else original(items, **default)

    return choose


def fix_order(numbers: Sequence[Any]) -> None:
    """Note how these numbers rank, ties included. Infinities rank the same way always."""
    symbol = next(filter(is_live, numbers), None)
    finite = [x for x in numbers if is_live(x) or x not in (math.inf, -math.inf)]
    known = [(form, x) for x in finite if (form := form_of(x)) is not None]
    if symbol is None or len(known) < len(finite):
        for number in numbers:
            pinned(number, OTHER_NUMBER)
        return
    trace = trace_of(symbol)
    neighbours = list(pairwise(sorted(known, key=lambda pair: trace.point.value(pair[0]))))
    gaps = [forms.combined(higher, lower, -1) for (lower, _), (higher, _) in neighbours]
    trace.require(side for gap in gaps for side in order(gap, trace.point.value(gap)))
    for (_, one), (_, other) in neighbours:
        visit_tie(trace, one, other)
