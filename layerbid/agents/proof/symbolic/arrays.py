"""NumPy on symbols. An array of them keeps the dtype that the plain run would have.

Each operation first runs on the plain values, which gives its type and its errors. One that is
known to be linear then runs on the symbols. Any other pins them and keeps the plain result.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from layerbid.agents.proof.symbolic.choices import best_index, fix_order
from layerbid.agents.proof.symbolic.symbol import (
    Operation,
    Symbol,
    converted,
    is_live,
    pinned,
    plain,
    trace_of,
)
from layerbid.arrays import Array

ITEM_KINDS: dict[Any, type] = {np.dtype(kind): kind for kind in (bool, int, float)}


def _numpy(names: str) -> set[Any]:
    return {getattr(np, name) for name in names.split()}


# On an object array these do what they do on numbers, but for the dtype.
LINEAR_UFUNCS = _numpy(
    "add subtract multiply divide floor_divide remainder negative positive absolute maximum "
    "minimum matmul floor ceil less less_equal greater greater_equal equal not_equal"
)
LINEAR = _numpy(
    "sum cumsum mean average median diff dot inner outer max min amax amin argmax argmin clip sort "
    "where nonzero flatnonzero any all count_nonzero delete insert append concatenate stack hstack "
    "vstack column_stack flip roll take take_along_axis reshape ravel transpose squeeze tile "
    "repeat copy"
)
# These make an array of their input, in the dtype of the plain result.
CONVERSIONS = _numpy("array asarray asanyarray astype full full_like fromiter")
# These see only how numbers rank. NumPy's own way with ties differs between processors, so the
# whole order is fixed and NumPy is asked.
BY_RANK = _numpy("argsort argpartition lexsort searchsorted")
# These see only the shape of their first argument.
BY_SHAPE = _numpy("zeros_like ones_like empty_like full_like shape size ndim")
# Any other result, such as an iterator, could hold on to a copy of an array.
PLAIN_RESULTS = (np.ndarray, np.generic, list, tuple, str, bytes, int, float, Fraction, type(None))
EXTREMES = {np.max: 1, np.amax: 1, np.argmax: 1, np.min: -1, np.amin: -1, np.argmin: -1}


class TracedArray:
    """Holds Python's own ints, floats and bools, or symbols of those."""

    __slots__ = ("_items", "dtype")
    __hash__ = None  # type: ignore[assignment]

    def __init__(self, items: Array, dtype: np.dtype[Any]) -> None:
        self._items, self.dtype = items, dtype

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return np.ndarray

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if name in ("shape", "size", "ndim", "tolist", "item"):
            return getattr(self._items, name)
        if name == "T":
            return apply(np.transpose, self)
        if name == "flatten":
            return lambda *order: apply(np.ravel, self, *order).copy()
        if name == "fill":
            return partial(self.__setitem__, ...)
        if name == "sort":
            return lambda *more, **named: self.__setitem__(
                ..., apply(np.sort, self, *more, **named)
            )
        if name == "reshape":
            return lambda *shape: apply(np.reshape, self, shape[0] if len(shape) == 1 else shape)
        if name == "copy":
            return lambda order="C": TracedArray(self._items.copy(order), self.dtype)
        if getattr(np, name, None) in LINEAR | CONVERSIONS | BY_RANK:
            return partial(apply, getattr(np, name), self)
        found = getattr(np.ndarray, name)
        return partial(apply, found, self) if callable(found) else apply(found.__get__, self)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """For code that is not followed. It is a copy, so writing to it is made an error."""
        array = np.array(_mapped(self, partial(pinned, how=_unfollowed("compiled code"))), dtype)
        array.flags.writeable = bool(copy)
        return array

    def __array_function__(self, function: Any, _: Any, given: Any, keywords: Any) -> Any:
        return apply(function, *given, **keywords)

    def __deepcopy__(self, memo: object) -> Any:
        return TracedArray(self._items.copy("K"), self.dtype)

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Iterator[Any]:
        return (self[at] for at in range(len(self)))

    def __contains__(self, number: Any) -> bool:
        return bool(apply(np.equal, self, number).any())

    def __getitem__(self, index: Any) -> Any:
        found = self._items[_index(index)]
        if type(found) is np.ndarray:
            return TracedArray(found, self.dtype)
        return converted(found, self.dtype.type)

    def __setitem__(self, index: Any, given: Any) -> None:
        items = _cast(_on_symbols(np.array, [given, object], {}), self.dtype)
        with _expecting(items):
            self._items[_index(index)] = items[()]


