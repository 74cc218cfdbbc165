"""A number that depends on the bids: a linear form, with the plain value of this run beside it.

Linear arithmetic gives another symbol, and a comparison is noted in the trace. Anything else pins
the number to its value first, which is sound but ends in a proof only if it has few values.

A symbol is no subclass of `int` or `float`, because compiled code would read one unseen.
"""

import math
import numbers
import operator
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from layerbid.agents.proof.symbolic import forms
from layerbid.agents.proof.symbolic.forms import ONE, Form
from layerbid.agents.proof.symbolic.trace import Trace
from layerbid.files.numbers import Number
from layerbid.mechanisms.plugins.answers import exactly

FLOATS = (float, np.float64)
# Narrower numbers overflow and round too soon to be read as exact.
FOLLOWED = {int, Fraction, np.int64, *FLOATS}
CONSTANTS = {*FOLLOWED, bool, np.bool_}
# What Python and NumPy ask a number about its type, and never about its value.
ABOUT_THE_TYPE = {"dtype", "shape", "ndim", "size"}
Operation = Callable[..., Any]

NOT_LINEAR = (
    "an amount is not linear in the bids; a proof follows sums, and products and quotients with "
    "constants"
)
ROUNDED = (
    "rounding or overflow makes a comparison come out otherwise than in exact arithmetic; compute "
    "in int and Fraction"
)
FLOORED = "a float that is not exact is rounded off, which can be out by 1; use Fraction or //"
OTHER_NUMBER = "a bid meets a kind of number that is not followed; use int, float or Fraction"
LOOKS: dict[str, dict[str, Operation]] = {
    "a bid is turned into a plain number, as for an index, a math function or compiled code; "
    "keep to arithmetic and comparisons": {"int": int, "float": float, "index": operator.index},
    "a bid is hashed, as a key, a set member or a cached argument; key by agent instead": {
        "hash": hash
    },
    "a bid is turned into text or bytes; leave that out of the mechanism": {
        "repr": repr,
        "str": str,
        "format": format,
        "sizeof": lambda number: number.__sizeof__(),
        "reduce_ex": lambda number, protocol: (type(number), (str(number),)),
    },
    "a bid's bits are read; use // and % with constants": {"invert": operator.invert},
}


