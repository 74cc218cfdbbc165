"""The numbers in a user's mechanism. Its behaviour is most likely to change at one of them."""

import gc
import re
import sys
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import fields
from decimal import Decimal
from fractions import Fraction
from functools import partial
from inspect import getattr_static
from itertools import chain
from random import Random
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.plugins.answers import exactly
from layerbid.mechanisms.plugins.pickling import INSTALLED
from layerbid.mechanisms.plugins.source_file import PluginFile
from layerbid.mechanisms.registry import MechanismSpec

MOST_OBJECTS, MOST_ITEMS, MOST_NUMBERS = 20_000, 256, 400
# The modules whose objects just hold whatever a user puts in them.
CONTAINERS = {"builtins", "collections", "functools", "types", "argparse"}
NUMBER_AS_TEXT = re.compile(r"\d{1,20}(\.\d{1,20})?")
# Code that mentions one of these may round in single precision, even if it returns integers.
SINGLE_PRECISION = {"float32", "torch", "jax", "jnp", "tensorflow"}


class Constants(NamedTuple):
    numbers: tuple[Fraction, ...] = ()
    """The sizes of the numbers that were found, in rising order."""
    single_precision: bool = False


def constants_of(auction: Mechanism, file: PluginFile | None = None) -> Constants:
    """Collect the numbers that can be reached from a mechanism's code, without running any of it.

    That takes in literals, defaults, options, closures, globals and attributes, and the same for
    each helper that it names. Libraries are left out. The modules beside its `file` are read from
    their text too, since a function may import them only when it runs.
    """
    root = auction.users_code()
    home = _package_of(root)
    numbers: dict[Fraction, None] = {}
    single_precision = False
    for item in chain(_reachable([root], home), _reachable(_neighbours(file), home)):
        kind = type(item)
        if issubclass(kind, np.ndarray | np.generic):
            single_precision |= item.dtype == np.float32
        if kind is str:
            single_precision |= item in SINGLE_PRECISION
            number = exactly(Decimal(item)) if NUMBER_AS_TEXT.fullmatch(item) else None
        else:
            is_number = issubclass(kind, int | float | Fraction | Decimal | np.number)
            number = exactly(item) if is_number else None
        if number and len(numbers) < MOST_NUMBERS:
            numbers[abs(Fraction(number))] = None
    return Constants(tuple(sorted(numbers)), single_precision)


def generator_states(auction: Mechanism) -> list[str]:
    """Return the state of each random generator that can be reached from a mechanism's code."""
    root, states = auction.users_code(), []
    for item in _reachable([root], _package_of(root)):
        if issubclass(type(item), np.random.Generator):
            states.append(repr(item.bit_generator.state))
        elif issubclass(type(item), np.random.RandomState):
            states.append(repr(item.get_state(legacy=False)))
        elif type(item) is Random:
            states.append(repr(item.getstate()))
    return states


def _neighbours(file: PluginFile | None) -> list[CodeType]:
    compiled = []
    for name, text in file.sources[1:] if file else ():
        # A module that is never imported need not be sound.
        with suppress(SyntaxError), warnings.catch_warnings(action="ignore"):
            compiled.append(compile(text, name, "exec"))
    return compiled


def _package_of(code: object) -> str:
    """Name the package that a mechanism comes from. It is no library, even if it is installed."""
    while isinstance(code, partial | MethodType):
        code = code.func if isinstance(code, partial) else code.__self__
    return str(getattr(code, "__module__", "")).partition(".")[0]


def _reachable(roots: list[Any], home: str) -> Iterator[Any]:
    """Yield each object once, the nearest first."""
    waiting, seen = deque(roots), dict[int, Any]()
    while waiting and len(seen) < MOST_OBJECTS:
        item = waiting.popleft()
        if id(item) not in seen:
            # The object is kept, or another could be given its id.
            seen[id(item)] = item
            yield item
            waiting.extend(_parts(item, home))


def _parts(item: Any, home: str) -> Iterable[Any]:
    kind = type(item)
    if kind is CodeType:
        return [*item.co_consts, *item.co_names]
    if kind is FunctionType:
        # A library's decorator holds the user's function in its closure.
        parts = [item.__closure__, item.__dict__]
        if not _is_library(item.__globals__.get("__name__"), home):
            named = [item.__globals__.get(name) for name in _names_in(item.__code__)]
            parts += [item.__code__, item.__defaults__, item.__kwdefaults__, *named]
        return parts
    if issubclass(kind, ModuleType | type):
        is_class = issubclass(kind, type)
        if _is_library(item.__module__ if is_class else vars(item).get("__name__"), home):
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
    if kind.__module__ in CONTAINERS or not _is_library(kind.__module__, home):
        return gc.get_referents(item)[:MOST_ITEMS]
    if issubclass(kind, Mechanism | MechanismSpec):
        return [vars(item).get(option.name) for option in fields(item)]
    # Of a library's other objects, only a function that one wraps is the user's.
    return [getattr_static(item, "__wrapped__", None)]


def _names_in(code: CodeType) -> list[str]:
    inner = [each for each in code.co_consts if isinstance(each, CodeType)]
    return [*code.co_names, *(name for each in inner for name in _names_in(each))]


def _is_library(module: object, home: str) -> bool:
    package = str(module).partition(".")[0]
    if package == "layerbid" or package in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(str(module)), "__file__", None) or ""
    return package != home and file.startswith(INSTALLED)
