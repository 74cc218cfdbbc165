"""Decides exactly whether linear inequalities have a solution.

Their coefficients are small, but their right sides may be of any size. HiGHS only proposes a basis,
whose vertex and dual prices are worked out again in rationals. If the vertex misses by less than
HiGHS can see, the program's origin is moved there and the miss is magnified. That is iterative
refinement, after Gleixner, Steffy and Wolter.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from layerbid.errors import SolverLimitError
from layerbid.files.numbers import Number
from layerbid.network.routing.deadline import Deadline
from layerbid.network.routing.equations import Vector, dot, solve_equations
from layerbid.network.routing.highs import FloatProgram

REFINEMENTS = 200
# In a magnified program, bounds further off than this play no part.
FAR = 10**6
# The cost of the stretch column. Any cost gives the same cut, but this one is divisible by 1 to 16,
# so most dual prices are ints.
STRETCH_COST = 720_720


class Refutation(NamedTuple):
    """A proof that there is no solution: a weighted sum of the rows that no v can satisfy."""

    weights: Vector


class Inequalities:
    """Decides whether some vector v ≥ 0 makes each row · v at least that row's right side.

    One more column, the stretch, relaxes all the rows that are given to the constructor, and is
    minimised. There is a solution if it can be 0. Rows that are added later are not relaxed, so
    they must be satisfiable by themselves. `scale` is the size of the largest sides.
    """

    def __init__(self, columns: int, rows: list[Vector], sides: list[int], scale: int) -> None:
        self._stretch = columns
        self._scale = scale
        self._magnified = False
        self._program = FloatProgram(columns + 1)
        self._program.set_costs([0] * columns + [1])
        self._rows: list[Vector] = []
        self.sides: list[int] = []
        self.add([{**row, self._stretch: 1} for row in rows], sides)

    def add(self, rows: list[Vector], sides: list[int]) -> None:
        self._rows += rows
        self.sides += sides
        self._program.add_rows(
            cast(list[dict[int, float]], rows), [side / self._scale for side in sides]
        )

    def solve(self, deadline: Deadline) -> Vector | Refutation:
        self._centre({}, self.sides, self._scale)
        for _ in range(REFINEMENTS):
            if not self._program.solve(deadline):
                break
            basic, tight = self._program.basis()
            if self._stretch in basic:
                prices = self._prices(basic)
                if sum(price * self.sides[row] for row, price in prices.items()) > 0:
                    return Refutation(prices)
            vertex = solve_equations(
                [{c: f for c, f in self._rows[row].items() if c in basic} for row in tight],
                [self.sides[row] for row in tight],
            )
            vertex.pop(self._stretch, None)
            short = [s - dot(row, vertex) for row, s in zip(self._rows, self.sides, strict=True)]
            miss = max(*short, -min(vertex.values(), default=0))
            if miss <= 0:
                return vertex
            self._centre(vertex, short, miss)
        raise SolverLimitError("HiGHS failed on a routing program, with time to spare")

    def _prices(self, basic: set[int]) -> Vector:
        """Work out the exact dual solution, on the rows to which HiGHS gives a price."""
        columns: defaultdict[int, Vector] = defaultdict(dict)
        for row, price in enumerate(self._program.solution()[1]):
            if price:
                for column in self._rows[row].keys() & basic:
                    columns[column][row] = self._rows[row][column]
        costs: list[Number] = [STRETCH_COST if column == self._stretch else 0 for column in columns]
        return solve_equations(list(columns.values()), costs)

    def _centre(self, origin: Vector, short: Sequence[Number], unit: Number) -> None:
        """Shift the program to this origin, where the rows miss by `short`, and rescale it."""
        far = -FAR * unit
        self._program.set_sides([float(max(amount, far) / unit) for amount in short])
        if origin or self._magnified:
            lower = np.zeros(self._stretch + 1)
            for column, value in origin.items():
                lower[column] = max(-value, far) / unit
            self._program.set_bounds(lower, np.full(len(lower), np.inf))
        self._magnified = bool(origin)
