"""The mechanism's world, copied as the interpreter meets it, and watched for what a call leaves.

Inside, every object is immutable, a copy, or a handle. Every function of the user's is one that the
interpreter runs, in copied classes too, so none runs unseen and no real object gets an open value.
"""

import abc
import operator as op
import re
from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable
from decimal import Decimal
from enum import Enum
from functools import cache, cached_property, partial
from numbers import Number
from types import (
    BuiltinMethodType,
    FunctionType,
    GenericAlias,
    MemberDescriptorType,
    MethodDescriptorType,
    MethodType,
    MethodWrapperType,
    ModuleType,
    SimpleNamespace,
    UnionType,
    WrapperDescriptorType,
)
from typing import Any, get_args, get_origin

import numpy as np

from layerbid.agents.proof.interpreter.objects import (
    NULL,
    Cached,
    Callback,
    Foreign,
    Function,
    Null,
    is_library,
    is_library_class,
)
from layerbid.agents.proof.symbolic.arrays import TracedArray, each
from layerbid.agents.proof.symbolic.sets import TracedSet
from layerbid.agents.proof.symbolic.trace import current
from layerbid.agents.proof.symbolic.values import NUMBERS, Open

SCALARS = frozenset({*NUMBERS, str, bytes, complex, range, Decimal, type(None), type(...), Null})
IMMUTABLE = (Open, Foreign, np.generic, np.dtype, re.Pattern, GenericAlias, UnionType)
IMMUTABLE += (op.attrgetter, type(NotImplemented))  # type: ignore[assignment]
CACHE = type(cache(print))
CONTAINERS = (OrderedDict, defaultdict, dict, deque, list)
# A copied class makes these anew, or leaves them as they are because they only describe it.
MADE_ANEW = ("__dict__", "__weakref__", "_abc_impl", "__abstractmethods__")
DESCRIPTIVE = ("__annotations__", "__orig_bases__", "__parameters__", "__slots__", "__dataclass_")
# Python acts on these by itself, and the interpreter does not.
UNSEEN = ("__del__", "__class__")


def _names_a_users_class(hint: Any) -> bool:
    """Whether a type hint holds a real class, which is not the copy that the sandbox uses."""
    if (origin := get_origin(hint)) is None:
        return isinstance(hint, type) and not is_library_class(hint)
    return any(map(_names_a_users_class, (origin, *get_args(hint))))


def is_ours(kind: type) -> bool:
    return str(kind.__module__).startswith("layerbid.") and is_library_class(kind)


