"""Z3, spoken to in SMT-LIB. Its effort is limited by a count, so no result depends on a clock."""

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Self

import z3

from layerbid.agents.proof.symbolic.terms import Term, within
from layerbid.files.numbers import Number

# Z3's older simplex is three times as quick on merged terms, and counts its steps this much faster.
FOR_MERGED_TERMS = (
    "(check-sat-using (using-params smt :auto_config false :arith.solver 2 :relevancy 0 "
    ":arith.propagate_eqs false))"
)
SHORT_STEPS = 8
LARGEST_LIMIT = 2**32 - 1


class UndecidedError(Exception):
    """Why there is neither a proof nor a lie, and what the author could change."""


class OutOfBudgetError(UndecidedError):
    """More paths, or more of Z3's steps, might have settled it."""


class Solver:
    def __init__(self) -> None:
        self._context = z3.Context()
        self._counted = self.steps = 0
        """Z3's work so far."""

    def afresh(self, effort: int, *, merged: bool = False) -> Self:
        """Forget everything. That is much quicker than making another."""
        self._variables: list[str] = []
        self._defined: set[str] = set()
        self._assumed: list[tuple[Term, list[Term]]] = []
        self._effort, self._merged = effort, merged
        self._pending = ["(reset)"]
        return self

    def declare(self, variables: Sequence[str]) -> None:
        self._variables += variables
        self.add(declarations(variables))

    def declare_unknowns(self, names: Sequence[str]) -> None:
        self._variables += names
        self.add("".join(f"(declare-const {name} Int)" for name in names))

    def assume(self, condition: Term) -> None:
        """Assert a condition until it is refuted, and first introduce the names that it uses."""
        for term in within([condition], self._defined):
            if self._assumed:
                self._assumed[-1][1].append(term)
            if term.operator == "unknown":
                self.declare_unknowns([term])
            elif term != term.text:
                self.add(f"(define-fun {term} () {term.sort} {term.text})")
        self._assumed.append((condition, []))
        self.add(f"(push 1)(assert {condition})")

    def refute(self) -> None:
        """Take back the last assumption and all that came after it, and assert its opposite."""
        condition, introduced = self._assumed.pop()
        self._defined.difference_update(introduced)
        gone = {term for term in introduced if term.operator == "unknown"}
        self._variables = [name for name in self._variables if name not in gone]
        self.add(f"(pop 1)(assert (not {condition}))")

    def add(self, commands: str) -> None:
        self._pending.append(commands)

    def solution(self) -> dict[str, Any] | None:
        """Return values that meet all that was asserted, or None if there are none."""
        # The limit holds only for the check, because a `push` that reaches it is an error.
        limit = "(set-option :reproducible-resource-limit {})"
        rate, check = (SHORT_STEPS, FOR_MERGED_TERMS) if self._merged else (1, "(check-sat)")
        check = f"{limit.format(min(self._effort * rate, LARGEST_LIMIT))}{check}{limit.format(0)}"
        commands, self._pending = "".join([*self._pending, check]), []
        answer = self._run(commands).strip()
        counted = int(self._run("(get-info :rlimit)").strip("()\n").split()[1])
        self.steps += (counted - self._counted) % (LARGEST_LIMIT + 1) // rate
        self._counted = counted
        if answer == "unsat":
            return None
        if answer != "sat":
            # Z3 takes Ctrl-C for itself while it works.
            if "keyboard" in self._run("(get-info :reason-unknown)"):
                raise KeyboardInterrupt
            raise self._exhausted()
        values = self._run(f"(get-value ({' '.join(self._variables)}))")
        return {name: _number(text) for name, text in re.findall(r"\((\w+)\s([^a-z]+)\)", values)}

    def _exhausted(self) -> OutOfBudgetError:
        return OutOfBudgetError(
            f"Z3's budget of {self._effort:,} steps ran out; raise --paths, or try a market with "
            "fewer agents"
        )

    def _run(self, commands: str) -> str:
        try:
            return str(z3.Z3_eval_smtlib2_string(self._context.ref(), commands))
        except z3.Z3Exception as error:
            if re.search("resource limit|canceled", str(error)):
                raise self._exhausted() from None
            raise


def declarations(variables: Sequence[str]) -> str:
    """Declare numbers from 0 up. One that is only a name is whole."""
    sorts = {name: getattr(name, "sort", "Int") for name in variables}
    return "".join(f"(declare-const {x} {sort}) (assert (>= {x} 0))\n" for x, sort in sorts.items())


def _number(text: str) -> Number:
    """Read a value as Z3 writes it, such as 3, (- 3) or (/ 1.0 2.0)."""
    top, *bottom = map(int, re.findall(r"(\d+)(?:\.0)?", text))
    number = -top if "-" in text else top
    return Fraction(number, *bottom) if "." in text else number
