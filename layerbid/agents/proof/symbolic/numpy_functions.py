"""NumPy's functions on open values.

The real function first runs on samples, which gives the shape, the type and any error. A model
then works out the items, with the arithmetic of single numbers.
"""

import inspect
import operator as op
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial, reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from layerbid.agents.proof.symbolic import arithmetic, ordering, terms
from layerbid.agents.proof.symbolic.arithmetic import Operation, converted, truth
from layerbid.agents.proof.symbolic.arrays import (
    TracedArray,
    as_objects,
    each,
    objects,
    plain_index,
    samples,
)
from layerbid.agents.proof.symbolic.machine_numbers import as_symbol, float_sum
from layerbid.agents.proof.symbolic.trace import current
from layerbid.agents.proof.symbolic.values import (
    FLOATS,
    NUMBERS,
    Symbol,
    boolean,
    is_finite,
    is_open,
    kinds_of,
    select,
)
from layerbid.arrays import Array

# A model's parameters of these names take numbers. The others, such as an axis, are pinned.
NUMERIC = {"a", "b", "c", "arr", "values", "arrays", "object", "fill_value", "initial", "v"}
NUMERIC |= {"a_min", "a_max", "min", "max", "weights", "where"}
# On objects, these give whatever Python's operators make of them, and no type of NumPy's own.
KEEP_OBJECTS = (np.max, np.amax, np.min, np.amin, np.sum, np.dot, np.matmul)
KEEP_OBJECTS += (np.mean, np.median, np.average)  # type: ignore[assignment]
STABLE = ("stable", "mergesort")
UNSTABLE = (
    'NumPy may order equal items either way, and the outcome hangs on that; use kind="stable"'
)


def followed(function: Operation, model: Operation, given: Any, keywords: Any) -> Any:
    """Call a NumPy function through its model, or return NotImplemented if that cannot be done."""
    try:
        call = _signature(model)(None, *given, **keywords)
    except TypeError:
        return NotImplemented
    numeric = {name: x for name, x in call.arguments.items() if name in NUMERIC}
    if not all(map(_is_numeric, numeric.values())):
        return NotImplemented
    if not (any(map(_has_open, numeric.values())) or hangs_on_processor(function, given, keywords)):
        return NotImplemented
    names = list(call.arguments)[1:]
    given = [x if k in NUMERIC else plain_index(x) for k, x in zip(names, given, strict=False)]
    named = {k: x if k in NUMERIC else plain_index(x) for k, x in keywords.items()}
    with np.errstate(all="ignore"):
        real = function(*map(samples, given), **{k: samples(x) for k, x in named.items()})
        for array in numeric.values():
            if type(array) is TracedArray and (view := array.view(real)) is not None:
                return array if real is array.data else view
        kind = real.dtype.type if isinstance(real, np.ndarray) else type(real)
        if kind not in NUMBERS and kind is not np.object_:
            return NotImplemented
        has_objects = any(np.asarray(samples(x)).dtype == object for x in numeric.values())
        if named.get("dtype") is not None:
            has_objects = np.dtype(named["dtype"]) == object
        if has_objects and function is np.median and keywords.get("keepdims"):
            return NotImplemented
        items = model(_Result(function, real, has_objects or kind is np.object_), *given, **named)
    if items is NotImplemented:
        return items
    items = items if type(items) is np.ndarray else objects([items]).reshape(())
    if type(real) is np.ndarray:
        return TracedArray.filled(real, items)
    is_an_object = has_objects and (function in KEEP_OBJECTS or not isinstance(real, np.generic))
    return items[()] if is_an_object else converted(kind, items[()])


@cache
def _signature(model: Operation) -> Callable[..., inspect.BoundArguments]:
    return inspect.signature(model).bind


def _is_numeric(value: Any) -> bool:
    if isinstance(value, list | tuple | range):
        return all(map(_is_numeric, value))
    if type(value) in (TracedArray, np.ndarray):
        dtype = samples(value).dtype
        items = as_objects(value).flat if dtype.kind == "O" else ()
        return dtype.type in NUMBERS | {np.object_} and all(map(_is_numeric, items))
    return value is None or kinds_of(value) <= NUMBERS | {list, tuple}


def _has_open(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_has_open, value))
    return bool(value.memory.open) if type(value) is TracedArray else is_open(value)


