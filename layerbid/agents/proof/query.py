"""The question put to the solver: can this agent raise its utility by replacing its bid?"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

from layerbid.agents.proof.paths import Leaf, Node
from layerbid.agents.proof.solver import Solver, declarations
from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.symbolic.terms import ANY_BID, Condition, Form, Term
from layerbid.files.numbers import Number

LIE = "lie"


class Margin(NamedTuple):
    """A gain counts if it is above this amount, and above this share of the agent's value."""

    amount: Number = 0
    share: Number = 0


def utility(value: Term, outcome: Leaf) -> Form:
    worth = terms.product({value: 1}, outcome.quantity)
    assert worth is not None, "a quantity has only a few values"
    return terms.combined(worth, outcome.payment, -1)


def _over_paths(
    tree: Node,
    leaf: Callable[[Node], Any],
    join: Callable[..., Any],
    elsewhere: Any,
    trusting: bool,
) -> Any:
    """Merge all paths into one term. With `trusting`, a covered node's last branch has no test."""
    found: dict[Node, Any] = {}
    for node in tree.below():
        branches = [(test, found.pop(child)) for test, child in node.branches.items()]
        rest = leaf(node) if node.path else elsewhere
        if branches and trusting and node.covered:
            rest = branches.pop()[1]
        found[node] = reduce(lambda later, x: join(*x, later), reversed(branches), rest)
    return found[tree]


class Query:
    def __init__(
        self, trees: Sequence[Node], agent: int, own: Term, variables: Sequence[Term]
    ) -> None:
        """There is one tree, or one for each split if the mean over them is what counts."""
        self.trees, self.own, self.variables = trees, own, variables
        self._value, self._lie = (terms.variable(x, is_real=own.is_real) for x in ("value", LIE))

        def leaf(node: Node) -> Form:
            assert node.path
            return utility(self._value, node.path.outcomes[agent])

        total = reduce(
            terms.combined, (_over_paths(x, leaf, terms.either, {}, True) for x in trees)
        )
        self._utility, scale = terms.in_integers(total)
        self._unit = scale * len(trees)
        tests = [test for tree in trees for node in tree.below() for test in node.branches]
        parts = terms.within([*self._utility, *tests], set())
        self._unknowns = [term for term in parts if term.operator == "unknown"]
        # The machine's choices may differ in the run with the lie, if the agent's bid has a say.
        self._lying = [f"{x}_lie" if x.bids & {self.own, ANY_BID} else x for x in self._unknowns]
        self._all_unknowns = list(dict.fromkeys([*self._unknowns, *self._lying]))
        body = terms.written(self._utility)
        body = f"(to_real {body})" if own.is_real else body
        self._utility_text = self._define("utility", own.sort, self._utility, body)

    def lie(
        self, margin: Margin, solver: Solver, facts: Sequence[str] = ()
    ) -> dict[str, Any] | None:
        """Return values, and under LIE a bid, at which a lie on known paths gains enough."""
        return self._solve(solver, [self._pays(margin), *facts])

    def always_pays(self, found: Mapping[str, Any], margin: Margin, solver: Solver) -> bool:
        """Whether this lie gains whatever the machine chooses."""
        fixed = [
            f"(= (* {found[name].denominator} {name}) {found[name].numerator})"
            for name in (*self.variables, LIE)
        ]
        return self._solve(solver, [f"(not {self._pays(margin)})", *fixed]) is None

    def is_at_stake(self, solver: Solver) -> bool:
        """Whether, among positive bids, the agent's own changes its outcome."""
        positive = [f"(> {name} 0)" for name in (*self.variables, LIE)]
        pairs = zip(self._unknowns, self._lying, strict=True)
        alike = [f"(= {one} {other})" for one, other in pairs]
        return self._solve(solver, [f"(distinct {self._gain} 0)", *positive, *alike]) is not None

    def certificate(self, margin: Margin, facts: Sequence[str]) -> str:
        """Write a check that is unsatisfiable if the paths cover all bids and no lie pays."""
        unknowns = "".join(f"(declare-const {name} Int)\n" for name in self._all_unknowns)
        pays = terms.applied("and", [self._gains(margin), *facts], "true")
        return (
            f"(push 1)\n{declarations([*self.variables, self._lie])}{unknowns}{self._utility_text}"
            f"{self._known(trusting=False)}"
            f"(assert (or (not {self._call('known', lying=False)}) {pays}))\n(check-sat)\n(pop 1)\n"
        )

    def _solve(self, solver: Solver, facts: list[str]) -> dict[str, Any] | None:
        solver.declare([*self.variables, self._lie])
        solver.declare_unknowns(self._all_unknowns)
        # After a push, Z3 leaves out preprocessing that only slows these queries.
        solver.add(f"(push 1){self._utility_text}{self._known(trusting=True)}")
        solver.add(f"(assert {terms.applied('and', facts, 'true')})")
        return solver.solution()

    def _known(self, *, trusting: bool) -> str:
        known: Condition = terms.all_of(
            _over_paths(tree, lambda _: True, terms.holds_either, False, trusting)
            for tree in self.trees
        )
        return self._define(
            "known", "Bool", [known], str(known).lower() if isinstance(known, bool) else known
        )

    @property
    def _gain(self) -> str:
        return f"(- {self._call('utility', lying=True)} {self._call('utility', lying=False)})"

    def _gains(self, margin: Margin) -> str:
        def above(factor: Number, size: str) -> str:
            return f"(> (* {factor.denominator} {self._gain}) (* {factor.numerator} {size}))"

        tests = [above(margin.amount * self._unit, "1")]
        tests += [above(margin.share * self._unit, self.own)] * bool(margin.share)
        return terms.applied("and", tests, "true")

    def _pays(self, margin: Margin) -> str:
        known = (self._call("known", lying=lying) for lying in (False, True))
        return f"(and {self._gains(margin)} {' '.join(known)})"

    def _call(self, function: str, *, lying: bool) -> str:
        bids = [LIE if lying and name == self.own else name for name in self.variables]
        unknowns = self._lying if lying else self._unknowns
        return f"({function} {' '.join([self.own, *bids, *unknowns])})"

    def _define(self, function: str, sort: str, roots: Any, body: str) -> str:
        names = (self._value, *self.variables, *self._unknowns)
        parameters = " ".join(f"({name} {name.sort})" for name in names)
        lets = [f"(let (({x} {x.text}))\n" for x in terms.within(roots, set()) if x != x.text]
        body = "".join(lets) + body + ")" * len(lets)
        return f"(define-fun {function} ({parameters}) {sort}\n{body})\n"
