"""A linear program in HiGHS. It works in floating point, so all that it says is only a hint."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

import highspy
import numpy as np

from layerbid.arrays import Floats
from layerbid.network.routing.deadline import Deadline


class FloatProgram:
    """Minimises costs · v, such that each row · v is at least that row's right side.

    Each solve starts from the solution of the one before.
    """

    def __init__(self, count: int) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._columns = np.arange(count, dtype=np.int32)
        self._sides: list[float] = []
        self._highs.addVars(count, np.zeros(count), np.full(count, np.inf))

    def set_costs(self, costs: Sequence[float]) -> None:
        self._highs.changeColsCost(len(self._columns), self._columns, np.array(costs, float))

    def add_rows(self, rows: Sequence[Mapping[int, float]], sides: Sequence[float]) -> None:
        starts = np.array([0, *accumulate(map(len, rows))], np.int32)
        self._highs.addRows(
            len(rows),
            np.array(sides, float),
            np.full(len(rows), np.inf),
            starts[-1],
            starts[:-1],
            np.array([column for row in rows for column in row], np.int32),
            np.array([factor for row in rows for factor in row.values()], float),
        )
        self._sides += sides

    def set_sides(self, sides: list[float]) -> None:
        # Rows are changed one at a time, because highspy 1.11 and 1.12 have no call for many.
        for row, (old, new) in enumerate(zip(self._sides, sides, strict=True)):
            if old != new:
                self._highs.changeRowBounds(row, new, np.inf)
        self._sides = sides

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(self._columns), self._columns, lower, upper)

    def solve(self, deadline: Deadline) -> bool:
        """Solve, once more from scratch if that fails, and tell whether HiGHS claims an optimum."""
        for _ in range(2):
            deadline.check()
            # HiGHS's clock runs on from one solve to the next.
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + deadline.left())
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return True
            self._highs.clearSolver()
        deadline.check()
        return False

    def solution(self) -> tuple[list[float], list[float]]:
        """Return each column's value and each row's dual price."""
        solution = self._highs.getSolution()
        return solution.col_value, solution.row_dual

    def basis(self) -> tuple[set[int], list[int]]:
        """Return the columns that may leave their bounds, and the rows that hold with equality."""
        basic = set(self._highs.getBasicVariables()[1].tolist())
        tight = [row for row in range(len(self._sides)) if -1 - row not in basic]
        return {column for column in basic if column >= 0}, tight
