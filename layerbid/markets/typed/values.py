"""Showing and comparing the values of users' code, which may be of any class."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import fields, is_dataclass
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from math import isnan
from types import BuiltinFunctionType, FunctionType, ModuleType, NoneType
from typing import Any

import numpy as np

from layerbid import limits
from layerbid.files.numbers import show

ATOMS = frozenset({NoneType, bool, int, float, str, bytes, Fraction, Decimal, range})
_UNCHANGING = (Enum, np.number, np.bool_, np.str_, type, FunctionType, BuiltinFunctionType)
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def is_immutable(value: Any) -> bool:
    """Say whether a value is sure never to change, so that `==` tells it from any other."""
    if type(value) in ATOMS or isinstance(value, _UNCHANGING):
        return True
    is_plain = isinstance(value, tuple | frozenset) and not hasattr(value, "__dict__")
    return is_plain and all(map(is_immutable, value))


def fingerprint(value: Any, depth: int = 0) -> Hashable:
    """Return a key that two values share only if they hold the same, at this moment.

    A list, an array or an object of the user's may change later, and its key then differs.
    """
    kind: Any = type(value)
    if kind in ATOMS or isinstance(value, (*_UNCHANGING, ModuleType)):
        key: Hashable = value
        return key
    if depth > limits.NESTING // 8 and not isinstance(value, tuple | list | Mapping | set):
        return kind, id(value)
    if depth > limits.NESTING:
        return kind, id(value)
    if isinstance(value, np.ndarray):
        return kind, value.shape, fingerprint(value.ravel().tolist(), depth + 1)
    if isinstance(value, set | frozenset):
        return kind, frozenset(value)
    if isinstance(value, tuple | list):
        if ATOMS.issuperset(map(type, value)):
            return kind, *value
        return kind, *(fingerprint(item, depth + 1) for item in value)
    if isinstance(value, Mapping):
        return kind, tuple(value), fingerprint(list(value.values()), depth + 1)
    return kind, _identity(value), fingerprint(_attributes(value), depth + 1)


def _attributes(value: Any) -> dict[str, Any]:
    if is_dataclass(value):
        return {x.name: getattr(value, x.name, None) for x in fields(value)}
    slots = (name for base in type(value).__mro__ for name in vars(base).get("__slots__", ()))
    return {name: getattr(value, name, None) for name in slots} | getattr(value, "__dict__", {})


def _identity(value: Any) -> Hashable:
    """Return what sets an object apart besides its attributes, which may not be all it holds."""
    compares_fields = is_dataclass(value) and type(value).__eq__ is not object.__eq__
    return None if compares_fields else _Same(value)


class _Same:
    """Stands for one object, and keeps it alive so that no other can take its address."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.value is self.value


def content(value: Any) -> Any:
    """Return a key like a `fingerprint`, but one that two objects share if they hold the same."""

    def without_identities(key: Any) -> Any:
        if isinstance(key, _Same):
            return shown(key.value)
        if isinstance(key, float) and isnan(key):
            return "nan"
        return tuple(map(without_identities, key)) if type(key) is tuple else key

    return without_identities(fingerprint(value))


def shown(value: Any, depth: int = 0) -> str:
    """Write a value for a reader. The text is the same in every process."""

    def listed(items: Any) -> list[str]:
        return [shown(item, depth + 1) for item in items]

    if depth > limits.NESTING:
        return "..."
    if isinstance(value, np.ndarray | np.generic):
        return shown(value.tolist(), depth + 1)
    if isinstance(value, Enum):
        return str(value.name)
    if isinstance(value, str | Decimal):
        return str(value) or '""'
    if isinstance(value, Fraction):
        return show(value)
    if isinstance(value, set | frozenset):
        return f"{{{', '.join(sorted(listed(value), key=lambda text: (len(text), text)))}}}"
    if isinstance(value, Mapping):
        pairs = zip(listed(value), listed(value.values()), strict=True)
        return f"({', '.join(f'{key} {item}' for key, item in pairs)})"
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return shown(value._asdict(), depth + 1)
    if isinstance(value, tuple):
        return f"({', '.join(listed(value))})"
    if isinstance(value, list):
        return f"[{', '.join(listed(value))}]"
    is_anonymous = not any("__repr__" in vars(base) for base in type(value).__mro__[:-1])
    if is_anonymous or (is_dataclass(value) and not isinstance(value, type)):
        return f"{type(value).__name__}{shown(_attributes(value), depth + 8)}"
    return _ADDRESS.sub("", repr(value))
