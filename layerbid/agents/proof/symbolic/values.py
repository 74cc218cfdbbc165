"""What stands for a value that depends on open bids, and how it is merged or pinned.

Pinning holds a value to what it is in this run, so that anything may be done with it. That is
always sound, but it ends in a proof only if the value has few possibilities.
"""

import math
from collections.abc import Callable
from copy import copy, deepcopy
from decimal import Decimal
from fractions import Fraction
from types import CodeType
from typing import Any

import numpy as np

from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.symbolic.terms import ONE, Condition, Form, Size, Term
from layerbid.agents.proof.symbolic.trace import SideEffect, Trial, current
from layerbid.files.numbers import Number

BOOLS = frozenset({bool, np.bool_})
MACHINE_INTS = frozenset({np.int8, np.int16, np.int32, np.int64})
FLOATS = frozenset({float, np.float64, np.float32, np.float16})
# Equal numbers of these kinds can still differ, as 0.0 and -0.0 do, or 1.0 and 1.00 as Decimals.
SPELLED = FLOATS | {Decimal}
NUMBERS = frozenset({int, Fraction, *BOOLS, *MACHINE_INTS, *SPELLED})
_ALONE = {kind: frozenset([kind]) for kind in NUMBERS}
EXACT = Size()
# A pinned number may size a list or a loop, so a larger one could exhaust the machine.
LARGEST_PIN = 10**7
LOOKED_AT = "a value that depends on the bids is looked at; keep to arithmetic and comparisons"


class Open:
    """A value that depends on open bids. `arithmetic` gives it Python's operators."""

    __slots__ = ()
    # NumPy's numbers then leave an operator to us, and do not read the other operand.
    __array_ufunc__ = None

    def pinned(self, how: str) -> Any:
        """Return what it is in this run and hold the path to that, or end the run if unknown."""
        raise current().stop(how)

    def __copy__(self) -> Any:
        return self

    def __deepcopy__(self, memo: Any) -> Any:
        return self


class Symbol(Open):
    """A number of the type `kind`, which equals `form` unless it is a float with an `error`."""

    __slots__ = ("condition", "error", "form", "kind", "recipe", "residue")

    def __init__(self, kind: type, form: Form, condition: Condition = False) -> None:
        self.kind, self.form = kind, form
        self.condition = condition
        """For a bool, where it is true."""
        self.error = EXACT
        self.residue: Form = {}
        """For a float, twice the number of floats between it and the one nearest to its form."""
        self.recipe: tuple[Any, ...] = ()
        """For a float or a Decimal, a function and the operands that work it out."""

    def pinned(self, how: str) -> Any:
        trace = current()
        if self.kind in BOOLS:
            return self.kind(trace.decide(self.condition))
        if self.kind in SPELLED:
            if not self.recipe:
                raise trace.stop(how)
            function, *operands = self.recipe
            return self.kind(function(*(pinned(operand, how) for operand in operands)))
        value = trace.point.value(self.form)
        gap = terms.combined(self.form, terms.constant(value), -1)
        trace.require(terms.is_zero(gap), pinned_by=how)
        if not -LARGEST_PIN <= value <= LARGEST_PIN and gap:
            raise trace.stop(how)
        return self.kind(value)


class Deferred(Open):
    """A number that is not linear. It is pinned if it is used, and not if it is just logged."""

    __slots__ = ("how", "kind", "recipe")

    def __init__(self, kind: type, how: str, *recipe: Any) -> None:
        self.kind, self.how, self.recipe = kind, current().at_line(how), recipe

    def pinned(self, how: str) -> Any:
        function, *operands = self.recipe
        return function(*(pinned(operand, self.how) for operand in operands))


class Choice(Open):
    """One of two values, which may be choices themselves. Those that are not are its leaves."""

    __slots__ = ("condition", "kinds", "no", "plain", "sorted_out", "yes")

    def __init__(self, condition: Term, yes: Any, no: Any) -> None:
        self.condition, self.yes, self.no = condition, yes, no
        self.kinds: frozenset[type] = kinds_of(yes) | kinds_of(no)
        self.plain: bool = all(x.plain if type(x) is Choice else not is_open(x) for x in (yes, no))
        self.sorted_out: dict[object, tuple[Condition, Any]] | None = None
        """`arithmetic.alternatives` keeps its work here."""

    def pinned(self, how: str) -> Any:
        return pinned(resolved(self), how)

    def __copy__(self) -> Any:
        return self if self.kinds <= NUMBERS else copy(resolved(self))

    def __deepcopy__(self, memo: Any) -> Any:
        return self if self.kinds <= NUMBERS else deepcopy(resolved(self), memo)


def is_open(value: Any) -> bool:
    return isinstance(value, Open)


def is_finite(value: Any) -> bool:
    """Whether it is a number that a form can stand for."""
    if (kind := type(value)) is Decimal:
        return bool(value.is_finite())
    return kind is Symbol or (kind in NUMBERS and (kind not in FLOATS or math.isfinite(value)))


