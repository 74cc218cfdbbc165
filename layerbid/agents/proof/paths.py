"""Every path through a mechanism, as a tree. Z3 supplies bids for each branch not yet taken."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from layerbid.agents.proof.solver import OutOfBudgetError, Solver, UndecidedError
from layerbid.agents.proof.symbolic.terms import Condition, Form, Point, Term

# A number that is looked at may have this many values before the proof gives up.
PINNED_VALUES = 64
BRANCH_EFFORT = 5_000_000
# This much work counts as one more path: steps of Z3's, and steps of the interpreter's.
SOLVER_STEPS_IN_A_PATH, STEPS_IN_A_PATH = 20_000, 10_000
STATEFUL = (
    "a later call left the path that its bids called for, as if it kept state or drew coins; make "
    "it a function of the market, the bids and `split`"
)


class Leaf(NamedTuple):
    """One agent's outcome on one path."""

    layers: Form
    quantity: Form
    payment: Form
    is_rounded: bool
    """Whether it was returned in floats that may be a little off these forms."""


class Path(NamedTuple):
    conditions: Sequence[Term]
    pins: Mapping[int, str]
    ties: Sequence[tuple[Condition, str]]
    outcomes: Mapping[int, Leaf]
    steps: int
    unbranched: Sequence[Condition] = ()


@dataclass(eq=False)
class Node:
    branches: dict[Term, "Node"] = field(default_factory=dict)
    path: Path | None = None
    covered: bool = False
    """Whether Z3 has shown that all bids which come here take one of the branches."""

    def below(self) -> Iterator["Node"]:
        """Yield all nodes, each after those under it."""
        order = [self]
        for node in order:
            order += node.branches.values()
        return reversed(order)

    def path_at(self, point: Point) -> Path | None:
        node: Node | None = self
        while node and not node.path:
            node = next((child for test, child in node.branches.items() if point[test]), None)
        return node.path if node else None


@dataclass
class Budget:
    paths: int
    """As the user gave it."""
    end: int
    """The count of used paths at which to stop."""
    used: int = 0
    runs: int = 0
    """The paths that were followed, however long."""
    is_pooled: bool = False
    """Whether it is for all agents and splits together, and may not be stretched."""

    @property
    def left(self) -> int:
        """The paths that are left. Raises UndecidedError if there are none."""
        if self.used >= self.end:
            raise OutOfBudgetError(
                f"the budget of {self.paths:,} paths ran out; raise --paths, or try a market with "
                "fewer agents"
            )
        return self.end - self.used


def explore(
    root: Node,
    run: Callable[[Mapping[str, Any], int], Path],
    solver: Solver,
    variables: Sequence[str],
    budget: Budget,
) -> None:
    """Grow the tree, depth first. After an UndecidedError it holds the paths found so far.

    `run` takes the bids, and the paths that are left in the budget.
    """
    solver.afresh(min(BRANCH_EFFORT, max(budget.left, 10) * SOLVER_STEPS_IN_A_PATH)).declare(
        variables
    )
    start, steps, charged = solver.steps, 0, 0
    nodes, taken = [root], list[Term]()
    point: Mapping[str, Any] | None = dict.fromkeys(variables, 0)
    while point is not None:
        path, depth = run(point, budget.left), len(taken)
        # A long path counts as several. Z3's work grows faster than a path's decisions.
        steps += path.steps + STEPS_IN_A_PATH * (1 + (len(path.conditions) // 80) ** 2)
        before = charged
        charged = steps // STEPS_IN_A_PATH + (solver.steps - start) // SOLVER_STEPS_IN_A_PATH
        budget.used += charged - before
        budget.runs += 1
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
            solver.assume(condition)
        nodes[-1].path = path

        point = None
        while point is None:
            nodes.pop().covered = True
            if not nodes:
                return
            taken.pop()
            solver.refute()
            point = solver.solution()
