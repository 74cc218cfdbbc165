"""Floats and fixed-width integers: how far they can be from exact numbers, and for which bids.

A float has an exact form and a limit on its error. Two forms differ by a multiple of some unit, so
errors below that unit cannot change their order, and that bounds the bids. Where the forms tie, the
order is that of the floats' residues. A residue that is not known is left to the solver to choose.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal, DivisionByZero, InvalidOperation, Overflow, getcontext
from fractions import Fraction
from functools import lru_cache, reduce
from math import gcd, prod, ulp
from typing import Any

import numpy as np

from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.symbolic.terms import ONE, Condition, Form, Size
from layerbid.agents.proof.symbolic.trace import ENOUGH_BIDS, current
from layerbid.agents.proof.symbolic.values import (
    EXACT,
    FLOATS,
    MACHINE_INTS,
    Symbol,
    exact_number,
    exact_value,
    form_of,
    kinds_of,
    pinned,
)
from layerbid.files.numbers import Number, simplify

WHOLE_FLOATS = 2.0**53
# One rounding's relative error, with a little to spare for the floats in which errors are summed.
ROUNDING = 1.001 / WHOLE_FLOATS
ROUNDS = "floats can round a comparison the other way; compute in int and Fraction"
TIE = "floats that tie may round either way, and the outcome hangs on that; use int and Fraction"
DIGITS = (
    "a Decimal may be rounded to its context's precision, or meet a trap that was turned on; "
    "compute in Fraction, or keep to amounts with few decimal places"
)
USUAL_TRAPS = {DivisionByZero, InvalidOperation, Overflow}


def meant(number: float) -> Number:
    """Return the simple fraction that a float stands for, such as a third, or else its value."""
    value = Fraction(number)
    if value.denominator <= 2**10:
        return simplify(value)
    for near in (value.limit_denominator(10**6), Fraction(f"{number:.12g}")):
        if abs(near - value) <= 8 * ulp(number):
            return simplify(near)
    return value


def _place(number: float) -> int:
    """Count the floats from 0 to this one."""
    return int(np.float64(abs(number)).view(np.int64)) * (1 if number > 0 else -1)


@lru_cache(2**12)
def _read(number: float) -> tuple[Number, float, int]:
    """Return a float's form, its error and its residue."""
    value = meant(number)
    error = abs(Fraction(value) - exact_value(number))
    residue = 2 * (_place(number) - _place(float(value)))
    return value, max(float(error), 1e-300) if error else 0.0, residue


def as_symbol(number: Any) -> Symbol:
    if type(number) is Symbol:
        return number
    if type(number) not in FLOATS:
        symbol = Symbol(type(number), form_of(number), bool(number))
    else:
        value, error, residue = _read(float(number))
        symbol = Symbol(type(number), terms.constant(value))
        symbol.error, symbol.residue = Size(0, error), terms.constant(residue)
    symbol.recipe = (type(number), number)
    return symbol


def whole(kind: Any, form: Form) -> Any:
    """Make a number that is not a float, and bound the bids so that it cannot overflow."""
    if kind in MACHINE_INTS:
        how = f"NumPy's {kind.__name__} can overflow; use Python's int"
        current().keep_below(terms.size_of(form), np.iinfo(kind).max, how)
    return exact_number(kind, form)


def decimal(form: Form, *recipe: Any, places: int = 0, digits: int | None = None) -> Any:
    """Make the Decimal that a function gives for its operands, which together are the recipe.

    It stays open only if the context holds it exactly, for enough bids and with so many places.
    """
    context, size, scale = getcontext(), terms.size_of(form), terms.in_integers(form)[1]
    places = next((count for count in range(places, 99) if 10**count % scale == 0), 999)
    limit = 10.0 ** (min(context.prec, digits or 99) - places)
    traps = {signal for signal, is_on in context.traps.items() if is_on}
    is_usual = traps <= USUAL_TRAPS and min(context.Emax, -context.Emin) > 99
    if not is_usual or terms.has_reals(form) or size.slope * ENOUGH_BIDS + size.constant >= limit:
        return recipe[0](*(pinned(operand, DIGITS) for operand in recipe[1:]))
    current().keep_below(size, limit, DIGITS)
    symbol = Symbol(Decimal, form)
    symbol.recipe = recipe
    return symbol


def watch_fractions(left: Any, right: Any, result: Form) -> None:
    """Bound the bids once a Fraction has met NumPy's integers, which it keeps and can overflow."""
    trace, kinds = current(), kinds_of(left) | kinds_of(right)
    if Fraction not in kinds:
        return
    inside = (x.as_integer_ratio() for x in (left, right) if type(x) is Fraction)
    kinds |= {type(part) for pair in inside for part in pair}
    if kinds & MACHINE_INTS - {np.int64}:
        raise trace.stop("a Fraction meets a narrow NumPy integer; make it of Python's int")
    trace.machine_fractions |= np.int64 in kinds
    if trace.machine_fractions:
        forms = [as_symbol(left).form, as_symbol(right).form, result]
        size = reduce(Size.plus, map(terms.size_of, forms), Size(0, 1))
        scale = prod(terms.in_integers(form)[1] for form in forms)
        trace.keep_below(
            size, 2**62 / scale, "a Fraction of NumPy's integers can overflow; use int"
        )


