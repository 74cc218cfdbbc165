"""The flow constraints of program (1), for HiGHS."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from layerbid.arrays import Floats
from layerbid.network.network import Network

TOLERANCE = 1e-9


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
    ) -> None:
        self.scale = sum(rates)
        arcs, nodes, count = len(network.arcs), network.node_count, len(commodities)
        self._uses = slice(decisions, decisions + len(rates) * arcs)
        self._shape = count, arcs
        transmission, agent, decision = np.array(commodities).T
        tails, heads = np.array(network.arcs).T

        def matrix(entries: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
            return sparse.csr_array((entries, (rows, columns)), shape=shape)

        ones, each_arc, each_flow = np.ones(arcs), np.arange(arcs), np.arange(count)
        inflow = matrix(ones, heads, each_arc, (nodes, arcs))
        inflow = (inflow - matrix(ones, tails, each_arc, (nodes, arcs)))[1:]
        # Flow is conserved at every node but the source (node 0), less what is delivered there.
        delivered = matrix(
            np.array([rate / self.scale for rate in rates])[transmission],
            each_flow * (nodes - 1) + np.array(network.receivers)[agent] - 1,
            decision,
            (count * (nodes - 1), decisions),
        )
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
        ample = largest_decision * self.scale
        capacity = [min(amount, ample) / self.scale for amount in network.capacity.tolist()]
        conserved = np.zeros(count * (nodes - 1))

        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = constraints.shape
        model.sense_ = highspy.ObjSense.kMaximize
        model.col_cost_ = model.col_lower_ = np.zeros(model.num_col_)
        model.col_upper_ = np.where(np.arange(model.num_col_) < decisions, largest_decision, np.inf)
        model.row_lower_ = np.concatenate([np.full((count + 1) * arcs, -np.inf), conserved])
        model.row_upper_ = np.concatenate([np.zeros(count * arcs), capacity, conserved])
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

    def uses(self) -> Floats:
        """Each transmission's use of each arc, in the network's own units."""
        uses = self.values()[self._uses].reshape(-1, self._shape[1])
        scaled: Floats = np.maximum(uses, 0) * float(self.scale)
        return scaled

    def arc_lengths(self) -> Floats:
        """The dual price of each commodity's flow on each arc."""
        duals = np.array(self.highs.getSolution().row_dual[: self._shape[0] * self._shape[1]])
        return np.abs(duals).reshape(self._shape)
