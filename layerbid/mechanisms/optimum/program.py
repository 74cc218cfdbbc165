"""Integer program (1) of the paper, solved to a zero gap by HiGHS."""

from collections.abc import Mapping, Sequence
from math import floor, isfinite
from typing import NamedTuple

import highspy
import numpy as np

from layerbid.errors import SolverLimitError
from layerbid.mechanisms.base import welfare
from layerbid.network.routing.feasibility import TIME_LIMIT, Feasibility, Layers
from layerbid.network.routing.flow_model import Commodity, FlowModel
from layerbid.network.routing.network import SOURCE


class Solution(NamedTuple):
    """After a time-out, `layers` is the best allocation seen and `bound` caps the optimum."""

    layers: Layers
    welfare: int
    bound: int
    optimal: bool


def maximise_welfare(
    feasibility: Feasibility,
    bids: Sequence[int],
    *,
    limits: Sequence[int] | None = None,
    time_limit: float = TIME_LIMIT,
    break_ties: bool = False,
) -> Solution:
    """With `break_ties`, the optimum that gives most to agent 0, then to agent 1, and so on."""
    reach = feasibility.network.reach
    most = reach if limits is None else tuple(map(min, limits, reach))
    ceiling = welfare(bids, most)
    try:
        if feasibility.fits(most, time_limit):
            return Solution(most, ceiling, ceiling, optimal=True)
        program = _Program(feasibility, most, time_limit)
    except SolverLimitError:
        return Solution((0,) * len(bids), 0, ceiling, optimal=False)

    x, optimal = program.maximise(bids)
    best = welfare(bids, x)
    if not optimal:
        return Solution(x, best, max(best, min(ceiling, program.bound(ceiling))), optimal=False)
    if break_ties:
        program.require(bids, best)
        for agent in range(len(bids)):
            alone = [int(other == agent) for other in range(len(bids))]
            if x[agent] < most[agent]:
                tied, optimal = program.maximise(alone)
                if not optimal:
                    return Solution(x, best, best, optimal=False)
                x = tied
            program.require(alone, x[agent])
    return Solution(x, best, best, optimal=True)


class _Program:
    def __init__(self, feasibility: Feasibility, most: Layers, time_limit: float) -> None:
        network = feasibility.network
        self.feasibility, self.time_limit = feasibility, time_limit
        # The binary x_i^k, for the layers within each agent's limit.
        pairs = [(agent, k) for agent, top in enumerate(most) for k in range(1, top + 1)]
        self.column = {pair: index for index, pair in enumerate(pairs)}
        self.owner = np.array([agent for agent, _ in pairs])
        commodities = [
            Commodity(k - 1, agent, column)
            for (agent, k), column in self.column.items()
            if network.receivers[agent] != SOURCE
        ]
        self.model = FlowModel(network, network.sizes, commodities, len(pairs), 1)
        for (_, k), column in self.column.items():
            self.model.highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
            if k > 1:
                self._constrain({column - 1: 1, column: -1}, at_least=0)

    def require(self, weights: Sequence[int], total: int) -> None:
        terms = {column: weights[agent] for (agent, _), column in self.column.items()}
        self._constrain(terms, at_least=total - 0.5)

    def maximise(self, weights: Sequence[int]) -> tuple[Layers, bool]:
        for (agent, _), column in self.column.items():
            self.model.highs.changeColCost(column, float(weights[agent]))
        while True:
            optimal = self.model.solve(self.time_limit)
            if not self.model.highs.getSolution().value_valid:
                return (0,) * len(weights), False
            chosen = self.model.values()[: len(self.owner)] > 0.5
            x = tuple(np.bincount(self.owner[chosen], minlength=len(weights)).tolist())
            try:
                if self.feasibility.fits(x, self.time_limit):
                    return x, optimal
            except SolverLimitError:
                return (0,) * len(weights), False
            # It fitted only within the solver's tolerance: rule it out and solve again.
            conflict = self.feasibility.conflict(x)
            terms = {self.column[agent, k]: -1 for agent, k in enumerate(conflict) if k}
            self._constrain(terms, at_least=1 - len(terms))

    def bound(self, fallback: int) -> int:
        info = self.model.highs.getInfo()
        known = info.valid and isfinite(info.mip_dual_bound)
        return floor(info.mip_dual_bound + 1e-6) if known else fallback

    def _constrain(self, terms: Mapping[int, int], at_least: float) -> None:
        columns, factors = np.array(list(terms), np.int32), np.array(list(terms.values()), float)
        self.model.highs.addRow(at_least, np.inf, len(terms), columns, factors)
