"""Python's own functions, as they act on open values."""

import dataclasses
import heapq
import itertools
import math
import operator as op
import statistics
import sys
from collections import namedtuple
from collections.abc import Callable, Iterator, Sized
from decimal import Decimal
from fractions import Fraction
from functools import partial, reduce
from types import FunctionType
from typing import Any

import numpy as np

from layerbid.agents.proof.interpreter import numpy_calls, outlets
from layerbid.agents.proof.interpreter.boundary import closed
from layerbid.agents.proof.interpreter.frames import Generator
from layerbid.agents.proof.interpreter.objects import DRAWS, NULL, Foreign, Model, is_among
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
# An item, and the key by which it is ranked.
Pair = tuple[Any, Any]


def _source(iterator: Any) -> Any:
    """Return what a generator expression goes through, or else the iterator itself."""
    if type(iterator) is Generator and iterator.frame.program.code.co_name == "<genexpr>":
        return iterator.frame.variables[0]
    return iterator


def _is_unordered(iterator: Any) -> bool:
    """Whether it is about to go through a set that has no fixed order."""
    return type(source := _source(iterator)) is AnyOrder and source.members is None


def _keyed(iterator: Any, key: Any) -> Iterator[Pair]:
    call = current().machine.call
    return ((item, item if key is None else call(key, [item], {})) for item in iterator)


def _gathered(iterator: Any, key: Any = None, *, repeats: bool = False) -> list[Pair]:
    """List the items and their keys. With `repeats`, a set's equal members may all be there.

    A set of no fixed order is gone through in one order only, so nothing may have a side effect.
    """
    gather = partial(list[Pair], _keyed(iterator, key))
    if not _is_unordered(iterator):
        return gather()
    source = _source(iterator)
    may_repeat = repeats and _are_alike(source.source.members())
    source.members = iter(source.source.members() if may_repeat else source.source.distinct())
    return current().without_effects(gather, STIRS, source, iterator)


def _types(value: Any) -> Any:
    """Return a value's types if equal values of those types are interchangeable, or else None."""
    if type(value) is tuple:
        return None if None in (inner := tuple(map(_types, value))) else inner
    kinds = kinds_of(value)
    return kinds if len(kinds) == 1 and kinds <= {*NUMBERS, str} else None


def _are_alike(items: list[Any]) -> bool:
    return len(types := set(map(_types, items))) == 1 and None not in types


def _have_one_order(keys: list[Any]) -> bool:
    return len(shapes := set(map(ordering.shape_of, keys))) <= 1 and None not in shapes


def _to_rank(iterator: Any, key: Any, *, repeats: bool = False) -> Iterator[Pair]:
    """Give the items and their keys. Where a set's order breaks ties, the solver chooses it."""
    if not _is_unordered(iterator):
        return _keyed(iterator, key)
    pairs = _gathered(iterator, key, repeats=repeats)
    items, keys = _apart(pairs)
    if not _have_one_order(keys):
        return map(resolved, shuffled(pairs))
    in_keys = (x is y or (type(y) is tuple and is_among(x, *y[-1:])) for x, y in pairs)
    if all(in_keys) and _are_alike(items):
        return iter(pairs)
    return zip(items, zip(keys, tie_breakers(len(keys)), strict=True), strict=True)


def _apart(pairs: list[Pair]) -> tuple[list[Any], list[Any]]:
    return [item for item, _ in pairs], [key for _, key in pairs]


def _is_frozen(shape: Any) -> bool:
    """Whether keys of this shape cannot be changed."""
    if type(shape) is not tuple:
        return shape is not None
    kind, *parts = shape
    return (kind is True or kind.__dataclass_params__.frozen) and all(map(_is_frozen, parts))


def _ahead(iterable: Any, key: Any, *, repeats: bool) -> tuple[list[Pair], Iterator[Pair] | None]:
    """List the items and keys that can be ranked at once, and give the rest to be taken in turn.

    Python compares each key before it makes the next, which matters if that can change a key.
    """
    pairs = _to_rank(current().machine.iterator(iterable), key, repeats=repeats)
    is_lazy = key is not None or not kinds_of(iterable) <= {list, tuple}
    listed = []
    for pair in pairs:
        listed.append(pair)
        if is_lazy and not _is_frozen(ordering.shape_of(pair[1])):
            return listed, pairs
    return listed, None if _have_one_order(_apart(listed)[1]) else pairs


