"""Arithmetic, comparisons and conversions of open numbers. What is not linear pins them."""

import decimal
import math
import operator as op
from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from layerbid.agents.proof.symbolic import machine_numbers as machine
from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.symbolic.machine_numbers import as_symbol, exceeds
from layerbid.agents.proof.symbolic.terms import ONE, Condition, Form, Size
from layerbid.agents.proof.symbolic.trace import current
from layerbid.agents.proof.symbolic.values import (
    BOOLS,
    EXACT,
    FLOATS,
    MACHINE_INTS,
    NUMBERS,
    SPELLED,
    Choice,
    Deferred,
    Open,
    Symbol,
    boolean,
    exact_number,
    form_of,
    inner_choices,
    is_finite,
    is_open,
    kinds_of,
    lifted,
    pinned,
    resolved,
    select,
    where,
)

Operation = Callable[..., Any]
COMPARISONS = (op.lt, op.le, op.gt, op.ge, op.eq, op.ne)
LOGIC: dict[Operation, Callable[[list[Condition]], Condition]] = {
    **dict.fromkeys((op.and_, op.mul), terms.all_of),
    **dict.fromkeys((op.or_, op.add), terms.any_of),
    op.xor: lambda pair: terms.holds_either(pair[0], terms.negated(pair[1]), pair[1]),
}
LINEAR = (op.add, op.sub, op.mul, op.truediv, op.floordiv, op.mod)
OPERATORS: tuple[Operation, ...] = (*LINEAR, op.pow, op.and_, op.or_, op.xor, op.lshift, op.rshift)
NOT_LINEAR = (
    "an amount is not linear in the bids; a proof follows sums, and products and quotients with "
    "constants"
)
OTHER_NUMBER = "a bid meets a kind of number that pins it here; compute in int and Fraction"
INEXACT = "a float or a Decimal is divided or rounded in a way that pins it; use int and Fraction"
HASHED = "a bid is hashed, as a key or a cached argument; key by agent instead"
AS_INDEX = "a bid is used as an index or a size; index by agent instead"


def alternatives(value: Any) -> list[tuple[Condition, Any]]:
    """List what a value may be and where, with all numbers of one kind merged into one symbol."""

    def sorted_out(item: Any) -> Any:
        if type(item) is Choice:
            return item.sorted_out
        return {kinds_of(item) if is_finite(item) else id(item): (True, item)}

    done: set[int] = set()
    pending = lambda x: inner_choices(x) if x.sorted_out is None else []  # noqa: E731
    for choice in terms.in_order([value] if type(value) is Choice else [], pending, done, id):
        done.add(id(choice))
        if choice.sorted_out is None:
            yes, no, choice.sorted_out = sorted_out(choice.yes), sorted_out(choice.no), {}
            for key in yes | no:
                (here, one), (there, other) = (x.get(key, (False, None)) for x in (yes, no))
                guard = terms.holds_either(choice.condition, here, there)
                if key in yes and key in no and one is not other:
                    one = _merged(choice.condition, as_symbol(one), as_symbol(other))
                choice.sorted_out[key] = guard, one if key in yes else other
            current().spend(20 * len(choice.sorted_out))
    return list(sorted_out(value).values())


def _merged(condition: Condition, yes: Symbol, no: Symbol) -> Any:
    if yes.kind in BOOLS:
        return boolean(terms.holds_either(condition, yes.condition, no.condition), yes.kind)
    if yes.kind in SPELLED:
        return machine.float_either(condition, yes, no)
    return exact_number(yes.kind, terms.either(condition, yes.form, no.form))


def by_kind(function: Operation, value: Any) -> Any:
    """Apply a function to each kind of number that a value may be."""
    if type(value) is not Choice:
        return function(value)
    if not value.kinds <= NUMBERS:
        return lifted(function, value)
    *others, (_, last) = alternatives(value)
    return lifted(function, reduce(lambda rest, x: select(x[0], x[1], rest), others, last))


def of_one_kind(value: Any) -> Any:
    """Return a choice as a single value, deciding no more than its type if it is a number."""
    if type(value) is not Choice or not value.kinds <= NUMBERS:
        return resolved(value)
    *others, (_, last) = alternatives(value)
    return next((number for guard, number in others if current().decide(guard)), last)


def truth(value: Any) -> Condition:
    """Return the condition under which `if value` passes."""
    if value is True or value is False:
        return value
    if type(value) is Symbol:
        return value.condition if value.kind in BOOLS else relation(op.ne, value, 0)
    if type(value) is Choice:
        value = lifted(lambda leaf: boolean(truth(leaf)), value)
        return where(value, truth)
    return bool(pinned(value))


