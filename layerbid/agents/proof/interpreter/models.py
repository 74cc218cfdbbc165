"""Python's own functions, as they act on open values."""

import dataclasses
import heapq
import math
import operator as op
import statistics
import sys
from collections import namedtuple
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from layerbid.agents.proof.interpreter import numpy_calls
from layerbid.agents.proof.interpreter.boundary import closed
from layerbid.agents.proof.interpreter.frames import Generator
from layerbid.agents.proof.interpreter.objects import DRAWS, NULL, Foreign, Model
from layerbid.agents.proof.symbolic import arithmetic, ordering, terms
from layerbid.agents.proof.symbolic import machine_numbers as numbers
from layerbid.agents.proof.symbolic.arithmetic import Operation, converted, of_one_kind, truth
from layerbid.agents.proof.symbolic.arrays import TracedArray
from layerbid.agents.proof.symbolic.sets import AnyOrder, TracedSet, shuffled, tie_breakers
from layerbid.agents.proof.symbolic.text import OpenText, as_text
from layerbid.agents.proof.symbolic.trace import current
from layerbid.agents.proof.symbolic.values import (
    NUMBERS,
    Choice,
    Symbol,
    boolean,
    is_finite,
    is_open,
    kinds_of,
    lifted,
    pinned,
    resolved,
    select,
)
from layerbid.files.numbers import simplify

STIRS = "something is changed in the order of a set, which differs between processes; sort the set"


def _source(iterator: Any) -> Any:
    """Return what a generator expression goes through, or else the iterator itself."""
    if type(iterator) is Generator and iterator.frame.program.code.co_name == "<genexpr>":
        return iterator.frame.variables[0]
    return iterator


def _gathered(
    iterable: Any, key: Any = None, *, repeats: bool = False
) -> tuple[list[Any], list[Any], bool]:
    """List the items and their keys, and say whether they came from a set of no fixed order.

    Such a set is gone through in one order only, so nothing on the way may have a side effect.
    """
    trace, machine = current(), current().machine
    source = _source(iterator := machine.iterator(iterable))

    def gather() -> tuple[list[Any], list[Any]]:
        pairs = [(x, x if key is None else machine.call(key, [x], {})) for x in iterator]
        changeable = [id(found) for _, found in pairs if type(found).__hash__ is None]
        if hasattr(iterable, "__next__") and len(set(changeable)) < len(changeable):
            # Python would use each before the generator goes on, and perhaps changes it.
            trace.doubt("a generator yields the same object twice; make a list of copies")
        return [item for item, _ in pairs], [found for _, found in pairs]

    if type(source) is not AnyOrder or source.members is not None:
        return *gather(), False
    source.members = iter(source.source.members() if repeats else source.source.distinct())
    return *trace.without_effects(gather, STIRS, source, iterator), True


def _types(value: Any) -> Any:
    """Return a value's types if equal values of those types are interchangeable, or else None."""
    if type(value) is tuple:
        return None if None in (inner := tuple(map(_types, value))) else inner
    kinds = kinds_of(value)
    return kinds if len(kinds) == 1 and kinds <= {*NUMBERS, str} else None


def _with_keys(iterable: Any, key: Any, *, repeats: bool) -> tuple[list[Any], list[Any]]:
    """List the items and keys by which to rank them. If a set's order breaks ties, it is free."""
    items, keys, is_unordered = _gathered(iterable, key, repeats=repeats)
    if not is_unordered or not items:
        return items, keys
    if len(shapes := set(map(ordering.shape_of, keys))) > 1 or None in shapes:
        pairs = list(map(resolved, shuffled(list(zip(items, keys, strict=True)))))
        return [item for item, _ in pairs], [found for _, found in pairs]
    in_keys = (
        x is y or (type(y) is tuple and any(x is part for part in y[-1:]))
        for x, y in zip(items, keys, strict=True)
    )
    if all(in_keys) and len(types := set(map(_types, items))) == 1 and None not in types:
        return items, keys
    return items, list(zip(keys, tie_breakers(len(keys)), strict=True))


def extreme(sign: int, *given: Any, key: Any = None, default: Any = NULL) -> Any:
    if not given or (len(given) > 1 and default is not NULL):
        raise TypeError("max and min take one iterable, or several values and no default")
    items, keys = _with_keys(given[0] if len(given) == 1 else given, key, repeats=True)
    if not items and default is NULL:
        raise ValueError(OpenText(None))
    return ordering.best(items, keys, sign) if items else default


