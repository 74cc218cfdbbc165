"""Every path through a mechanism, as a tree. Z3 supplies bids for each branch not yet taken."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from layerbid.agents.proof.reasons import OutOfBudgetError, UndecidedError
from layerbid.agents.proof.solver import Solver
from layerbid.agents.proof.symbolic.terms import Condition, Form, Point, Term, within

# A number that is looked at may have this many values before the proof gives up.
PINNED_VALUES = 64
BRANCH_EFFORT = 5_000_000
# This much work counts as one more path: steps of Z3's, and steps of the interpreter's.
SOLVER_STEPS_IN_A_PATH, STEPS_IN_A_PATH = 20_000, 10_000
# A term takes about this many bytes beside its text, and this many for each bid that it depends on.
BYTES_IN_A_TERM, BYTES_FOR_A_BID = 800, 60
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
    types: tuple[frozenset[type], frozenset[type]]
    """The types in which the layers and the payment may have been returned."""

    @property
    def forms(self) -> tuple[Form, ...]:
        return self.quantity, self.payment


class TypedLeaf(NamedTuple):
    """What one agent's outcome on one path is worth to its true type, in a typed market."""

    utility: Form
    is_ruined: Form
    """1 where the utility is minus infinity, and 0 elsewhere."""
    is_allowed: Form
    """1 where all the types exist and the true one can make its report, and 0 elsewhere."""
    is_rounded: bool
    types: tuple[frozenset[type]]
    """The types in which the utility may have been returned."""

    @property
    def forms(self) -> tuple[Form, ...]:
        return self.utility, self.is_ruined, self.is_allowed


class Path(NamedTuple):
    conditions: Sequence[Term]
    pins: Mapping[int, str]
    ties: Sequence[tuple[bool, str]]
    outcomes: Mapping[int, Leaf | TypedLeaf]
    steps: int
    unbranched: Sequence[tuple[Condition, object]] = ()
    ways: int = 1
    """The number of ways in which its coins can fall."""
    code: int | None = None
    """Equal for paths that ran the same instructions of the user's, and None if they ran none."""
    point: Mapping[str, Any] = {}
    """The bids and the machine's choices on which it was found."""
    bids: tuple[Any, ...] = ()
    """The profile on which it was found."""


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

    def paths(self) -> list[Path]:
        return [node.path for node in self.below() if node.path]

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


class Assumptions:
    """The conditions of the path that is being explored, as Z3 holds them."""

    def __init__(self, solver: Solver) -> None:
        self.taken: list[Term] = []
        self._solver, self._defined = solver, set[str]()
        self._introduced: list[list[Term]] = [[]]
        """The names that were introduced before any condition was taken, and after each."""

    def assume(self, condition: Term) -> None:
        """Assert a condition until it is refuted, and first introduce the names that it uses."""
        for term in within([condition], self._defined):
            self._introduced[-1].append(term)
            if term.operator == "unknown":
                self._solver.declare_unknowns([term])
            elif term != term.text:
                self._solver.add(f"(define-fun {term} () {term.sort} {term.text})")
        self.taken.append(condition)
        self._introduced.append([])
        self._solver.add(f"(push 1)(assert {condition})")

    def refute(self) -> None:
        """Take back the last assumption and all that came after it, and assert its opposite."""
        solver, introduced = self._solver, self._introduced.pop()
        self._defined.difference_update(introduced)
        gone = {term for term in introduced if term.operator == "unknown"}
        solver.variables = [name for name in solver.variables if name not in gone]
        solver.add(f"(pop 1)(assert (not {self.taken.pop()}))")


def bytes_of(roots: Iterable[Any]) -> int:
    """Estimate the memory that these conditions or terms take, with all their parts."""
    return sum(
        BYTES_IN_A_TERM + len(term.text) + BYTES_FOR_A_BID * len(term.bids)
        for term in within(roots, set())
    )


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
    nodes, assumptions = [root], Assumptions(solver)
    taken = assumptions.taken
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
            assumptions.assume(condition)
        # Paths share the conditions that they have in common, so that those are kept only once.
        nodes[-1].path = path._replace(conditions=list(taken))
        solver.memory.kept += bytes_of(rest)

        point = None
        while point is None:
            nodes.pop().covered = True
            if not nodes:
                return
            assumptions.refute()
            point = solver.solution()


def has_machine_order(paths: Sequence[Path]) -> bool:
    """Whether the machine may order some items as it likes. Floats round alike on all machines."""
    return any(differs for path in paths for differs, _ in path.ties)