@cache
def _kind_of_result(operation: Operation, first: type, second: type) -> type:
    return type(operation(first(1), second(1)))


def _is_int(number: Any) -> bool:
    return type(number) is int or (type(number) is Symbol and number.kind is int)


def binary(operation: Operation, left: Any, right: Any) -> Any:
    """Apply an operator, of whose operands at least one may be open."""
    if operation in (op.mul, op.add, op.sub) and _is_int(left) and _is_int(right):
        # Most of a mechanism's work is of this kind, which needs none of the care below.
        if operation is not op.mul:
            sign = 1 if operation is op.add else -1
            return exact_number(int, terms.combined(form_of(left), form_of(right), sign))
        for number, factor in ((left, right), (right, left)):
            if type(factor) is int:
                return exact_number(int, terms.scaled(form_of(number), factor))
    for at, (one, other) in enumerate([(left, right), (right, left)]):
        if type(one) is Choice:

            def apply(leaf: Any, other: Any = other, at: int = at) -> Any:
                return binary(operation, *((other, leaf) if at else (leaf, other)))

            is_table = one.plain and not is_open(other) and operation not in (op.add, op.sub)
            return lifted(apply, one) if is_table else by_kind(apply, one)
    if not (is_open(left) or is_open(right)):
        return operation(left, right)
    if not (is_finite(left) and is_finite(right)):
        return _with_other_kinds(operation, left, right)
    [first], [second] = kinds_of(left), kinds_of(right)
    kind = _kind_of_result(operation, first, second)
    if operation in COMPARISONS:
        return boolean(relation(operation, left, right), kind)
    if kind in BOOLS and operation in LOGIC:
        return boolean(LOGIC[operation]([truth(left), truth(right)]), kind)
    if operation in LINEAR and kind in NUMBERS:
        divides = operation in (op.truediv, op.floordiv, op.mod)
        if operation is op.truediv and kind is float and _is_any_amount(right) and right:
            return Deferred(kind, NOT_LINEAR, operation, left, right)
        if divides and not (right := pinned(right, NOT_LINEAR)):
            if kind in (int, float, Fraction):
                # Python's message may tell of the dividend, so it must not be read.
                raise ZeroDivisionError(Open())
            return operation(pinned(left, NOT_LINEAR), right)
        if (result := _linear(operation, kind, left, right)) is not None:
            return result
        if operation is op.mul:
            return binary(operation, left, pinned(right, NOT_LINEAR))
        return operation(pinned(left, INEXACT), right)
    return operation(pinned(left, NOT_LINEAR), pinned(right, NOT_LINEAR))


def _is_any_amount(number: Any) -> bool:
    """Whether it is an open number that pinning would not soon exhaust."""
    return type(number) is Symbol and current().merging and not terms.has_few_values(number.form)


def _takes(other: Any, symbol: Symbol, *, is_first: bool) -> bool:
    """Whether an array or a user's object gets this number as it is, in its own operator."""
    # NumPy's own operator would first turn the number into Python's.
    is_converted = symbol.kind.__module__ == "numpy" and not hasattr(type(other), "__array_ufunc__")
    return hasattr(type(other), "takes_open_values") and (is_first or not is_converted)


def _with_other_kinds(operation: Operation, left: Any, right: Any) -> Any:
    symbol, other = (left, right) if type(left) is Symbol else (right, left)
    if type(symbol) is Symbol and not is_open(other):
        if _takes(other, symbol, is_first=symbol is right):
            return operation(left, right)
        # Against an infinity, None or a text, every finite number fares alike.
        is_wide = type(other) in (float, np.float64, Decimal)
        is_infinite = is_wide and operation in (*COMPARISONS, op.add, op.sub)
        is_unequal = operation in (op.eq, op.ne) and type(other) in (str, tuple, type(None))
        if is_infinite or (is_unequal and symbol.kind.__module__ != "numpy"):
            return operation(*(as_one(symbol) if x is symbol else x for x in (left, right)))
    how = AS_INDEX if isinstance(other, list | tuple | str) else OTHER_NUMBER
    return operation(pinned(left, how), pinned(right, how))


