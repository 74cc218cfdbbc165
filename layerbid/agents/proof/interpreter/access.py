"""Operators, items and attributes, on whatever the mechanism may hold."""

import operator as op
from abc import ABC
from collections import defaultdict, deque
from collections.abc import Callable, ItemsView, Iterator, MappingView, Sequence, Set
from enum import Enum
from functools import cached_property, partial
from types import FunctionType, GeneratorType, MethodType, ModuleType, SimpleNamespace, UnionType
from typing import Any, Generic, Union, get_args, get_origin

import numpy as np

from layerbid.agents.proof.interpreter import numpy_calls
from layerbid.agents.proof.interpreter.boundary import SHARED, closed, needs_care
from layerbid.agents.proof.interpreter.frames import Frame, Generator
from layerbid.agents.proof.interpreter.objects import (
    NULL,
    Foreign,
    Function,
    Handle,
    Model,
    class_of,
    is_library,
    is_library_class,
    unlisted,
)
from layerbid.agents.proof.interpreter.sandbox import SCALARS, Sandbox, is_librarys_cache, is_ours
from layerbid.agents.proof.symbolic import arithmetic, ordering
from layerbid.agents.proof.symbolic.arithmetic import AS_INDEX, Operation, converted, truth
from layerbid.agents.proof.symbolic.arrays import TracedArray, guards_of
from layerbid.agents.proof.symbolic.sets import AnyOrder, TracedSet, as_traced, is_value
from layerbid.agents.proof.symbolic.terms import Condition
from layerbid.agents.proof.symbolic.text import OpenText, as_text
from layerbid.agents.proof.symbolic.trace import KEEPS_STATE, Trace
from layerbid.agents.proof.symbolic.values import (
    BOOLS,
    NUMBERS,
    Choice,
    Deferred,
    Open,
    Symbol,
    boolean,
    folded,
    is_open,
    kinds_of,
    lifted,
    pinned,
    resolved,
    select,
    where,
)
from layerbid.mechanisms.base import Mechanism

ARRAYS = frozenset({TracedArray, np.ndarray})
NUMERIC = NUMBERS | {Symbol}
STANDS_FOR: dict[type, type] = {TracedArray: np.ndarray, Generator: GeneratorType, OpenText: str}
STANDS_FOR |= {Function: FunctionType}
UNCHANGING = frozenset({*SCALARS, tuple, OpenText})
# Looking at these changes nothing, unless it runs code that the interpreter sees.
INERT: Any = (Open, TracedArray, TracedSet, list, tuple, dict, deque, Set, MappingView, slice, Enum)
INERT += (Callable, SimpleNamespace, BaseException, np.generic, np.dtype, np.ndarray, *SCALARS)
INERT += SHARED
# The only names with a leading underscore that a user's code may read from a library's object.
PUBLIC = {"_replace", "_asdict", "_make", "_fields", "__name__", "__qualname__", "__module__"}
PUBLIC |= {"__file__", "__init__", "__post_init__", "__new__", "__call__", "__setattr__"}
PUBLIC |= {"__getitem__", "__setitem__", "__contains__", "__len__", "__init_subclass__"}
IDENTITY = "`is` compares numbers or texts, whose identity is an accident; use =="
# Of these wrappers, the sandbox copies only what a call of them needs.
WRAPPERS = (partial, staticmethod, classmethod, property, cached_property)
PARTS_OF_WRAPPERS = ("func", "args", "keywords", "getter", "setter", "deleter")
METHODS_OF_SETS = {name for name in vars(set) if name[0] != "_"} | {"__contains__"}
INSIDES = "`{}` reads the insides of an object; do without it"