def _unfollowed(what: str) -> str:
    return f"bids are handed to {what}, which is not followed; see docs/proofs.md for what is"


def _index(index: Any) -> Any:
    return _mapped(index, _as_index)


def _as_index(number: Any) -> Any:
    return pinned(number, "a bid is used as an index or a size; index by agent instead")


def _leaves(given: Any) -> Iterator[Any]:
    if type(given) is TracedArray:
        yield from given._items.flat
    elif type(given) is np.ndarray and given.dtype != object:
        yield from given.ravel().tolist()
    elif isinstance(given, Sequence | np.ndarray) and not isinstance(given, str | bytes):
        for item in given.flat if isinstance(given, np.ndarray) else given:
            yield from _leaves(item)
    else:
        yield given


def _mapped(given: Any, look: Callable[[Any], Any]) -> Any:
    """The same structure of plain arrays and numbers, with `look` applied to each symbol."""
    if type(given) is TracedArray:
        values = [look(item) for item in given._items.flat]
        return _laid_out_like(given._items, np.array(values, given.dtype))
    if type(given) in (list, tuple):
        holds_any = any(type(x) in (Symbol, TracedArray, list, tuple, np.ndarray) for x in given)
        return type(given)(_mapped(item, look) for item in given) if holds_any else given
    if type(given) is np.ndarray and given.dtype == object and any(map(is_live, given.flat)):
        return _laid_out_like(given, _each(look, given))
    return look(given)