def _linear(operation: Operation, kind: type, left: Any, right: Any) -> Any:
    """Work out a sum, product or quotient as a form, or return None if it is not linear."""
    current().spend(10)
    divides_ints = operation is op.truediv and kinds_of(left) | kinds_of(right) <= {int, bool}
    if kind in FLOATS | MACHINE_INTS and not divides_ints:
        left, right = converted(kind, left), converted(kind, right)
    if not (is_open(left) or is_open(right)):
        return operation(left, right)
    one, other = as_symbol(left), as_symbol(right)
    error, form = one.error.plus(other.error), None
    if operation in (op.add, op.sub):
        form = terms.combined(one.form, other.form, 1 if operation is op.add else -1)
    elif operation is op.mul:
        form = terms.product(one.form, other.form)
        if kind in FLOATS and form is not None:
            error = _error_of_product(one, other).plus(_error_of_product(other, one))
    else:
        divisor = other.form[ONE]
        form = terms.scaled(one.form, 1 / Fraction(divisor))
        if error != EXACT:
            slip = terms.size_of(form).times(other.error.constant)
            error = one.error.plus(slip).times(1.001 / float(abs(divisor)))
        if operation is not op.truediv:
            if error != EXACT and not current().exact_floats:
                return None
            # A Decimal's quotient is cut towards 0, which is the floor only from 0 up.
            if kind is Decimal and (operation is op.mod or not terms.is_never_negative(form)):
                return None
            quotient = current().floor(form)
            is_quotient = operation is op.floordiv
            form = quotient if is_quotient else terms.combined(one.form, quotient, -divisor)
            # Python finds a float's quotient from its remainder, and the steps must be exact too.
            steps = terms.combined(one.form, terms.scaled(quotient, divisor))
            size = terms.size_of(one.form).plus(terms.size_of(quotient)).plus(Size(0, abs(divisor)))
            forms = (one.form, other.form, steps) if kind in FLOATS else ()
            if not (current().exact_floats or all(machine.fits_exactly(x, size) for x in forms)):
                return None
    if form is None:
        return None
    if kind in FLOATS:
        return machine.rounded(kind, form, (left, right), error, operation)
    if kind is Decimal:
        return machine.decimal(form, operation, left, right)
    machine.watch_fractions(left, right, form)
    return machine.whole(kind, form)


def _error_of_product(one: Symbol, other: Symbol) -> Size:
    error, size = one.error, terms.size_of(other.form).plus(other.error)
    if error.slope and size.slope:
        raise current().stop(NOT_LINEAR)
    return error.times(size.constant).plus(Size(error.constant * size.slope, 0))


def relation(comparison: Operation, left: Any, right: Any) -> Condition:
    """Return the condition that two finite numbers compare in this way."""
    [first], [second] = kinds_of(left), kinds_of(right)
    if Fraction in (first, second):
        machine.watch_fractions(left, right, {})
    elif "numpy" in (first.__module__, second.__module__) and {first, second} & FLOATS:
        kind = _kind_of_result(op.add, first, second)
        # Where Python's own float leads, it may compare with NumPy's as two floats do.
        left, right = converted(kind, left), converted(kind, right)
    if comparison in (op.eq, op.ne):
        sides = [exceeds(left, right, strictly=False), exceeds(right, left, strictly=False)]
        return terms.all_of(sides) if comparison is op.eq else terms.negated(terms.all_of(sides))
    if comparison in (op.lt, op.le):
        left, right = right, left
    return exceeds(left, right, strictly=comparison in (op.lt, op.gt))


def converted(kind: type, number: Any) -> Any:
    """Return `kind(number)`."""
    if type(number) is Choice:
        apply = partial(converted, kind)
        return lifted(apply, number) if number.plain else by_kind(apply, number)
    if type(number) is not Symbol or kind not in NUMBERS:
        return kind(pinned(number, OTHER_NUMBER))
    if kind is number.kind:
        return number
    if kind in BOOLS:
        return boolean(truth(number), kind)
    if kind is Decimal and number.kind in (int, bool, float) and number.error == EXACT:
        return machine.decimal(number.form, Decimal, number)
    if kind is Decimal or (kind is Fraction and number.error != EXACT):
        return kind(pinned(number, OTHER_NUMBER))
    if number.kind in BOOLS:
        return select(number.condition, kind(1), kind(0)) if kind is int else _cast(kind, number)
    current().machine_fractions |= kind is Fraction and number.kind in MACHINE_INTS
    is_cut = kind not in (Fraction, *FLOATS) and number.kind in (Fraction, *SPELLED)
    return converted(kind, truncated(number)) if is_cut else _cast(kind, number)


def _cast(kind: type, number: Symbol) -> Any:
    if kind not in FLOATS:
        return machine.whole(kind, number.form)
    cast = machine.rounded(kind, number.form, [number], number.error, kind)
    if number.kind in FLOATS:
        cast.error, cast.residue = number.error, number.residue
    return cast


