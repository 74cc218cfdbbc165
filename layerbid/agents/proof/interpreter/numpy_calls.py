"""Calls of NumPy: through a model if there is one for them, and otherwise on pinned values."""

import operator as op
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from layerbid.agents.proof.interpreter.boundary import closed
from layerbid.agents.proof.interpreter.objects import Model, name_of, not_followed, words
from layerbid.agents.proof.interpreter.sandbox import SCALARS
from layerbid.agents.proof.symbolic.arithmetic import Operation
from layerbid.agents.proof.symbolic.arrays import (
    Memory,
    TracedArray,
    Unset,
    as_objects,
    objects,
    root_of,
    samples,
)
from layerbid.agents.proof.symbolic.numpy_functions import (
    MODELS,
    OPERATORS,
    UNSTABLE,
    followed,
    hangs_on_processor,
)
from layerbid.agents.proof.symbolic.trace import current
from layerbid.agents.proof.symbolic.values import NUMBERS, is_open, kinds_of, pinned

BY_FUNCTION: dict[Any, Operation] = {getattr(np, name): model for name, model in MODELS.items()}
BY_FUNCTION |= {operator: MODELS[name] for name, operator in OPERATORS.items()}
BY_FUNCTION |= {op.matmul: MODELS["matmul"], abs: MODELS["absolute"]}
BY_FUNCTION |= {np.ndarray.astype: MODELS["astype"], np.ndarray.copy: MODELS["copy"]}
BY_FUNCTION |= {np.ndarray.flatten: MODELS["ravel"], np.ndarray.clip: MODELS["clip"]}
HARMLESS = set(words("axis dtype kind initial keepdims side weights stable shape"))
# These read only the shape and the type of their first argument.
BY_SHAPE = (np.zeros_like, np.ones_like, np.empty_like, np.shape, np.size, np.ndim)
MAKERS = (np.zeros, np.ones, np.empty, np.arange, *BY_SHAPE)
# As methods, these take the same arguments as NumPy's functions, but for the array.
LIKE_FUNCTIONS = words(
    "all any argmax argmin argpartition argsort cumprod cumsum diagonal dot max mean min "
    "nonzero prod ravel repeat round searchsorted squeeze std sum swapaxes take trace var"
)
OTHER_METHODS = ("astype", "clip", "copy", "flatten", "put", "tobytes", "view")


def wrapped(array: Any) -> TracedArray:
    """Wrap a library's array. The library may still hold it, so it takes no open values."""
    if type(array) is TracedArray:
        return array
    with current().off_trial():
        return TracedArray(array, Memory(root_of(array), is_lent=True))


def call(function: Any, /, *given: Any, **keywords: Any) -> Any:
    """Call one of NumPy's functions, or an operator on an array."""
    trace = current()
    if "where" in keywords and "out" not in keywords and isinstance(function, np.ufunc):
        trace.doubt("without `out`, NumPy leaves items unset; use np.where")
    if function in BY_SHAPE and given:
        given = (samples(call(np.asarray, given[0])), *given[1:])
    if function is np.fromiter and len(given) + len(keywords) == 2:
        given = (list(trace.machine.iterator(given[0])), *given[1:])
        function = np.array if all(kinds_of(x) <= NUMBERS for x in given[0]) else function
    if function in (np.flatnonzero, np.nonzero, np.where) and len(given) == 1:
        given = (call(np.array, given[0], bool),)
    try:
        model = BY_FUNCTION.get(function)
        result = followed(function, model, given, keywords) if model else NotImplemented
    except Exception as error:
        raise trace.stop(
            f"{name_of(function)} fails on open bids ({error}); simplify the call"
        ) from None
    if result is NotImplemented:
        only_reads = (model or function in MAKERS) and keywords.keys() <= HARMLESS
        # A further argument may be an array to write to.
        most = getattr(function, "nin", 3 if function in (np.where, np.arange) else 2)
        if not only_reads or len(given) > most:
            trace.changing()
        result = _on_plain_values(function, given, keywords)
    if function in (np.empty, np.empty_like) and result.data.dtype != object:
        result.write(objects([Unset()]).reshape(()), ...)
    return result


