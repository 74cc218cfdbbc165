"""Linear forms over terms, conditions on them, and how SMT-LIB writes both."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from fractions import Fraction
from functools import lru_cache
from hashlib import blake2s
from math import gcd, lcm
from typing import Any, NamedTuple, Self, TypeVar

from layerbid.files.numbers import Number, simplify

# A coefficient for each term, never 0. The constant is the coefficient of ONE.
Form = Mapping[Any, Any]
ONE = ""
# What depends on this may change with any bid.
ANY_BID = "*"
LONGEST_NAME = 80
Item = TypeVar("Item")


class Size(NamedTuple):
    """An upper limit on an amount: `slope` times the largest bid, plus `constant`."""

    slope: float = 0
    constant: float = 0

    def plus(self, other: "Size") -> "Size":
        return Size(self.slope + other.slope, self.constant + other.constant)

    def times(self, factor: float) -> "Size":
        return Size(self.slope * factor, self.constant * factor)

    def or_else(self, other: "Size") -> "Size":
        return Size(max(self.slope, other.slope), max(self.constant, other.constant))


class Term(str):
    """A number or a condition. The string is its name, which equal terms share."""

    operator: str
    operands: tuple[Any, ...]
    text: str
    """Its SMT-LIB. A long text is named by its digest, so that shared parts are written once."""
    parts: tuple["Term", ...]
    bids: frozenset[str]
    """The bids on which it depends."""
    size: Size | None = None
    """None for a condition."""
    never_negative = few_values = is_real = False
    most: int | None = None
    """For a variable, the largest value that the solver may give it, if there is one."""

    @property
    def sort(self) -> str:
        return "Bool" if self.size is None else "Real" if self.is_real else "Int"

    def __new__(
        cls, operator: str, text: str, operands: Any = (), parts: Iterable[Any] = ()
    ) -> Self:
        term = super().__new__(cls, text if len(text) <= LONGEST_NAME else f"t_{digest(text)}")
        term.operator, term.text, term.operands = operator, text, operands
        term.parts = tuple([part for part in parts if type(part) is Term])
        term.bids = frozenset().union(*[part.bids for part in term.parts])
        return term


Condition = Term | bool


def digest(text: str) -> str:
    return blake2s(text.encode(), digest_size=12).hexdigest()


def variable(name: str, *, is_real: bool = False, most: int | None = None) -> Term:
    """Make an open bid, which may be any number from 0 up. It is whole unless it `is_real`."""
    term = Term("bid", name)
    term.is_real, term.most = is_real, most
    term.bids, term.size, term.never_negative = frozenset([name]), Size(1, 0), True
    return term


def unknown(key: str, bids: Iterable[str]) -> Term:
    """Make a number that the machine picks, as some function of these bids that we do not know."""
    term = Term("unknown", f"u_{digest(key)}")
    term.bids, term.size = frozenset(bids), Size()
    return term


def constant(number: Number) -> Form:
    return {ONE: number} if number else {}


def is_constant(form: Form) -> bool:
    return len(form) == (ONE in form)


def bids_in(form: Form) -> frozenset[str]:
    return frozenset().union(*[term.bids for term in form if term != ONE])


def has_reals(form: Form) -> bool:
    return any(term != ONE and term.is_real for term in form)


def has_few_values(form: Form) -> bool:
    return all(term == ONE or term.few_values for term in form)


def is_never_negative(form: Form) -> bool:
    return all(factor > 0 and (x == ONE or x.never_negative) for x, factor in form.items())


def size_of(form: Form) -> Size:
    slope = fixed = 0.0
    for term, factor in form.items():
        own, factor = Size(0, 1) if term == ONE else term.size, min(abs(factor), 10**300)
        slope, fixed = slope + own.slope * factor, fixed + own.constant * factor
    return Size(min(slope, 1e300), min(fixed, 1e300))


def combined(first: Form, second: Form, factor: Number = 1) -> Form:
    """Return first + factor * second."""
    total = dict(first)
    for term, coefficient in second.items():
        if summed := total.get(term, 0) + factor * coefficient:
            total[term] = summed
        else:
            total.pop(term, None)
    return total


def scaled(form: Form, factor: Number) -> Form:
    if type(factor) is int:
        return {term: factor * x for term, x in form.items()} if factor else {}
    return {term: simplify(factor * x) for term, x in form.items()} if factor else {}


def product(first: Form, second: Form) -> Form | None:
    """Multiply two forms, or return None unless one of them has only a few values."""
    if not is_constant(second) and (is_constant(first) or not has_few_values(second)):
        first, second = second, first
    if not has_few_values(second):
        return None
    products: dict[str, Form] = {ONE: first}

    def times(form: Form) -> Form:
        total: Form = {}
        for term, factor in form.items():
            total = combined(total, products[term], factor)
        return total

    def branches(term: Term) -> list[Term]:
        return [x for form in term.operands[1:] for x in form if x != ONE]

    for term in in_order([x for x in second if x != ONE], branches, products):
        products[term] = either(term.operands[0], *map(times, term.operands[1:]))
    return times(second)


def in_integers(form: Form) -> tuple[Form, int]:
    """Return the least multiple with whole coefficients, and the multiplier."""
    if set(map(type, form.values())) <= {int}:
        return form, 1
    scale = lcm(*[factor.denominator for factor in form.values()])
    return {term: int(factor * scale) for term, factor in form.items()}, scale


def floored(form: Form) -> Form:
    """Return a form's floor. Whole multiples are taken out, so equal floors get the same name."""
    whole, divisor = in_integers(form)
    if has_reals(form):
        term = Term("div", f"(to_int (/ {written(whole)} {divisor}))", (whole, divisor), whole)
        term.size, term.never_negative = size_of(form).plus(Size(0, 1)), is_never_negative(form)
        return {term: 1}
    outside = {x: factor // divisor for x, factor in whole.items() if factor // divisor}
    inside = {x: factor % divisor for x, factor in whole.items() if factor % divisor}
    if is_constant(inside):
        return outside
    term = Term("div", f"(div {written(inside)} {divisor})", (inside, divisor), inside)
    term.size = size_of(scaled(inside, Fraction(1, divisor))).plus(Size(0, 1))
    term.never_negative = is_never_negative(inside)
    return combined(outside, {term: 1})


def either(condition: Condition, yes: Form, no: Form) -> Form:
    """Return the form that equals `yes` where the condition holds, and `no` elsewhere."""
    if isinstance(condition, bool) or yes == no:
        return yes if condition else no
    shared = {term: factor for term, factor in yes.items() if no.get(term) == factor}
    factors = [x for form in (yes, no) for term, x in form.items() if term not in shared]
    # A common factor is taken out, so that choosing among bids or their negatives gives one term.
    unit = Fraction(gcd(*[x.numerator for x in factors]), lcm(*[x.denominator for x in factors]))
    scale = simplify(-unit if max(factors) < 0 else unit)
    yes, no = (
        {term: factor // scale for term, factor in form.items() if term not in shared}
        for form in (yes, no)
    )
    is_real = has_reals(yes) or has_reals(no)
    sides = (f"(to_real {written(form)})" if is_real else written(form) for form in (yes, no))
    text = f"(ite {condition} {' '.join(sides)})"
    term = Term("ite", text, (condition, yes, no), (condition, *yes, *no))
    term.size, term.is_real = size_of(yes).or_else(size_of(no)), is_real
    term.never_negative = is_never_negative(yes) and is_never_negative(no)
    term.few_values = has_few_values(yes) and has_few_values(no)
    return combined(shared, {term: scale})


def at_least_zero(form: Form, *, strictly: bool = False) -> Condition:
    """Return the condition that a form is 0 or more, written the same way whatever its scale."""
    whole, _ = in_integers(form)
    bound = (1 if strictly else 0) - whole.get(ONE, 0)
    terms = sorted([item for item in whole.items() if item[0] != ONE])
    if not terms:
        return bool(bound <= 0)
    if has_reals(whole):
        # Nothing is rounded among real numbers, and a strict inequality is the negation of another.
        if strictly:
            return negated(at_least_zero(scaled(whole, -1)))
        if is_never_negative(whole):
            return True
        return Term("real", f"(>= {written(whole)} 0)", (terms, bound), whole)
    if (common := gcd(*[int(factor) for _, factor in terms])) > 1:
        terms, bound = [(term, factor // common) for term, factor in terms], -(-bound // common)
    return _inequality(tuple(terms), bound)


@lru_cache(2**14)
def _inequality(terms: tuple[tuple[Term, int], ...], bound: int) -> Condition:
    sign = 1 if bound <= 0 else -1
    if all(term.never_negative and sign * factor > 0 for term, factor in terms):
        return bound <= 0
    text = f"(>= {written(dict(terms))} {integer(bound)})"
    return Term(">=", text, (terms, bound), dict(terms))


def is_zero(form: Form) -> Condition:
    return all_of([at_least_zero(form), at_least_zero(scaled(form, -1))])


def negated(condition: Condition) -> Condition:
    if isinstance(condition, bool):
        return not condition
    if condition.operator == ">=":
        terms, bound = condition.operands
        return _inequality(tuple([(term, -factor) for term, factor in terms]), 1 - bound)
    if condition.operator == "not":
        return condition.parts[0]
    return Term("not", f"(not {condition})", (), [condition])


def all_of(conditions: Iterable[Condition]) -> Condition:
    parts = [part for part in dict.fromkeys(conditions) if part is not True]
    if False in parts:
        return False
    if len(parts) < 2:
        return parts[0] if parts else True
    return Term("and", f"(and {' '.join(map(str, parts))})", (), parts)


def any_of(conditions: Iterable[Condition]) -> Condition:
    return negated(all_of(map(negated, conditions)))


def holds_either(condition: Condition, yes: Condition, no: Condition) -> Condition:
    """Return the condition that is `yes` where the first one holds, and `no` elsewhere."""
    if isinstance(condition, bool) or yes == no:
        return yes if condition else no
    if isinstance(yes, bool):
        return any_of([condition, no]) if yes else all_of([negated(condition), no])
    if isinstance(no, bool):
        return any_of([negated(condition), yes]) if no else all_of([condition, yes])
    return Term("if", f"(ite {condition} {yes} {no})", (), (condition, yes, no))


def in_order(
    roots: Iterable[Item],
    parts_of: Callable[[Item], Iterable[Item]],
    done: Container[Any],
    key: Callable[[Item], Any] = str,
) -> Iterator[Item]:
    """Yield each item after its parts, without recursion. The caller adds its key to `done`."""
    pending = [(root, False) for root in roots]
    while pending:
        item, is_ready = pending.pop()
        if key(item) in done:
            continue
        if is_ready:
            yield item
        else:
            pending.append((item, True))
            pending += [(part, False) for part in parts_of(item)]


def within(roots: Iterable[Any], done: set[str]) -> Iterator[Term]:
    """Yield the terms in these forms' keys or conditions that are not `done`, parts first."""
    for term in in_order([x for x in roots if type(x) is Term], lambda x: x.parts, done):
        done.add(term)
        yield term


class Point(dict[str, Any]):
    """A value for each bid. Other terms are worked out when asked for, and unknowns are 0."""

    def __missing__(self, root: Any) -> Any:
        if root == ONE:
            return 1
        for term in in_order([root], lambda x: x.parts, self):
            self[term] = self._worked_out(term)
        return self[root]

    def value(self, form: Form) -> Number:
        total: Number = sum([factor * self[term] for term, factor in form.items()])
        return total

    def holds(self, condition: Condition) -> bool:
        return condition if isinstance(condition, bool) else bool(self[condition])

    def _worked_out(self, term: Term) -> Any:
        operands, parts = term.operands, [self[part] for part in term.parts]
        match term.operator:
            case ">=" | "real":
                return sum([factor * self[x] for x, factor in operands[0]]) >= operands[1]
            case "and":
                return all(parts)
            case "not":
                return not parts[0]
            case "if":
                return parts[1 if parts[0] else 2]
            case "ite":
                return self.value(operands[1 if parts[0] else 2])
            case "div":
                return self.value(operands[0]) // operands[1]
        return 0


def integer(number: Number) -> str:
    return str(number) if number >= 0 else f"(- {-number})"


def written(whole: Form) -> str:
    """Write a form with whole coefficients as SMT-LIB. Z3 stalls on fractions."""
    products = [
        integer(factor) if x == ONE else x if factor == 1 else f"(* {integer(factor)} {x})"
        for x, factor in sorted(whole.items())
    ]
    return applied("+", products, "0")


def applied(operator: str, operands: Iterable[str], neutral: str) -> str:
    """Apply an operator in SMT-LIB, where sums and the like need two operands or more."""
    first, *others = [*operands] or [neutral]
    return f"({operator} {first} {' '.join(others)})" if others else first
