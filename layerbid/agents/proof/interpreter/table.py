"""The one list of what a traced mechanism may call. A test holds the manual to it."""

import heapq
import logging
import math
import operator as op
import os
import random
import statistics
from collections import deque
from collections.abc import Callable, Mapping
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import cache, cmp_to_key, partial, reduce
from importlib import import_module
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from layerbid.agents.proof.interpreter import models, numpy_calls, outlets
from layerbid.agents.proof.interpreter.coins import GENERATORS
from layerbid.agents.proof.interpreter.objects import class_of, is_among, words
from layerbid.agents.proof.symbolic import ordering
from layerbid.agents.proof.symbolic.arithmetic import Operation
from layerbid.agents.proof.symbolic.numpy_functions import MODELS
from layerbid.agents.proof.symbolic.sets import TracedSet
from layerbid.agents.proof.symbolic.text import as_text
from layerbid.agents.proof.symbolic.trace import current


class Treatment(Enum):
    MODELLED = "A model stands in for it."
    CARRIES = "It runs as it is, since it only moves or compares what it is given."
    CALLS_BACK = "It carries, and the interpreter runs any function that it is given."
    READ = "The interpreter runs its Python code, if it is handed anything open."
    PLAIN = "It runs once all that it is handed is pinned."


MODELLED, CARRIES, CALLS_BACK, READ, PLAIN = Treatment


class Entry(NamedTuple):
    treatment: Treatment
    model: Operation | None = None
    is_pure: bool = False
    """Whether it changes nothing but the iterators among its arguments."""


def _listed(names: str, treatment: Treatment, *, is_pure: bool = False) -> dict[str, Entry]:
    return dict.fromkeys(names.split(), Entry(treatment, None, is_pure))


def _models(**by_name: Operation) -> dict[str, Entry]:
    return {name: Entry(MODELLED, model) for name, model in by_name.items()}


def _alike(names: str, owner: Any, model: Callable[..., Any]) -> dict[str, Entry]:
    """List functions that share a model, which takes the real one as its first argument."""
    return _models(**{name: partial(model, getattr(owner, name)) for name in names.split()})


def _by_machine(method: str) -> Operation:
    return lambda *given: getattr(current().machine, method)(*given)


_BUILTINS = import_module("builtins")
_NUMPY_MAKERS = "zeros ones empty zeros_like ones_like empty_like arange linspace eye identity"
_ITERATORS = "product permutations combinations combinations_with_replacement chain islice pairwise"

