"""Showing and comparing the values of users' code, which may be of any class."""

import re
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import is_dataclass
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import cached_property
from itertools import chain
from math import isfinite, isnan
from types import BuiltinFunctionType, FunctionType, ModuleType, NoneType
from typing import Any

import numpy as np

from layerbid import limits
from layerbid.files.numbers import show

ATOMS = frozenset({NoneType, bool, int, float, str, bytes, Fraction, Decimal, range})
_UNCHANGING = (Enum, np.number, np.bool_, np.str_, type, FunctionType, BuiltinFunctionType)
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def is_immutable(value: Any) -> bool:
    """Say whether a value is sure never to change."""
    if type(value) in ATOMS or isinstance(value, _UNCHANGING):
        return True
    is_plain = isinstance(value, tuple | frozenset) and not hasattr(value, "__dict__")
    return is_plain and all(map(is_immutable, value))


def is_its_own_key(value: Any) -> bool:
    """Say whether a value never changes, and its class and `==` tell it from any other.

    Named tuples of two classes may be equal, so a tuple that holds one does not qualify.
    """

    def is_plain(item: Any) -> bool:
        if type(item) in (tuple, frozenset):
            return all(map(is_plain, item))
        return not isinstance(item, tuple | frozenset) and not _is_mixed_enum(item)

    members = value if isinstance(value, tuple | frozenset) else ()
    return is_immutable(value) and all(map(is_plain, members))


def _is_mixed_enum(value: Any) -> bool:
    """Recognise a member of an IntEnum or the like, which equals members of other Enums."""
    return isinstance(value, Enum) and type(value).__eq__ is not object.__eq__


def fingerprint(value: Any, depth: int = 0) -> Hashable:
    """Return a key that two values share only if they hold the same, at this moment.

    A list, an array or an object of the user's may change later, and its key then differs.
    """
    kind: Any = type(value)
    if kind in ATOMS or isinstance(value, (*_UNCHANGING, ModuleType)):
        key: Hashable = (kind, value) if _is_mixed_enum(value) else value
        return key
    if kind in (tuple, list) and ATOMS.issuperset(map(type, value)):
        return kind, *value
    if kind is dict and ATOMS.issuperset(map(type, (*value, *value.values()))):
        return kind, *value.items()
    if depth > limits.NESTING // 8 and not isinstance(value, tuple | list | Mapping | set):
        return kind, id(value)
    if depth > limits.NESTING:
        return kind, id(value)
    if isinstance(value, np.ndarray):
        return kind, value.shape, fingerprint(value.ravel().tolist(), depth + 1)
    if isinstance(value, set | frozenset):
        return kind, frozenset(fingerprint(item, depth + 1) for item in value)
    if isinstance(value, Mapping | Sequence):
        items = chain(value, value.values()) if isinstance(value, Mapping) else value
        held = (*items, getattr(value, "__dict__", None))
        return kind, *(fingerprint(item, depth + 1) for item in held)
    return kind, _identity(value), fingerprint(_state(value), depth + 1)


def _state(value: Any) -> Any:
    """Return what an object holds. Tensors and tables keep that out of their attributes."""
    if hasattr(type(value), "tolist"):
        return value.tolist()
    return np.asarray(value) if hasattr(type(value), "__array__") else _attributes(value)


def _attributes(value: Any) -> dict[str, Any]:
    """Return all that an object holds, but for what reading a cached property has added."""
    kind = type(value)
    slots = (name for base in kind.__mro__ for name in vars(base).get("__slots__", ()))
    held = {name: getattr(value, name, None) for name in slots} | getattr(value, "__dict__", {})
    return {x: held[x] for x in held if not isinstance(getattr(kind, x, None), cached_property)}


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
        return type(key)(map(without_identities, key)) if type(key) in (tuple, frozenset) else key

    return without_identities(fingerprint(value))


def largest_number(value: Any) -> float:
    """Return the size of the largest finite number in a type, or in a list of types."""
    if isinstance(value, tuple | list | dict):
        members = value.values() if isinstance(value, dict) else value
        return max(map(largest_number, members), default=0.0)
    if isinstance(value, int | Fraction | float):
        with suppress(OverflowError):
            return abs(number) if isfinite(number := float(value)) else 0.0
    return 0.0


def shown(value: Any, depth: int = 0) -> str:
    """Write a value for a reader. The text is the same in every process."""

    def listed(items: Any) -> list[str]:
        return [shown(item, depth + 1) for item in items]

    if depth > limits.NESTING:
        return "..."
    if isinstance(value, np.float32 | np.float16):
        # As a Python float it would show digits that it never had.
        return str(value)
    if isinstance(value, np.ndarray) and value.ndim:
        return shown(list(np.asarray(value)), depth + 1)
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
        if all(isinstance(key, str) for key in value):
            return f"({', '.join(f'{key} {item}' for key, item in pairs)})"
        return f"{{{', '.join(f'{key}: {item}' for key, item in pairs)}}}"
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return f"{type(value).__name__}{shown(value._asdict(), depth + 1)}"
    if isinstance(value, tuple):
        return f"({', '.join(listed(value))})"
    if isinstance(value, list):
        return f"[{', '.join(listed(value))}]"
    is_anonymous = not any("__repr__" in vars(base) for base in type(value).__mro__[:-1])
    if is_anonymous or (is_dataclass(value) and not isinstance(value, type)):
        return f"{type(value).__name__}{shown(_attributes(value), depth + 8)}"
    return " ".join(_ADDRESS.sub("", repr(value)).split())
