"""Integer program (1) of the paper, by branch and bound in exact arithmetic.

The search splits boxes of allocations. It drops one only on an integer bound or a checked cut, and
accepts an allocation only once it is routed. Floating point just decides where to look next.
"""

from collections.abc import Sequence
from functools import cached_property
from heapq import heappop, heappush
from operator import neg
from typing import TYPE_CHECKING, NamedTuple

from layerbid.errors import SolverLimitError
from layerbid.markets.weights import Weights, weighted_welfare
from layerbid.network.routing.cut import Layers
from layerbid.network.routing.deadline import TIME_LIMIT, Deadline
from layerbid.network.routing.feasibility import Feasibility

if TYPE_CHECKING:
    from layerbid.mechanisms.optimum.relaxation import Bound, Relaxation

NEARLY_WHOLE = 1e-6


class Solution(NamedTuple):
    """The best allocation that was found, and its welfare.

    If the search was `stopped` by an error, the optimum lies from `welfare` to `bound`.
    """

    layers: Layers
    welfare: int
    bound: int
    stopped: SolverLimitError | None = None

    @property
    def optimal(self) -> bool:
        return self.stopped is None


def maximise_welfare(
    feasibility: Feasibility,
    bids: Sequence[int],
    *,
    limits: Sequence[int] | None = None,
    time_limit: float = TIME_LIMIT,
    break_ties: bool = False,
    weights: Weights = (),
) -> Solution:
    """Find an optimum. With `break_ties`, it gives most to agent 0, then to agent 1, and so on."""
    reach = feasibility.network.reach
    most = reach if limits is None else tuple(map(min, limits, reach))
    weights = weights or (1,) * len(feasibility.network.sizes)
    deadline = Deadline(time_limit)
    return _Search(feasibility, bids, weights, most, deadline, break_ties=break_ties).run()


class _Box(NamedTuple):
    """The allocations from `low` to `high`. No feasible one has more welfare than `bound`."""

    bound: int
    low: Layers
    high: Layers


class _Search:
    def __init__(
        self,
        feasibility: Feasibility,
        bids: Sequence[int],
        weights: Weights,
        most: Layers,
        deadline: Deadline,
        *,
        break_ties: bool,
    ) -> None:
        self.feasibility = feasibility
        self.bids = bids
        self.most = most
        self.weights = weights
        self.deadline = deadline
        self.break_ties = break_ties
        known = (tuple(map(min, x, most)) for x in feasibility.feasible.tolist())
        self.welfare, self.best = max((self._welfare_of(x), x) for x in known)
        self.boxes: list[tuple[int, Layers, _Box]] = []

    def run(self) -> Solution:
        box = _Box(self._welfare_of(self.most), (0,) * len(self.most), self.most)
        try:
            if not self._try(self.most):
                self._keep(box)
            while self.boxes:
                box = heappop(self.boxes)[-1]
                if self._beats_best(box.bound, box.high):
                    self._explore(box)
        except SolverLimitError as error:
            # No box that is left has a higher bound than the one being explored.
            return Solution(self.best, self.welfare, max(self.welfare, box.bound), error)
        return Solution(self.best, self.welfare, self.welfare)

    @cached_property
    def relaxation(self) -> "Relaxation":
        from layerbid.mechanisms.optimum.relaxation import Relaxation

        return Relaxation(self.feasibility.cuts, self.bids, self.weights, self.most)

    def _welfare_of(self, x: Layers) -> int:
        return weighted_welfare(self.bids, x, self.weights)

    def _beats_best(self, amount: int, x: Layers) -> bool:
        return amount > self.welfare or (
            self.break_ties and amount == self.welfare and x > self.best
        )

    def _keep(self, box: _Box) -> None:
        bound = min(box.bound, self._welfare_of(box.high))
        if self._beats_best(bound, box.high):
            heappush(self.boxes, (-bound, tuple(map(neg, box.high)), box._replace(bound=bound)))

    def _try(self, x: Layers) -> bool:
        """Keep x if it is the best so far. Return False, and learn a cut, if it does not fit."""
        if self._beats_best(amount := self._welfare_of(x), x):
            if not self.feasibility.fits(x, self.deadline):
                self.feasibility.conflict(x)
                return False
            self.welfare = amount
            self.best = x
        return True

    def _explore(self, box: _Box) -> None:
        self.deadline.check()
        cuts = self.feasibility.cuts
        if any(cut.excess(box.low) > 0 for cut in cuts):
            return
        priced = self.relaxation.bound(box.low, box.high, self.deadline)
        known = len(cuts)
        if not self._beats_best(priced.total // priced.scale, box.high):
            return
        box = self._narrow(box, priced)
        rounded = (sum(part > 1 - NEARLY_WHOLE for part in own) for own in priced.hint)
        x = tuple(map(min, map(max, rounded, box.low), box.high))
        self._try(x)
        if len(cuts) > known:
            self._keep(box)
        elif box.low != box.high:
            agent, layer = self._choose(box, x, priced.hint)
            self._keep(box._replace(low=_with(box.low, agent, layer)))
            self._keep(box._replace(high=_with(box.high, agent, layer - 1)))

    def _narrow(self, box: _Box, priced: "Bound") -> _Box:
        """Shrink the box by the counts of layers with which it cannot beat the best so far."""
        sought = self.welfare if self.break_ties else self.welfare + 1
        room = priced.total - sought * priced.scale
        counts = [
            [k for k, loss in enumerate(losses, least) if loss <= room]
            for least, losses in zip(box.low, priced.losses, strict=True)
        ]
        bound = min(box.bound, priced.total // priced.scale)
        return _Box(bound, tuple(map(min, counts)), tuple(map(max, counts)))

    def _choose(self, box: _Box, x: Layers, hint: list[list[float]]) -> tuple[int, int]:
        """Choose the agent and layer to split on: the most fractional, or the first not in x."""
        open_layers = [
            (agent, k)
            for agent, (least, top) in enumerate(zip(box.low, box.high, strict=True))
            for k in range(least + 1, top + 1)
        ]

        def doubt(pair: tuple[int, int]) -> tuple[int, bool]:
            agent, k = pair
            distance = min(hint[agent][k - 1], 1 - hint[agent][k - 1])
            steps = int(distance / NEARLY_WHOLE) if distance > 0 else 0
            return steps * (self.bids[agent] * self.weights[k - 1] + 1), k > x[agent]

        return max(open_layers, key=doubt)


def _with(x: Layers, agent: int, count: int) -> Layers:
    return (*x[:agent], count, *x[agent + 1 :])