def extreme(sign: int, *given: Any, key: Any = None, default: Any = NULL) -> Any:
    def better(top: Pair, new: Pair) -> Pair:
        wins = truth(ordering.best([False, True], [top[1], new[1]], sign))
        return select(wins, new[0], top[0]), select(wins, new[1], top[1])

    if not given or (len(given) > 1 and default is not NULL):
        raise TypeError("max and min take one iterable, or several values and no default")
    pairs, rest = _ahead(given[0] if len(given) == 1 else given, key, repeats=True)
    if rest:
        return reduce(better, itertools.chain(pairs, rest))[0]
    if not pairs and default is NULL:
        raise ValueError(OpenText(None))
    return ordering.best(*_apart(pairs), sign) if pairs else default


def sort(iterable: Any, /, *, key: Any = None, reverse: Any = False) -> list[Any]:
    iterator = current().machine.iterator(iterable)
    # All the items are listed before any key is worked out.
    if key is not None and (hasattr(iterable, "__next__") or not _is_unordered(iterator)):
        iterator = iter(list(iterator))
    items, keys = _apart(list(_to_rank(iterator, key)))
    # For its error: Python 3.11 takes only an integer here.
    sorted((), reverse=(reverse := pinned(reverse)))
    return current().made(ordering.in_order(items, keys, reverse=bool(reverse)))


def sort_in_place(items: list[Any], /, **how: Any) -> None:
    current().changing(items)
    # Python hides a list's items while it sorts them.
    taken = list.copy(items)
    list.clear(items)
    current().changing(items)
    try:
        taken = sort(taken, **how)
    except Exception:
        # Python would leave the list partly sorted.
        outlets.may_raise()
        raise
    finally:
        list.__init__(items, taken)


def leading(real: Operation, /, n: Any, iterable: Any, key: Any = None) -> list[Any]:
    """Do `heapq.nlargest` or `nsmallest`, which are the head of a sort if the order is total."""
    if (n := op.index(n)) <= 0:
        return []
    is_largest = real is heapq.nlargest
    if isinstance(iterable := resolved(iterable), Sized) and n >= len(iterable):
        return sort(iterable, key=key, reverse=is_largest)
    pairs, rest = _ahead(iterable, key, repeats=False)
    if rest:
        return _apart(real(n, itertools.chain(pairs, rest), op.itemgetter(1)))[0]
    return current().made(ordering.in_order(*_apart(pairs), reverse=is_largest)[:n])


def total(iterable: Any, /, start: Any = 0) -> Any:
    if _is_unordered(iterator := current().machine.iterator(iterable)):
        items, _ = _apart(_gathered(iterator))
        is_exact = all(kinds_of(x) <= {int, bool, Fraction} for x in (start, *items))
        iterator = iter(items if is_exact else shuffled(items))
    items = []
    for item in iterator:
        if not kinds_of(start) | kinds_of(item) <= NUMBERS:
            # Making the next item may change this one, so each is added at once.
            return reduce(op.add, itertools.chain([item], iterator), arithmetic.total(items, start))
        items.append(item)
    return arithmetic.total(items, start)


def quantifier(function: Callable[..., bool], iterable: Any) -> Any:
    """Do `any` or `all`. A generator must stop where they would, since it may have effects."""
    iterator = current().machine.iterator(iterable := resolved(iterable))
    if type(iterable) not in (list, tuple, TracedArray, TracedSet) and not _is_unordered(iterator):
        return function(iterator)
    items, _ = _apart(_gathered(iterator, repeats=True))
    if not all(kinds_of(item) <= NUMBERS for item in items):
        return function(items)
    return boolean((terms.any_of if function is any else terms.all_of)([truth(x) for x in items]))


def count(items: Any, value: Any) -> Any:
    return arithmetic.total([boolean(ordering.equal(item, value)) for item in items])


def counter(start: Any = 0, step: Any = 1) -> Any:
    """Do `itertools.count`, which may turn a bool into an int if it sees that it is one."""
    current().changing()
    return itertools.count(*(pinned(x) if bool in kinds_of(x) else x for x in (start, step)))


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
    iterator = current().machine.iterator(data)
    # With weights, the order of a set matters.
    pairs = _keyed(iterator, None) if more or keywords else _gathered(iterator)
    items = [of_one_kind(item) for item, _ in list(pairs)]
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
        # The class itself has more attributes than its objects, such as `__name__`.
        return any(pinned(name) in vars(x) for x in current().machine.kind_of(owner).__mro__)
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
    trace = current()
    frame = trace.machine.frames[-1]
    # A container's call of `__hash__` may change nothing, so only that container sees the result.
    only_looks = not trace.strict or (trace.trial and trace.trial.may_decide)
    if not (frame.function.trusted or (frame.program.code.co_name == "__hash__" and only_looks)):
        trace.doubt("`hash` changes from one process to the next; use it only in __hash__")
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