class Access:
    """The part of the machine that applies operators, and reads and writes items and fields."""

    sandbox: Sandbox
    trace: Trace
    frames: list[Frame]
    raised: BaseException | None
    """The latest exception that a plain run is known to raise too."""
    call: Callable[..., Any]
    allows: Callable[..., bool]
    before_changing: Callable[[object], None]

    def unwrapped(self, handle: Foreign) -> Any:
        if not handle.is_allowed:
            self.trace.doubt(unlisted(handle.real))
        return handle.real

    def kind_of(self, value: Any) -> Any:
        """Return the type that the value would have in a plain run, or a choice of types."""
        kind = type(value)
        if kind is Choice:
            return folded(value, self.kind_of, select)
        if kind is Symbol:
            return value.kind
        if kind in (TracedSet, Foreign):
            return type(value.plain if kind is TracedSet else value.looked_at())
        if kind in STANDS_FOR:
            return STANDS_FOR[kind]
        if isinstance(value, Handle | AnyOrder | GeneratorType) and not self.is_trusted:
            self.trace.doubt(INSIDES.format("type"))
        # Our own code may carry a value that a user's may not look at.
        is_looked_at = is_open(value) and (kind is Deferred or not self.is_trusted)
        return type(pinned(value)) if is_looked_at else kind

    @property
    def is_trusted(self) -> bool:
        """Whether the code that is running is a library's."""
        return bool(self.frames) and self.frames[-1].function.trusted

    def is_instance(self, value: Any, kinds: Any) -> Any:
        return self.is_subclass(self.kind_of(value), kinds)

    def is_subclass(self, given: Any, kinds: Any) -> Any:
        def classes(kind: Any) -> list[Any]:
            real = kind.real if type(kind := resolved(kind)) is Foreign else kind
            if get_origin(real) in (Union, UnionType):
                return classes(tuple(map(self.sandbox.admit, get_args(real))))
            if getattr(real, "_is_protocol", False):
                self.trace.doubt("a protocol is tested for; test for a class instead")
            if type(kind) is tuple:
                return [inner for part in kind for inner in classes(part)]
            if type(kind) is not Foreign:
                return [kind]
            return [kind.real if is_library_class(kind.real) else self.unwrapped(kind)]

        def fits(kind: Any) -> bool:
            kind = self.unwrapped(kind) if type(kind) is Foreign else kind
            # A library's abstract class knows only the real class that was registered with it.
            real = self.sandbox.original(kind)
            return any(issubclass(real if is_library_class(x) else kind, x) for x in wanted)

        wanted = classes(kinds)
        return boolean(where(given, fits))

    def identical(self, first: Any, second: Any) -> Condition:
        if type(first) is Choice or type(second) is Choice:
            first, second = (first, second) if type(first) is Choice else (second, first)
            return where(first, lambda leaf: self.identical(leaf, second))
        first, second = (x if type(x) in (Symbol, OpenText) else pinned(x) for x in (first, second))
        if first is None or second is None:
            return first is second
        first, second = (x.looked_at() if type(x) is Foreign else x for x in (first, second))
        kind = self.kind_of(first)
        if kind is not self.kind_of(second):
            return False
        if kind in BOOLS:
            return ordering.equal(first, second)
        is_plain = not (is_open(first) or is_open(second))
        if kind in SCALARS and first is not None and first is not ...:
            is_unequal = is_plain and first != second and first == first
            if not (is_unequal or (first is second and self.is_trusted)):
                self.trace.doubt(IDENTITY)
        elif kind in (np.ndarray, set, frozenset):
            first, second = (
                getattr(x, "plain", x) if type(x) is not TracedArray else x.data
                for x in (first, second)
            )
        return first is second

    def operate(self, operation: Operation, *operands: Any) -> Any:
        if len(operands) == 2 and type(operands[0]) in NUMERIC and type(operands[1]) in NUMERIC:
            return arithmetic.binary(operation, *operands)
        kinds = frozenset().union(*map(kinds_of, operands))
        if kinds & ARRAYS:
            return numpy_calls.operate(operation, list(map(unless_a_number, operands)))
        is_format = operation is op.mod and kinds_of(operands[0]) <= {str, bytes, OpenText}
        if is_format or (operation is op.add and OpenText in kinds and kinds <= {str, OpenText}):
            return as_text(operation, *operands)
        if Foreign in kinds and operation not in (op.eq, op.ne):
            operands = tuple([self.unwrapped(x) if type(x) is Foreign else x for x in operands])
        self.refuse_open_pairs(operands)
        operands = tuple([self.consumed(as_traced(x)) for x in operands])
        if len(operands) == 2 and any(map(is_open, operands)):
            return arithmetic.binary(operation, *operands)
        result = as_traced(operation(*operands))
        return self.trace.made(result) if kinds <= {list, int} else result

    def refuse_open_pairs(self, operands: Sequence[Any]) -> None:
        """Refuse a dictionary's items as a set, which takes a choice of pairs for no pair."""
        if any(isinstance(x, ItemsView) for x in operands) and needs_care(operands, wrappers=False):
            self.trace.doubt("a dictionary's items are used as a set of bids; use a list")

    def update(self, in_place: Operation, operation: Operation, left: Any, right: Any) -> Any:
        if kinds_of(left) <= UNCHANGING:
            return self.operate(operation, left, right)
        left, right = as_traced(resolved(left)), unless_a_number(right)
        if type(left) in ARRAYS:
            return numpy_calls.update(in_place, operation, left, right)
        if not hasattr(type(left), f"__{in_place.__name__}__") or is_open(left):
            return self.operate(operation, left, right)
        if type(left) is not TracedSet:
            self.trace.changing(*[left] if type(left) is list else [])
        # An open count would make `*=` build a new list.
        right = pinned(right, AS_INDEX) if isinstance(left, list | deque) else right
        return in_place(left, self.consumed(as_traced(right)))

    def consumed(self, value: Any) -> Any:
        """Announce that compiled code will look at a value. Unless listed, that may change it."""
        for kind in kinds_of(value) if self.trace.trial else ():
            is_users = set(kind.__mro__) - self.sandbox.classes <= {object, ABC, Generic}
            is_graphs = kind.__module__.startswith("networkx.classes.")
            if not (is_users or is_graphs or issubclass(kind, INERT)) or hasattr(kind, "__next__"):
                self.trace.changing(value)
        return value

    def iterator(self, value: Any) -> Iterator[Any]:
        is_tuples = type(value) is Choice and value.kinds == {tuple}
        if is_tuples and type(length := lifted(len, value)) is int:
            value = [lifted(op.itemgetter(at), value) for at in range(length)]
        iterator: Iterator[Any] = iter(self.consumed(as_traced(resolved(value))))
        return self.trace.made(iterator)

    def contains(self, container: Any, value: Any) -> Condition:
        if type(container) is Choice:
            return truth(lifted(lambda leaf: boolean(self.contains(leaf, value)), container))
        kind = type(container)
        if kind is TracedSet:
            return container.holds(value)  # type: ignore[no-any-return]
        if kind in ARRAYS:
            return truth(self.call(np.any, [self.operate(op.eq, container, value)], {}))
        is_short_range = kind is range and is_open(value) and len(container) < 1_000
        is_open_key = kind is dict and is_open(value) and all(map(is_value, [value, *container]))
        if kind in (list, tuple) or is_short_range or is_open_key:
            return ordering.contains(container, value)
        container = self.unwrapped(container) if kind is Foreign else pinned(container)
        value = pinned(value) if kind in (range, str) else unless_a_number(value)
        return value in self.consumed(container)

    def item(self, container: Any, key: Any) -> Any:
        kind = type(container)
        if (kind is list or kind is tuple) and type(key) is int:
            return container[key]
        if kind is Choice:
            return lifted(lambda leaf: self.item(leaf, key), container)
        if kind in ARRAYS:
            return numpy_calls.wrapped(container)[key]
        if type(key) is Symbol and key.kind is bool:
            key = select(key.condition, True, False)
        if type(key) is Choice and key.plain:
            return lifted(partial(self.item, container), key)
        if isinstance(container, defaultdict) and key not in container:
            self.trace.changing(container)
        if kind is Foreign:
            return self.sandbox.admit(self.unwrapped(container)[pinned(key)])
        container = self.consumed(pinned(container))
        is_known = (
            isinstance(container, list | tuple | dict | deque) or kind in self.sandbox.classes
        )
        return container[key if is_known else closed(key, AS_INDEX)]

    def set_item(self, container: Any, key: Any, item: Any) -> None:
        container = resolved(container)
        kind = type(container)
        if kind is list and type(key) is Choice and (guards := guards_of([key], len(container))):
            for at, guard in enumerate(guards):
                self.write(container, at, select(guard, item, container[at]))
        elif kind in ARRAYS:
            self.write(numpy_calls.wrapped(container), key, item)
        elif isinstance(container, list | dict | deque):
            item = self.consumed(as_traced(item)) if type(key) is slice else item
            self.write(container, resolved(key), item)
        else:
            self.call_method(container, "__setitem__", key, item)

    def write(self, container: Any, key: Any, item: Any) -> None:
        """Set an item. On trial, that is allowed only if it can be taken back."""
        trial, kind = self.trace.trial, type(container)
        holder = container.memory if kind is TracedArray else container
        self.before_changing(holder)
        if not trial or id(holder) in trial.made:
            container[key] = item
            return
        is_cell = kind is dict and key in container
        if type(key) in (int, np.int64) and kind is not dict:
            is_numbers = kind is TracedArray and container.data.dtype.type in NUMBERS
            is_cell = kind is list or (
                is_numbers and container.data.ndim == 1 and not holder.is_lent
            )
        if trial.writes is None or not is_cell:
            self.trace.changing()
        assert trial.writes is not None
        trial.writes.append((container, key, container[key]))
        trial.made[id(holder)] = holder
        try:
            container[key] = item
        finally:
            del trial.made[id(holder)]

    def call_method(self, owner: Any, name: str, /, *given: Any) -> Any:
        # Python looks for a special method in the class alone.
        if type(owner) in self.sandbox.classes and name in getattr(owner, "__dict__", ()):
            self.trace.doubt(INSIDES.format(name))
        return self.call(self.attribute(owner, name, trusted=True), list(given), {})

    def attribute(self, owner: Any, name: str, *, trusted: bool = False) -> Any:
        kind, trusted = type(owner), trusted or self.is_trusted
        if name == "__class__":
            return self.sandbox.admit(resolved(self.kind_of(owner)))
        if isinstance(owner, Open):
            return self._of_open_value(owner, name, trusted)
        if (owner.__thisclass__ if kind is super else class_of(owner)) in self.sandbox.classes:
            return self._of_users_object(owner, name, trusted)
        is_users_module = kind is Foreign and is_users_code(owner.real)
        is_private = name[:2] == "__" or (name[0] == "_" and not is_users_module)
        is_left_out = kind in WRAPPERS and name not in PARTS_OF_WRAPPERS
        if not trusted and (is_left_out or (is_private and name not in PUBLIC)):
            self.trace.doubt(INSIDES.format(name))
        if kind in ARRAYS:
            return numpy_calls.attribute(numpy_calls.wrapped(owner), name)
        if kind in (TracedSet, set, frozenset) and name in METHODS_OF_SETS:
            members = as_traced(owner)
            return Model(members.__contains__ if name[0] == "_" else partial(members.method, name))
        if kind is Foreign:
            return self._of_foreign(owner, name, is_users_module)
        if isinstance(owner, Handle | Generator | AnyOrder | TracedSet):
            if isinstance(owner, Generator) and name == "throw" and trusted:
                return Model(owner.throw)
            own = getattr(owner, "__dict__", {})
            if name not in own and name != "__dict__":
                if kind is not Function or (hasattr(FunctionType, name) and not trusted):
                    self.trace.doubt(INSIDES.format(name))
                raise AttributeError(f"its {name} is not followed")
            return own.get(name, own)
        found = getattr(owner, name)
        return found if trusted or type(found) in SCALARS else self._from_a_library(owner, found)

    def _of_users_object(self, owner: Any, name: str, trusted: bool) -> Any:
        kind = type(owner)
        if name == "takes_open_values":
            self.trace.doubt(INSIDES.format(name))
        is_cached = type(getattr(kind, name, None)) is cached_property
        if is_cached and name not in vars(owner):
            self.trace.changing(owner)
        try:
            found = getattr(owner, name)
        except AttributeError as error:
            # No stand-in takes part, so a plain run would raise it too.
            self.raised = error
            raise
        if name[:2] == "__" and not trusted and name not in PUBLIC:
            is_own = isinstance(getattr(found, "__func__", found), Handle) and name != "__hash__"
            if not (is_own or (name == "__dict__" and kind in self.sandbox.classes)):
                self.trace.doubt(INSIDES.format(name))
        is_shared = is_cached and not trusted and isinstance(owner, Mechanism)
        return self.sandbox.admit(found) if is_shared and is_librarys_cache(kind, name) else found

    def _from_a_library(self, owner: Any, found: Any) -> Any:
        """Hand the user's code a library object's attribute, or a copy if it outlives the call."""
        kind = type(owner)
        # An enumeration of the user's is let in only if it has no code that would run unseen.
        if not (issubclass(class_of(owner), Enum) or self.allows(class_of(owner))):
            self.trace.doubt(unlisted(owner))
        is_kept = self.sandbox.is_old(owner) and is_ours(kind) and not isinstance(owner, tuple)
        if is_kept or isinstance(owner, (*SHARED, Mechanism, Enum, type)):
            return found if type(found) is MethodType else self.sandbox.admit(found)
        is_code = isinstance(found, type | FunctionType | ModuleType)
        return self.sandbox.admit(found) if is_code else found

    def _of_open_value(self, owner: Any, name: str, trusted: bool) -> Any:
        apply = partial(self.attribute, name=name, trusted=trusted)
        if type(owner) is Choice:
            # A method is called on one object, so there is no use in listing it for each.
            is_method = any(callable(getattr(kind, name, None)) for kind in owner.kinds)
            is_one = is_method or owner.kinds <= NUMBERS
            return apply(arithmetic.of_one_kind(owner)) if is_one else lifted(apply, owner)
        if type(owner) is Symbol:
            real, is_int = getattr(owner.kind(1), name), owner.kind is int
            if name in ("dtype", "shape", "ndim", "size") or (is_int and name == "denominator"):
                return real
            if is_int and name in ("numerator", "real"):
                return owner
            if name == "item":
                return Model(lambda: converted(type(real()), owner))
            if name == "astype":
                return Model(lambda dtype: converted(np.dtype(dtype).type, owner))
            if name == "quantize":
                return Model(partial(arithmetic.quantized, owner))
        return apply(pinned(owner, f"a bid's `{name}` is read; keep to arithmetic and comparisons"))

    def _of_foreign(self, handle: Foreign, name: str, is_users_module: bool) -> Any:
        found, is_module = getattr(handle.real, name), isinstance(handle.real, ModuleType)
        if is_users_module or callable(found) or isinstance(found, ModuleType):
            return self.sandbox.admit(found)
        if type(found) in SCALARS or isinstance(found, tuple):
            # A module's constants are trusted, but an object's fields may change unseen.
            if not (is_module or (name in PUBLIC and handle.is_code)):
                self.unwrapped(handle)
            return self.sandbox.admit(found)
        return Foreign(found, is_allowed=self.allows(found, is_shared=True))

    def set_attribute(self, owner: Any, name: str, item: Any, setter: Any = setattr) -> None:
        owner, trace = resolved(owner), self.trace
        kind: Any = type(owner)
        is_users = kind is Function or class_of(owner) in self.sandbox.classes
        is_shared = isinstance(owner, Enum | type) or is_ours(kind) or not self.allows(kind)
        is_hidden = name[:2] == "__" or is_librarys_cache(kind, name)
        if not self.is_trusted and (is_hidden or (is_shared and not is_users)):
            trace.doubt(KEEPS_STATE)
            raise trace.stop(KEEPS_STATE)
        has_setter = hasattr(getattr(kind, name, None), "__set__")
        has_hook = has_setter or kind.__setattr__ is not object.__setattr__
        is_plain = is_users and not has_hook and hasattr(owner, "__dict__")
        if item is not NULL and (kind is Function or is_plain):
            if trace.trial and id(owner) in trace.trial.made:
                trace.made(vars(owner))
            self.write(vars(owner), name, item)
        else:
            trace.changing(owner)
            setter(owner, name, item)


def is_users_code(module: Any) -> bool:
    return isinstance(module, ModuleType) and not is_library(vars(module))


def unless_a_number(value: Any) -> Any:
    """Resolve a choice, unless it is among numbers."""
    return value if kinds_of(value) <= NUMBERS else resolved(value)
