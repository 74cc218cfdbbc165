"""Linear forms over whole-number variables, and how SMT-LIB writes them."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from math import gcd, lcm
from typing import NamedTuple, Self

from layerbid.files.numbers import Number, simplify

# A coefficient for each variable, never 0. The constant is that of the variable ONE.
Form = Mapping[str, Number]
ONE = ""


class Floor(str):
    """A variable that stands for `numerator // divisor`. Its name is its SMT-LIB term."""

    numerator: Form
    divisor: int

    def __new__(cls, numerator: Form, divisor: int) -> Self:
        name = super().__new__(cls, f"(div {term(numerator)} {divisor})")
        name.numerator, name.divisor = numerator, divisor
        return name


class Point(dict[str, int]):
    """A value for each variable. Those of floors are worked out when needed."""

    def __missing__(self, name: str) -> int:
        self[name] = self.value(name.numerator) // name.divisor if isinstance(name, Floor) else 1
        return self[name]

    def value(self, form: Form) -> Number:
        return sum([factor * self[name] for name, factor in form.items()])


class Inequality(NamedTuple):
    """The sum of the terms is at least `bound`. Coefficients are whole, with no common factor."""

    terms: tuple[tuple[str, int], ...]
    bound: int

    def __str__(self) -> str:
        return f"(>= {term(dict(self.terms))} {integer(self.bound)})"


def constant(number: Number) -> Form:
    return {ONE: number} if number else {}


def is_constant(form: Form) -> bool:
    return len(form) == (ONE in form)


def combined(first: Form, second: Form, factor: Number = 1) -> Form:
    """first + factor * second."""
    total = dict(first)
    for name, coefficient in second.items():
        if summed := total.get(name, 0) + factor * coefficient:
            total[name] = summed
        else:
            total.pop(name, None)
    return total


def scaled(form: Form, factor: Number) -> Form:
    if type(factor) is int:
        return {name: factor * x for name, x in form.items()} if factor else {}
    return {name: simplify(factor * x) for name, x in form.items()} if factor else {}


def in_integers(form: Form) -> tuple[dict[str, int], int]:
    """The least multiple with whole coefficients, and the multiplier. Z3 stalls on fractions."""
    if set(map(type, form.values())) <= {int}:
        return dict(form), 1  # type: ignore[arg-type]
    scale = lcm(*[factor.denominator for factor in form.values()])
    return {name: int(factor * scale) for name, factor in form.items()}, scale


def at_least_zero(form: Form, *, strictly: bool = False) -> Form:
    """A form with whole coefficients that is 0 or more exactly where this holds."""
    whole, _ = in_integers(form)
    return combined(whole, {ONE: -1}) if strictly else whole


def inequality(whole: Form) -> Inequality:
    """That a form with whole coefficients is 0 or more, written the same way whatever its scale."""
    terms = sorted(item for item in whole.items() if item[0] != ONE)
    common = gcd(*[int(factor) for _, factor in terms])
    reduced = tuple([(name, factor // common) for name, factor in terms])
    return Inequality(reduced, -(whole.get(ONE, 0) // common))


def floored(form: Form) -> Form:
    """Whole multiples are taken out of the floor, so that equal floors get the same name."""
    whole, divisor = in_integers(form)
    outside = {name: factor // divisor for name, factor in whole.items() if factor // divisor}
    inside = {name: factor % divisor for name, factor in whole.items() if factor % divisor}
    return outside if is_constant(inside) else combined(outside, {Floor(inside, divisor): 1})


def integer(number: Number) -> str:
    return str(number) if number >= 0 else f"(- {-number})"


def term(whole: Form) -> str:
    def product(name: str, factor: Number) -> str:
        if name == ONE:
            return integer(factor)
        return name if factor == 1 else f"(* {integer(factor)} {name})"

    return applied("+", [product(*item) for item in sorted(whole.items())], "0")


def applied(operator: str, operands: Iterable[str], neutral: str) -> str:
    """SMT-LIB's sums, conjunctions and disjunctions need two operands or more."""
    first, *others = [*operands] or [neutral]
    return f"({operator} {first} {' '.join(others)})" if others else first


def reciprocal(number: Number) -> Number:
    return simplify(1 / Fraction(number))


def is_binary(number: Number) -> bool:
    """Whether a float can hold it exactly, as it can a half and cannot a tenth."""
    return number.denominator.bit_count() == 1


def as_meant(form: Form) -> Form:
    """With a third in place of 0.3333333333333333, and so on."""
    near = {name: Fraction(x).limit_denominator(10**6) for name, x in form.items()}
    return {
        name: simplify(near[name]) if abs(near[name] - x) * 10**14 <= abs(Fraction(x)) else x
        for name, x in form.items()
    }
