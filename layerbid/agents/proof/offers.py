"""A proof for every market, for the auctions that are built from offers.

`OfferAuction` hides an agent's bid from the code that makes its offer, and then calls `choose`.
So no lie pays in any market if none pays in `choose` on any offer and with any weights, and
that is what Z3 is asked.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cache, cached_property, reduce
from inspect import getfile
from operator import add
from typing import Any, NamedTuple, NoReturn

import z3

from layerbid import limits
from layerbid.mechanisms import offers
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.flat_price import FlatPrice
from layerbid.mechanisms.revenue_auctions import Alg6Critical, SampledPrices
from layerbid.mechanisms.welfare_auctions import Alg2Repaired

# Code that makes offers sees each bid as some rival's, and could keep it for that agent's own
# offer. These classes keep none. A subclass might, so it is traced like any other code.
PURE_OFFERS = (Alg2Repaired, Alg6Critical, SampledPrices, FlatPrice)
# An option of any other type could run code of its own.
NUMBERS = (bool, int, Fraction)
# Python writes these members of a dataclass itself, and no auction runs them.
GENERATED = ("__init__", "__repr__", "__replace__", "__annotate_func__", "__dict__", "__weakref__")
# Z3's steps for each question, which is far more than `choose` needs.
EFFORT = 2_000_000
HEADER = """\
; No lie pays in layerbid.mechanisms.offers.choose, whatever the thresholds t1, t2, ... and the
; positive weights are. There is a check for each number of layers, and every one must be unsat.
; Each x is a number that the code works out, and w1_x stands for the first weight times x. Of such
; products it is assumed only that they keep the order of the numbers. A check states the numbers of
; its last two layers, and what the check before it has shown. Real numbers include the whole ones.
(set-logic QF_LRA)"""


class Certificate(NamedTuple):
    """The SMT-LIB script of a proof, and the number of checks in it, which Z3 found all unsat."""

    smtlib: str
    checks: int


def prove_for_every_market(auction: Mechanism) -> Certificate | None:
    """Prove that no agent gains by a lie in any market, on any split, whatever the bids are.

    Returns None unless that follows from how this very object is built. None is no verdict.
    """
    return prove_choice(offers.choose, limits.LAYERS) if _is_built_from_offers(auction) else None


def _is_built_from_offers(auction: Any) -> bool:
    kind = type(auction)
    if not any(kind is pure for pure in PURE_OFFERS):
        return False
    options = {option.name for option in fields(kind)}
    if any(type(vars(auction)[name]) not in NUMBERS for name in options - {"market"}):
        return False
    if not all(_is_as_written(owner) for owner in kind.__mro__ if issubclass(owner, Mechanism)):
        return False
    # Beside its options, the object may hold only what a new one would work out for itself.
    fresh = replace(auction)
    for name in vars(auction).keys() - options:
        if not isinstance(getattr(kind, name, None), cached_property):
            return False
        held, expected = vars(auction)[name], getattr(fresh, name)
        if type(held) is not type(expected) or expected != held:
            return False
    return auction.by_offers is True


def _is_as_written(kind: type) -> bool:
    """Say whether each method of this class is still the one in its source file."""
    for name, member in vars(kind).items():
        if name not in GENERATED and (callable(member) or hasattr(member, "__get__")):
            function = getattr(member, "fget", None) or getattr(member, "func", member)
            code = getattr(function, "__code__", None)
            place = code and (code.co_filename, code.co_qualname)
            if place != (getfile(kind), f"{kind.__name__}.{name}"):
                return False
    return True


@cache
def prove_choice(choose: Callable[..., Any], most_layers: int) -> Certificate | None:
    """Run `choose` on terms, for an offer of each length, and have Z3 show that no lie pays."""
    script = _Script()
    value, lie = script.declared("value"), script.declared("lie")
    thresholds = tuple(script.declared(f"t{k + 1}") for k in range(most_layers))
    script.lines.append("(assert (and (>= value 0) (>= lie 0)))")
    weights = tuple(_Weight(script, f"w{k + 1}") for k in range(most_layers))
    # For each of the two bids, these are its layers so far and what they are worth to the agent.
    held, gains = ["0", "0"], list[Any]([0, 0])
    for count in range(most_layers + 1):
        utilities, faults = [], []
        for at, bid in enumerate((value, lie)):
            try:
                won, paid = choose(thresholds[:count], weights[:count], bid)
                if count:
                    gains[at] += (won >= count) * (weights[count - 1] * value)
                utilities.append(f"(- {_name(gains[at])} {_name(paid)})")
                before, held[at] = held[at], _name(won)
            except TypeError:
                return None
            # The gain is right only if a longer offer adds its last layer to all others, or none.
            adds_last = f"(and (= {before} (- {count} 1)) (= {held[at]} {count}))"
            faults += [f"(not (or (= {held[at]} {before}) {adds_last}))", f"(> {held[at]} {count})"]
        script.rule_out(f"(or (> {utilities[1]} {utilities[0]}) {' '.join(faults)})")
    smtlib, context = "\n".join([*script.lines, ""]), z3.Context()
    limit = f"(set-option :reproducible-resource-limit {EFFORT})"
    answers = z3.Z3_eval_smtlib2_string(context.ref(), limit + smtlib).split()
    return Certificate(smtlib, len(answers)) if answers == ["unsat"] * (most_layers + 1) else None


class _Script:
    """Lines of SMT-LIB, in which each term is named once."""

    def __init__(self) -> None:
        self.lines = [HEADER]
        self._names: dict[str, str] = {}
        self._equations: list[str] = []
        self._last_check: list[str] = []

    def declared(self, name: str) -> "_Term":
        self.lines.append(f"(declare-const {name} Real)")
        return _Term(self, name)

    def term(self, text: str, tests: tuple[str, ...] = ()) -> "_Term":
        if text not in self._names:
            self._names[text] = name = self.declared(f"x{len(self._names)}").name
            self.assume(f"(= {name} {text})")
        return _Term(self, self._names[text], tests)

    def assume(self, fact: str) -> None:
        self._equations.append(f"(assert {fact})")

    def rule_out(self, fact: str) -> None:
        """Add a check that the fact is impossible, on which the next check can then build.

        Later ones go without it and its equations. That can only make them fail, and keeps them
        small.
        """
        known = *self._last_check, *self._equations
        self.lines += ["(push 1)", *known, f"(assert {fact})", "(check-sat)", "(pop 1)"]
        self._last_check, self._equations = [*self._equations, f"(assert (not {fact}))"], []


@dataclass(frozen=True, eq=False)
class _Term:
    """A number in the script. Whatever `choose` has no need of, such as a branch, is an error."""

    script: _Script
    name: str
    tests: tuple[str, ...] = ()
    """If it is a sum of comparisons, these are they. A product with such a sum stays linear."""

    def __add__(self, other: "_Term | int") -> "_Term":
        if _name(other) == "0":
            return self
        others = other.tests if isinstance(other, _Term) else ()
        tests = self.tests + others if self.tests and others else ()
        return self.script.term(f"(+ {self.name} {_name(other)})", tests)

    __radd__ = __add__

    def __sub__(self, other: "_Term | int") -> "_Term":
        return self.script.term(f"(- {self.name} {_name(other)})")

    def __mul__(self, other: "_Term | int") -> "_Term":
        if not isinstance(other, _Term):
            return self.script.term(f"(* {_name(other)} {self.name})")
        count, amount = (self, other) if self.tests else (other, self)
        if not count.tests:
            raise TypeError("a product of two amounts is not linear")
        return reduce(add, (self.script.term(f"(ite {x} {amount.name} 0)") for x in count.tests))

    def __gt__(self, other: "_Term | int") -> "_Term":
        return self._compared(f"(> {self.name} {_name(other)})")

    def __ge__(self, other: "_Term | int") -> "_Term":
        return self._compared(f"(>= {self.name} {_name(other)})")

    def __eq__(self, other: object) -> NoReturn:
        raise TypeError("a term has no value to test")

    def __bool__(self) -> NoReturn:
        raise TypeError("a term has no value to branch on")

    def _compared(self, test: str) -> "_Term":
        return self.script.term(f"(ite {test} 1 0)", (test,))


@dataclass(frozen=True, eq=False)
class _Weight:
    """Any positive weight. A product with it is a new unknown, so the script stays linear."""

    script: _Script
    name: str
    products: dict[str, _Term] = field(default_factory=dict)

    def __mul__(self, amount: _Term | int) -> _Term:
        if (x := _name(amount)) not in self.products:
            wx = self.script.declared(f"{self.name}_{x}")
            for y, wy in self.products.items():
                for order in ("<", ">"):
                    self.script.assume(f"(= ({order} {x} {y}) ({order} {wx.name} {wy.name}))")
            self.products[x] = wx
        return self.products[x]

    __eq__, __bool__ = _Term.__eq__, _Term.__bool__


def _name(number: _Term | int) -> str:
    if isinstance(number, _Term):
        return number.name
    if type(number) is not int or number < 0:
        raise TypeError("a constant must be a whole number from 0 up")
    return str(number)
