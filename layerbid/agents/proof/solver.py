"""Z3, spoken to in SMT-LIB. Its effort is limited by a count, so no result depends on a clock."""

import re
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import z3

from layerbid.agents.proof.memory import MEGABYTE, Memory
from layerbid.agents.proof.reasons import OutOfBudgetError
from layerbid.files.numbers import Number

# Z3's older simplex is three times as quick on merged terms, and counts its steps this much faster.
FOR_MERGED_TERMS = (
    "(check-sat-using (using-params smt :auto_config false :arith.solver 2 :relevancy 0 "
    ":arith.propagate_eqs false))"
)
SHORT_STEPS = 8
LIMITS = "(set-option :reproducible-resource-limit {})(set-option :memory_high_watermark_mb {})"
# Z3 misreads limits that are larger than these.
LARGEST_LIMIT, MOST_MEGABYTES = 2**32 - 1, 2**30


class Solver:
    def __init__(self, memory: Memory | None = None) -> None:
        self.memory = memory or Memory()
        self._counted = self.steps = 0
        """Z3's work so far."""

    @cached_property
    def _context(self) -> Any:
        """Starting Z3 takes longer than a small check, which may never need it."""
        return z3.Context()

    def afresh(self, effort: int, *, merged: bool = False) -> Self:
        """Forget everything. That is much quicker than making another."""
        self.variables: list[str] = []
        """The names whose values a solution gives."""
        self._effort, self._merged = effort, merged
        self._pending = ["(reset)"]
        return self

    def again(self) -> Self:
        """Forget everything, but keep the effort and the way of solving."""
        return self.afresh(self._effort, merged=self._merged)

    def clear(self) -> None:
        """Make Z3 free at once all that it was told."""
        self._run("(reset)")

    def declare(self, variables: Sequence[str]) -> None:
        self.variables += variables
        self.add(declarations(variables))

    def declare_unknowns(self, names: Sequence[str]) -> None:
        self.variables += names
        self.add("".join(f"(declare-const {name} Int)" for name in names))

    def add(self, commands: str) -> None:
        self._pending.append(commands)

    def solution(self) -> dict[str, Any] | None:
        """Return values that meet all that was asserted, or None if there are none."""
        self.memory.check()
        rate, check = (SHORT_STEPS, FOR_MERGED_TERMS) if self._merged else (1, "(check-sat)")
        megabytes = (z3.Z3_get_estimated_alloc_size() + self.memory.room()) // MEGABYTE
        # The limits hold only for the check, because a `push` that reaches one is an error.
        limits = LIMITS.format(
            min(self._effort * rate, LARGEST_LIMIT), min(max(megabytes, 1), MOST_MEGABYTES)
        )
        commands, self._pending = "".join([*self._pending, limits, check, LIMITS.format(0, 0)]), []
        answer = self._run(commands).strip()
        counted = int(self._run("(get-info :rlimit)").strip("()\n").split()[1])
        self.steps += (counted - self._counted) % (LARGEST_LIMIT + 1) // rate
        self._counted = counted
        if answer == "unsat":
            return None
        if answer != "sat":
            # Z3 takes Ctrl-C for itself while it works.
            if "keyboard" in (reason := self._run("(get-info :reason-unknown)")):
                raise KeyboardInterrupt
            raise self.memory.exhausted() if "mem" in reason else self._exhausted()
        values = self._run(f"(get-value ({' '.join(self.variables)}))")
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
    """Declare numbers from 0 up. One that is only a name is whole, and has no high end."""
    lines = []
    for name in dict.fromkeys(variables):
        sort, most = getattr(name, "sort", "Int"), getattr(name, "most", None)
        in_range = f"(>= {name} 0)" if most is None else f"(<= 0 {name} {most})"
        lines.append(f"(declare-const {name} {sort}) (assert {in_range})\n")
    return "".join(lines)


def _number(text: str) -> Number:
    """Read a value as Z3 writes it, such as 3, (- 3) or (/ 1.0 2.0)."""
    top, *bottom = map(int, re.findall(r"(\d+)(?:\.0)?", text))
    number = -top if "-" in text else top
    return Fraction(number, *bottom) if "." in text else number