def kinds_of(value: Any) -> frozenset[type]:
    if type(value) is Choice:
        return value.kinds
    kind = value.kind if type(value) is Symbol else type(value)
    return _ALONE.get(kind) or frozenset([kind])


def pinned(value: Any, how: str = LOOKED_AT) -> Any:
    return value.pinned(how) if isinstance(value, Open) else value


def exact_value(number: Any) -> Number:
    """Return the value of a plain finite number, a float's last binary digit included."""
    if type(number) is Fraction:
        top, bottom = int(number.numerator), int(number.denominator)
    else:
        top, bottom = number.as_integer_ratio() if type(number) in SPELLED else (int(number), 1)
    return top if bottom == 1 else Fraction(top, bottom)


def form_of(number: Any) -> Form:
    if type(number) is Symbol:
        return number.form
    return terms.constant(number if type(number) is int else exact_value(number))


def exact_number(kind: type, form: Form) -> Any:
    """Make an int or a Fraction, which is a plain one if the bids have dropped out of it."""
    return kind(form.get(ONE, 0)) if terms.is_constant(form) else Symbol(kind, form)


def boolean(condition: Condition, kind: type = bool) -> Any:
    """Make a bool. Unless branches are being merged, it is decided at once."""
    trace = current()
    condition = trace.known(condition) if trace.merging else trace.decide(condition)
    if isinstance(condition, bool):
        return kind(condition)
    trace.spend(10)
    trace.leave_open(condition)
    return Symbol(kind, terms.either(condition, terms.constant(1), {}), condition)


def is_generated(code: CodeType) -> bool:
    """Whether `dataclass` wrote this code."""
    return "__create_fn__" in code.co_qualname


def _can_merge(value: Any) -> bool:
    """Whether a choice can stand for it, though compiled code cannot see which object that is.

    Operators look for NotImplemented itself, and containers take any object to equal itself.
    """
    if isinstance(value, (float, np.inexact, Decimal, complex)):
        return bool(value == value)
    code = getattr(type(value).__eq__, "code", None)
    return value is not NotImplemented and (code is None or is_generated(code))


def select(condition: Condition, yes: Any, no: Any) -> Any:
    """Return the value that is `yes` where the condition holds, and `no` elsewhere."""
    if isinstance(condition, bool):
        return yes if condition else no
    yes = yes.yes if type(yes) is Choice and yes.condition == condition else yes
    no = no.no if type(no) is Choice and no.condition == condition else no
    if yes is no:
        return yes
    kind = type(yes)
    is_same = kind is type(no) and (kind in NUMBERS or kind is str) and yes == no
    if is_same and (kind not in SPELLED or repr(yes) == repr(no)):
        return yes
    trace = current()
    if not (trace.merging and _can_merge(yes) and _can_merge(no)):
        return yes if trace.decide(condition) else no
    trace.spend(5)
    trace.leave_open(condition)
    return Choice(condition, yes, no)


def inner_choices(choice: Choice) -> list[Choice]:
    return [branch for branch in (choice.yes, choice.no) if type(branch) is Choice]


def folded(value: Any, leaf: Callable[[Any], Any], join: Callable[[Term, Any, Any], Any]) -> Any:
    """Apply `leaf` once to each leaf of a choice, and `join` the results from the bottom up."""
    if type(value) is not Choice:
        return leaf(value)
    done: dict[int, Any] = {}
    for choice in terms.in_order([value], inner_choices, done, id):
        for branch in (choice.yes, choice.no):
            if id(branch) not in done:
                done[id(branch)] = leaf(branch)
        done[id(choice)] = join(choice.condition, done[id(choice.yes)], done[id(choice.no)])
    current().spend(5 * len(done))
    return done[id(value)]


def where(value: Any, test: Callable[[Any], Condition]) -> Condition:
    """Return the condition that the leaf which a value stands for passes the test."""
    condition: Condition = folded(value, test, terms.holds_either)
    return condition


def resolved(value: Any) -> Any:
    """Decide which of its leaves a choice is, however many ways lead to that leaf."""
    if type(value) is not Choice:
        return value
    trace, leaf = current(), value
    while type(leaf) is Choice:
        leaf = leaf.yes if trace.point[leaf.condition] else leaf.no
    condition = where(value, lambda other: other is leaf)
    if trace.known(condition) is not True:
        trace.require(condition)
    # For the rest of this path, it is that leaf.
    Choice.__init__(value, value.condition, leaf, leaf)
    return leaf


def lifted(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply a function to each leaf of a choice or, if that has side effects, to this run's."""
    if type(value) is Choice:
        try:
            return current().on_trial(lambda: folded(value, function, select), Trial())
        except SideEffect:
            value = resolved(value)
    return function(value)
