"""The base of the mechanisms that allocate with Algorithm 1."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from layerbid.arrays import Ints
from layerbid.markets.weights import worth_table
from layerbid.mechanisms.algorithm1 import Algorithm1, Allocation
from layerbid.mechanisms.base import Batch, Mechanism, Profile, is_ours
from layerbid.mechanisms.deviations import Deviations
from layerbid.mechanisms.kernels.auctions import Auctions
from layerbid.mechanisms.kernels.tables import Tables
from layerbid.mechanisms.plan import Plan
from layerbid.network.routing.delivery import Transmission

# The plan can have K! leaves, so it is built whole only up to this many layers, and only if
# agents times links, which is about the cost of one state, is at most this much.
FORESEEN_LAYERS = 6
FORESEEN_WORK = 10**6
Kernel = Callable[..., tuple[int, int]]


@dataclass(eq=False)
class PlannedMechanism(Mechanism):
    """A mechanism that runs Algorithm 1 on the market's plan, and has a compiled twin."""

    score_gain: bool = False
    """Score W(k) by the layers that it adds, in place of all k."""
    one_round: bool = False

    effort = "compiled"

    @cached_property
    def algorithm1(self) -> Algorithm1:
        plan = self.market.remember(Plan)
        return Algorithm1(plan, self.score_gain, self.one_round, self.market.weights)

    def allocate(self, bids: Profile) -> Allocation:
        """Run Algorithm 1, as each auction does first."""
        self.algorithm1.plan.trim()
        return self.algorithm1.allocate(bids)

    def prepare(self) -> None:
        market = self.market
        plan = self.algorithm1.plan
        work = len(market.agents) * len(market.links)
        if len(market.layers) <= FORESEEN_LAYERS and work <= FORESEEN_WORK and not plan.fates:
            plan.foresee()

    def routing(self, bids: Profile, layers: Profile) -> Iterable[Transmission]:
        plan = self.algorithm1.plan
        return [
            Transmission(
                range(plan.base(state, k) + 1, k + 1), sets[k], plan.routed(state, k).tolist()
            )
            for state, sets, k in self.allocate(bids).rounds
        ]

    @abstractmethod
    def kernel(self, splits: Ints) -> tuple[Kernel, tuple[object, ...]]:
        """Return the compiled twin of `decide`, and the arguments that only that kernel takes."""

    def evaluate_small(self, bids: Ints, splits: Ints, agents: range) -> Batch:
        nothing = np.empty((len(bids), 0), np.int64)
        return self.run_kernel(bids, splits, np.array([agents], np.int64), 1, nothing)

    def evaluate_deviations(self, deviations: Deviations, largest_value: int = 0) -> Batch:
        profiles, splits, groups, bids = deviations
        largest = max(largest_value, int(profiles.max(initial=0)))
        compiled = is_ours(type(self)) and self.effort == "compiled"
        if not (compiled and self._is_small(bids, largest)):
            return super().evaluate_deviations(deviations, largest_value)
        shape = deviations.shape
        tried = deviations.tried().astype(np.int64, copy=False)
        layers, payments = self.run_kernel(profiles, splits, groups, shape[2], tried)
        return layers.reshape(shape), payments.reshape(shape)

    def run_kernel(
        self, profiles: Ints, splits: Ints, groups: Ints, turns: int, tried: Ints
    ) -> Batch:
        """Run the compiled twin, building each state of the plan when it is first needed."""
        plan = self.algorithm1.plan
        kernel, options = self.kernel(splits)
        layers = np.empty((len(tried), groups.shape[1]), dtype=np.int64)
        payments = np.empty(layers.shape, dtype=np.int64 if self.whole_payments else np.float64)
        reading = bool(self.score_gain), bool(self.one_round), worth_table(self.market.weights)
        row = 0
        stopped_at = -1
        while True:
            tables = Tables(plan.spans, plan.sets, plan.roots_without, *reading)
            auctions = Auctions(profiles, groups, turns, tried, row, layers, payments)
            row, request = kernel(tables, auctions, *options)
            if row == len(layers):
                return layers, payments
            plan.build(request)
            # Trim only once the kernel has reached a new auction. Otherwise one that needs many
            # states could lose them again and again, and never finish.
            if row > stopped_at:
                plan.trim()
            stopped_at = row