class Symbol:
    __slots__ = ("_form", "_is_quotient", "_is_rounded", "_trace", "_value")

    def __init__(self, trace: Trace, form: Form, value: Any) -> None:
        self._trace, self._form, self._value = trace, form, value
        self._is_quotient = False
        """Whether it is one int divided by another, a float whose floor is exact."""
        self._is_rounded = False
        """Whether it is a float that may be off its form, as `bid * 0.29 * 100` is."""

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that `isinstance` answers as it would for the plain value."""
        return type(self._value)

    def __getattr__(self, name: str) -> Any:
        value, trace = self._value, self._trace
        if name in ("__array_struct__", "__array_interface__", "__array__"):
            if not trace.inside_numpy:
                trace.escaped(
                    "NumPy or a solver reads the bids by itself; a solver cannot be followed, "
                    "and a list should go through np.array first"
                )
            raise AttributeError(name)
        found = getattr(value, name)
        if name == "real" or (name == "numerator" and type(value) is int):
            return self
        if name == "item":
            return lambda: converted(self, type(found()))
        if name not in ABOUT_THE_TYPE and not (name == "denominator" and type(value) is int):
            pinned(self, f"a bid's {name} is read; keep to arithmetic and comparisons")
        return found

    def __bool__(self) -> bool:
        return not self._trace.is_zero(self._form) if self._trace.live else bool(self._value)

    def __neg__(self) -> Any:
        return _made(self._trace, forms.scaled(self._form, -1), -self._value, self)

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return self if self >= 0 else -self

    def __floor__(self) -> Any:
        _doubt_floor(self)
        return _made(self._trace, self._trace.floor(self._form), math.floor(self._value))

    def __ceil__(self) -> Any:
        _doubt_floor(self)
        lifted = forms.scaled(self._trace.floor(forms.scaled(self._form, -1)), -1)
        return _made(self._trace, lifted, math.ceil(self._value))

    def __trunc__(self) -> Any:
        return math.floor(self) if self >= 0 else math.ceil(self)

    def __round__(self, digits: Any = None) -> Any:
        """A half goes to the even neighbour."""
        unit = Fraction(10) ** -operator.index(digits or 0)
        _doubt_floor(self, decimals=bool(digits))
        lifted = converted(self, Fraction) / unit + Fraction(1, 2)
        nearest = math.floor(lifted)
        if nearest == lifted:
            nearest -= nearest % 2
        shown = round(self._value, digits)
        return _made(self._trace, form_of(nearest * unit) or {}, shown)

    def __divmod__(self, other: Any) -> Any:
        return self // other, self % other

    def __rdivmod__(self, other: Any) -> Any:
        return other // self, other % self

    def __copy__(self) -> Any:
        return self

    def __deepcopy__(self, memo: object) -> Any:
        return self

    # The other operators are filled in below. They are named here for type checkers.
    __sub__: Operation
    __mul__: Operation
    __floordiv__: Operation
    __rfloordiv__: Operation
    __mod__: Operation
    __rmod__: Operation
    __ge__: Operation
    __array_ufunc__: Operation


def plain(number: Any) -> Any:
    """The value in this run. The caller answers for having noted what it learns from that."""
    return number._value if type(number) is Symbol else number


def is_live(number: Any) -> bool:
    return type(number) is Symbol and number._trace.live


def trace_of(symbol: Symbol) -> Trace:
    return symbol._trace


def pinned(number: Any, how: str) -> Any:
    if is_live(number):
        number._trace.pin(number._form, how)
    return plain(number)


def form_of(number: Any) -> Form | None:
    """None for infinities, and for kinds of number that are not followed."""
    if is_live(number):
        form: Form = number._form
        return form
    number = plain(number)
    if type(number) is int:
        return {ONE: number} if number else {}
    exact = exactly(number) if type(number) in CONSTANTS else None
    return None if exact is None else forms.constant(exact)


def converted(number: Any, kind: type) -> Any:
    """`kind(number)`, for the kinds that are followed."""
    if not is_live(number) or kind not in FOLLOWED:
        return kind(pinned(number, f"a bid becomes a {kind.__name__}; use int or float"))
    if kind in (int, np.int64) and type(number._value) not in (int, np.int64):
        number = math.trunc(number)
    elif kind is Fraction and isinstance(number._value, float):
        # The Fraction would keep the float's error, which the form does not have.
        _doubt_floor(number)
    if not is_live(number):
        return kind(number)
    return _made(number._trace, number._form, kind(number._value), number)


def _doubt_floor(number: Any, *, decimals: bool = False) -> None:
    """A float just off a whole number has another floor: `ceil(1.1 * 50)` is 56."""
    is_float = is_live(number) and isinstance(number._value, float)
    if is_float and (decimals or (number._is_rounded and not number._is_quotient)):
        number._trace.escaped(FLOORED)


def _rounds(number: Any) -> bool:
    """Whether it is off its form as a float, or would be once it met one."""
    binary = all(map(forms.is_binary, (form_of(number) or {}).values()))
    return not binary or (is_live(number) and number._is_rounded)


def visit_tie(trace: Trace, first: Any, second: Any) -> None:
    """Rounding shows where the numbers that were meant would tie, so that is a path of its own."""
    in_floats = type(plain(first)) in FLOATS or type(plain(second)) in FLOATS
    if in_floats and not trace.slides and (_rounds(first) or _rounds(second)):
        one, other = (forms.as_meant(form_of(number) or {}) for number in (first, second))
        gap = forms.combined(one, other, -1)
        terms = frozenset(term for form in (one, other) for term in form.items() if term[0] != ONE)
        fixes_its_bid = len(dict(terms)) == 1 and not forms.is_constant(gap)
        if trace.is_zero(gap) and terms and not fixes_its_bid:
            trace.ties.append(terms)


def _made(trace: Trace, form: Form, value: Any, *operands: Any) -> Any:
    kind = type(value)
    if not trace.live:
        return value
    if kind is not int:
        trace.floats |= kind in FLOATS
        trace.machine_integers |= kind is np.int64
    if forms.is_constant(form):
        return kind(form.get(ONE, 0))
    made = Symbol(trace, form, value)
    if kind in FLOATS:
        made._is_rounded = any(map(_rounds, (made, *operands)))
    return made


def whole_number(trace: Trace, form: Form) -> Any:
    """The int that a form with a whole value stands for."""
    return _made(trace, form, int(trace.point.value(form)))


def total(items: Iterable[Any], /, start: Any = 0) -> Any:
    """`sum`, in one step where all are ints. Most of a built-in mechanism's work is here."""
    terms, form, value, trace = [start, *items], dict[str, Number](), 0, None
    for term in terms:
        if type(term) is int:
            form[ONE], value = form.get(ONE, 0) + term, value + term
        elif is_live(term) and type(term._value) is int:
            value, trace = value + term._value, term._trace
            for name, factor in term._form.items():
                form[name] = form.get(name, 0) + factor
        else:
            return sum(terms[1:], start)
    return _made(trace, {name: x for name, x in form.items() if x}, value) if trace else value


def _amount(form: Form) -> Number | None:
    return form.get(ONE, 0) if forms.is_constant(form) else None


