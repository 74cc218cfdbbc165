"""Everything that a user's code can get at, found by following references from the code itself."""

import builtins
import dis
import gc
import hashlib
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cache
from importlib import import_module
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from layerbid.agents.proof.symbolic.trace import is_library
from layerbid.mechanisms.base import Mechanism
from layerbid.network.market import Market

MOST_OBJECTS = 200_000
CACHE = type(cache(print))
CONTAINERS = ("builtins", "collections", "functools", "types", "abc", "numpy")
ABOUT_A_CLASS = {"__annotations__", "__dataclass_fields__", "__orig_bases__", "_abc_impl"}


class Found(NamedTuple):
    item: Any
    owner: FunctionType | None
    """The user's function that led to it."""
    in_library: bool
    """Whether it is only a part of some library's object."""


class Reach:
    """`whole` is false if there were too many objects to follow."""

    def __init__(self, root: object) -> None:
        self.objects: list[Found] = []
        self._digest = hashlib.sha256()
        numbers: dict[tuple[int, bool], int] = {}
        pending = [Found(root, None, False)]
        while pending and len(self.objects) < MOST_OBJECTS:
            item, owner, in_library = found = pending.pop()
            if type(item) in (int, float, str, bytes, bool, type(None)):
                self._digest.update(pickle.dumps(item))
            elif (key := (id(item), in_library)) in numbers:
                self._digest.update(b"seen %d" % numbers[key])
            else:
                numbers[key] = len(numbers)
                self.objects.append(found)
                if is_users_function(item):
                    owner, in_library = item, False
                else:
                    in_library |= _is_a_librarys(item)
                parts = list(_parts(item))
                self._digest.update(f"{type(item).__name__} {len(parts)}".encode() + _hidden(item))
                pending += [Found(part, owner, in_library) for part in parts]
        self.whole = not pending

    @property
    def state(self) -> str:
        """Changes if the code leaves anything behind for its next call."""
        return self._digest.hexdigest()

    @property
    def caches(self) -> list[Any]:
        return [x.item for x in self.objects if type(x.item) is CACHE and not x.in_library]

    def namespaces(self) -> list[dict[str, Any]]:
        functions = (x.item for x in self.objects if is_users_function(x.item))
        return list({id(x.__globals__): x.__globals__ for x in functions}.values())


def is_users_function(item: object) -> bool:
    return type(item) is FunctionType and not is_library(item.__globals__)


def is_generated(code: CodeType) -> bool:
    """What a dataclass writes for itself compares types, and only those of its own instances."""
    return code.co_qualname.startswith("__create_fn__")


def _is_a_librarys(item: object) -> bool:
    home = type(item).__module__
    module = sys.modules.get(home)
    is_instance = home not in CONTAINERS and module is not None and is_library(vars(module))
    return is_instance or type(item) is FunctionType


@cache
def names_in(code: CodeType, *operations: str) -> tuple[str, ...]:
    """The names in this code and the code inside it; if operations are given, only theirs."""
    own = [x.argval for x in dis.get_instructions(code) if x.opname in operations]
    inner = (names_in(x, *operations) for x in code.co_consts if isinstance(x, CodeType))
    return tuple(dict.fromkeys([*(own if operations else code.co_names), *sum(inner, ())]))


def _parts(item: Any) -> Iterator[Any]:
    kind = type(item)
    if kind is FunctionType:
        yield from _parts_of_function(item)
    elif issubclass(kind, type):
        module = sys.modules.get(item.__module__)
        if module is None or not is_library(vars(module)):
            yield from (value for name, value in vars(item).items() if name not in ABOUT_A_CLASS)
            yield from item.__bases__
    elif issubclass(kind, ModuleType):
        if not is_library(vars(item)):
            yield from (value for name, value in vars(item).items() if not name.startswith("__"))
    elif kind is CACHE:
        # A cache may grow unseen, as long as what it hands out cannot be changed.
        yield item.__wrapped__
        yield from (answer for answer in _cached(item) if not _is_frozen(answer))
    elif kind is Market:
        yield from (x for x in vars(item).get("_memory", {}).values() if not _is_ours(x))
    elif issubclass(kind, Mechanism):
        code = item.users_code()
        own = (x for x in vars(item).values() if type(x) is Market or not _is_ours(x))
        yield from [code] if code is not item else () if _is_ours(item) else (kind, *own)
    elif kind is np.ndarray:
        yield from item.flat if item.dtype == object else ()
    elif kind is dict:
        yield from (part for pair in item.items() for part in pair)
    elif not _is_ours(item):
        # Python may keep an instance's attributes without a dictionary until one is asked for.
        with suppress(Exception):
            vars(item)
        yield from (part for part in gc.get_referents(item) if type(part) is not CodeType)


def _is_ours(item: object) -> bool:
    """What our own objects remember never changes an answer."""
    return type(item).__module__.startswith(("layerbid.mechanisms.", "layerbid.network.routing."))


def _cached(function: Any) -> list[Any]:
    """An unbounded cache keeps its answers in its table; a bounded one lists key, answer, type."""
    parts = gc.get_referents(function)
    if function.cache_info().maxsize is not None:
        return parts[2 : 1 + 3 * function.cache_info().currsize : 3]
    tables = (part for part in parts if type(part) is dict and part is not vars(function))
    return [answer for table in tables for answer in table.values()]


def is_unwatched(function: Any) -> bool:
    """Whether a cache's answers are no part of the `state`."""
    return all(map(_is_frozen, _cached(function)))


def _is_frozen(item: Any) -> bool:
    if isinstance(item, tuple | frozenset):
        return all(map(_is_frozen, item))
    return type(item) in (int, float, str, bytes, bool, Fraction, type(None), np.int64, np.float64)


def _imported(name: str) -> ModuleType | None:
    """Imported now, so that the function's own import changes nothing."""
    with suppress(Exception):
        return import_module(name)
    return None


def _parts_of_function(function: FunctionType) -> Iterator[Any]:
    yield from (*(function.__closure__ or ()), vars(function))
    if is_library(function.__globals__):
        return
    code, known = function.__code__, vars(builtins) | function.__globals__
    used = () if is_generated(code) else names_in(code, "LOAD_GLOBAL", "STORE_GLOBAL")
    named = [known[x] for x in used if x in known]
    named += [_imported(x) for x in names_in(code, "IMPORT_NAME")]
    named += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    enclosed = [part for cell in function.__closure__ or () for part in gc.get_referents(cell)]
    yield from named
    # Of a library, only what the function names is within its reach.
    modules = {x for x in (*named, *enclosed) if type(x) is ModuleType and is_library(vars(x))}
    pending = sorted(modules, key=str)
    while pending:
        module = pending.pop()
        for name in names_in(code):
            yield (found := vars(module).get(name))
            if type(found) is ModuleType and found not in modules:
                modules.add(found)
                pending.append(found)


def _hidden(item: Any) -> bytes:
    """The state that a compiled object keeps out of the garbage collector's sight."""
    kind = type(item)
    if kind is np.ndarray:
        return b"" if item.dtype == object else item.tobytes()
    package = kind.__module__.partition(".")[0]
    if package in ("builtins", "itertools", "array", "_io", "random", "numpy", "decimal"):
        if callable(item) or kind in (list, tuple, dict, set, frozenset):
            return b""
        with suppress(Exception):
            return repr(item).encode() if package == "itertools" else pickle.dumps(item)
    return b""
