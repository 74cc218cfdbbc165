"""NumPy's arrays as a traced mechanism has them: a real array, and the open values laid over it.

Open values are kept by their address in memory, so every view of an array sees the same ones,
however it was made. Memory that unlisted code may have kept a view of takes no more open values.
"""

import operator as op
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from layerbid.agents.proof.symbolic.arithmetic import AS_INDEX, converted, of_one_kind, truth
from layerbid.agents.proof.symbolic.terms import any_of
from layerbid.agents.proof.symbolic.text import OpenText, sample
from layerbid.agents.proof.symbolic.trace import KEEPS_STATE, current
from layerbid.agents.proof.symbolic.values import (
    NUMBERS,
    Choice,
    Open,
    Symbol,
    is_open,
    kinds_of,
    lifted,
    pinned,
    select,
    where,
)
from layerbid.arrays import Array

LENT = "a bid is put in an array that other code has a view of; put it in a copy"


class Unset(Open):
    """An item of `np.empty`, which holds whatever the memory held before."""

    __slots__ = ()

    def pinned(self, how: str) -> Any:
        raise current().stop("an item of np.empty is read before it is set; use np.zeros")


class Memory:
    __slots__ = ("is_lent", "open", "root")

    def __init__(self, root: Array, *, is_lent: bool = False) -> None:
        self.root, self.is_lent = root, is_lent
        self.open: dict[int, tuple[Any, Array]] = {}
        """By address, each open value and a view of its cell, which holds only a sample."""
        current().made(self)

    def pin(self, how: str) -> None:
        for address, (value, cell) in list(self.open.items()):
            cell[()] = pinned(value, how)
            del self.open[address]


def root_of(array: Array) -> Any:
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


class TracedArray:
    """An array that may hold open values. `numpy_calls` gives it its operators and methods."""

    __slots__ = ("data", "memory")
    __array_ufunc__ = __hash__ = None  # type: ignore[assignment]
    takes_open_values = True

    def __init__(self, data: Array, memory: Memory | None = None) -> None:
        if data.dtype.kind == "V":
            raise current().stop("NumPy's records are not followed; use arrays of numbers")
        self.data, self.memory = data, memory or Memory(root_of(data))

    @classmethod
    def filled(cls, data: Array, items: Any) -> "TracedArray":
        """Make an array with the shape, type and layout of `data`, which nothing else may hold."""
        array = cls(data)
        array.write(np.broadcast_to(items, data.shape), ...)
        return array

    def _addresses(self) -> Array:
        start, shape = self.data.__array_interface__["data"][0], self.data.shape
        steps: Any = zip(np.indices(shape, sparse=True), self.data.strides, strict=True)
        return np.asarray(sum((at * step for at, step in steps), start))

    def items(self) -> Array:
        """Return a new array of objects: NumPy's own scalars, and open values of that type."""
        items = np.fromiter(self.data.flat, object, self.data.size)
        current().spend(10 + self.data.size)
        if laid := self.memory.open:
            for at, address in enumerate(self._addresses().ravel().tolist()):
                if address in laid:
                    items[at] = laid[address][0]
        return items.reshape(self.data.shape)

    def write(self, items: Array, index: Any) -> None:
        """Set the cells that a plain index picks, to objects that broadcast to them."""
        current().changing(self.memory)
        places = np.arange(self.data.size).reshape(self.data.shape)[index]
        addresses, kind = self._addresses(), self.data.dtype.type
        for at, item in zip(np.ravel(places), np.broadcast_to(items, np.shape(places)).flat):  # noqa: B905
            place = np.unravel_index(at, self.data.shape)
            cell, address = self.data[(*place, ...)], int(addresses[place])
            if is_open(item) and type(item) is not Unset and kind is not np.object_:
                item = converted(kind, item) if kind in NUMBERS else pinned(item)
            item = pinned(item, LENT) if self.memory.is_lent else item
            cell[()] = 1 if is_open(item) else item
            self.memory.open.pop(address, None)
            if is_open(item):
                self.memory.open[address] = item, cell
        current().spend(20 * np.size(places))

    def view(self, data: Any) -> "TracedArray | None":
        """Wrap a real array if it is a view of the same cells."""
        is_view = type(data) is np.ndarray and root_of(data) is self.memory.root
        return TracedArray(data, self.memory) if is_view and data.dtype == self.data.dtype else None

    def __getitem__(self, index: Any) -> Any:
        if self.data.ndim == 1 and (picks := _open_picks(index)) is not None:
            items = self.items()
            found = [lifted(lambda at: items[op.index(at)], pick) for pick in picks.flat]
            if not picks.ndim:
                return found[0]
            return TracedArray.filled(np.zeros(picks.shape, self.data.dtype), objects(found))
        if type(index) is Choice:
            return lifted(self.__getitem__, index)
        index = plain_index(index)
        data = self.data[index]
        if (view := self.view(data)) is not None:
            return view
        if not self.memory.open:
            return TracedArray(data) if type(data) is np.ndarray else data
        items = self.items()[index]
        return TracedArray.filled(data, items) if type(data) is np.ndarray else items

    def __setitem__(self, index: Any, value: Any) -> None:
        if not self.data.flags.writeable:
            raise current().stop(KEEPS_STATE)
        items = as_objects(value, in_python=self.data.dtype == object)
        is_scalar = kinds_of(value) <= NUMBERS and self.data.dtype.type in NUMBERS
        if is_scalar and not self.memory.is_lent and (guards := self._guards(index)) is not None:
            cast = converted(self.data.dtype.type, value) if is_open(value) else None
            if cast is None:
                (cell := np.zeros((), self.data.dtype))[()] = value
                cast = cell[()]
            pairs = zip(guards, self.items().flat, strict=True)
            items = objects([select(guard, cast, old) for guard, old in pairs])
            return self.write(items.reshape(self.data.shape), ...)
        index = plain_index(index)
        is_nested = not kinds_of(value).isdisjoint({list, tuple, TracedArray, np.ndarray})
        if is_nested and self.data.dtype == object and type(self.data[index]) is not np.ndarray:
            raise current().stop("a sequence is put in one cell of an array; use a list of them")
        if self.memory.open or any(map(is_open, items.flat)):
            # The real write shows any error, and all that it changes is then written again.
            self.data.copy()[index] = samples(value)
            return self.write(items, index)
        current().changing(self.memory)
        self.data[index] = samples(value)
        return None

    def _guards(self, index: Any) -> list[Any] | None:
        """Return for each cell the condition that an open mask or open indices pick it."""
        if type(index) is TracedArray and index.data.dtype == bool and index.memory.open:
            is_whole = index.data.shape == self.data.shape
            return list(map(truth, index.items().flat)) if is_whole else None
        if self.data.ndim != 1 or (picks := _open_picks(index)) is None:
            return None
        return guards_of(list(picks.flat), len(self.data))

    def __len__(self) -> int:
        return len(self.data)

    def __iter__(self) -> Iterator[Any]:
        return (self[at] for at in range(len(self.data)))

    def __bool__(self) -> bool:
        return bool(self.items().item() if self.data.size == 1 else self.data)

    def __eq__(self, other: object) -> Any:
        """Refuse a container's comparison, which tries identity first. Merging hides identity."""
        raise current().stop("arrays are compared as items of a container; compare them directly")

    def __index__(self) -> int:
        return op.index(plain_index(self))

    def __repr__(self) -> str:
        return self._shown(repr)

    def __str__(self) -> str:
        return self._shown(str)

    def __format__(self, spec: str) -> str:
        return self._shown(lambda data: format(data, spec))

    def _shown(self, function: Callable[[Array], str]) -> str:
        text = function(self.data)
        return str(sample(OpenText(None))) if self.memory.open else text

    def __copy__(self) -> "TracedArray":
        return TracedArray.filled(self.data.copy("K"), self.items())

    def __deepcopy__(self, memo: Any) -> "TracedArray":
        if self.data.dtype == object:
            raise current().stop("a deep copy of an array of objects is not followed; use a list")
        return self.__copy__()