def hangs_on_processor(function: Operation, given: Any, keywords: Any) -> bool:
    """Whether a proof meets plain numbers that processors may arrange in different ways."""
    if not current().strict or function not in (np.argsort, np.argpartition, np.partition):
        return False
    items = np.asarray(samples(keywords.get("a", *given[:1])))
    if function is not np.argsort:
        return items.size > 2
    kind = keywords.get("kind", *given[2:3])
    is_stable = keywords.get("stable") or (type(kind) is str and kind in STABLE)
    return not is_stable and items.dtype.kind in "biuf" and items.size > np.unique(items).size


class _Result:
    """What the real function returned for samples."""

    def __init__(self, function: Operation, real: Any, has_objects: bool) -> None:
        self.function, self.real, self.has_objects = function, real, has_objects

    def items(self, value: Any, dtype: Any = None) -> Array:
        """Return an operand's items in the type in which NumPy works, by default its own."""
        own = np.asarray(samples(value)).dtype
        if not self.has_objects:
            return each(partial(converted, np.dtype(dtype or own).type), as_objects(value))
        # An operand becomes an array of its own type first, so [1, 0.5] gives two floats.
        array = TracedArray.filled(np.zeros(np.shape(samples(value)), own), as_objects(value))
        return as_objects(array, in_python=True)

    def cast(self, value: Any) -> Array:
        """Return an operand's items in the type of the result."""
        return self.items(value, np.asarray(self.real).dtype)


def _logical(join: Callable[..., Any]) -> Operation:
    return lambda *items: boolean(join([truth(item) for item in items]), np.bool_)


def _without_nan(items: Any) -> Any:
    """Return the items, or end the run if one is NaN, which NumPy and Python order differently."""
    if any(ordering.shape_of(item) is None for item in items):
        raise current().stop("NaN is compared with a bid; use an infinity")
    return items


def _extreme(sign: int, items: Any) -> Any:
    return ordering.best(items, _without_nan(items), sign)


def elementwise(scalar: Operation, *, takes_objects: bool) -> Operation:
    def model(result: _Result, a: Any, b: Any = None, /, *, dtype: Any = None) -> Any:
        operands = [a] if b is None else [a, b]
        # A further argument is an array to write to.
        has_output = len(operands) != getattr(result.function, "nin", len(operands))
        if has_output or (result.has_objects and not takes_objects) or dtype in (bool, np.bool_):
            return NotImplemented
        dtype = np.asarray(result.real).dtype
        if dtype.kind == "b" and not result.has_objects:
            shown = [samples(x) for x in operands]
            dtype = np.result_type(*(np.asarray(x) if np.ndim(x) else x for x in shown))
        return each(scalar, *(result.items(x, dtype) for x in operands))

    return model


def _sum(items: list[Any]) -> Any:
    items = [arithmetic.of_one_kind(x) if kinds_of(x) <= FLOATS else x for x in items]
    kinds = frozenset().union(*map(kinds_of, items))
    if len(items) < 3 or not (len(kinds) == 1 and kinds <= FLOATS and all(map(is_finite, items))):
        return reduce(op.add, items) if items else 0
    return float_sum(next(iter(kinds)), list(map(as_symbol, items)))


def _along(function: Callable[[list[Any]], Any], items: Array, axis: int | None) -> Array:
    """Apply a function to each line of an array. If it returns a list, that is the new line."""
    lines = items.reshape(-1) if axis is None else np.moveaxis(items, axis, -1)
    found = [function(list(line)) for line in lines.reshape(-1, lines.shape[-1])]
    if type(found[0]) is not list:
        return objects(found).reshape(lines.shape[:-1])
    made = np.stack([objects(line) for line in found]).reshape(*lines.shape[:-1], -1)
    return np.moveaxis(made, -1, axis or 0)


def _mean(result: _Result, line: list[Any]) -> Any:
    def divided(total: Any) -> Any:
        if not result.has_objects or np.ndim(result.real) or kinds_of(total) == {Fraction}:
            return total / len(line)
        if any(issubclass(kind, np.generic) for kind in kinds_of(total)):
            raise current().stop("an array of objects holds NumPy's numbers; give it their type")
        # NumPy divides one object by its own integer, which turns an int or a float into float64.
        return total / np.intp(len(line))

    return arithmetic.by_kind(divided, _sum(line))


