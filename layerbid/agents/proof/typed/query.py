"""The question in a typed market: can this agent gain by a report that it is able to make?"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from operator import attrgetter
from typing import Any

from layerbid.agents.proof.paths import Node
from layerbid.agents.proof.query import Margin, Query, Seat
from layerbid.agents.proof.solver import Solver
from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.symbolic.terms import ONE, Form, Point, Term


class TypedQuery(Query):
    """The question is put to Z3 in pieces, since it would try every case of each with all others.

    A lie leaves the rivals' reports alone, so each combination of their listed parts is a question
    of its own. And a utility is often a sum of shares with no variable in common, as one for each
    item. Where no lie can raise a share alone, that is a lemma for the whole question.
    """

    def __init__(
        self,
        trees: Sequence[Node],
        seat: Seat,
        variables: Sequence[Term],
        listed: Sequence[Term] = (),
    ) -> None:
        """`listed` has the variables of the rivals' listed parts."""
        self._listed = listed
        for tree in trees:
            _put_sides_in_order(tree)
        super().__init__(trees, seat, variables)
        self._lemmas: dict[str, str] | None = None
        """Each fact that was proved about a share, with the definition of that share."""

    def lie(
        self, margin: Margin, solver: Solver, facts: Sequence[str] = ()
    ) -> dict[str, Any] | None:
        if self._listed:
            return self._lie_in_some_case(margin, solver, facts)
        if self._lemmas is None:
            self._lemmas = self._proved_lemmas(solver)
            self._functions += "".join(self._lemmas.values())
        return super().lie(margin, solver.again(), [*facts, *self._lemmas])

    def _lie_in_some_case(
        self, margin: Margin, solver: Solver, facts: Sequence[str]
    ) -> dict[str, Any] | None:
        for numbers in product(*(range((name.most or 0) + 1) for name in self._listed)):
            case = dict(zip(self._listed, numbers, strict=True))
            trees = [_in_case(tree, case) for tree in self.trees]
            equal = [f"(= {name} {number})" for name, number in case.items()]
            query = TypedQuery(trees, self.seat, self.variables)
            if found := query.lie(margin, solver, [*facts, *equal]):
                return found
        return None

    def certificate(self, margin: Margin, facts: Sequence[str]) -> str:
        """Each lemma gets a check of its own, before the one that uses it."""
        lemmas = self._lemmas or {}
        checks = [self._check_of(share, f"(not {lemma})") for lemma, share in lemmas.items()]
        return "".join(checks) + super().certificate(margin, [*facts, *lemmas])

    def _proved_lemmas(self, solver: Solver) -> dict[str, str]:
        lemmas, shares = {}, self._shares()
        for at, share in enumerate(shares if len(shares) > 1 else ()):
            definition = self._define(f"share{at}", self._sort, self._body(share))
            lying, truthful = (self._call(f"share{at}", lying=x) for x in (True, False))
            lemma = f"(<= {lying} {truthful})"
            if self._solve_with(solver.again(), definition, [f"(not {lemma})"]) is None:
                lemmas[lemma] = definition
        return lemmas

    def _shares(self) -> list[Form]:
        """Split the utility into sums with no variable in common. Any split would be sound."""
        reported = dict(zip(self.seat.true, self.seat.own, strict=True))
        shares: dict[frozenset[str], Form] = {}
        for term, factor in self._utility.items():
            if term == ONE:
                continue
            names, share = frozenset(reported.get(x, x) for x in term.bids), {term: factor}
            for other in [other for other in shares if other & names]:
                names, share = names | other, {**share, **shares.pop(other)}
            shares[names] = terms.combined(share, shares.get(names, {}))
        return [share for names, share in shares.items() if not names.isdisjoint(self.seat.own)]

    def _totals(self) -> dict[str, Form]:
        fields = {"utility": "utility", "ruined": "is_ruined", "allowed": "is_allowed"}
        return {function: self._total(attrgetter(field)) for function, field in fields.items()}

    def _holds(self, function: str, *, lying: bool) -> str:
        return f"(> {self._call(function, lying=lying)} 0)"

    def _gains(self, margin: Margin) -> str:
        """Any finite utility beats minus infinity. No share of a value is put down to rounding."""
        is_more = super()._gains(Margin(margin.amount))
        is_better = f"(or {self._holds('ruined', lying=False)} {is_more})"
        is_bearable = f"(not {self._holds('ruined', lying=True)})"
        return f"(and {self._holds('allowed', lying=True)} {is_bearable} {is_better})"

    def _matters(self) -> list[str]:
        """Write that some report which the agent can make changes its utility."""
        ruined = " ".join(self._holds("ruined", lying=lying) for lying in (False, True))
        differs = f"(or (distinct {self._gain} 0) (distinct {ruined}))"
        return [self._holds("allowed", lying=True), differs]

    def _is_covered(self) -> str:
        """Paths may depend on the true type, and only in a lie does that differ from the report."""
        return self._call("known", lying=True)


def _in_case(tree: Node, case: Mapping[Any, int]) -> Node:
    """Copy a tree, without the branches that these values of some variables rule out."""
    point, root = Point(case), replace(tree)

    def is_possible(test: Term) -> bool:
        # A test on no variable at all is about how the machine breaks a tie.
        is_settled = test.bids and test.bids <= case.keys()
        return not is_settled or point[test]

    pending = [root]
    for node in pending:
        node.branches = {x: replace(child) for x, child in node.branches.items() if is_possible(x)}
        pending += node.branches.values()
    return root


def _put_sides_in_order(tree: Node) -> None:
    """List the branches of a decision, of which only one can hold, in one order wherever it is met.

    Equal parts of different paths then merge into equal terms, which cancel or are taken out.
    """
    for node in tree.below():
        node.branches = {test: node.branches[test] for test in sorted(node.branches)}
