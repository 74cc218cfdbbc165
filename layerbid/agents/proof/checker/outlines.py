"""Outlines of values, by which a step of a real run is compared with the interpreter's.

An outline is a tuple that tells a value's type and content as they were at one moment. Making one
runs none of the user's code. In the interpreter's outlines, some parts are still open.
"""

from collections import deque
from collections.abc import Callable, Iterable
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import partial
from itertools import islice
from math import isfinite
from types import BuiltinFunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from layerbid.files.numbers import Number

# Of a longer container, only the length and this many items are compared.
MOST_ITEMS = 32
SIMPLE = frozenset({int, bool, str, bytes, range, Fraction, type(None)})
SEQUENCES: Any = (list, tuple, deque)
# Methods, iterators and the like show only in what is done with them.
OPAQUE = ("object",)
ANYTHING = object()
Outliner = Callable[[Any, int], Any]


class Near(NamedTuple):
    """Stands for any number of this type that is within `slack` of the amount."""

    kind: type
    amount: Number | None
    """None if it hangs on how the machine breaks a tie."""
    slack: Number


class Pending:
    """A part of an outline that depends on the open amounts."""

    __slots__ = ("depth", "value")

    def __init__(self, value: Any, depth: int) -> None:
        self.value, self.depth = value, depth


def outline(value: Any, depth: int, of_part: Outliner | None = None) -> Any:
    """Outline a value and, down to this depth, its parts. `of_part` may do those in its own way."""
    kind = type(value)
    if kind in SIMPLE:
        return kind, value
    if kind in (float, Decimal, complex) or issubclass(kind, np.number | np.bool_):
        number = value.item() if isinstance(value, np.generic) else value
        # The text tells -0.0 from 0.0 and 1.0 from 1.00, and lets one NaN equal another.
        is_finite = kind is Decimal and number.is_finite()
        is_finite |= type(number) in (int, bool, float) and isfinite(number)
        return kind, number if is_finite else None, repr(number)
    if issubclass(kind, type):
        return "class", value.__name__
    if kind is np.ufunc or (kind is BuiltinFunctionType and type(value.__self__) is ModuleType):
        return "function", value.__name__
    if issubclass(kind, Enum):
        return kind.__name__, value._name_
    if not (found := contents(value)):
        return OPAQUE
    size, parts = found
    shown = islice(parts, MOST_ITEMS if depth else 0)
    inner = [(of_part or outline)(part, depth - 1) for part in shown]
    return kind.__name__, size, *inner


def contents(value: Any) -> tuple[Any, Any] | None:
    """Return the size and the parts of a value that Python's own code can look into."""
    kind = type(value)
    for base in SEQUENCES:
        if issubclass(kind, base):
            return base.__len__(value), base.__iter__(value)
    if issubclass(kind, dict):
        return dict.__len__(value), (x for pair in dict.items(value) for x in pair)
    if kind is np.ndarray:
        return (value.shape, value.dtype.str), value.flat
    if kind in (set, frozenset):
        simple = [x for x in value if type(x) in (int, str)]
        is_simple = len(simple) == len(value) <= MOST_ITEMS
        return len(value), sorted(simple, key=repr) if is_simple else ()
    if kind is partial:
        return len(value.args), (*value.args, *value.keywords.values())
    if kind is slice:
        return 3, (value.start, value.stop, value.step)
    if kind is SimpleNamespace:
        return None, vars(value).values()
    if kind.__dictoffset__ and (names := getattr(kind, "__dataclass_fields__", None)):
        return None, map(object.__getattribute__(value, "__dict__").get, names)
    return None


def fits(claimed: Any, real: Any, settle: Callable[[Pending], Iterable[Any]]) -> bool:
    """Whether a real value's outline is the claimed one, once `settle` has filled that in."""
    if type(claimed) is Pending:
        return any(fits(settled, real, settle) for settled in settle(claimed))
    if type(claimed) is Near:
        kind, amount, slack = claimed
        if kind is not real[0] or amount is None or amount == real[1]:
            return kind is real[0]
        return real[1] is not None and abs(Fraction(real[1]) - amount) <= slack
    if claimed is ANYTHING or claimed == real:
        return True
    if type(claimed[0]) is not str or claimed[:2] != real[:2] or len(claimed) != len(real):
        return False
    return all(fits(*pair, settle) for pair in zip(claimed[2:], real[2:], strict=True))
