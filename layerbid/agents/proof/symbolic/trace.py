"""The record of one run: what its decisions say about the bids, and whether any went unseen."""

import sys
import sysconfig
from collections.abc import Iterable, Mapping
from functools import cache
from traceback import walk_stack
from typing import Any

from layerbid.agents.proof.symbolic import forms
from layerbid.agents.proof.symbolic.forms import ONE, Form, Inequality, Point
from layerbid.files.numbers import Number

# What one decision found to hold.
Condition = tuple[Inequality, ...]
# The terms of two inexact floats that were found equal, their constants left out.
Tie = frozenset[tuple[str, Number]]
LONGEST_PATH = 1_000
LARGEST_NUMBER = 10**200
LIBRARIES = {"layerbid", "numpy", "scipy", "networkx", "numba", "_pytest"}
STANDARD_LIBRARY = sysconfig.get_path("stdlib")


def is_library(namespace: Mapping[str, Any]) -> bool:
    """Whether these are the globals of code that a proof trusts, and not of a user's."""
    return _is_library(str(namespace.get("__name__")), str(namespace.get("__file__") or ""))


@cache
def _is_library(module: str, file: str) -> bool:
    package = module.partition(".")[0]
    if package in sys.stdlib_module_names:
        return not file.endswith(".py") or file.startswith(STANDARD_LIBRARY)
    if module.startswith("namedtuple_"):
        return not file
    return package in LIBRARIES and not module.startswith("layerbid.examples")


def current_line() -> str:
    """The innermost line of the user's code or, failing that, of a built-in mechanism."""
    lines = []
    for frame, line in walk_stack(sys._getframe()):
        module = str(frame.f_globals.get("__name__"))
        if module == "layerbid.agents.proof.subject":
            break
        if not is_library(frame.f_globals):
            return f"{frame.f_code.co_filename}, line {line}"
        if module.startswith("layerbid.mechanisms."):
            lines.append(f"{module}, line {line}")
    return lines[0] if lines else "its answer"


class Trace:
    """Once it is closed, or a bid has escaped, its symbols act as their plain values."""

    def __init__(self, point: Mapping[str, int]) -> None:
        self.point = Point(point)
        self.conditions: list[Condition] = []
        self.pins: dict[int, str] = {}
        """The conditions that fixed a number because it was looked at, with how and where."""
        self.ties: list[Tie] = []
        """Those that other bids can meet too, and may round otherwise."""
        self.comparisons = 0
        self.escape = ""
        self.live = True
        self.floats = self.machine_integers = False
        self.inside_numpy = self.looked = False
        self.slides: dict[str, list[Form]] = {}
        """Variables held at 0, with the values at which raising one would change a decision."""
        self._bounds: dict[tuple[tuple[str, int], ...], int] = {}

    def escaped(self, how: str) -> None:
        """Noted here and not raised, because a mechanism could swallow an exception."""
        if self.live:
            self.live, self.escape = False, f"at {current_line()}, {how}"

    def require(self, held: Iterable[Form]) -> None:
        """Note one decision, which found each of these whole forms to be 0 or more."""
        condition = []
        self.comparisons += 1
        for form in held:
            form = self._slid(form) if self.slides else form
            if forms.is_constant(form):
                continue
            found = terms, bound = forms.inequality(form)
            if abs(bound) > LARGEST_NUMBER:
                return self.escaped("a bid is compared with a number past the limit of 10^200")
            # No variable is ever negative, so some inequalities always hold.
            always = bound <= 0 and all(factor > 0 for _, factor in terms)
            if not always and self._bounds.get(terms, bound - 1) < bound:
                self._bounds[terms] = bound
                condition.append(found)
        if condition:
            self.conditions.append(tuple(condition))
        if len(self.conditions) > LONGEST_PATH:
            self.escaped(
                f"one run took more than {LONGEST_PATH:,} decisions; if a loop steps through "
                "prices, work out where it ends instead"
            )
        return None

    def is_at_least_zero(self, form: Form, *, strictly: bool = False) -> bool:
        value = self.point.value(form)
        holds = value > 0 if strictly else value >= 0
        side = form if holds else forms.scaled(form, -1)
        self.require([forms.at_least_zero(side, strictly=strictly == holds)])
        return holds

    def is_zero(self, form: Form) -> bool:
        value = self.point.value(form)
        self.require(order(form, value))
        return value == 0

    def pin(self, form: Form, how: str) -> None:
        """Hold a number to its present value, so that anything may be done with it."""
        at, self.looked = len(self.conditions), True
        self.require(order(forms.combined(form, {ONE: self.point.value(form)}, -1), 0))
        if len(self.conditions) > at:
            self.pins[at] = f"at {current_line()}, {how}"

    def floor(self, form: Form) -> Form:
        sliding = {name: form[name] for name in self.slides if name in form}
        whole = forms.floored(forms.combined(form, sliding, -1))
        if all(slope.denominator == 1 for slope in sliding.values()):
            return forms.combined(whole, sliding)
        excess = forms.combined(form, whole, -1)
        room = forms.combined({ONE: 1}, excess, -1)
        self.require([forms.at_least_zero(excess), forms.at_least_zero(room, strictly=True)])
        return whole

    def _slid(self, form: Form) -> Form:
        """The form with the sliding variables at 0. Each learns where it would turn negative."""
        for name, ends in reversed(self.slides.items()):
            if slope := form.get(name):
                form = {other: factor for other, factor in form.items() if other != name}
                if slope < 0:
                    ends.append(forms.scaled(form, forms.reciprocal(-slope)))
        return form


def order(difference: Form, value: Any) -> list[Form]:
    """Whole forms that are all 0 or more exactly where the difference has this value's sign."""
    sides = [difference] * (value >= 0) + [forms.scaled(difference, -1)] * (value <= 0)
    return [forms.at_least_zero(side, strictly=value != 0) for side in sides]