def negative(number: Any) -> Any:
    if type(number) is Choice:
        return lifted(negative, number) if number.plain else by_kind(negative, number)
    if type(number) is not Symbol:
        return -pinned(number)
    kind, form = type(-number.kind(1)), terms.scaled(number.form, -1)
    if kind is Decimal:
        return machine.decimal(form, op.neg, number)
    if kind not in FLOATS:
        return machine.whole(kind, form)
    made = Symbol(kind, form)
    made.error, made.residue = number.error, terms.scaled(number.residue, -1)
    made.recipe = (op.neg, number)
    return made


def on_symbols(plain: Operation) -> Callable[[Operation], Operation]:
    """Extend a function of a symbol to choices, and to plain values by way of `plain`."""

    def extend(function: Operation) -> Operation:
        def extended(number: Any, *more: Any) -> Any:
            if type(number) is Choice:
                return by_kind(lambda leaf: extended(leaf, *more), number)
            if type(number) is not Symbol or number.kind in BOOLS:
                return plain(pinned(number), *map(pinned, more))
            return function(number, *map(pinned, more))

        return extended

    return extend


@on_symbols(abs)
def absolute(number: Symbol) -> Any:
    if number.kind is Decimal:
        return machine.decimal(form_of(of_one_kind(abs(converted(Fraction, number)))), abs, number)
    # Adding 0 turns -0.0 into 0.0.
    return binary(op.add, select(relation(op.ge, number, 0), number, negative(number)), 0)


@on_symbols(math.floor)
def floor(number: Symbol) -> Any:
    if number.kind in MACHINE_INTS:
        number = converted(float, number)
    nearest = exact_number(int, current().floor(number.form))
    if number.error == EXACT:
        return nearest
    # The float may be just below a whole form. It cannot reach the next, once the bids are bounded.
    step = 0 if terms.has_reals(number.form) else 1 / terms.in_integers(number.form)[1]
    current().keep_below(number.error, step, machine.ROUNDS)
    is_short = exceeds(nearest, number, strictly=True)
    return binary(op.sub, nearest, select(is_short, 1, 0)) if number.residue else nearest


@on_symbols(math.ceil)
def ceil(number: Symbol) -> Any:
    exact = converted(float, number) if number.kind in MACHINE_INTS else number
    return negative(floor(negative(exact)))


@on_symbols(math.trunc)
def truncated(number: Symbol) -> Any:
    if number.kind in MACHINE_INTS:
        return math.trunc(pinned(number, OTHER_NUMBER))
    if (is_positive := relation(op.ge, number, 0)) is True:
        return floor(number)
    return select(is_positive, floor(number), ceil(number))


@on_symbols(round)
def nearest(number: Symbol, digits: Any = None) -> Any:
    """Round as `round` does, a half going to the even neighbour."""
    if number.kind is Decimal:
        if digits is None:
            return nearest(converted(Fraction, number))
        return quantized(number, Decimal(f"1e{-op.index(digits)}"))
    if digits is None and number.kind not in (int, *MACHINE_INTS):
        below = floor(number)
        half = binary(op.add, below, Fraction(1, 2))
        half = converted(number.kind, half)
        is_odd = truth(binary(op.mod, below, 2))
        above, level = (truth(binary(x, number, half)) for x in (op.gt, op.ge))
        return binary(op.add, below, select(terms.holds_either(is_odd, level, above), 1, 0))
    unit = Fraction(10) ** -op.index(0 if digits is None else digits)
    if number.kind in (int, Fraction):
        units = nearest(binary(op.truediv, converted(Fraction, number), unit))
        return converted(number.kind, binary(op.mul, units, unit))
    is_whole = terms.in_integers(terms.scaled(number.form, 1 / unit))[1] == 1
    if number.kind is float and is_whole and not terms.has_reals(number.form):
        current().keep_below(number.error, float(unit) / 2, machine.ROUNDS)
        return machine.rounded(float, number.form, (number, digits), EXACT, round)
    if number.kind is float and _is_any_amount(number):
        return Deferred(float, INEXACT, round, number, digits)
    return round(pinned(number, INEXACT), digits)


def _half_up(number: Any) -> Any:
    half = Fraction(1, 2)
    return select(truth(number >= 0), floor(number + half), ceil(number - half))


ROUNDINGS: dict[str, Operation] = {
    **{decimal.ROUND_HALF_EVEN: nearest, decimal.ROUND_HALF_UP: _half_up},
    **{decimal.ROUND_FLOOR: floor, decimal.ROUND_CEILING: ceil, decimal.ROUND_DOWN: truncated},
    decimal.ROUND_UP: lambda x: select(truth(x >= 0), ceil(x), floor(x)),
}