class Sandbox:
    def __init__(self, allows: Callable[..., bool]) -> None:
        self._allows = allows
        self._copies: dict[int, tuple[Any, Any, int]] = {}
        self._watched: dict[int, tuple[Any, list[Any]]] = {}
        self._arrays: list[tuple[Any, bytes]] = []
        self.classes: set[type] = set()
        """The sandbox's copies of the user's classes."""

    def replace(self, original: Any, copy: Any) -> Any:
        self._copies[id(original)] = self._copies[id(copy)] = original, copy, len(self._copies)
        return copy

    def rank(self, item: Any) -> int:
        """Return a number that grows in the order in which things were admitted."""
        return self._copies[id(item)][2] if self.is_old(item) else 0

    def original(self, copy: Any) -> Any:
        return self._copies[id(copy)][0] if self.is_old(copy) else copy

    def is_old(self, item: Any) -> bool:
        """Whether it was there before the call, and will be after."""
        return id(item) in self._copies

    def watch(self, item: Any) -> None:
        self._watched.setdefault(id(item), (item, _state(item)))

    def is_watched(self, item: Any) -> bool:
        """Whether a change to it may be a change to what outlives the call."""
        return id(item) in self._watched or self.is_old(item)

    def has_changed(self) -> bool:
        return any(array.tobytes() != before for array, before in self._arrays) or any(
            len(now := _state(item)) != len(before) or not all(map(op.is_, now, before))
            for item, before in self._watched.values()
        )

    def admit(self, item: Any) -> Any:
        """Return the copy or the handle that stands for an outside object in the sandbox."""
        if type(item) in SCALARS:
            return item
        if known := self._copies.get(id(item)):
            return known[1]
        with current().off_trial():
            return self.replace(item, self._copy(item))

    def _copy(self, item: Any) -> Any:
        kind, admit = type(item), self.admit
        if kind is op.itemgetter:
            return op.itemgetter(*admit(item.__reduce__()[1]))
        if kind is slice:
            return slice(*admit((item.start, item.stop, item.step)))
        if get_origin(item) and _names_a_users_class(item):
            return Foreign(item)
        if isinstance(item, IMMUTABLE) or kind is object or kind.__name__ == "_tuplegetter":
            return item
        if kind in (FunctionType, Function):
            return self._function(item)
        if isinstance(item, type):
            return self._class(item)
        if kind in (set, frozenset, TracedSet):
            return self._set(item)
        if kind in (np.ndarray, TracedArray):
            return self._array(item if kind is TracedArray else TracedArray(item))
        if kind in (MethodType, BuiltinMethodType, MethodWrapperType):
            return self._method(item)
        if kind is CACHE:
            return Cached(item, admit(item.__wrapped__))
        if kind is partial:
            copy = partial(admit(item.func), *admit(item.args), **admit(item.keywords))
            self.watch(copy.keywords)
            self.watch(vars(copy))
            return copy
        if kind in (staticmethod, classmethod):
            return kind(admit(item.__func__))
        if kind is property:
            return property(admit(item.fget), admit(item.fset))
        if kind is cached_property:
            return cached_property(admit(item.func))
        if isinstance(item, Enum):
            return item if admit(kind) is kind else Foreign(item)
        if kind is Callback:
            return Callback(admit(item.function))
        if isinstance(item, MethodDescriptorType | WrapperDescriptorType):
            return Foreign(item, is_allowed=self._allows(item))
        if kind is Cached or kind.__module__ == "typing":
            return item
        if is_ours(kind) and not isinstance(item, tuple):
            # A generator or a bound method that a set-up left behind has state that is not watched.
            return Foreign(item) if ".proof." in kind.__module__ else item
        if str(kind.__module__).startswith("scipy.stats"):
            return Foreign(item, is_allowed=True)
        return self._instance(item)

    def _function(self, real: Any) -> Any:
        if type(real) is Function:
            copy = Function(real.code, real.namespace, trusted=real.trusted)
            self.replace(real, copy).cells = self.admit(tuple(real.cells))
            defaults, named = real.defaults, real.named_defaults
        elif is_library(real.__globals__):
            return self._library_function(real)
        else:
            copy = self.replace(real, Function(real.__code__, real.__globals__, trusted=False))
            copy.cells = [self._cell(cell) for cell in real.__closure__ or ()]
            defaults, named = real.__defaults__ or (), real.__kwdefaults__
        copy.defaults, copy.named_defaults = self.admit(defaults), self.admit(named)
        vars(copy).update({name: self.admit(item) for name, item in vars(real).items()})
        for name in ("__name__", "__qualname__", "__doc__", "__module__"):
            setattr(copy, name, getattr(real, name))
        self.watch(vars(copy))
        return copy

    def _library_function(self, real: Any) -> Any:
        """Admit a library's function. If it wraps a user's, the interpreter runs both."""
        inner = getattr(real, "__wrapped__", None)
        if not all(map(is_library_class, getattr(real, "registry", ()))):
            # It would look for the real classes, and not for their copies.
            return Foreign(real)
        if type(inner) is not FunctionType or is_library(inner.__globals__):
            return Foreign(real, is_allowed=self._allows(real))
        if real.__globals__["__name__"] in ("dataclasses", "reprlib"):
            return self.admit(inner)
        copy = as_function(real)
        copy.cells = [[self.admit(inner)] if cell[0] is inner else cell for cell in copy.cells]
        return copy if self._allows(real) else Foreign(real)

    def _cell(self, cell: Any) -> Any:
        if id(cell) not in self._copies:
            copy = self.replace(cell, [NULL])
            copy[0] = self.admit(_contents(cell))
            self.watch(copy)
        return self._copies[id(cell)][1]

    def _method(self, method: Any) -> Any:
        owner = method.__self__
        if owner is None or isinstance(owner, ModuleType):
            return Foreign(method, is_allowed=self._allows(method))
        if type(inside := self.admit(owner)) is Foreign:
            return Foreign(method, is_allowed=self._allows(method, is_shared=True))
        if type(method) is MethodType:
            return MethodType(self.admit(method.__func__), inside)
        return current().machine.attribute(inside, method.__name__, trusted=True)

    def _set(self, item: Any) -> TracedSet:
        inside = item if type(item) is TracedSet else TracedSet(item)
        members = [self.admit(member) for member in inside.plain]
        is_same = all(map(op.is_, members, inside.plain))
        plain = inside.plain if is_same else type(inside.plain)(members)
        copy = TracedSet(plain, has_order=inside.has_order and is_same, is_shared=True)
        copy.open = list(inside.open)
        return copy

    def _array(self, array: TracedArray) -> TracedArray:
        copy = array.__copy__() if array.memory.open else TracedArray(array.data.copy("K"))
        if copy.data.dtype == object:
            copy.data[...] = each(self.admit, copy.data)
        # Its views are copied apart from it, so even a change that is undone could mislead.
        copy.data.flags.writeable = not current().strict
        self._arrays.append((copy.data, copy.data.tobytes()))
        return copy

    def _class(self, real: type) -> Any:
        if real in self.classes:
            self.watch(real)
            return real
        if is_library_class(real):
            is_allowed = self._allows(real)
            # Compiled code that called `type` itself would see what stands for a bid.
            return real if is_allowed and real is not type else Foreign(real, is_allowed=is_allowed)
        if issubclass(real, Enum):
            own = [
                x for kind in real.__mro__ if not is_library_class(kind) for x in vars(kind).items()
            ]
            hooks = (x for name, x in own if name[0] == "_" and type(x) is FunctionType)
            has_hooks = any(not is_library(x.__globals__) for x in hooks)
            return Foreign(real) if has_hooks or any(type(x) is property for _, x in own) else real
        bases = tuple(map(self.admit, real.__bases__))
        if id(real) in self._copies:
            return self._copies[id(real)][1]
        names = {k: x for k, x in vars(real).items() if k not in MADE_ANEW}
        names = {k: x for k, x in names.items() if type(x) is not MemberDescriptorType}
        has_members = type(real) is abc.ABCMeta and vars(abc)["_get_dump"](real)[0]
        if has_members or not can_be_made(type(real), bases, names):
            return Foreign(real)
        first = {k: x for k, x in names.items() if k.startswith(DESCRIPTIVE) or k == "__module__"}
        copy = self.replace(real, self.new_class(real.__name__, bases, first))
        copy.__qualname__ = real.__qualname__
        for name, item in names.items():
            if name not in first:
                setattr(copy, name, inside := self.admit(item))
                if type(inside) is cached_property:
                    inside.__set_name__(copy, name)
        self.watch(abc.update_abstractmethods(copy))
        return copy

    def new_class(self, name: str, bases: tuple[Any, ...], names: dict[str, Any]) -> Any:
        maker = abc.ABCMeta if any(type(base) is abc.ABCMeta for base in bases) else type
        made = maker(name, bases, names | {"takes_open_values": True})
        self.classes.add(made)
        return made

    def _instance(self, item: Any) -> Any:
        kind = self.admit(type(item))
        if type(kind) is Foreign or isinstance(item, ModuleType):
            return Foreign(item, is_allowed=self._allows(item, is_shared=True))
        if isinstance(item, tuple):
            parts = [self.admit(part) for part in item]
            if kind is type(item) and kind not in self.classes and all(map(op.is_, parts, item)):
                return item
            copy = self.replace(item, tuple.__new__(kind, parts))
        else:
            base: Any = next(
                (x for x in (*CONTAINERS, SimpleNamespace) if isinstance(item, x)), object
            )
            try:
                copy = self.replace(item, base.__new__(kind))
            except TypeError:
                # It is compiled, and may hold state that cannot be seen.
                return Foreign(item, is_allowed=self._allows(item, is_shared=True))
            self._fill(copy, item, base)
        if hasattr(item, "__dict__"):
            self.replace(vars(item), vars(copy))
            vars(copy).update({name: self.admit(part) for name, part in vars(item).items()})
        for name, slot in _slots(type(item)).items():
            if (part := _contents(item, slot)) is not NULL:
                _slots(kind)[name].__set__(copy, self.admit(part))
        if kind is not tuple:
            self.watch(copy)
        return copy

    def _fill(self, copy: Any, item: Any, base: Any) -> None:
        if base is defaultdict and item.default_factory:
            copy.default_factory = current().machine.as_handle(self.admit(item.default_factory))
        if issubclass(base, dict):
            for key, part in list(base.items(item)):
                base.__setitem__(copy, self.admit(key), self.admit(part))
        elif base in (list, deque):
            limit = [item.maxlen] if base is deque else []
            base.__init__(copy, [self.admit(part) for part in base.__iter__(item)], *limit)


