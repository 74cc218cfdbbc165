"""A second defence against a wrong model: a user's code must agree with its paths when run plainly.

A merged branch has no path of its own, and so no plain run. Z3 therefore supplies bids for each
side of it that drawn bids did not reach, which is where a rare difference would hide.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from layerbid.agents.proof.paths import SOLVER_STEPS_IN_A_PATH, Budget, Node, Path
from layerbid.agents.proof.solver import OutOfBudgetError, Solver
from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.symbolic.terms import Condition, Point
from layerbid.agents.proof.traced_mechanism import TracedMechanism
from layerbid.arrays import stream
from layerbid.mechanisms.base import Profile

# So many profiles are drawn for the first split, and two for each further one.
DRAWN = 24
SIZES = (3, 40, 1_000, 10**6, 10**15, 10**30)
# Z3 is asked for bids this often at most, each time with the effort of so many paths.
QUESTIONS, PATHS_IN_A_QUESTION = 200, 10


@dataclass
class CrossChecks:
    traced: TracedMechanism
    solver: Solver
    drawn: int = 0
    questions: int = 0
    reached: set[Condition] = field(default_factory=set)

    def run(self, tree: Node, agents: range, coins: Profile, budget: Budget) -> None:
        """Raise UndecidedError if a plain run differs from the path that its bids are on."""
        if self.traced.built_in:
            return
        for point in self._points(tree, min(QUESTIONS, max(20, budget.paths // 10))):
            path = tree.path_at(point)
            assert path, "Z3 has shown that the paths cover all bids"
            bids = tuple(point[name] for name in self.traced.variables)
            self.traced.check(path, point, agents, bids, coins)
            self.reached.update(
                [x for x in path.unbranched if x not in self.reached and point.holds(x)]
            )

    def _points(self, tree: Node, most_questions: int) -> Iterator[Point]:
        bound, rng = self.traced.bound, stream(self.drawn, "spot checks")
        top = min(max(SIZES), bound.largest_bid) if bound else max(SIZES)
        for _ in range(max(DRAWN - self.drawn, 2)):
            self.drawn += 1
            size = min(top, SIZES[self.drawn % len(SIZES)])
            yield Point(
                {x: int.from_bytes(rng.bytes(16)) % (size + 1) for x in self.traced.variables}
            )
        for path in (node.path for node in tree.below() if node.path):
            for side in path.unbranched:
                if side not in self.reached and self.questions < most_questions:
                    self.questions += 1
                    yield from self._reaching(path, side)

    def _reaching(self, path: Path, side: Condition) -> Iterator[Point]:
        if isinstance(wanted := terms.all_of([*path.conditions, side]), bool):
            return
        solver = self.solver.afresh(PATHS_IN_A_QUESTION * SOLVER_STEPS_IN_A_PATH)
        solver.declare(self.traced.variables)
        solver.assume(wanted)
        found = None
        with suppress(OutOfBudgetError):
            found = solver.solution()
        if found:
            yield Point(found)