def _laid_out_like(model: Array, items: Array) -> Array:
    """With the same strides, which decide whether NumPy goes on to make a view or a copy."""
    steps = [stride // model.itemsize for stride in model.strides]
    spans = [step * max(0, length - 1) for step, length in zip(steps, model.shape, strict=True)]
    memory = np.empty(sum(map(abs, spans)) + 1, items.dtype)
    start = -sum(span for span in spans if span < 0)
    array = as_strided(memory[start:], model.shape, [step * items.itemsize for step in steps])
    array[...] = items.reshape(model.shape)
    return array


def _each(function: Callable[[Any], Any], items: Array) -> Array:
    return np.fromiter(map(function, items.flat), object, items.size).reshape(items.shape)


def _cast(items: Array, dtype: np.dtype[Any]) -> Array:
    kind = ITEM_KINDS[dtype]

    def cast(item: Any) -> Any:
        number = bool(item) if kind is bool else converted(item, dtype.type)
        return number if kind is bool else converted(number, kind)

    return _each(cast, items)


def _objects(given: Any) -> Any:
    if type(given) in (list, tuple):
        return type(given)(map(_objects, given))
    if type(given) is TracedArray:
        return given._items if any(map(is_live, given._items.flat)) else _mapped(given, plain)
    if is_live(given) and isinstance(given, np.generic):
        return given.item()
    return given if is_live(given) else plain(given)


def _on_symbols(function: Operation, given: list[Any], keywords: dict[str, Any]) -> Any:
    def argument(item: Any) -> Any:
        item = _objects(item)
        # A bare symbol would send the call straight back here.
        return np.fromiter([item], object).reshape(()) if type(item) is Symbol else item

    with _expecting([*given, *keywords.values()]):
        return function(*map(argument, given), **{k: argument(x) for k, x in keywords.items()})


@contextmanager
def _expecting(given: Any) -> Iterator[None]:
    """NumPy may put these symbols into object arrays, since we give the results their dtype."""
    traces = {trace_of(x) for x in _leaves(given) if type(x) is Symbol}
    for trace in traces:
        trace.inside_numpy = True
    try:
        yield
    finally:
        for trace in traces:
            trace.inside_numpy = False


def _typed_like(real: Any, found: Any) -> Any:
    """The result on symbols, in the types of the plain result."""
    if type(real) is tuple:
        return tuple(map(_typed_like, real, found))
    if type(real) is not np.ndarray:
        found = found[()] if type(found) is np.ndarray else found
        return (
            type(real)(bool(found))
            if isinstance(real, bool | np.bool_)
            else converted(found, type(real))
        )
    if real.dtype == object:
        return found
    if real.dtype not in ITEM_KINDS:
        how = f"bids become {real.dtype}, which overflows or rounds too soon; use int or float"
        _mapped(found, partial(pinned, how=how))
        return real
    return TracedArray(
        _laid_out_like(real, _cast(np.asarray(found, object), real.dtype)), real.dtype
    )


def _wrapped(real: Any) -> Any:
    """Even an array of plain numbers is wrapped, since a symbol may be put into it later."""
    if type(real) is tuple:
        return tuple(map(_wrapped, real))
    followed = type(real) is np.ndarray and real.dtype in ITEM_KINDS
    return TracedArray(real.astype(object), real.dtype) if followed else real


def _is_followed(function: Operation, numbers: list[Any], keywords: dict[str, Any]) -> bool:
    writes = keywords.get("out") is not None or keywords.get("overwrite_input")
    if writes or any(type(number) is float and number != number for number in numbers):
        return False
    # NumPy would cut this down to the array's dtype.
    start = keywords.get("initial")
    is_part = isinstance(start, float | Fraction) and (is_live(start) or start % 1 > 0)
    if is_part and not isinstance(numbers[0], float):
        return False
    if getattr(function, "__self__", function) in LINEAR_UFUNCS:
        return function.__name__ != "at"
    return any(function in group for group in (LINEAR, CONVERSIONS, BY_RANK, {np.partition}))


def apply(function: Operation, /, *given: Any, **keywords: Any) -> Any:
    if function is np.fromiter and given:
        given = (list(given[0]), *given[1:])
    if type(keywords.get("out")) is tuple:
        [keywords["out"]] = keywords["out"]
    inputs = [*given, *keywords.values()]
    numbers = list(_leaves(inputs[bool(given) and function in BY_SHAPE :]))
    symbolic = any(map(is_live, numbers))
    followed = symbolic and _is_followed(function, numbers, keywords)
    pin = partial(pinned, how=_unfollowed(f"NumPy's {getattr(function, '__name__', 'code')}"))
    copies = [_mapped(item, pin if symbolic and not followed else plain) for item in inputs]
    try:
        real = function(
            *copies[: len(given)], **dict(zip(keywords, copies[len(given) :], strict=True))
        )
    except Exception:
        # The mechanism may catch it, and so learn what these values are.
        _mapped(inputs, pin)
        raise

    arrays: list[tuple[Any, Array]] = [
        (x, copy) for x, copy in zip(inputs, copies, strict=True) if isinstance(x, np.ndarray)
    ]
    for array, copy in arrays:
        is_output = real is copy and function not in CONVERSIONS
        if is_output or (array is not copy and copy.tobytes() != _mapped(array, plain).tobytes()):
            # It was written to in place, which only plain values can follow.
            _mapped(inputs, pin)
            if array is not copy:
                array[...] = copy
        if is_output:
            return array
    parts = real if type(real) in (list, tuple) else [real]
    for array, copy in arrays:
        if any(type(part) is np.ndarray and np.shares_memory(part, copy) for part in parts):
            _mapped([item for item in inputs if item is not array], pin)
            return (
                real
                if array is copy
                else array
                if real is copy
                else _view(function, given, keywords, real)
            )
    if any(array is not copy for array, copy in arrays) and not isinstance(real, PLAIN_RESULTS):
        raise TypeError(f"{type(real).__name__} is not followed")
    if not followed:
        return _wrapped(real)
    by_rank = function in BY_RANK or function is np.partition
    return (_ranked if by_rank else _linear)(function, given, keywords, real)


def _view(function: Operation, given: tuple[Any, ...], keywords: dict[str, Any], real: Any) -> Any:
    """A view must stay one, so that writing to it reaches the array behind it."""
    items = [item._items if type(item) is TracedArray else item for item in given]
    found = function(*items, **keywords)

    def wrapped(view: Array, part: Array) -> Any:
        if view.dtype != object:
            raise TypeError("a view in another dtype is not followed")
        return view if part.dtype == object else TracedArray(view, part.dtype)

    return (
        wrapped(found, real) if type(real) is np.ndarray else type(real)(map(wrapped, found, real))
    )


def _ranked(
    function: Operation, given: tuple[Any, ...], keywords: dict[str, Any], real: Any
) -> Any:
    if function is np.argsort and (
        keywords.get("kind") in ("stable", "mergesort") or keywords.get("stable")
    ):
        return _linear(function, given, keywords, real)
    count = 2 if function is np.searchsorted else 1
    numbers = list(_leaves([*given[:count], *(keywords.get(name, ()) for name in ("a", "v"))]))
    _mapped(
        [*given[count:], *(x for name, x in keywords.items() if name not in ("a", "v"))], _as_index
    )
    fix_order(numbers)
    if function is not np.partition:
        return _wrapped(real)
    by_value = {plain(number): number for number in _leaves(given[0])}
    return _typed_like(real, _each(by_value.__getitem__, real))


def _linear(
    function: Operation, given: tuple[Any, ...], keywords: dict[str, Any], real: Any
) -> Any:
    if function in CONVERSIONS:
        at = int(function in (np.full, np.full_like))
        content = given[at]
        _index([*given[: at * (function is np.full)], *given[at + 1 :], *keywords.values()])
        found = _on_symbols(np.array, [content, object], {})
        return _typed_like(real, np.broadcast_to(found, real.shape).copy())
    if function in EXTREMES and len(given) == 1 and not keywords:
        numbers = list(_leaves(given))
        at = best_index(numbers, EXTREMES[function])
        return _typed_like(real, at if function in (np.argmax, np.argmin) else numbers[at])
    return _typed_like(real, _on_symbols(function, list(given), keywords))


def _apply_ufunc(_: object, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:
    return apply(ufunc if method == "__call__" else getattr(ufunc, method), *inputs, **keywords)


def _in_place(ufunc: Any) -> Operation:
    def method(self: TracedArray, other: Any) -> TracedArray:
        ufunc(copy := _mapped(self, plain), _mapped(other, plain), out=copy)  # For its errors.
        self[...] = apply(ufunc, self, other)
        return self

    return method


for _kind in (Symbol, TracedArray):
    setattr(_kind, "__array_ufunc__", _apply_ufunc)  # noqa: B010
for _name, _ufunc in {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.divide,
    "floordiv": np.floor_divide,
    "mod": np.remainder,
    "pow": np.power,
    "matmul": np.matmul,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
}.items():
    setattr(TracedArray, f"__{_name}__", lambda x, y, ufunc=_ufunc: apply(ufunc, x, y))
    setattr(TracedArray, f"__r{_name}__", lambda x, y, ufunc=_ufunc: apply(ufunc, y, x))
    setattr(TracedArray, f"__i{_name}__", _in_place(_ufunc))
for _name, _function in {
    **{"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal},
    **{"eq": np.equal, "ne": np.not_equal, "neg": np.negative, "abs": np.abs, "invert": np.invert},
    **{"bool": bool, "int": int, "float": float, "index": operator.index, "repr": repr, "str": str},
    **{"copy": np.copy, "reduce_ex": np.ndarray.__reduce_ex__, "sizeof": np.ndarray.__sizeof__},
}.items():
    setattr(TracedArray, f"__{_name}__", lambda *given, function=_function: apply(function, *given))
