"""The question put to the solver: can this agent raise its utility by replacing its bid?"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

from layerbid.agents.proof.checker.check import Branch, Claim
from layerbid.agents.proof.checker.formula import written
from layerbid.agents.proof.paths import Node, Path
from layerbid.agents.proof.solver import Solver, declarations
from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.symbolic.terms import ANY_BID, Condition, Form, Term
from layerbid.files.numbers import Number
from layerbid.markets.types import OneNumber

LIE = "lie"


class Margin(NamedTuple):
    """A gain counts if it is above this amount, and above this share of the agent's value."""

    amount: Number = 0
    share: Number = 0


@dataclass
class OpenAmount:
    """A form with the arithmetic that a market needs to work out a utility."""

    form: Form

    def __mul__(self, quantity: "OpenAmount") -> "OpenAmount":
        worth = terms.product(self.form, quantity.form)
        assert worth is not None, "a quantity has only a few values"
        return OpenAmount(worth)

    def __sub__(self, other: "OpenAmount") -> "OpenAmount":
        return OpenAmount(terms.combined(self.form, other.form, -1))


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
        self,
        types: OneNumber,
        trees: Sequence[Node],
        agent: int,
        own: Term,
        variables: Sequence[Term],
        suffix: str = "",
    ) -> None:
        """There is one tree, or one for each split if the mean over them is what counts.

        `suffix` is added to the names of its functions, so that one question can use several.
        """
        self.trees, self.agent, self.own, self.variables = trees, agent, own, variables
        self._types, self._suffix = types, suffix
        self.paths = [path for tree in trees for path in tree.paths()]
        self.is_rounded = any(path.outcomes[agent].is_rounded for path in self.paths)
        self._value, self._lie = (terms.variable(x, is_real=own.is_real) for x in ("value", LIE))

        def leaf(node: Node) -> Form:
            assert node.path
            outcome = node.path.outcomes[agent]
            amounts = map(OpenAmount, ({self._value: 1}, outcome.quantity, outcome.payment))
            utility: OpenAmount = types.utility_of(*amounts)
            return utility.form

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
        self._utility_body = _with_names(self._utility, body, set())
        self._utility_text = self._define("utility", own.sort, self._utility_body)

    def for_agent(self, agent: int) -> "Query":
        """Return the same question for another agent, on paths that leave all bids open."""
        if agent == self.agent:
            return self
        own = self.variables[agent]
        return Query(self._types, self.trees, agent, own, self.variables, f"_{own}")

    def claim(self) -> Claim:
        """Return what the checker is to compare with the code: the very text that Z3 is given."""
        layers, payments = zip(*(x.outcomes[self.agent].types for x in self.paths), strict=True)
        types = frozenset().union(*layers), frozenset().union(*payments)
        return Claim(self._utility_body, self._unit, self.is_rounded, types)

    def lie(
        self, margin: Margin, solver: Solver, facts: Sequence[str] = ()
    ) -> dict[str, Any] | None:
        """Return values, and under LIE a bid, at which a lie on known paths gains enough."""
        return self._solve(solver, [self._pays(margin), *facts])

    def deny(self, bids: Sequence[Number], margin: Margin, solver: Solver) -> None:
        """Assert that none of these bids pays. The run with each has the machine's own choices."""
        solver.declare_unknowns([x for x in self._unknowns if x not in solver.variables])
        solver.add(f"{self._utility_text}{self._known(trusting=True)}")
        choices = [name for name in self._lying if name not in self._unknowns]
        for at, bid in enumerate(bids):
            renamed = {name: f"{name}_{self.own}_{at}" for name in choices}
            solver.declare_unknowns(list(renamed.values()))
            amount = f"(to_real {written(bid)})" if self.own.is_real else written(bid)
            lets = "".join(f"({name} {x})" for name, x in (renamed | {LIE: amount}).items())
            solver.add(f"(assert (let ({lets}) (not {self._pays(margin)})))")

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
        return self._define("known", "Bool", _with_names([known], written(known), set()))

    @property
    def _gain(self) -> str:
        return f"(- {self._call('utility', lying=True)} {self._call('utility', lying=False)})"

    def _gains(self, margin: Margin) -> str:
        def above(factor: Number, size: str) -> str:
            return f"(> (* {factor.denominator} {self._gain}) (* {factor.numerator} {size}))"

        tests = [above(margin.amount * self._unit, "1")]
        if margin.share:
            tests.append(above(margin.share * self._unit, self.own))
        return terms.applied("and", tests, "true")

    def _pays(self, margin: Margin) -> str:
        known = (self._call("known", lying=lying) for lying in (False, True))
        return f"(and {self._gains(margin)} {' '.join(known)})"

    def _call(self, function: str, *, lying: bool) -> str:
        bids = [LIE if lying and name == self.own else name for name in self.variables]
        unknowns = self._lying if lying else self._unknowns
        return f"({function}{self._suffix} {' '.join([self.own, *bids, *unknowns])})"

    def _define(self, function: str, sort: str, body: str) -> str:
        names = (self._value, *self.variables, *self._unknowns)
        parameters = " ".join(f"({name} {name.sort})" for name in names)
        return f"(define-fun {function}{self._suffix} ({parameters}) {sort}\n{body})\n"


def branches_in(paths: Sequence[Path]) -> Iterator[Branch]:
    """Write where each side of each branch is taken. A text may use names from earlier ones.

    A wrong model can make both sides look alike, and then no utility has the branch's test in it.
    """
    named, on_paths = set[str](), defaultdict[tuple[Condition, object], list[Condition]](list)
    for path in paths:
        # A test that got a path of its own is in no utility either, if both outcomes are the same.
        if sides := [*path.unbranched, *([] if path.code is None else [(True, path.code)])]:
            taken = terms.all_of(path.conditions)
            for side in sides:
                on_paths[side].append(taken)
    for (test, place), (first, *others) in on_paths.items():
        # The first path makes a short question, but its decisions may rule this side out.
        for somewhere in (first, terms.any_of(others)):
            if (taken := terms.all_of([somewhere, test])) is not False:
                yield Branch(place, _with_names([taken], written(taken), named))


def _with_names(roots: Any, body: str, named: set[str]) -> str:
    """Define, around some SMT-LIB, the names in these terms that are not yet `named`."""
    lets = [f"(let (({x} {x.text}))\n" for x in terms.within(roots, named) if x != x.text]
    return "".join(lets) + body + ")" * len(lets)
