"""Every path through a mechanism, as a tree. Z3 supplies bids for each branch not yet taken."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from layerbid.agents.proof.solver import Solver, UndecidedError
from layerbid.agents.proof.symbolic import forms
from layerbid.agents.proof.symbolic.forms import Form, Point
from layerbid.agents.proof.symbolic.trace import Condition, Tie
from layerbid.files.numbers import Number

# A number that is looked at may have this many values before that counts as an escape.
PINNED_VALUES = 64
# A tie between inexact floats is run at this many of the bids that meet it.
TIE_RUNS = 32
BRANCH_EFFORT = 5_000_000
# This much of Z3's work in finding a path counts as one more.
STEPS_IN_A_PATH = 20_000
STATEFUL = (
    "a later call left the path that its bids called for, as if it kept state or drew coins; make "
    "it a function of the market, the bids and `split`"
)
Values = tuple[tuple[str, int], ...]


class Leaf(NamedTuple):
    """One agent's constant layers and linear payment."""

    layers: Number
    payment: Form
    precision: float
    """Of the floats in which they were returned; 0 if none can have been rounded."""
    paid_in_floats: bool


class Path(NamedTuple):
    conditions: Sequence[Condition]
    pins: Mapping[int, str]
    ties: Sequence[Tie]
    outcomes: Mapping[int, Leaf]
    comparisons: int
    instructions: int
    """Of a user's code."""

    @property
    def cost(self) -> int:
        """A long path counts as several. Z3's work grows faster than its comparisons."""
        return 1 + (self.comparisons // 80) ** 2 + self.instructions // 1_000


@dataclass(eq=False)
class Node:
    branches: dict[Condition, "Node"] = field(default_factory=dict)
    outcomes: Mapping[int, Leaf] | None = None
    covered: bool = False
    """Whether Z3 has shown that all bids which come here take one of the branches."""

    def below(self) -> Iterator["Node"]:
        """All nodes, each after those under it."""
        order = [self]
        for node in order:
            order += node.branches.values()
        return reversed(order)

    def holds(self, path: Path) -> bool:
        node: Node | None = self
        for condition in path.conditions:
            node = node and node.branches.get(condition)
        return node is not None and node.outcomes == path.outcomes


@dataclass
class Budget:
    paths: int
    """As the user gave it."""
    end: int
    """The count of used paths at which to stop."""
    used: int = 0

    def check(self) -> None:
        if self.used >= self.end:
            raise UndecidedError(
                f"the budget of {self.paths:,} paths ran out; raise --paths, or try a market with "
                "fewer agents"
            )


def text_of(condition: Condition) -> str:
    return forms.applied("and", map(str, condition), "true")


def explore(
    root: Node,
    run: Callable[[Mapping[str, int]], Path],
    solver: Solver,
    variables: Sequence[str],
    budget: Budget,
    rechecked: int = 0,
) -> None:
    """Grow the tree, depth first. After an UndecidedError it holds the paths found so far.

    The first `rechecked` paths are run again on other bids that meet their conditions.
    """
    solver.afresh(BRANCH_EFFORT).declare(variables)
    steps = solver.steps
    nodes, taken = [root], list[Condition]()
    tried = defaultdict[Tie, set[Values]](set)
    point: Mapping[str, int] | None = dict.fromkeys(variables, 0)
    while point is not None:
        budget.check()
        path, depth = run(point), len(taken)
        spent, steps = steps, solver.steps
        budget.used += path.cost + (steps - spent) // STEPS_IN_A_PATH
        fork, rest = nodes[-1], path.conditions[depth:]
        if path.conditions[:depth] != taken or (
            fork.branches and (not rest or rest[0] in fork.branches)
        ):
            raise UndecidedError(STATEFUL)
        if depth in path.pins and len(fork.branches) >= PINNED_VALUES:
            raise UndecidedError(path.pins[depth])
        for condition in rest:
            nodes.append(nodes[-1].branches.setdefault(condition, Node()))
            taken.append(condition)
            solver.add(f"(push 1)(assert {text_of(condition)})")
        others = list(_along_ties(solver, point, path.ties, tried))
        if (rechecked := rechecked - 1) >= 0:
            others += filter(None, [_elsewhere(solver, [tuple(point.items())])])
        for other in others:
            again = run(other)
            if (again.conditions, again.outcomes) != (path.conditions, path.outcomes):
                raise UndecidedError(STATEFUL)
        nodes[-1].outcomes = path.outcomes

        point = None
        while point is None:
            nodes.pop().covered = True
            if not nodes:
                return
            solver.add(f"(pop 1)(assert (not {text_of(taken.pop())}))")
            point = solver.solution()


def _along_ties(
    solver: Solver, point: Mapping[str, int], ties: Iterable[Tie], tried: Mapping[Tie, set[Values]]
) -> Iterator[Mapping[str, int]]:
    """Further bids on this path, until each of its ties has been tried often enough."""
    for tie in dict.fromkeys(ties):
        names, seen = sorted(dict(tie)), tried[tie]
        other: Mapping[str, int] | None = point
        while other:
            seen.add(tuple((name, Point(other)[name]) for name in names))
            other = _elsewhere(solver, sorted(seen)) if len(seen) < TIE_RUNS else None
            if other:
                yield other


def _elsewhere(solver: Solver, seen: Iterable[Values]) -> Mapping[str, int] | None:
    """Other values on the same path: all of them different, if that can be."""
    moved = [[f"(distinct {name} {value})" for name, value in values] for values in seen]
    for operator in ("and", "or"):
        apart = (forms.applied(operator, each, "true") for each in moved)
        solver.add(f"(push 1)(assert {forms.applied('and', apart, 'true')})")
        other = solver.solution()
        solver.add("(pop 1)")
        if other:
            return other
    return None