def rounded(
    kind: type, form: Form, operands: Sequence[Any], error: Size, function: Callable[..., Any]
) -> Symbol:
    """Make the float nearest to a result that is within `error` of this form."""
    trace, symbol, size = current(), Symbol(kind, form), terms.size_of(form)
    symbol.recipe, trace.floats = (function, *operands), True
    if trace.exact_floats:
        return symbol
    if kind not in (float, np.float64):
        # Nothing is claimed of narrow floats. This bound only shows a search where to look.
        how = f"NumPy's {kind.__name__} rounds too soon; use float64, int or Fraction"
        trace.keep_below(size.or_else(Size(1, 0)), 2.0 ** (np.finfo(kind).nmant + 1), how)
    if error == EXACT and fits_exactly(form, size):
        return symbol
    trace.keep_below(size.plus(error), 1e290, ROUNDS)
    symbol.error = error.plus(size.plus(error).times(ROUNDING)).plus(Size(0, 1e-300))
    if error != EXACT:
        symbol.residue = residue_of(function.__name__, operands)
    return symbol


def fits_exactly(form: Form, size: Size) -> bool:
    """Whether floats hold such an amount exactly for enough bids. If so, bound the bids to that."""
    scale = terms.in_integers(form)[1]
    fits = scale.bit_count() == 1 and size.slope * ENOUGH_BIDS + size.constant < 2**52 / scale
    if fits := fits and not terms.has_reals(form):
        current().keep_below(size, WHOLE_FLOATS / scale, ROUNDS)
    return fits


def residue_of(operation: str, operands: Sequence[Any]) -> Form:
    """Make an unknown residue, which the same operation on the same operands always shares."""
    forms = [form for x in map(as_symbol, operands) for form in (x.form, x.residue)]
    kinds = [x.kind in FLOATS for x in map(as_symbol, operands)]
    key = f"{operation} {kinds} {[sorted(form.items()) for form in forms]}"
    return {terms.unknown(key, frozenset().union(*map(terms.bids_in, forms))): 1}


def float_sum(kind: type, items: Sequence[Symbol]) -> Symbol:
    """Add floats in an order that is not known, as NumPy and Python's `sum` do."""
    form: Form = {}
    size = error = EXACT
    for item in items:
        form, size = terms.combined(form, item.form), size.plus(terms.size_of(item.form))
        error = error.plus(item.error)
    if error != EXACT or not all(fits_exactly(item.form, size) for item in items):
        error = error.plus(size.plus(error).times(2 * len(items) * ROUNDING))
    total = rounded(kind, form, items, error, lambda *plain: sum(plain))
    if total.error != EXACT:
        total.recipe, total.residue = (), {fresh_unknown(): 1}
    return total


def fresh_unknown() -> terms.Term:
    """Make an unknown that no other shares, and that may change with any bid."""
    trace = current()
    trace.unknowns += 1
    return terms.unknown(f"{trace.name} {trace.unknowns}", [terms.ANY_BID])


def exceeds(first: Any, second: Any, *, strictly: bool) -> Condition:
    """Return the condition that one finite number is above another, as Python compares them."""
    trace = current()
    is_rounded = any(type(x) is Symbol and x.error != EXACT for x in (first, second))
    if not (is_rounded or trace.exact_floats):
        gap = terms.combined(form_of(first), form_of(second), -1)
        return terms.at_least_zero(gap, strictly=strictly)
    one, other = as_symbol(first), as_symbol(second)
    gap = terms.combined(one.form, other.form, -1)
    if trace.exact_floats or first is second:
        trace.floats |= one.kind in FLOATS or other.kind in FLOATS
        return terms.at_least_zero(gap, strictly=strictly)
    least, can_tie = least_step(gap)
    trace.keep_below(one.error.plus(other.error), least, ROUNDS)
    if not can_tie:
        return terms.at_least_zero(gap)
    lead = terms.combined(_residue(one), _residue(other), -1)
    wins_ties = terms.at_least_zero(lead, strictly=strictly)
    if not isinstance(wins_ties, bool):
        trace.ties.append((False, trace.at_line(TIE)))
    above = terms.at_least_zero(gap, strictly=True)
    return terms.holds_either(wins_ties, terms.at_least_zero(gap), above)


def least_step(gap: Form) -> tuple[float, bool]:
    """Return the least size but 0 that a form can have, and whether it can be 0."""
    if terms.has_reals(gap):
        return 0.0, True
    multiple, scale = terms.in_integers(gap)
    unit = gcd(*[int(factor) for term, factor in multiple.items() if term != ONE])
    offset = multiple.get(ONE, 0) % unit if unit else abs(multiple.get(ONE, 0))
    least = min([x for x in (offset, unit - offset) if x > 0], default=10**290 * scale)
    return float(min(Fraction(least) / scale, Fraction(10**290))), not offset


def _residue(number: Symbol) -> Form:
    """Return how far a number is from its nearest float. An exact one may lie between two."""
    if number.kind in FLOATS or fits_exactly(number.form, terms.size_of(number.form)):
        return number.residue
    return residue_of("exact", [number])


def float_either(condition: Condition, yes: Symbol, no: Symbol) -> Symbol:
    """Merge two floats of one kind, or two Decimals."""
    merged = Symbol(yes.kind, terms.either(condition, yes.form, no.form))
    merged.error = yes.error.or_else(no.error)
    merged.residue = terms.either(condition, yes.residue, no.residue)
    merged.recipe = (lambda: pinned(yes if current().decide(condition) else no),)
    return merged
