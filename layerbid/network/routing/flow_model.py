"""The flow constraints of program (1), for HiGHS."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from layerbid.arrays import Floats, Ints
from layerbid.errors import SolverLimitError
from layerbid.files.numbers import Number
from layerbid.network.routing.network import Network

TOLERANCE = 1e-9
MAGNIFICATION = 10**5
LARGEST_PROGRAM = 500_000


class Commodity(NamedTuple):
    """One agent's conceptual flow for one transmission, scaled by one decision variable."""

    transmission: int
    agent: int
    decision: int


class FlowModel:
    """Columns: the decisions, each transmission's use of each arc, each commodity's flow.

    Rates are divided by their total, so that bit/s and small integers look alike to the solver.
    """

    def __init__(
        self,
        network: Network,
        rates: Sequence[int],
        commodities: Sequence[Commodity],
        decisions: int,
        largest_decision: int,
        only_arcs: Ints | None = None,
    ) -> None:
        self._all_arcs = len(network.arcs)
        self._arcs = np.arange(self._all_arcs) if only_arcs is None else only_arcs
        self.scale = self.zoom = sum(rates)
        """`zoom` is the network's units in one unit of a column."""
        arcs, nodes, count = len(self._arcs), network.node_count, len(commodities)
        if count * arcs > LARGEST_PROGRAM:
            raise SolverLimitError(
                f"{count * arcs:,} flow variables is past the limit of {LARGEST_PROGRAM:,}"
            )
        self._uses = slice(decisions, decisions + len(rates) * arcs)
        self._shape = count, arcs
        transmission, agent, decision = np.array(commodities).T
        tails, heads = np.array(network.arcs)[self._arcs].T

        def matrix(entries: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
            return sparse.csr_array((entries, (rows, columns)), shape=shape)

        ones, each_arc, each_flow = np.ones(arcs), np.arange(arcs), np.arange(count)
        inflow = matrix(ones, heads, each_arc, (nodes, arcs))
        inflow = (inflow - matrix(ones, tails, each_arc, (nodes, arcs)))[1:]
        # Flow is conserved at every node but the source (node 0), less what is delivered there.
        sinks = each_flow * (nodes - 1) + np.array(network.receivers)[agent] - 1
        shares = np.array([rate / self.scale for rate in rates])[transmission]
        delivered = matrix(shares, sinks, decision, (count * (nodes - 1), decisions))
        belongs = matrix(np.ones(count), each_flow, transmission, (count, len(rates)))
        identity = sparse.eye_array(arcs)
        constraints = sparse.block_array(
            [
                # A commodity fits within its transmission's use of each arc.
                [None, -sparse.kron(belongs, identity), sparse.eye_array(count * arcs)],
                # Transmissions share each arc's capacity.
                [None, sparse.kron(np.ones((1, len(rates))), identity), None],
                [-delivered, None, sparse.kron(sparse.eye_array(count), inflow)],
            ],
            format="csc",
        )
        constraints.eliminate_zeros()
        # The exact right-hand sides, with every decision at 1, and the point that columns start at.
        self._constraints, self._inequalities = constraints, (count + 1) * arcs
        self._limits = np.zeros(constraints.shape[0], dtype=object)
        self._limits[count * arcs : self._inequalities] = np.minimum(
            network.capacity[self._arcs].astype(object), largest_decision * self.scale
        )
        upper = (self._limits / self.scale).astype(float)
        self._limits[self._inequalities + sinks] = np.array(rates, dtype=object)[transmission]
        self._origin = np.zeros(constraints.shape[1], dtype=object)

        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = constraints.shape
        model.sense_ = highspy.ObjSense.kMaximize
        model.col_cost_ = model.col_lower_ = np.zeros(model.num_col_)
        model.col_upper_ = np.where(np.arange(model.num_col_) < decisions, largest_decision, np.inf)
        model.row_lower_, model.row_upper_ = self._lower(upper), upper
        model.a_matrix_.start_ = constraints.indptr
        model.a_matrix_.index_ = constraints.indices
        model.a_matrix_.value_ = constraints.data
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("mip_rel_gap", 0.0)
        for name in ("primal", "dual", "mip"):
            self.highs.setOptionValue(f"{name}_feasibility_tolerance", TOLERANCE)
        self.highs.passModel(model)

    def solve(self, time_limit: float) -> bool:
        """Whether HiGHS proved its solution optimal."""
        self.highs.setOptionValue("time_limit", float(time_limit))
        self.highs.run()
        return bool(self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def values(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)

    def uses(self, rounded: Callable[[float], Number]) -> list[list[Number]]:
        """Each transmission's use of each arc in the network's units, rounded to exact numbers."""
        steps = (self.values()[self._uses] * float(self.zoom)).tolist()
        exact = self._origin[self._uses] + np.array([rounded(x) if x else 0 for x in steps], object)
        uses = np.zeros((len(exact) // self._shape[1], self._all_arcs), dtype=object)
        uses[:, self._arcs] = np.maximum(exact, 0).reshape(len(uses), -1)
        return list(uses.tolist())

    def zoom_in(self) -> None:
        """Iterative refinement: move the origin to the solution, and magnify what is left.

        The remainders are worked out in integers, so the next solve sees digits that this one
        could not. From here on a decision stands for its excess over 1.
        """
        flows = slice(self._uses.start, None)
        self._origin[flows] += [round(x * self.zoom) for x in self.values()[flows].tolist()]
        self.zoom = max(1, self.zoom // MAGNIFICATION)
        entries, left = self._constraints.tocoo(), self._limits.copy()
        signs = np.rint(entries.data).astype(np.int64).astype(object)
        np.subtract.at(left, entries.row, signs * self._origin[entries.col])

        upper, lowest = (left / self.zoom).astype(float), (-self._origin / self.zoom).astype(float)
        highest = np.full(len(lowest), np.inf)
        lowest[: flows.start], highest[: flows.start] = -np.inf, 1
        rows, columns = (np.arange(len(x), dtype=np.int32) for x in (upper, lowest))
        self.highs.changeRowsBounds(len(rows), rows, self._lower(upper), upper)
        self.highs.changeColsBounds(len(columns), columns, lowest, highest)

    def _lower(self, upper: Floats) -> Floats:
        return np.where(np.arange(len(upper)) < self._inequalities, -np.inf, upper)

    def arc_lengths(self) -> Floats:
        """The dual price of each commodity's flow on each arc."""
        duals = np.array(self.highs.getSolution().row_dual[: self._shape[0] * self._shape[1]])
        lengths: Floats = np.abs(duals).reshape(self._shape)
        return lengths