def reduction(function: Callable[[_Result, list[Any]], Any], *, casts: bool = True) -> Operation:
    def model(
        result: _Result, a: Any, axis: Any = None, *, dtype: Any = None, keepdims: Any = False
    ) -> Any:
        items = result.cast(a) if casts else result.items(a)
        return _along(partial(function, result), items, axis).reshape(np.shape(result.real))

    return model


def _folding(function: Callable[[list[Any]], Any]) -> Operation:
    """Model a sum, a maximum or a minimum, which may start at a value and leave items out."""

    def model(
        result: _Result,
        a: Any,
        axis: Any = None,
        *,
        dtype: Any = None,
        keepdims: Any = False,
        initial: Any = None,
        where: Any = True,
    ) -> Any:
        if result.has_objects and dtype is None and np.asarray(samples(a)).dtype != object:
            # NumPy would cut a start such as a Fraction to the array's own type.
            return NotImplemented
        items, start = result.cast(a), []
        if initial is not None:
            start = [initial if result.has_objects else result.cast(initial)[()]]
        if where is not True:
            neutral = result.cast(0)[()] if function is _sum else start[0]
            items = each(lambda x, kept: select(truth(kept), x, neutral), items, as_objects(where))
        folded = _along(lambda line: function(start + line), items, axis)
        return folded.reshape(np.shape(result.real))

    return model


def _place_of_greatest(sign: int) -> Operation:
    def place(result: _Result, line: list[Any]) -> Any:
        return ordering.best(range(len(line)), _without_nan(line), sign)

    return reduction(place, casts=False)


def _sorted(line: list[Any], items: Any = None, keys: Any = None) -> list[Any]:
    _without_nan(line)
    return ordering.in_order(line if items is None else items, keys or line)


def _sort(result: _Result, a: Any, axis: Any = -1, kind: Any = None, *, stable: Any = None) -> Any:
    def arranged(line: list[Any]) -> list[Any]:
        # Equal objects of two types, such as 0 and Fraction(0), may come out in either order.
        is_mixed = len(frozenset().union(*map(kinds_of, line))) > 1 and _leaves_ties_open()
        return _sorted(line, line, _free_ties(line, kind) if is_mixed else line)

    return _along(arranged, result.items(a), axis)


def _as_numpy_ranks(result: _Result, line: list[Any], **options: Any) -> list[int]:
    """Decide how the items rank, ties included, and ask NumPy to arrange numbers that rank so."""
    order = _sorted(line, range(len(line)))
    ranks: Array = np.zeros(
        len(line), object if result.has_objects else next(iter(kinds_of(line[0])))
    )
    for lower, higher in pairwise(order):
        is_tie = current().decide(ordering.equal(line[lower], line[higher]))
        ranks[higher] = ranks[lower] + (not is_tie)
    return list(result.function(ranks, **options).tolist())


def _leaves_ties_open() -> bool:
    """Note an unstable sort. Its ties differ between processors, so a proof must hold for any."""
    trace = current()
    trace.ties.append((True, trace.at_line(UNSTABLE)))
    return trace.merging or trace.strict


def _free_ties(line: list[Any], method: object) -> list[Any]:
    if any(map(is_open, line)):
        return list(zip(line, ordering.any_order(len(line)), strict=True))
    # One method orders the same plain numbers in the same way, whatever the bids are.
    unknowns = (terms.unknown(f"{method} {line} {at}", []) for at in range(len(line)))
    return [(x, Symbol(int, {unknown: 1})) for x, unknown in zip(line, unknowns, strict=True)]


def _argsort(
    result: _Result, a: Any, axis: Any = -1, kind: Any = None, *, stable: Any = None
) -> Any:
    def places(line: list[Any]) -> list[Any]:
        if stable or kind in STABLE:
            return _sorted(line, range(len(line)))
        if not _leaves_ties_open():
            return _as_numpy_ranks(result, line, kind=kind)
        return _sorted(line, range(len(line)), _free_ties(line, kind))

    return _along(places, result.items(a), axis)


def _partition(result: _Result, a: Any, kth: Any, axis: Any = -1, kind: Any = None) -> Any:
    gives_places = result.function is np.argpartition

    def arranged(line: list[Any]) -> list[Any]:
        if not _leaves_ties_open():
            order = _as_numpy_ranks(result, line, kth=kth)
            if gives_places:
                return order
            ascending = _sorted(line)
            distinct = [x for at, x in enumerate(ascending) if not at or x != ascending[at - 1]]
            return [distinct[int(rank)] for rank in order]
        places = range(len(line))
        items = _sorted(line, places, _free_ties(line, kth)) if gives_places else _sorted(line)
        at = kth % len(line)
        sides = [
            ordering.in_order(x, ordering.any_order(len(x))) for x in (items[:at], items[at + 1 :])
        ]
        return [*sides[0], items[at], *sides[1]]

    return NotImplemented if type(kth) is not int else _along(arranged, result.items(a), axis)


