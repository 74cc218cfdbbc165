"""The interpreter's own functions and handles, and which code counts as a library's."""

import inspect
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from layerbid.agents.proof.interpreter.bytecode import program_of
from layerbid.agents.proof.symbolic.trace import KEEPS_STATE, current

# All other packages are read as the user's own code.
LIBRARIES = {"layerbid", "numpy", "scipy", "networkx", "numba", "pandas", "highspy", "matplotlib"}
LIBRARIES |= {"torch", "sklearn", "sympy", "cvxpy", "ortools", "pulp", "z3"}
STANDARD_LIBRARY = sysconfig.get_path("stdlib")
DRAWS = (
    "it draws coins of its own, and a proof covers only `choice` and `shuffle` among ties; take "
    "coins from `split`, or return the probabilities"
)
HEAP_TYPE, IMMUTABLE_TYPE = 1 << 9, 1 << 8


def words(text: str, prefix: str = "") -> list[str]:
    return [prefix + word for word in text.split()]


def is_among(item: Any, *others: Any) -> bool:
    """Test by identity, since `in` would call the item's own `==`."""
    return any(item is other for other in others)


def class_of(item: Any) -> type:
    """Return an object's class or, if it is a class, itself."""
    return item if isinstance(item, type) else type(item)


def is_library(namespace: Mapping[str, Any]) -> bool:
    """Whether these are the globals of a library's module, and not of a user's."""
    return _is_library(str(namespace.get("__name__")), str(namespace.get("__file__") or ""))


@cache
def _is_library(module: str, file: str) -> bool:
    package = module.partition(".")[0]
    if package in sys.stdlib_module_names:
        return not file.endswith(".py") or file.startswith(STANDARD_LIBRARY)
    return package in LIBRARIES and not module.startswith("layerbid.examples")


def is_library_class(kind: type) -> bool:
    if kind.__flags__ & IMMUTABLE_TYPE or not kind.__flags__ & HEAP_TYPE:
        return True
    module = sys.modules.get(str(kind.__module__))
    # A class that was made by `exec` or by a library's factory only borrows its module's name.
    owner = kind.__qualname__.partition(".")[0]
    return module is not None and is_library(vars(module)) and owner in vars(module)


class Handle:
    """Something that the interpreter must call, even if a container or a library makes the call."""

    __slots__ = ()

    def __call__(self, /, *given: Any, **keywords: Any) -> Any:
        return current().machine.called_back(self, given, keywords)

    def __copy__(self) -> Any:
        return self

    def __deepcopy__(self, memo: object) -> Any:
        return self


class Function(Handle):
    """A Python function. A cell of its closure is a list of one item."""

    __slots__ = ("__dict__", "cells", "code", "defaults", "named_defaults", "namespace", "trusted")

    def __init__(self, code: CodeType, namespace: dict[str, Any], *, trusted: bool) -> None:
        self.code, self.namespace = code, namespace
        self.trusted = trusted
        """Whether it is a library's, and so may use the library's own insides."""
        self.cells: Any = ()
        self.defaults: Any = ()
        self.named_defaults: Any = None
        vars(self).update(__name__=code.co_name, __qualname__=code.co_qualname, __doc__=None)
        vars(self).update(__module__=namespace.get("__name__"), __annotations__=None)
        vars(self).update(__type_params__=(), __annotate__=None)

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self if instance is None else MethodType(self, instance)

    def binder(self) -> Callable[..., list[Any]]:
        binder = FunctionType(program_of(self.code).binder, {}, self.code.co_name, self.defaults)
        binder.__kwdefaults__ = self.named_defaults
        return binder

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.binder())


class Foreign(Handle):
    """A module, or a library's function or object, which the mechanism may not hold directly."""

    __slots__ = ("is_allowed", "real")

    def __init__(self, real: Any, *, is_allowed: bool = False) -> None:
        self.real, self.is_allowed = real, is_allowed

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if not hasattr(type(self.real), "__get__"):
            return self
        if not callable(self.real):
            raise current().stop(unlisted(self.real))
        return self if instance is None else MethodType(self, instance)

    @property
    def is_code(self) -> bool:
        """Whether it is a function, a class or a module, of which only the identity can matter."""
        real = self.real
        is_function = inspect.isroutine(real) or isinstance(real, np.ufunc)
        is_bound = not isinstance(getattr(real, "__self__", None), ModuleType | None)
        return isinstance(real, type | ModuleType) or (is_function and not is_bound)

    def looked_at(self) -> Any:
        """Return the real thing, which for an unlisted object rules out a proof."""
        return self.real if self.is_code else current().machine.unwrapped(self)

    def __eq__(self, other: object) -> Any:
        return self.looked_at() == (other.looked_at() if isinstance(other, Foreign) else other)

    def __hash__(self) -> int:
        return hash(self.looked_at())

    def __bool__(self) -> bool:
        return bool(self.looked_at())

    def __iter__(self) -> Any:
        return iter(current().machine.unwrapped(self))

    def __next__(self) -> Any:
        return next(current().machine.unwrapped(self))


class Model(Handle):
    """One of our own functions that can take open values."""

    __slots__ = ("function",)

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    # Each reading of a method makes a new model, though the real methods would be equal.
    def __eq__(self, other: object) -> bool:
        if type(other) is Model and other is not self:
            raise current().stop("methods are compared; compare their objects instead")
        return other is self

    def __hash__(self) -> int:
        return 0


class Callback(Handle):
    """Anything callable, wrapped so that a call from compiled code comes to the interpreter."""

    __slots__ = ("function",)

    def __init__(self, function: Any) -> None:
        self.function = function

    # It may have been passed as data, as a class or a graph's nodes can be.
    def __eq__(self, other: object) -> Any:
        return self.function == other

    def __hash__(self) -> int:
        return hash(self.function)

    def __iter__(self) -> Any:
        return current().machine.iterator(self.function)


class Cached(Handle):
    """A function under `functools.cache`, whose answers may outlive a call."""

    __slots__ = ("answers", "function", "real")

    def __init__(self, real: Any, function: Any) -> None:
        self.real, self.function, self.answers = real, function, dict[object, Any]()

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self if instance is None else MethodType(self, instance)


class Null:
    """An unbound variable, or a gap on the stack."""


NULL = Null()


def name_of(item: Any) -> str:
    named = item if hasattr(item, "__qualname__") or inspect.ismodule(item) else type(item)
    home = getattr(named, "__objclass__", None) or getattr(named, "__self__", None)
    if home is not None and not inspect.ismodule(home):
        return f"`{getattr(home, '__name__', type(home).__name__)}.{named.__name__}`"
    module = getattr(named, "__module__", None)
    package = f"{module.partition('.')[0].lstrip('_')}." if isinstance(module, str) else ""
    return f"`{package.removeprefix('builtins.')}{getattr(named, '__name__', '?')}`"


def not_followed(item: Any) -> str:
    return (
        f"bids are handed to {name_of(item)} in a way that pins them, and they have too many "
        "values; docs/followed.md says which calls keep them open"
    )


def unlisted(item: Any) -> str:
    if isinstance(item, Iterator | Handle):
        return KEEPS_STATE
    owner = getattr(item, "__self__", item)
    if "random" in f"{name_of(item)} {name_of(owner)} {type(owner).__module__}".lower():
        return DRAWS
    return f"{name_of(item)} is not among the operations in docs/followed.md; do without it"