TABLE: Mapping[str, dict[str, Entry]] = {
    "builtins": _alike("bool int float", _BUILTINS, models.conversion)
    | _alike("abs round divmod", _BUILTINS, models.on_numbers)
    | _models(max=partial(models.extreme, 1), min=partial(models.extreme, -1))
    | _models(sum=models.total, sorted=models.sort, len=models.length)
    | _alike("any all", _BUILTINS, models.quantifier)
    | _alike("set frozenset", _BUILTINS, TracedSet.of)
    | _alike("str repr format", _BUILTINS, as_text)
    | _models(print=outlets.printing, hash=models.hashed, type=models.kind)
    | _models(getattr=models.get_attribute, hasattr=models.has_attribute)
    | _models(issubclass=_by_machine("is_subclass"))
    | _models(isinstance=_by_machine("is_instance"), setattr=_by_machine("set_attribute"))
    | _listed("list tuple zip enumerate reversed slice", CARRIES, is_pure=True)
    | _listed("dict next object super", CARRIES)
    | _listed("map filter iter", CALLS_BACK, is_pure=True)
    | _listed("property staticmethod classmethod", CALLS_BACK)
    | _listed("range pow chr ord bin hex bytes callable", PLAIN, is_pure=True),
    "builtins.list": _models(sort=models.sort_in_place, index=ordering.index, count=models.count),
    "builtins.tuple": _models(index=ordering.index, count=models.count),
    "builtins.str": _models(join=models.join) | _alike("format", str, as_text),
    "math": _alike("floor ceil trunc isfinite isinf isnan", math, models.on_numbers)
    | _alike("fsum", math, models.exact_mean),
    "fractions": _models(Fraction=partial(models.conversion, Fraction)),
    "decimal": _models(Decimal=partial(models.conversion, Decimal)),
    "statistics": _alike("mean fmean", statistics, models.exact_mean),
    "operator": _alike("add sub mul truediv floordiv mod neg", op, _by_machine("operate"))
    | _alike("lt le gt ge eq ne and_ or_ xor", op, _by_machine("operate"))
    | _models(getitem=_by_machine("item"))
    | _listed("itemgetter attrgetter index", PLAIN, is_pure=True),
    "heapq": _alike("heapify heappush heappop", heapq, ordering.on_heap)
    | _alike("nlargest nsmallest", heapq, models.leading)
    | _listed("heapreplace heappushpop", CARRIES),
    "bisect": _listed("bisect_left bisect_right insort_left insort_right", CALLS_BACK),
    "itertools": _listed(f"{_ITERATORS} compress zip_longest", CARRIES, is_pure=True)
    # These are not run on trial, where going through one might never end.
    | _listed("repeat cycle", CARRIES)
    | _models(count=models.counter)
    | _listed("accumulate groupby takewhile dropwhile", CALLS_BACK, is_pure=True)
    | _listed("starmap", CALLS_BACK),
    "functools": _listed("reduce cmp_to_key cache lru_cache", CALLS_BACK)
    | _listed("partial", CARRIES),
    "collections": _listed("deque OrderedDict", CARRIES)
    | _listed("defaultdict", CALLS_BACK)
    | _models(namedtuple=models.named_tuple),
    "types": _listed("SimpleNamespace", CARRIES),
    "copy": _listed("copy deepcopy", CARRIES),
    "dataclasses": _models(dataclass=models.dataclass),
    "logging": _models(**outlets.ROOT_LOGGER, getLogger=outlets.logger)
    | _models(basicConfig=outlets.configure),
    "warnings": _models(warn=outlets.warning),
    "time": _models(sleep=outlets.may_raise),
    "os": _listed("getenv", PLAIN, is_pure=True),
    "random": _alike("Random", random, models.seeded),
    "numpy.random": _alike("default_rng RandomState", np.random, models.seeded),
    "numpy": _alike(" ".join(MODELS), np, numpy_calls.call)
    | _alike(f"{_NUMPY_MAKERS} fromiter flatnonzero nonzero", np, numpy_calls.call)
    | _alike("bool int8 int16 int32 int64 float16 float32 float64", np, models.conversion)
    | _models(errstate=outlets.numpy_warnings)
    | _listed("dtype finfo iinfo issubdtype isscalar", PLAIN, is_pure=True),
}
# How the rest of these packages is treated. The longest name that fits counts.
PACKAGES: Mapping[str, Treatment | None] = {
    **dict.fromkeys(words("networkx statistics heapq collections dataclasses functools"), READ),
    **dict.fromkeys(words("contextlib abc typing numbers enum"), READ),
    **dict.fromkeys(words("math fractions decimal re json hashlib numpy.linalg"), PLAIN),
    **dict.fromkeys(words("optimize sparse special linalg stats integrate", "scipy."), PLAIN),
    **dict.fromkeys(words("mechanisms agents.repair errors files.money", "layerbid."), READ),
    **dict.fromkeys(words("files.numbers markets.market", "layerbid."), READ),
    **dict.fromkeys(words("types weights wording", "layerbid.markets."), READ),
    # These keep what they are given in memory that outlives a call.
    **dict.fromkeys(words("plan registry optimum", "layerbid.mechanisms."), PLAIN),
    "layerbid.network.routing": PLAIN,
    "networkx.readwrite": None,
}
# These are in those packages, but keep a setting, draw coins, use a file or tell an address.
EXCEPTIONS = {
    *words("getcontext setcontext localcontext redirect_stdout redirect_stderr chdir register"),
    *words("save savez savez_compressed savetxt save_npz load_npz seed rvs"),
    *words("shares_memory may_share_memory datetime64 ndarray"),
}
# The methods of containers carry, and those of the others are plain.
CONTAINERS: Any = (list, tuple, dict, deque, type({}.keys()), type({}.values()), type({}.items()))
READING_METHODS = words("get keys values items copy __contains__ __len__")
PLAIN_OWNERS = (str, bytes, int, float, Decimal, range, np.generic, np.dtype)
# Made during a call, these hold nothing but a function that the interpreter runs.
WRAPPERS = (type(cmp_to_key(op.sub)), type(cache(len)))