def _product(trace: Trace, left: Form, right: Form) -> Form | None:
    for form, other in ((left, right), (right, left)):
        if (factor := _amount(other)) is not None:
            return forms.scaled(form, factor)
    return None


def _quotient(trace: Trace, left: Form, right: Form) -> Form | None:
    return forms.scaled(left, forms.reciprocal(divisor)) if (divisor := _amount(right)) else None


def _floor_quotient(trace: Trace, left: Form, right: Form) -> Form | None:
    quotient = _quotient(trace, left, right)
    return None if quotient is None else trace.floor(quotient)


def _remainder(trace: Trace, left: Form, right: Form) -> Form | None:
    whole = _floor_quotient(trace, left, right)
    return None if whole is None else forms.combined(left, whole, -right[ONE])


LINEAR: dict[str, Callable[[Trace, Form, Form], Form | None]] = {
    "add": lambda trace, left, right: forms.combined(left, right),
    "sub": lambda trace, left, right: forms.combined(left, right, -1),
    "mul": _product,
    "truediv": _quotient,
    "floordiv": _floor_quotient,
    "mod": _remainder,
    "pow": lambda trace, left, right: left if right == {ONE: 1} else None,
}
COMPARISONS: dict[str, Callable[[Trace, Form], bool]] = {
    "ge": lambda trace, difference: trace.is_at_least_zero(difference),
    "gt": lambda trace, difference: trace.is_at_least_zero(difference, strictly=True),
    "le": lambda trace, difference: not trace.is_at_least_zero(difference, strictly=True),
    "lt": lambda trace, difference: not trace.is_at_least_zero(difference),
    "eq": lambda trace, difference: trace.is_zero(difference),
    "ne": lambda trace, difference: not trace.is_zero(difference),
}


def _binary(name: str, *, reflected: bool = False) -> Operation:
    operation = getattr(operator, f"__{name}__")
    linear, compare = LINEAR.get(name), COMPARISONS.get(name)
    is_product = name in ("mul", "truediv", "floordiv", "mod")

    def method(self: Symbol, other: Any) -> Any:
        trace, live = self._trace, self._trace.live
        if type(other) is not int and type(other) is not Symbol and _answers_itself(other):
            return NotImplemented
        if not live:
            return operation(other, self._value) if reflected else operation(self._value, other)
        left, right = (other, self) if reflected else (self, other)
        first, second = form_of(left), form_of(right)
        if first is None or second is None:
            # Against an infinity, every finite number fares alike.
            if type(other) in FLOATS and (compare or name in ("add", "sub")):
                return operation(plain(left), plain(right))
            return operation(pinned(left, OTHER_NUMBER), pinned(right, OTHER_NUMBER))
        try:
            value = operation(plain(left), plain(right))
        except Exception as error:
            # The mechanism may catch it, and so learn what these values are.
            for operand in [right] if isinstance(error, ZeroDivisionError) else [left, right]:
                pinned(operand, NOT_LINEAR)
            raise
        floors_floats = name in ("floordiv", "mod") and isinstance(value, float)
        if floors_floats and (_rounds(left) or _rounds(right)):
            trace.escaped(FLOORED)
        if compare:
            if trace.floats or type(other) in FLOATS:
                visit_tie(trace, left, right)
            exact = compare(trace, forms.combined(first, second, -1))
            # While a bid slides, a repair asks the rule itself on both sides of each step.
            if exact != value and not trace.slides:
                trace.escaped(ROUNDED)
            return type(value)(exact)
        if linear and (form := linear(trace, first, second)) is not None:
            made = _made(trace, form, value, left, right)
            if name == "truediv" and is_live(made):
                made._is_quotient = all(isinstance(x, int | np.int64) for x in (left, right))
            return made
        if is_product and is_live(right):
            return operation(left, pinned(right, NOT_LINEAR))
        return operation(pinned(left, NOT_LINEAR), pinned(right, NOT_LINEAR))

    return method


def _answers_itself(other: Any) -> bool:
    """Arrays, sequences and users' classes take a symbol as it is, by their own operators."""
    return not isinstance(other, numbers.Number | np.generic)


def _looking(function: Operation, how: str) -> Operation:
    return lambda self, *more: function(pinned(self, how), *more)


for _name in (*LINEAR, "and", "or", "xor", "lshift", "rshift"):
    setattr(Symbol, f"__{_name}__", _binary(_name))
    setattr(Symbol, f"__r{_name}__", _binary(_name, reflected=True))
for _name in COMPARISONS:
    setattr(Symbol, f"__{_name}__", _binary(_name))
for _how, _functions in LOOKS.items():
    for _name, _function in _functions.items():
        setattr(Symbol, f"__{_name}__", _looking(_function, _how))
