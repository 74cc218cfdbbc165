"""The objects that a user's code can reach, found without running any of it."""

import gc
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import fields
from functools import partial
from inspect import getattr_static
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.plugins.pickling import INSTALLED

MOST_OBJECTS, MOST_ITEMS = 20_000, 256
# The modules whose objects just hold whatever a user puts in them.
CONTAINERS = {"builtins", "collections", "functools", "types", "argparse"}


def package_of(code: object) -> str:
    """Name the package that a mechanism comes from. It is no library, even if it is installed."""
    while isinstance(code, partial | MethodType):
        code = code.func if isinstance(code, partial) else code.__self__
    return str(getattr(code, "__module__", "")).partition(".")[0]


def reachable(
    roots: list[Any], home: str, holders: tuple[type, ...] = (Mechanism,)
) -> Iterator[Any]:
    """Yield each object once, the nearest first. `holders` are our dataclasses to look into."""
    waiting, seen = deque(roots), dict[int, Any]()
    while waiting and len(seen) < MOST_OBJECTS:
        item = waiting.popleft()
        if id(item) not in seen:
            # The object is kept, or another could be given its id.
            seen[id(item)] = item
            yield item
            waiting.extend(_parts(item, home, holders))


def _parts(item: Any, home: str, holders: tuple[type, ...]) -> Iterable[Any]:
    kind = type(item)
    if kind is CodeType:
        return [*item.co_consts, *item.co_names]
    if kind is FunctionType:
        # A library's decorator holds the user's function in its closure.
        parts = [item.__closure__, item.__dict__]
        if not is_library(item.__globals__.get("__name__"), home):
            named = [item.__globals__.get(name) for name in _names_in(item.__code__)]
            parts += [item.__code__, item.__defaults__, item.__kwdefaults__, *named]
        return parts
    if issubclass(kind, ModuleType | type):
        is_class = issubclass(kind, type)
        if is_library(item.__module__ if is_class else vars(item).get("__name__"), home):
            return ()
        members = [
            member
            for name, member in vars(item).items()
            if not name.startswith("__") or type(member) is FunctionType
        ]
        return [*members, *item.__bases__] if is_class else members
    if issubclass(kind, np.ndarray):
        return list(item.flat[:MOST_ITEMS].tolist())
    if kind is range:
        return item.start, item.stop, item.step
    if kind.__module__ in CONTAINERS or not is_library(kind.__module__, home):
        return gc.get_referents(item)[:MOST_ITEMS]
    if issubclass(kind, holders):
        return [vars(item).get(option.name) for option in fields(item)]
    # Of a library's other objects, only a function that one wraps is the user's.
    return [getattr_static(item, "__wrapped__", None)]


def _names_in(code: CodeType) -> list[str]:
    inner = [each for each in code.co_consts if isinstance(each, CodeType)]
    return [*code.co_names, *(name for each in inner for name in _names_in(each))]


def is_library(module: object, home: str) -> bool:
    """Say whether the module of this name is no code of the user's, whose package is `home`."""
    package = str(module).partition(".")[0]
    if package == "layerbid" or package in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(str(module)), "__file__", None) or ""
    return package != home and file.startswith(INSTALLED)