def quantized(number: Symbol, exp: Any, rounding: Any = None) -> Any:
    """Do `Decimal.quantize`."""
    exp, rounding = pinned(exp), pinned(rounding)
    if rounding is None:
        rounding = decimal.getcontext().rounding
    if rounding not in ROUNDINGS or type(exp) is not Decimal or not exp.is_finite():
        return pinned(number, INEXACT).quantize(exp, rounding)
    unit = Fraction(10) ** (power := int(exp.as_tuple().exponent))
    form = form_of(of_one_kind(ROUNDINGS[rounding](converted(Fraction, number) / unit) * unit))
    return machine.decimal(form, Decimal.quantize, number, exp, rounding, places=max(0, -power))


def is_special(test: Operation, number: Any) -> Any:
    """Do `isfinite`, `isinf` or `isnan`. A symbol is finite, once it fits in a float."""
    return lifted(lambda leaf: test(as_one(leaf) if type(leaf) is Symbol else pinned(leaf)), number)


def as_one(symbol: Symbol) -> Any:
    """Return 1 of the symbol's type, for a use in which all numbers but huge ones act alike."""
    current().keep_below(terms.size_of(symbol.form), 1e290, "a bid can overflow a float")
    return symbol.kind(1)


def total(iterable: Iterable[Any], /, start: Any = 0) -> Any:
    """Add up as `sum` does."""
    items = [start, *iterable]
    if not any(map(is_open, items)):
        return sum(items[1:], start)
    kinds = {int} if all(map(_is_int, items)) else frozenset().union(*map(kinds_of, items))
    if kinds <= {int, bool} and len(items) > 1:
        form: Form = {}
        for item in items:
            number = item if type(item) is not Choice else of_one_kind(converted(int, item))
            form = terms.combined(form, form_of(number))
        return exact_number(int, form)
    # From 3.12, Python adds floats with more care than `+` does, unless another kind comes first.
    first = next((x for x in items if not kinds_of(x) <= {int, bool}), 0)
    if float not in kinds or not kinds <= NUMBERS or kinds_of(first).isdisjoint({int, bool, float}):
        return reduce(op.add, items)
    items = [x if kinds_of(x) <= {int, bool} else of_one_kind(x) for x in items]
    kinds = frozenset().union(*map(kinds_of, items))
    if not (kinds <= {int, bool, float} and all(is_open(x) or is_finite(x) for x in items)):
        return sum([pinned(item, OTHER_NUMBER) for item in items[1:]], pinned(start, OTHER_NUMBER))
    if float not in kinds or not any(map(is_open, items)):
        return total(items[1:], items[0])
    return machine.float_sum(float, [as_symbol(of_one_kind(converted(float, x))) for x in items])


def _unary(operation: Operation) -> Operation:
    def apply(value: Any) -> Any:
        if operation is op.invert and kinds_of(value) == {np.bool_}:
            return boolean(terms.negated(truth(value)), np.bool_)
        if operation is op.pos and kinds_of(value) <= NUMBERS - BOOLS - {Decimal}:
            return value
        return operation(pinned(value, NOT_LINEAR))

    return apply


def _operator(operation: Operation, *, reflected: bool = False) -> Operation:
    def method(self: Open, other: Any) -> Any:
        if type(self) is Symbol and _takes(other, self, is_first=reflected):
            return NotImplemented
        return binary(operation, other, self) if reflected else binary(operation, self, other)

    return method


def _looking(function: Operation, how: str) -> Operation:
    return lambda self, *more: function(pinned(self, how), *more)


def _of_leaf(function: Operation) -> Operation:
    return lambda self: function(resolved(self) if type(self) is Choice else pinned(self))


# Python's containers and iterators call these, and each is sound by itself.
METHODS: dict[str, Operation] = {
    **{x.__name__.strip("_"): _operator(x) for x in (*OPERATORS, *COMPARISONS)},
    **{f"r{x.__name__.strip('_')}": _operator(x, reflected=True) for x in OPERATORS},
    **{"neg": negative, "abs": absolute, "pos": _unary(op.pos), "invert": _unary(op.invert)},
    **{"hash": _looking(hash, HASHED), "index": _looking(op.index, AS_INDEX)},
    "bool": lambda self: current().decide(truth(self)),
}
for _name, _method in METHODS.items():
    setattr(Open, f"__{_name}__", _method)
for _function in (iter, len, reversed):
    setattr(Choice, f"__{_function.__name__}__", _of_leaf(_function))