def sort(iterable: Any, /, *, key: Any = None, reverse: Any = False) -> list[Any]:
    iterable = resolved(iterable)
    # All the items are listed before any key is worked out.
    if key and hasattr(iterable, "__next__"):
        iterable = list(current().machine.iterator(iterable))
    items, keys = _with_keys(iterable, key, repeats=False)
    return current().made(ordering.in_order(items, keys, reverse=bool(reverse)))


def sort_in_place(items: list[Any], /, **how: Any) -> None:
    current().changing(items)
    # Python hides a list's items while it sorts them.
    taken = list.copy(items)
    list.clear(items)
    try:
        taken = sort(taken, **how)
    finally:
        list.__init__(items, taken)


def leading(real: Operation, /, n: Any, iterable: Any, key: Any = None) -> list[Any]:
    """Do `heapq.nlargest` or `nsmallest`, which are the head of a sort if the order is total."""
    if (n := op.index(n)) <= 0:
        return []
    items, keys = _with_keys(iterable, key, repeats=False)
    if len(shapes := set(map(ordering.shape_of, keys))) > 1 or None in shapes:
        return [items[at] for at in real(n, range(len(items)), keys.__getitem__)]
    return current().made(ordering.in_order(items, keys, reverse=real is heapq.nlargest)[:n])


def total(iterable: Any, /, start: Any = 0) -> Any:
    items, _, is_unordered = _gathered(iterable)
    if is_unordered and not all(kinds_of(x) <= {int, bool, Fraction} for x in (start, *items)):
        items = shuffled(items)
    return arithmetic.total(items, start)


def quantifier(function: Callable[..., bool], iterable: Any) -> Any:
    """Do `any` or `all`. A generator must stop where they would, since it may have effects."""
    iterable = resolved(iterable)
    is_listed = type(iterable) in (list, tuple, TracedArray, TracedSet)
    if not is_listed and type(_source(iterable)) is not AnyOrder:
        return function(current().machine.iterator(iterable))
    items, _, _ = _gathered(iterable, repeats=True)
    if not all(kinds_of(item) <= NUMBERS for item in items):
        return function(items)
    return boolean((terms.any_of if function is any else terms.all_of)([truth(x) for x in items]))


def count(items: Any, value: Any) -> Any:
    return arithmetic.total([boolean(ordering.equal(item, value)) for item in items])


def conversion(kind: type, /, *given: Any, **keywords: Any) -> Any:
    if len(given) == 1 and not keywords:
        value = given[0]
        if type(value) is TracedArray and not value.data.ndim:
            value = value[()]
        if kind is bool:
            return boolean(truth(value))
        if kinds_of(value) <= NUMBERS:
            return converted(kind, value)
        if kind is Decimal and type(value) is OpenText and (shown := value.number) is not None:
            # A float that is the nearest to a short decimal prints as that decimal.
            digits = sys.float_info.dig if shown.kind is float else None
            return numbers.decimal(shown.form, Decimal, value, digits=digits)
    is_ratio = kind is Fraction and len(given) == 2 and not keywords and any(map(is_open, given))
    if is_ratio and all(kinds_of(x) <= {int, Fraction, np.int64} for x in given):
        return converted(Fraction, given[0]) / converted(Fraction, given[1])
    return current().machine.on_plain_values(kind, given, keywords, is_pure=True)


