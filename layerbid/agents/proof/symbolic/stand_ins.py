"""What takes the place of `int`, `max`, `Fraction`, NumPy and the like while symbols are about.

Python insists that `int(x)` be a real int, so the names are swapped in the code's own globals. A
name that is missed costs a proof and not its soundness: the real one pins the bid.
"""

import builtins
import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from numbers import Rational
from types import CellType
from typing import Any

import numpy as np

from layerbid.agents.proof.symbolic import arrays, choices
from layerbid.agents.proof.symbolic.reach import Reach
from layerbid.agents.proof.symbolic.symbol import Symbol, converted, is_live, pinned, total
from layerbid.agents.proof.symbolic.trace import is_library
from layerbid.mechanisms.base import Mechanism, Outcome

ABSENT = object()
OPERATORS = ("add", "sub", "mul", "truediv", "floordiv", "mod", "divmod", "pow")
# The built-in mechanisms use `max`, `min` and `sum` in these.
CHOOSING_MODULES = ("algorithm1", "critical_bids", "clarke_auctions", "base")
_import, _new_fraction, _run = builtins.__import__, Fraction.__new__, Mechanism.run


class _NumberKind(type):
    """Stands for its base class in every way, but that it converts a symbol to a symbol."""

    def __call__(cls, *given: Any, **keywords: Any) -> Any:
        if len(given) == 1 and not keywords and is_live(given[0]):
            return converted(given[0], cls.__mro__[1])
        return cls.__mro__[1](*given, **keywords)

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is cls.__mro__[1]

    def __hash__(cls) -> int:
        return hash(cls.__mro__[1])

    def __instancecheck__(cls, item: object) -> bool:
        return isinstance(item, cls.__mro__[1])

    def __subclasscheck__(cls, kind: type) -> bool:
        return issubclass(kind, cls.__mro__[1])


class _NumPy:
    """Stands for the module, or for one of its functions with methods such as `reduce`."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._real, name)
        if isinstance(found, type):
            return NUMPY_KINDS.get(found, found)
        return _NumPy(found) if callable(found) else found

    def __call__(self, *given: Any, **keywords: Any) -> Any:
        return arrays.apply(self._real, *given, **keywords)


def _printing(*given: Any, file: Any = None, **keywords: Any) -> None:
    """What goes to the terminal cannot come back, so the bids in it need not be pinned."""
    if file not in (None, sys.stdout, sys.stderr):
        print(*given, file=file, **keywords)


def _standing_for(kind: type) -> type:
    return _NumberKind(kind.__name__, (kind,), {"dtype": np.dtype(kind)})


NUMPY_KINDS: dict[type, type] = {kind: _standing_for(kind) for kind in (np.int64, np.float64)}
BUILT_IN_NAMES: dict[str, Any] = {
    "int": _standing_for(int),
    "float": _standing_for(float),
    "max": choices.extreme(max, 1),
    "min": choices.extreme(min, -1),
    "sum": total,
    "print": _printing,
}


def _fraction(
    kind: type[Fraction], numerator: Any = 0, denominator: Any = None, **more: Any
) -> Any:
    given = [numerator] if denominator is None else [numerator, denominator]
    exact = denominator is None or all(isinstance(item, Rational) for item in given)
    if kind is not Fraction or not exact or not any(map(is_live, given)):
        values = (pinned(item, "a bid is made into a subclass of Fraction") for item in given)
        return _new_fraction(kind, *values, **more)
    whole = converted(numerator, Fraction)
    return whole if denominator is None else whole / converted(denominator, Fraction)


def _deferring(method: Callable[..., Any]) -> Callable[..., Any]:
    """A Fraction takes a symbol for an int, and would take it apart."""
    return lambda self, x, *more: NotImplemented if type(x) is Symbol else method(self, x, *more)


def _importing(name: str, namespace: Any = None, *more: Any, **keywords: Any) -> Any:
    module = _import(name, namespace, *more, **keywords)
    inside_a_function = sys._getframe(1).f_code.co_name != "<module>"
    swapped = module is np and inside_a_function and namespace and not is_library(namespace)
    return _NumPy(np) if swapped else module


def _running(self: Mechanism, bids: Any, *, split: Any = None, seed: int | None = None) -> Outcome:
    """`Mechanism.run`, for a user's mechanism that wraps another."""
    profile = tuple(bids.tolist() if isinstance(bids, np.ndarray) else bids)
    is_valid = len(profile) == len(self.market.agents) and any(map(is_live, profile))
    if not (is_valid and all(isinstance(bid, int) and bid >= 0 for bid in profile)):
        return _run(
            self, [pinned(bid, "a bid is checked") for bid in profile], split=split, seed=seed
        )
    coins = tuple(self._splits(split, seed, rows=1)[0].tolist())
    return self._outcome(profile, coins, seed, *self.answer(profile, coins))


SHARED: list[tuple[Any, str, Any]] = [
    (Fraction, "__new__", _fraction),
    *(
        (Fraction, f"__{name}__", _deferring(vars(Fraction)[f"__{name}__"]))
        for name in (*OPERATORS, "lt", "le", "gt", "ge", "eq")
    ),
    (builtins, "__import__", _importing),
    (Mechanism, "run", _running),
]


def _for_numpy(item: Any) -> Any:
    name = getattr(item, "__name__", None) if callable(item) and not isinstance(item, type) else ""
    return _NumPy(item) if item is np or (name and vars(np).get(str(name)) is item) else None


class StandIns:
    def __init__(self, reach: Reach | None) -> None:
        """`reach` is that of a user's code, if there is any."""
        self._attributes = list(SHARED)
        self._names: list[tuple[dict[str, Any], str, Any]] = [
            (vars(module), name, BUILT_IN_NAMES[name])
            for short in CHOOSING_MODULES
            if (module := sys.modules.get(f"layerbid.mechanisms.{short}"))
            for name in ("max", "min", "sum")
        ]
        for namespace in reach.namespaces() if reach else ():
            swaps = {name: x for name, x in BUILT_IN_NAMES.items() if name not in namespace}
            swaps |= {name: x for name, item in namespace.items() if (x := _for_numpy(item))}
            self._names += [(namespace, *swap) for swap in swaps.items()]
        for cell, *_ in reach.objects if reach else ():
            if type(cell) is CellType and any(held is np for held in gc.get_referents(cell)):
                self._attributes.append((cell, "cell_contents", _NumPy(np)))

    @contextmanager
    def in_place(self) -> Iterator[None]:
        names = [namespace.get(name, ABSENT) for namespace, name, _ in self._names]
        attributes = [
            getattr(x, "__dict__", {}).get(name) or getattr(x, name)
            for x, name, _ in self._attributes
        ]
        try:
            for namespace, name, stand_in in self._names:
                namespace[name] = stand_in
            for owner, name, stand_in in self._attributes:
                setattr(owner, name, stand_in)
            yield
        finally:
            for (namespace, name, _), before in zip(self._names, names, strict=True):
                namespace[name] = before
                if before is ABSENT:
                    del namespace[name]
            for (owner, name, _), before in zip(self._attributes, attributes, strict=True):
                setattr(owner, name, before)