def guards_of(picks: list[Any], length: int) -> list[Any] | None:
    """Return for each place the condition that one of these indices is it, if all are in range."""

    def is_in_range(leaf: Any) -> bool:
        return type(leaf) in (int, np.int64) and bool(-length <= leaf < length)

    if any(where(pick, is_in_range) is not True for pick in picks):
        return None
    return [
        any_of(where(pick, lambda leaf, at=at: bool(leaf % length == at)) for pick in picks)  # type: ignore[misc]
        for at in range(length)
    ]


def _open_picks(index: Any) -> Array | None:
    """Return an index as an array of objects, if it is made of choices among whole numbers."""
    is_array = type(index) is TracedArray and index.data.dtype.kind == "i"
    if not (is_array or type(index) in (list, Choice)):
        return None
    picks = as_objects(index)
    choices = [pick for pick in picks.flat if type(pick) not in (int, np.int64)]
    are_whole = all(type(x) is Choice and x.kinds <= {int, np.int64} for x in choices)
    return picks if choices and are_whole and picks.ndim < 2 else None


def plain_index(index: Any) -> Any:
    if type(index) is slice:
        return slice(*map(plain_index, (index.start, index.stop, index.step)))
    if type(index) in (list, tuple):
        return type(index)(map(plain_index, index))
    if type(index) is not TracedArray:
        return plain_index(pinned(index, AS_INDEX)) if is_open(index) else index
    if not index.memory.open:
        return index.data
    items = [pinned(item, AS_INDEX) for item in index.items().flat]
    return np.array(items, index.data.dtype).reshape(index.data.shape)


def objects(items: list[Any]) -> Array:
    return np.fromiter(items, object, len(items))


def each(function: Callable[..., Any], *arrays: Array) -> Array:
    arrays = np.broadcast_arrays(*arrays)
    return objects(list(map(function, *(x.flat for x in arrays)))).reshape(arrays[0].shape)


def as_objects(value: Any, *, in_python: bool = False) -> Array:
    """Return what NumPy reads as an array as one of objects, whose types NumPy leaves alone.

    With `in_python`, an array's items become Python's own numbers, as in `tolist`.
    """
    if type(value) is np.ndarray:
        value = TracedArray(value)
    if type(value) is TracedArray:
        kind = {"b": bool, "i": int, "u": int, "f": float}.get(value.data.dtype.kind)
        items = value.items()
        return each(lambda x: converted(kind, x), items) if in_python and kind else items
    if type(value) is Choice and not value.kinds <= NUMBERS:
        return as_objects(of_one_kind(value), in_python=in_python)
    if isinstance(value, list | tuple | range):
        rows = [as_objects(item, in_python=in_python) for item in value]
        return np.stack(rows) if rows else objects([])
    return objects([value]).reshape(())


def samples(value: Any) -> Any:
    """Return a plain value that NumPy gives the same shape and type."""
    if type(value) is TracedArray:
        return value.data
    if type(value) is Choice:
        is_one_kind = len(value.kinds) == 1 and value.kinds <= NUMBERS
        return samples(Symbol(next(iter(value.kinds)), {}) if is_one_kind else of_one_kind(value))
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(samples, value))
    return value.kind(1) if type(value) is Symbol else pinned(value)