ON_NUMBERS: dict[Any, Operation] = {
    **{abs: arithmetic.absolute, round: arithmetic.nearest, divmod: lambda a, b: (a // b, a % b)},
    **{math.floor: arithmetic.floor, math.ceil: arithmetic.ceil, math.trunc: arithmetic.truncated},
    **{x: partial(arithmetic.is_special, x) for x in (math.isfinite, math.isinf, math.isnan)},
}


def on_numbers(real: Operation, /, *given: Any, **keywords: Any) -> Any:
    """Use the model if all the arguments are numbers, and the real function if not."""
    if real is round and len(given) == 1 and keywords.keys() == {"ndigits"}:
        given, keywords = (*given, keywords["ndigits"]), {}
    if not keywords and all(x is None or kinds_of(x) <= NUMBERS for x in given):
        return ON_NUMBERS[real](*given) if any(map(is_open, given)) else real(*given)
    if real is abs and kinds_of(given[0]) <= {TracedArray, np.ndarray}:
        return numpy_calls.call(abs, resolved(given[0]))
    return current().machine.on_plain_values(real, given, keywords)


def exact_mean(real: Operation, /, data: Any, *more: Any, **keywords: Any) -> Any:
    """Do `statistics.mean`, `fmean` or `math.fsum`, which add exactly and then round."""
    items = [of_one_kind(item) for item in _gathered(data)[0]]
    kinds = frozenset().union(*map(kinds_of, items))
    is_followed = kinds <= {int, float} or (real is statistics.mean and kinds <= {int, Fraction})
    is_followed &= any(map(is_open, items)) and all(map(is_finite, items))
    if more or keywords or not is_followed:
        return current().machine.on_plain_values(real, [items, *more], keywords, is_pure=True)
    if real is statistics.mean and float not in kinds:
        mean = converted(Fraction, arithmetic.total(items)) / len(items)
        if Fraction in kinds:
            return mean
        # The mean of ints is an int if it is whole.
        return select(truth(mean % 1), converted(float, mean), converted(int, mean))
    added: Any = numbers.float_sum(float, [numbers.as_symbol(converted(float, x)) for x in items])
    return added if real is math.fsum else added / len(items)


def length(value: Any, /) -> Any:
    return lifted(lambda leaf: len(pinned(leaf)), value)


def kind(*given: Any) -> Any:
    if len(given) != 1:
        raise current().stop("a class is made by calling `type`; use a class statement")
    machine = current().machine
    return lifted(machine.sandbox.admit, machine.kind_of(given[0]))


def get_attribute(owner: Any, name: Any, default: Any = NULL, /) -> Any:
    owner, machine = of_one_kind(owner), current().machine
    real = machine.kind_of(owner)
    is_stand_in = (
        real is not type(owner) and type(owner) is not Foreign and real is not FunctionType
    )
    if default is not NULL and is_stand_in and not hasattr(real, name):
        return default
    try:
        return machine.attribute(owner, pinned(name))
    except AttributeError:
        if default is NULL or is_stand_in:
            raise
        return default


def has_attribute(owner: Any, name: Any, /) -> bool:
    owner = of_one_kind(owner)
    if type(owner) in (Symbol, TracedArray, TracedSet):
        return hasattr(current().machine.kind_of(owner), name)
    return get_attribute(owner, name, missing := object()) is not missing


def getter(function: Any, value: Any, /) -> Any:
    """Call an `itemgetter` or an `attrgetter`."""
    machine, found = current().machine, []
    get = machine.item if type(function) is op.itemgetter else machine.attribute
    for key in function.__reduce__()[1]:
        part = value
        for step in [key] if type(function) is op.itemgetter else key.split("."):
            part = get(part, step)
        found.append(part)
    return tuple(found) if len(found) > 1 else found[0]


def hashed(value: Any, /) -> int:
    frame = current().machine.frames[-1]
    if frame.program.code.co_name != "__hash__" and not frame.function.trusted:
        current().doubt("`hash` changes from one process to the next; use it only in __hash__")
    return hash(value)


def join(separator: Any, parts: Any, /) -> Any:
    return as_text(str.join, separator, tuple(current().machine.iterator(parts)))


def seeded(maker: Any, seed: Any = None) -> Any:
    """Make a random generator. Its draws are constants if it has a seed, and coins if not."""
    seed = closed(seed, "a bid is used as a seed; take coins from `split`")
    if seed is None and current().strict:
        # A seed leaves the process's coins untouched, and the handle lets no draw through.
        return Foreign(maker(0))
    if seed is None:
        current().doubt(DRAWS)
    return maker(seed)


def named_tuple(*given: Any, **keywords: Any) -> Any:
    make: Any = namedtuple
    return current().machine.sandbox.admit(make(*given, **keywords, module="?"))


def dataclass(made: Any = None, /, **options: Any) -> Any:
    """Do `dataclass`, and have the interpreter run the methods that it writes."""
    if made is None:
        return Model(partial(dataclass, **options))
    sandbox = current().machine.sandbox
    current().changing()
    sandbox.classes.add(made := dataclasses.dataclass(made, **options))
    for name, item in list(vars(made).items()):
        if type(item) is FunctionType:
            setattr(made, name, sandbox.admit(item))
    return made


def simplified(number: Any) -> Any:
    """Do layerbid's `simplify`, which turns a whole Fraction into an int."""

    def simple(one: Any) -> Any:
        if type(one) is not Symbol or one.kind is not Fraction:
            return one if kinds_of(one) == {int} else simplify(pinned(one))
        is_whole = terms.is_zero(terms.combined(one.form, current().floor(one.form), -1))
        if isinstance(is_whole, bool) or current().slides:
            return select(is_whole, Symbol(int, one.form), one)
        # A path for each remainder would be waste, so this is a choice even without merging.
        return Choice(is_whole, Symbol(int, one.form), one)

    return arithmetic.by_kind(simple, number)
