"""The question put to the solver: can this agent raise its utility by replacing its bid?"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from typing import Any, NamedTuple

from layerbid.agents.proof.checker.check import Branch, Claim
from layerbid.agents.proof.checker.formula import written
from layerbid.agents.proof.paths import Leaf, Node, Path
from layerbid.agents.proof.solver import Solver, declarations
from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.symbolic.terms import ANY_BID, Condition, Form, Term
from layerbid.files.numbers import Number
from layerbid.markets.types import OneNumber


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


class Seat(NamedTuple):
    """The variables that concern one agent. Each list has one for each part of its type."""

    agent: int
    own: Sequence[Term]
    """What it reports in the paths. In a question, that is the truth."""
    true: Sequence[Term]
    """The true type for which its utility is worked out."""
    lie: Sequence[Term]

    @classmethod
    def with_one_number(cls, agent: int, bid: Term) -> "Seat":
        value, lie = (terms.variable(name, is_real=bid.is_real) for name in ("value", "lie"))
        return cls(agent, [bid], [value], [lie])


class Query:
    def __init__(
        self, trees: Sequence[Node], seat: Seat, variables: Sequence[Term], suffix: str = ""
    ) -> None:
        """There is one tree, or one for each split if the mean over them is what counts.

        `suffix` is added to the names of its functions, so that one question can use several.
        """
        self.trees, self.seat, self.agent, self.variables = trees, seat, seat.agent, variables
        self._suffix = suffix
        self.paths = [path for tree in trees for path in tree.paths()]
        self.is_rounded = any(path.outcomes[self.agent].is_rounded for path in self.paths)
        totals = self._totals()
        totals["utility"], scale = terms.in_integers(totals["utility"])
        self._utility, self._unit = totals["utility"], scale * len(trees)
        tests = [test for tree in trees for node in tree.below() for test in node.branches]
        parts = terms.within([*chain(*totals.values()), *tests], set())
        self._unknowns = [term for term in parts if term.operator == "unknown"]
        # The machine's choices may differ in the run with the lie, if the agent's bid has a say.
        self._lying = [f"{x}_lie" if x.bids & {*seat.own, ANY_BID} else x for x in self._unknowns]
        self._all_unknowns = list(dict.fromkeys([*self._unknowns, *self._lying]))
        self._sort = sort = "Real" if any(name.is_real for name in variables) else "Int"
        self._bodies = {function: self._body(total) for function, total in totals.items()}
        self._functions = "".join(self._define(x, sort, body) for x, body in self._bodies.items())

    def _body(self, whole: Form) -> str:
        return _with_names(whole, _of_sort(self._sort, terms.written(whole)), set())

    def _totals(self) -> dict[str, Form]:
        """Return what each function in the question stands for, by its name."""

        def utility(leaf: Leaf) -> Form:
            amounts = map(OpenAmount, ({self.seat.true[0]: 1}, leaf.quantity, leaf.payment))
            found: OpenAmount = OneNumber.utility_of(*amounts)
            return found.form

        return {"utility": self._total(utility)}

    def _total(self, part: Callable[[Any], Form]) -> Form:
        """Merge one part of the agent's leaves over all paths, and add it up over the splits."""

        def leaf(node: Node) -> Form:
            assert node.path
            return part(node.path.outcomes[self.agent])

        merged = (_over_paths(tree, leaf, terms.either, {}, True) for tree in self.trees)
        return reduce(terms.combined, merged)

    def for_agent(self, agent: int) -> "Query":
        """Return the same question for another agent, on paths that leave all bids open."""
        if agent == self.agent:
            return self
        own = self.variables[agent]
        return Query(self.trees, Seat.with_one_number(agent, own), self.variables, f"_{own}")

    def claim(self) -> Claim:
        """Return what the checker is to compare with the code: the very text that Z3 is given."""
        columns = zip(*(path.outcomes[self.agent].types for path in self.paths), strict=True)
        types = [frozenset[type]().union(*column) for column in columns]
        return Claim(self._bodies, self._unit, self.is_rounded, types)

    def lie(
        self, margin: Margin, solver: Solver, facts: Sequence[str] = ()
    ) -> dict[str, Any] | None:
        """Return a value for each variable, at which a lie on known paths gains enough."""
        return self._solve(solver, [self._pays(margin), *facts])

    def deny(self, bids: Sequence[Sequence[Number]], margin: Margin, solver: Solver) -> None:
        """Assert that none of these bids pays. The run with each has the machine's own choices."""
        solver.declare_unknowns([x for x in self._unknowns if x not in solver.variables])
        solver.add(f"{self._functions}{self._known(trusting=True)}")
        choices = [name for name in self._lying if name not in self._unknowns]
        for at, bid in enumerate(bids):
            renamed = {name: f"{name}_{self.seat.own[0]}_{at}" for name in choices}
            solver.declare_unknowns(list(renamed.values()))
            for name, part in zip(self.seat.lie, bid, strict=True):
                renamed[name] = _of_sort(name.sort, written(part))
            lets = "".join(f"({name} {x})" for name, x in renamed.items())
            solver.add(f"(assert (let ({lets}) (not {self._pays(margin)})))")

    def is_at_stake(self, solver: Solver) -> bool:
        """Whether the agent's own bid changes its outcome."""
        pairs = zip(self._unknowns, self._lying, strict=True)
        alike = [f"(= {one} {other})" for one, other in pairs]
        return self._solve(solver, [*self._matters(), *alike]) is not None

    def _matters(self) -> list[str]:
        """Write that a lie changes the agent's utility, where all bids are positive."""
        positive = [f"(> {name} 0)" for name in (*self.variables, *self.seat.lie)]
        return [f"(distinct {self._gain} 0)", *positive]

    def certificate(self, margin: Margin, facts: Sequence[str]) -> str:
        """Write a check that is unsatisfiable if the paths cover all bids and no lie pays."""
        pays = terms.applied("and", [self._gains(margin), *facts], "true")
        definitions = self._functions + self._known(trusting=False)
        return self._check_of(definitions, f"(or (not {self._is_covered()}) {pays})")

    def _check_of(self, definitions: str, fact: str) -> str:
        unknowns = "".join(f"(declare-const {name} Int)\n" for name in self._all_unknowns)
        return (
            f"(push 1)\n{declarations([*self.variables, *self.seat.lie])}{unknowns}{definitions}"
            f"(assert {fact})\n(check-sat)\n(pop 1)\n"
        )

    def _is_covered(self) -> str:
        """Write that a path covers the bids. No path's conditions depend on the true value."""
        return self._call("known", lying=False)

    def _solve(self, solver: Solver, facts: list[str]) -> dict[str, Any] | None:
        return self._solve_with(solver, self._functions + self._known(trusting=True), facts)

    def _solve_with(
        self, solver: Solver, definitions: str, facts: list[str]
    ) -> dict[str, Any] | None:
        solver.declare([*self.variables, *self.seat.lie])
        solver.declare_unknowns(self._all_unknowns)
        # After a push, Z3 leaves out preprocessing that only slows these queries.
        solver.add(f"(push 1){definitions}")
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
            tests.append(above(margin.share * self._unit, self.seat.own[0]))
        return terms.applied("and", tests, "true")

    def _pays(self, margin: Margin) -> str:
        known = (self._call("known", lying=lying) for lying in (False, True))
        return f"(and {self._gains(margin)} {' '.join(known)})"

    def _call(self, function: str, *, lying: bool) -> str:
        told = dict(zip(self.seat.own, self.seat.lie, strict=True)) if lying else {}
        bids = [told.get(name, name) for name in self.variables]
        unknowns = self._lying if lying else self._unknowns
        return f"({function}{self._suffix} {' '.join([*self.seat.own, *bids, *unknowns])})"

    def _define(self, function: str, sort: str, body: str) -> str:
        names = (*self.seat.true, *self.variables, *self._unknowns)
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


def _of_sort(sort: str, text: str) -> str:
    return f"(to_real {text})" if sort == "Real" else text


def _with_names(roots: Any, body: str, named: set[str]) -> str:
    """Define, around some SMT-LIB, the names in these terms that are not yet `named`."""
    lets = [f"(let (({x} {x.text}))\n" for x in terms.within(roots, named) if x != x.text]
    return "".join(lets) + body + ")" * len(lets)