def can_be_made(maker: type, bases: tuple[Any, ...], names: dict[str, Any]) -> bool:
    """Whether the interpreter sees all that such a class does, and its instances' whole state."""
    hidden = (Number, set, frozenset, np.ndarray, np.generic)
    are_plain = all(type(x) in (type, abc.ABCMeta) and not issubclass(x, hidden) for x in bases)
    return maker in (type, abc.ABCMeta) and are_plain and names.keys().isdisjoint(UNSEEN)


def as_function(real: FunctionType) -> Function:
    """Return a library's function as one that the interpreter runs."""
    function = Function(real.__code__, real.__globals__, trusted=True)
    function.cells = [[_contents(cell)] for cell in real.__closure__ or ()]
    function.defaults, function.named_defaults = real.__defaults__ or (), real.__kwdefaults__
    return function


def _contents(holder: Any, slot: Any = None) -> Any:
    try:
        return slot.__get__(holder) if slot else holder.cell_contents
    except (ValueError, AttributeError):
        return NULL


def _slots(kind: type) -> dict[str, Any]:
    owners = (owner for owner in reversed(kind.__mro__) if "__slots__" in vars(owner))
    return {
        k: x for owner in owners for k, x in vars(owner).items() if type(x) is MemberDescriptorType
    }


def is_librarys_cache(kind: type, name: str) -> bool:
    """Whether an attribute is one that a library's class works out once, from the others."""
    found = getattr(kind, name, None)
    is_cache = type(found) is cached_property and type(found.func) is FunctionType
    return is_cache or name == "__networkx_cache__"


def _state(item: Any) -> list[Any]:
    kind = type(item)
    if kind is list:
        return list(item)
    if isinstance(item, type):
        return [x for name, x in vars(item).items() if not name.startswith("__")]
    base: Any = next((x for x in CONTAINERS if isinstance(item, x)), None)
    parts = list(base.__iter__(item)) if base else []
    parts += dict.values(item) if isinstance(item, dict) else ()
    if kind is not dict:
        own = getattr(item, "__dict__", {}).items()
        parts += [x for pair in own if not is_librarys_cache(kind, pair[0]) for x in pair]
        parts += [_contents(item, slot) for slot in _slots(kind).values()]
        parts += [item.default_factory] if base is defaultdict else []
    return parts
