"""Optimal allocations for many bid profiles at once, in integer arithmetic.

The frontier is a list of candidates such that every feasible allocation lies below one of them. It
starts as everyone's own maximum. The best candidate for some bids is optimal once it is shown to
fit; if it does not fit, it is replaced by the ways of backing out of its conflict.
"""

import numpy as np

from layerbid.arrays import Array, Ints
from layerbid.errors import SolverLimitError
from layerbid.network.routing.feasibility import Feasibility

LARGEST_FRONTIER = 5_000
SCORES_AT_ONCE = 2**21


def maximal(allocations: Ints) -> Ints:
    """The allocations below no other, in the order of the tie rule: most to agent 0 first."""
    ordered = np.unique(allocations, axis=0)[::-1]
    keep = [not (ordered[:at] >= x).all(axis=1).any() for at, x in enumerate(ordered)]
    return ordered[keep]


def best_rows(menu: Ints, bids: Array) -> Ints:
    """For each profile, the first row of the menu with the largest reported welfare."""
    if len(menu) == 1:
        return np.zeros(len(bids), dtype=np.int64)
    blocks = np.array_split(bids, len(bids) * len(menu) // SCORES_AT_ONCE + 1)
    columns = menu.T.astype(bids.dtype)
    return np.concatenate([(block @ columns).argmax(axis=1) for block in blocks])


class Frontier:
    def __init__(self, feasibility: Feasibility, time_limit: float) -> None:
        self.feasibility, self.time_limit = feasibility, time_limit
        self.candidates = np.array([feasibility.network.reach], dtype=np.int64)
        self.proven = np.zeros(1, dtype=bool)

    def best(self, bids: Array) -> Ints:
        """The optimum for each profile. Ties do not depend on what was learned before."""
        optima = np.empty(bids.shape, dtype=np.int64)
        unsettled = np.arange(len(bids))
        while len(unsettled):
            rows = best_rows(self.candidates, bids[unsettled])
            optima[unsettled] = self.candidates[rows]
            unsettled = unsettled[~self._test(rows)]
        return optima

    def complete(self) -> None:
        """Test every candidate. What is left is the largest feasible allocations, all of them."""
        while not self.proven.all():
            self._test(np.flatnonzero(~self.proven)[:1])

    def _test(self, rows: Ints) -> Array:
        """Which of these candidates fit. The others are replaced, so rows then move."""
        refuted = []
        for row in np.unique(rows[~self.proven[rows]]):
            x = tuple(self.candidates[row].tolist())
            self.proven[row] = self.feasibility.fits(x, self.time_limit)
            if not self.proven[row]:
                refuted.append(x)
        fitted = self.proven[rows]
        for x in refuted:
            self._exclude(np.array(self.feasibility.conflict(x)))
        return fitted

    def _exclude(self, conflict: Ints) -> None:
        above = (self.candidates >= conflict).all(axis=1)
        if not above.any():
            return
        kept, lowered = self.candidates[~above], []
        for agent in np.flatnonzero(conflict):
            lowered.append(self.candidates[above])
            lowered[-1][:, agent] = conflict[agent] - 1
        if len(kept) + sum(map(len, lowered)) > LARGEST_FRONTIER:
            raise SolverLimitError(
                f"more than {LARGEST_FRONTIER:,} allocations compete for the optimum"
            )
        new = [x for x in maximal(np.vstack(lowered)) if not (kept >= x).all(axis=1).any()]
        candidates = np.vstack([kept, *new])
        proven = np.concatenate([self.proven[~above], np.zeros(len(new), dtype=bool)])
        order = np.lexsort(candidates.T[::-1])[::-1]
        self.candidates, self.proven = candidates[order], proven[order]