def _on_plain_values(function: Any, given: Sequence[Any], keywords: dict[str, Any]) -> Any:
    """Call NumPy on pinned arguments. A view that it returns shares its argument's memory."""
    how, inputs = not_followed(function), list[TracedArray]()

    def plain(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(plain, value))
        if is_open(value):
            return plain(pinned(value, how))
        if type(value) not in (TracedArray, np.ndarray):
            return closed(value, how)
        inputs.append(array := wrapped(value))
        array.memory.pin(how)
        return closed(array.data, how)

    def traced(result: Any) -> Any:
        if type(result) in (list, tuple):
            return type(result)(map(traced, result))
        if getattr(getattr(result, "dtype", None), "kind", "") in ("M", "V"):
            current().doubt("NumPy's dates and records are not followed; use arrays of numbers")
        if type(result) is np.ndarray:
            for array in inputs:
                if (view := array.view(result)) is not None:
                    return array if result is array.data else view
            root = root_of(result)
            if is_simple and root.base is None and all(root is not x.memory.root for x in inputs):
                inputs.append(TracedArray(result))
                return inputs[-1]
        if type(result) not in SCALARS and not isinstance(result, np.generic | np.dtype):
            for array in inputs:
                array.memory.is_lent = True
        return result

    def is_data(value: Any) -> bool:
        if type(value) in (list, tuple):
            return all(map(is_data, value))
        return type(value) in (*SCALARS, np.ndarray) or isinstance(
            value, type | np.generic | np.dtype
        )

    given, keywords = plain(list(given)), {name: plain(x) for name, x in keywords.items()}
    if hangs_on_processor(function, given, keywords):
        current().doubt(UNSTABLE)
    # Any other object may give NumPy an array of its own, and keep it.
    is_simple = is_data([given, list(keywords.values())])
    return traced(current().machine.natively(function, given, keywords))


def operate(operation: Operation, operands: Sequence[Any]) -> Any:
    if any(type(x) in current().machine.sandbox.classes for x in operands[:1]):
        return operation(*operands)
    return call(operation, *operands)


def update(in_place: Operation, operation: Operation, left: Any, right: Any) -> Any:
    array = wrapped(left)
    result = call(operation, array, right)
    if type(result) is not TracedArray:
        return call(in_place, left, right)
    with np.errstate(all="ignore"):
        # For its errors, such as a float that is added to ints.
        in_place(array.data.copy(), samples(right))
    array[...] = result
    return left


def attribute(array: TracedArray, name: str) -> Any:
    if name in ("shape", "size", "ndim", "dtype"):
        return getattr(array.data, name)
    if name == "T":
        return call(np.transpose, array)

    def in_python() -> Any:
        return as_objects(array, in_python=True) if array.memory.open else array.data

    def in_place(function: Operation, /, *how: Any, **named: Any) -> None:
        array[...] = call(function, array, *how, **named)

    def fill(value: Any) -> None:
        if array.data.dtype == object and not kinds_of(value) <= SCALARS:
            raise current().stop("an array is filled with an object; use a list of them")
        array[...] = value

    methods: dict[str, Operation] = {
        "tolist": lambda: current().made(in_python().tolist()),
        "item": lambda *at: in_python().item(*at),
        "fill": fill,
        "sort": partial(in_place, np.sort),
        "partition": partial(in_place, np.partition),
        "reshape": lambda *shape: call(np.reshape, array, shape[0] if len(shape) == 1 else shape),
        "transpose": lambda: call(np.transpose, array),
        "__getitem__": array.__getitem__,
        "__setitem__": array.__setitem__,
    }
    if name in LIKE_FUNCTIONS or name in OTHER_METHODS:
        function = getattr(np if name in LIKE_FUNCTIONS else np.ndarray, name)
        return Model(partial(call, function, array))
    if name not in methods:
        getattr(np.ndarray, name)
        raise current().stop(f"an array's `{name}` is not followed; see docs/followed.md")
    return Model(methods[name])


def _operator(operation: Operation, *, reflected: bool = False) -> Operation:
    return lambda *operands: call(operation, *operands[:: -1 if reflected else 1])


# Containers and `sum` use an array's operators without the interpreter.
for _operation in (*BY_FUNCTION, op.pow):
    if getattr(_operation, "__module__", "") == "_operator" and _operation is not op.eq:
        _name = _operation.__name__.strip("_")
        setattr(TracedArray, f"__{_name}__", _operator(_operation))
        setattr(TracedArray, f"__r{_name}__", _operator(_operation, reflected=True))