def _searchsorted(result: _Result, a: Any, v: Any, side: str = "left") -> Any:
    dtype = np.result_type(np.asarray(samples(a)), np.asarray(samples(v)))
    line, below = list(result.items(a, dtype)), op.lt if side == "left" else op.le
    _without_nan([*line, *result.items(v, dtype).flat])
    if not all(one <= other for one, other in pairwise(line)):
        return NotImplemented
    return each(
        lambda x: arithmetic.total(converted(int, below(y, x)) for y in line),
        result.items(v, dtype),
    )


def _average(result: _Result, a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return reduction(_mean)(result, a, axis)
    items, shares = result.cast(a), result.cast(weights)
    whole = _sum(list(shares.flat))
    # NumPy raises an error if the weights add up to 0, though dividing by them does not.
    if (axis is not None and items.ndim > 1) or not whole:
        return NotImplemented
    return _sum(list(each(op.mul, items, shares).flat)) / whole


def _lexsort(result: _Result, arrays: Any, /) -> Any:
    rows = result.items(arrays) if type(arrays) is TracedArray else list(map(result.items, arrays))
    if any(np.ndim(row) != 1 for row in rows):
        return NotImplemented
    keys = list(zip(*rows[::-1], strict=True))
    return objects(_sorted([x for key in keys for x in key], range(len(keys)), keys))


def _median(result: _Result, line: list[Any]) -> Any:
    return _mean(result, _sorted(line)[(len(line) - 1) // 2 : len(line) // 2 + 1])


def _dot(result: _Result, a: Any, b: Any, /) -> Any:
    left, right = result.cast(a), result.cast(b)
    if not (0 < left.ndim < 3 and 0 < right.ndim < 3):
        return NotImplemented

    def times(one: Any, other: Any) -> Any:
        is_float = type(one) in FLOATS and is_finite(one)
        return (as_symbol(one) if is_float else one) * other

    def total(products: list[Any]) -> Any:
        # A processor may fuse a product with the sum, so even two floats add in an unknown way.
        zeros = [] if result.has_objects else [result.cast(0)[()]] * 2
        return _sum(products + zeros)

    return _along(
        total, each(times, left[..., None] if right.ndim == 2 else left, right), left.ndim - 1
    )


def _where(result: _Result, c: Any, a: Any, b: Any, /) -> Any:
    return each(
        lambda test, *pair: select(truth(test), *pair), as_objects(c), *map(result.cast, (a, b))
    )


def _clip(
    result: _Result,
    a: Any,
    a_min: Any = None,
    a_max: Any = None,
    *,
    min: Any = None,
    max: Any = None,
) -> Any:
    items = result.cast(a)
    for limit, name in ((a_min, "maximum"), (min, "maximum"), (a_max, "minimum"), (max, "minimum")):
        items = items if limit is None else each(ON_OBJECTS[name], items, result.cast(limit))
    return items


def _round(result: _Result, a: Any, decimals: Any = 0) -> Any:
    if result.has_objects or decimals < 0:
        return NotImplemented
    items, unit = result.cast(a), 10.0**decimals
    if not decimals or np.asarray(result.real).dtype.kind != "f":
        return each(ON_NUMBERS["rint"], items)
    return each(lambda item: ON_NUMBERS["rint"](item * unit) / unit, items)


def _convert(result: _Result, object: Any, dtype: Any = None, *, copy: Any = True) -> Any:
    return as_objects(object, in_python=result.has_objects)


def _full(result: _Result, shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return result.cast(fill_value)


def _rearrange(result: _Result, a: Any, how: Any = ..., /, axis: Any = ..., **named: Any) -> Any:
    # A text is an order of the memory, which an array of objects does not share.
    if "out" in named or any(type(x) is str for x in (how, axis, *named.values())):
        return NotImplemented
    named |= {} if axis is ... else {"axis": axis}
    return result.function(result.cast(a), *([] if how is ... else [how]), **named)


def _join(result: _Result, arrays: Any, axis: Any = ...) -> Any:
    return result.function([result.cast(x) for x in arrays], *([] if axis is ... else [axis]))


def _append(result: _Result, arr: Any, values: Any, axis: Any = None) -> Any:
    return np.append(result.cast(arr), result.cast(values), axis)


def _insert(result: _Result, arr: Any, obj: Any, values: Any, axis: Any = None) -> Any:
    return np.insert(result.cast(arr), obj, _convert(result, values), axis)


def _diff(result: _Result, a: Any) -> Any:
    return _along(lambda line: list(map(op.sub, line[1:], line)), result.cast(a), -1)


def _outer(result: _Result, a: Any, b: Any) -> Any:
    return each(op.mul, result.cast(a).reshape(-1, 1), result.cast(b).reshape(1, -1))


def _rounding(function: Operation, real: Operation) -> Operation:
    def scalar(item: Any) -> Any:
        if type(item) is not Symbol or item.kind not in FLOATS:
            return item if type(item) is Symbol else real(item)
        whole = as_symbol(arithmetic.of_one_kind(converted(item.kind, function(item))))
        # Only the real function knows when a zero is negative.
        whole.recipe = real, item
        return whole

    return partial(arithmetic.by_kind, scalar)


_OPERATORS = (
    "add:add subtract:sub multiply:mul divide:truediv floor_divide:floordiv remainder:mod "
    "negative:neg absolute:abs less:lt less_equal:le greater:gt greater_equal:ge equal:eq "
    "not_equal:ne invert:invert bitwise_and:and_ bitwise_or:or_ bitwise_xor:xor"
)
# By NumPy's name for it, the operator that does the same to an array.
OPERATORS = {x.split(":")[0]: getattr(op, x.split(":")[1]) for x in _OPERATORS.split()}
# These do to each item of an array of objects what Python would.
ON_OBJECTS: dict[str, Operation] = {
    **OPERATORS,
    **{"maximum": lambda *pair: _extreme(1, pair), "minimum": lambda *pair: _extreme(-1, pair)},
}
ON_NUMBERS: dict[str, Operation] = {
    **{"logical_and": _logical(terms.all_of), "logical_or": _logical(terms.any_of)},
    "logical_not": _logical(lambda tests: terms.negated(tests[0])),
    **{"floor": _rounding(arithmetic.floor, np.floor), "ceil": _rounding(arithmetic.ceil, np.ceil)},
    "rint": _rounding(arithmetic.nearest, np.round),
    **{x: partial(arithmetic.is_special, getattr(np, x)) for x in ("isfinite", "isinf", "isnan")},
}
_REARRANGING = "delete take flip roll tile repeat reshape ravel transpose squeeze copy"
MODELS: dict[str, Any] = {
    **dict.fromkeys(("array", "asarray", "astype"), _convert),
    **{name: elementwise(scalar, takes_objects=True) for name, scalar in ON_OBJECTS.items()},
    **{name: elementwise(scalar, takes_objects=False) for name, scalar in ON_NUMBERS.items()},
    **dict.fromkeys(("round", "around"), _round),
    **{"where": _where, "clip": _clip, "full": _full, "diff": _diff, "outer": _outer},
    **dict.fromkeys(("dot", "matmul"), _dot),
    "sum": _folding(_sum),
    "cumsum": reduction(lambda _, line: list(accumulate(line))),
    **{"mean": reduction(_mean), "average": _average, "median": reduction(_median)},
    "any": reduction(lambda _, line: _logical(terms.any_of)(*line), casts=False),
    "all": reduction(lambda _, line: _logical(terms.all_of)(*line), casts=False),
    "count_nonzero": reduction(
        lambda _, line: arithmetic.total(boolean(truth(x)) for x in line), casts=False
    ),
    **dict.fromkeys(("max", "amax"), _folding(partial(_extreme, 1))),
    **dict.fromkeys(("min", "amin"), _folding(partial(_extreme, -1))),
    **{"argmax": _place_of_greatest(1), "argmin": _place_of_greatest(-1)},
    **{"sort": _sort, "argsort": _argsort, "lexsort": _lexsort, "searchsorted": _searchsorted},
    **dict.fromkeys(("partition", "argpartition"), _partition),
    **dict.fromkeys(_REARRANGING.split(), _rearrange),
    **dict.fromkeys(("concatenate", "stack", "hstack", "vstack", "column_stack"), _join),
    **{"append": _append, "insert": _insert},
}
