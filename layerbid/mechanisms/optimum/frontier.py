"""Optimal allocations for many bid profiles at once, in integer arithmetic.

The frontier is a list of candidates such that every feasible allocation lies below one of them. At
first the only candidate gives everyone its reach. The best candidate for some bids is optimal once
it is shown to fit. If it does not fit, we find a conflict: a small part of it that cannot be
routed. The candidate is then replaced by each way of lowering one agent to below its part in that
conflict.
"""

import numpy as np

from layerbid.arrays import Array, Ints
from layerbid.errors import SolverLimitError
from layerbid.markets.weights import Weights, worth_table
from layerbid.network.routing.deadline import Deadline
from layerbid.network.routing.feasibility import Feasibility

LARGEST_FRONTIER = 5_000
# A large batch first solves about this many of its profiles.
SCOUTS = 64


class CrowdedFrontierError(SolverLimitError):
    """There are too many candidates to list. A search for single profiles may still succeed."""


def _tie_order(allocations: Ints) -> Ints:
    return np.lexsort(allocations.T[::-1])[::-1]


def maximal(allocations: Ints) -> Ints:
    """Keep the allocations that lie below no other, with those that give agent 0 most first."""
    ordered = allocations[_tie_order(allocations)]
    keep = [not (ordered[:at] >= x).all(axis=1).any() for at, x in enumerate(ordered)]
    return ordered[keep]


class Frontier:
    def __init__(self, feasibility: Feasibility, time_limit: float, weights: Weights) -> None:
        self.feasibility = feasibility
        self.time_limit = time_limit
        self.worth = worth_table(weights)
        self.candidates = np.array([feasibility.network.reach], dtype=np.int64)
        self.proven = np.zeros(1, dtype=bool)
        self.crowded = False

    def outcomes(self, bids: Ints, agents: range) -> tuple[Ints, Ints]:
        """Return these agents' layers and Clarke payments, which no earlier call can affect."""
        from layerbid.mechanisms.optimum.clarke_kernel import clarke

        if len(bids) >= 4 * SCOUTS and not self.proven.all():
            # A few profiles find most conflicts, so that the others are scored only once.
            self.outcomes(np.ascontiguousarray(bids[:: len(bids) // SCOUTS]), agents)
        layers, payments = np.empty((2, len(bids), len(agents)), dtype=np.int64)
        unsettled = np.arange(len(bids))
        while len(unsettled):
            quantities = self.worth[self.candidates]
            rows, paid = clarke(quantities, bids[unsettled], agents.start, agents.stop)
            layers[unsettled] = self.candidates[rows[:, -1], agents.start : agents.stop]
            payments[unsettled] = paid
            unsettled = unsettled[~self._test(rows).all(axis=1)]
        return layers, payments

    def complete(self) -> None:
        """Test every candidate, which leaves exactly the largest feasible allocations."""
        while not self.proven.all():
            self._test(np.flatnonzero(~self.proven)[:1])

    def _test(self, rows: Ints) -> Array:
        """Say which of these candidates fit. The others are replaced, which renumbers the rows."""
        refuted = []
        for row in np.flatnonzero(np.bincount(rows[~self.proven[rows]])):
            x = tuple(self.candidates[row].tolist())
            self.proven[row] = self.feasibility.fits(x, Deadline(self.time_limit))
            if not self.proven[row]:
                refuted.append(x)
        fitted = self.proven[rows]
        for x in refuted:
            self._exclude(np.array(self.feasibility.conflict(x)))
        return fitted

    def _exclude(self, conflict: Ints) -> None:
        """Replace each candidate that has the conflict by the largest ones below it that do not."""
        above = (self.candidates >= conflict).all(axis=1)
        if not above.any():
            return
        kept = self.candidates[~above]
        lowered = []
        for agent in np.flatnonzero(conflict):
            lowered.append(self.candidates[above])
            lowered[-1][:, agent] = conflict[agent] - 1
        if len(kept) + sum(map(len, lowered)) > LARGEST_FRONTIER:
            self.crowded = True
            raise CrowdedFrontierError(
                f"more than {LARGEST_FRONTIER:,} allocations compete for the optimum"
            )
        new = [x for x in maximal(np.vstack(lowered)) if not (kept >= x).all(axis=1).any()]
        candidates = np.vstack([kept, *new])
        proven = np.concatenate([self.proven[~above], np.zeros(len(new), dtype=bool)])
        order = _tie_order(candidates)
        self.candidates = candidates[order]
        self.proven = proven[order]
