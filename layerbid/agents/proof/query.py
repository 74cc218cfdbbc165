"""The question put to the solver: can this agent raise its utility by replacing its bid?"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import lcm
from typing import NamedTuple

from layerbid.agents.proof.paths import Node, text_of
from layerbid.agents.proof.solver import Solver, declarations
from layerbid.agents.proof.symbolic import forms
from layerbid.agents.proof.symbolic.forms import ONE, Form
from layerbid.files.numbers import Number

LIE, VALUE = "lie", "value"


class Margin(NamedTuple):
    """A gain counts if it is above this amount and, if it was rounded, above these shares."""

    amount: Number = 0
    of_bids: Number = 0
    of_constants: Number = 0
    """In the two payments that are compared."""


def bid_name(agent: int) -> str:
    return f"b{agent}"


@dataclass
class Query:
    trees: Sequence[Node]
    """One tree, or one for each split if the mean over them is what counts."""
    agent: int
    variables: Sequence[str]

    def lie(self, margin: Margin, solver: Solver) -> tuple[dict[str, int], int] | None:
        """Values at which a lie on known paths gains more than the margin, and that lie."""
        known = self._define("known", "Bool", lambda node: "true", "false", trusting=True)
        both = [*self._calls("known", bid_name(self.agent)), *self._calls("known", LIE)]
        found = self._solve(solver, known + self._constants(margin), [self._gains(margin), *both])
        return None if found is None else (found, found.pop(LIE))

    def is_at_stake(self, solver: Solver) -> bool:
        """Whether, among positive bids, the agent's own changes its outcome."""
        positive = [f"(> {name} 0)" for name in (*self.variables, LIE)]
        return self._solve(solver, "", [f"(distinct {self._gain} 0)", *positive]) is not None

    def _solve(self, solver: Solver, definitions: str, facts: list[str]) -> dict[str, int] | None:
        solver.declare([*self.variables, LIE])
        # After a push, Z3 leaves out preprocessing that only slows these queries.
        solver.add(f"(push 1){self._utilities}{definitions}")
        solver.add(f"(assert {forms.applied('and', facts, 'true')})")
        return solver.solution()

    def certificate(self, margin: Margin) -> str:
        """Unsatisfiable if the paths cover all bids and no lie pays on them."""
        known = self._define("known", "Bool", lambda node: "true", "false", trusting=False)
        covered = forms.applied("and", self._calls("known", bid_name(self.agent)), "true")
        return (
            f"(push 1)\n{declarations([*self.variables, LIE])}{self._utilities}{known}"
            f"{self._constants(margin)}"
            f"(assert (or (not {covered}) {self._gains(margin)}))\n(check-sat)\n(pop 1)\n"
        )

    def _utility(self, node: Node) -> Form:
        assert node.outcomes is not None
        layers, payment, *_ = node.outcomes[self.agent]
        return forms.combined(forms.scaled({VALUE: 1}, layers), payment, -1)

    @cached_property
    def _scale(self) -> int:
        leaves = (node for tree in self.trees for node in tree.below() if node.outcomes)
        return lcm(*{forms.in_integers(self._utility(node))[1] for node in leaves})

    @cached_property
    def _utilities(self) -> str:
        def leaf(node: Node) -> str:
            whole, _ = forms.in_integers(forms.scaled(self._utility(node), self._scale))
            return forms.term(whole)

        return self._define("utility", "Int", leaf, "0", trusting=True)

    @property
    def _gain(self) -> str:
        truthful, lying = (
            forms.applied("+", self._calls("utility", bid), "0")
            for bid in (bid_name(self.agent), LIE)
        )
        return f"(- {lying} {truthful})"

    def _constants(self, margin: Margin) -> str:
        """Above the size of a float payment's constant, and 0 where nothing was rounded."""

        def leaf(node: Node) -> str:
            assert node.outcomes is not None
            _, payment, precision, paid_in_floats = node.outcomes[self.agent]
            return str(paid_in_floats * abs(int(payment.get(ONE, 0))) + 1 if precision else 0)

        needed = margin.of_bids or margin.of_constants
        return self._define("constant", "Int", leaf, "0", trusting=True) if needed else ""

    def _gains(self, margin: Margin) -> str:
        def above(share: Number, size: str) -> str:
            return f"(> (* {share.denominator} gain) (* {share.numerator} {size}))"

        unit, both = self._scale * len(self.trees), (bid_name(self.agent), LIE)
        constants = [forms.applied("+", self._calls("constant", bid), "0") for bid in both]
        tests = [f"(> gain {int(margin.amount * unit)})"]
        if margin.of_constants:
            tests += [above(margin.of_constants * self._scale, size) for size in constants]
        if margin.of_bids:
            beyond = " ".join(above(margin.of_bids * unit, x) for x in (*self.variables, LIE))
            tests.append(f"(or (= 0 {' '.join(constants)}) (and {beyond}))")
        return f"(let ((gain {self._gain})) {forms.applied('and', tests, 'true')})"

    def _calls(self, function: str, bid: str) -> list[str]:
        own = bid_name(self.agent)
        bids = " ".join(bid if name == own else name for name in self.variables)
        return [f"({function}{at} {own} {bids})" for at in range(len(self.trees))]

    def _define(
        self, function: str, sort: str, leaf: Callable[[Node], str], unknown: str, *, trusting: bool
    ) -> str:
        """With `trusting`, the last branch of a covered node needs no test of its own."""
        parameters = " ".join(f"({name} Int)" for name in (VALUE, *self.variables))
        definitions = []
        for at, tree in enumerate(self.trees):
            terms: dict[Node, str] = {}
            for node in tree.below():
                branches = [(test, terms.pop(child)) for test, child in node.branches.items()]
                rest = leaf(node) if node.outcomes else unknown
                if branches and trusting and node.covered:
                    rest = branches.pop()[1]
                # Branches exclude each other, so one that agrees with the last can be left out.
                tests = [f"(ite {text_of(test)} {then} " for test, then in branches if then != rest]
                terms[node] = "".join(tests) + rest + ")" * len(tests)
            definitions.append(f"(define-fun {function}{at} ({parameters}) {sort} {terms[tree]})\n")
        return "".join(definitions)
