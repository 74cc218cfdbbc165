"""Z3, spoken to in SMT-LIB. Its effort is limited by a count, so no result depends on a clock."""

import re
from collections.abc import Sequence
from typing import Self

import z3


class UndecidedError(Exception):
    """Why there is neither a proof nor a lie, and what the author could change."""


class Solver:
    def __init__(self) -> None:
        self._context = z3.Context()

    def afresh(self, effort: int) -> Self:
        """Forget everything. That is much quicker than making another."""
        self._variables: Sequence[str] = ()
        self._effort = effort
        self._pending = [f"(reset)(set-option :reproducible-resource-limit {effort})"]
        return self

    def declare(self, variables: Sequence[str]) -> None:
        self._variables = variables
        self.add(declarations(variables))

    def add(self, commands: str) -> None:
        self._pending.append(commands)

    def solution(self) -> dict[str, int] | None:
        """Values that meet all that was asserted, or None if there are none."""
        answer = self._run("".join([*self._pending, "(check-sat)"])).strip()
        self._pending = []
        if answer == "unsat":
            return None
        if answer != "sat":
            # Z3 takes Ctrl-C for itself while it works.
            if "keyboard" in self._run("(get-info :reason-unknown)"):
                raise KeyboardInterrupt
            raise UndecidedError(
                f"Z3's budget of {self._effort:,} steps ran out; try a market with fewer agents"
            )
        values = self._run(f"(get-value ({' '.join(self._variables)}))")
        return {name: int(value) for name, value in re.findall(r"\((\w+)\s+(\d+)\)", values)}

    @property
    def steps(self) -> int:
        """Z3's count of its work so far."""
        return int(self._run("(get-info :rlimit)").strip("()\n").split()[1])

    def _run(self, commands: str) -> str:
        return str(z3.Z3_eval_smtlib2_string(self._context.ref(), commands))


def declarations(variables: Sequence[str]) -> str:
    return "".join(f"(declare-const {name} Int) (assert (>= {name} 0))\n" for name in variables)