def listed(owner: str, name: str) -> Any:
    """Return the real function or class of an entry in the table."""
    module, _, kind = owner.partition(".") if owner.startswith("builtins") else (owner, "", "")
    return reduce(getattr, filter(None, (kind, name)), import_module(module))


ENTRIES = {id(listed(owner, x)): y for owner, names in TABLE.items() for x, y in names.items()}


def entry_for(function: Any, *, is_shared: bool = False) -> Entry | None:
    """Say how a library's function, class or object is treated, or return None if it is unlisted.

    With `is_shared`, it is an object that cannot be copied, or a method of one.
    """
    if entry := ENTRIES.get(id(function)):
        return entry
    owner, name = getattr(function, "__self__", None), getattr(function, "__name__", "")
    if name in EXCEPTIONS:
        return None
    if isinstance(owner, logging.Logger):
        return Entry(MODELLED, model) if (model := outlets.logger_method(function)) else None
    if isinstance(function, np.ufunc | type(np.sum)) or isinstance(owner, np.ufunc):
        return Entry(MODELLED, partial(numpy_calls.call, function))
    if type(function) in (op.itemgetter, op.attrgetter):
        return Entry(MODELLED, partial(models.getter, function))
    if is_among(function, object.__init__, object.__setattr__):
        return Entry(CARRIES, is_pure=True)
    if function is os.environ or (owner is os.environ and name == "get"):
        return Entry(PLAIN, is_pure=True)
    has_owner = owner is not None and not isinstance(owner, ModuleType)
    if is_shared:
        # A distribution keeps no state, but for the generator behind `rvs`.
        is_fixed = str(type(owner if has_owner else function).__module__).startswith("scipy.stats")
        return Entry(PLAIN) if is_fixed else None
    if isinstance(function, WRAPPERS):
        return Entry(CARRIES)
    if isinstance(owner, GENERATORS):
        return Entry(PLAIN)
    if has_owner:
        return _by_home(function, class_of(owner), name)
    return _by_home(function, getattr(function, "__objclass__", function), name)


def _by_home(function: Any, home: Any, name: str) -> Entry | None:
    """Look up the class that a function belongs to, and failing that its package."""
    if isinstance(home, type) and not hasattr(function, "__code__"):
        is_container = issubclass(home, (*CONTAINERS, BaseException))
        if home is not function and (is_container or home.__module__ == "itertools"):
            return Entry(CARRIES, is_pure=name in READING_METHODS)
        if issubclass(home, BaseException | tuple) or home in CONTAINERS:
            return Entry(CARRIES, is_pure=True)
        if issubclass(home, PLAIN_OWNERS):
            return Entry(PLAIN, is_pure=True)
    module = function.__globals__.get("__name__") if type(function) is FunctionType else None
    module = str(module or getattr(home, "__module__", None) or type(home).__module__).lstrip("_")
    while module and module not in PACKAGES:
        module = module.rpartition(".")[0]
    is_pure = module in ("math", "fractions") or name == "fits"
    return Entry(treatment, None, is_pure) if (treatment := PACKAGES.get(module)) else None
