"""Algorithm 1 of "Strategyproof Mechanisms for Content Delivery via Layered Multicast".

This is the greedy allocation. Its max-flows and routing (lines 4 to 13, 19 and 20) are in the plan.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from layerbid.markets.weights import Weights
from layerbid.mechanisms.plan import Plan

__all__ = ["Algorithm1", "Allocation", "Round"]


class Round(NamedTuple):
    state: int
    sets: dict[int, list[int]]
    pick: int


class Allocation(NamedTuple):
    layers: tuple[int, ...]
    rounds: list[Round]


@dataclass(frozen=True)
class Algorithm1:
    """Runs one reading of the algorithm on one market's plan."""

    plan: Plan
    score_gain: bool = False
    one_round: bool = False
    weights: Weights = ()

    def allocate(self, bids: Sequence[int], root: int = 0, until: int | None = None) -> Allocation:
        """Run the rounds. If `until` names an agent, stop once its layers are certain."""
        state, rounds = root, list[Round]()
        while sets := self.plan.candidates(state):
            if until is not None and not any(until in members for members in sets.values()):
                break
            if until in (fates := self.plan.fates.get(state, {})) and not self.one_round:
                held = self.plan.held(state)
                return Allocation(tuple(fates.get(i, own) for i, own in enumerate(held)), rounds)
            k = self.pick(state, sets, bids)
            rounds.append(Round(state, sets, k))
            state = self.plan.after(state, k)
            if self.one_round:
                break
        return Allocation(self.plan.held(state), rounds)

    def allocate_without(self, agent: int, bids: Sequence[int]) -> Allocation:
        """Run the algorithm afresh, on the market without this agent."""
        return self.allocate(bids, self.plan.root_without(agent))

    def pick(self, state: int, sets: dict[int, list[int]], bids: Sequence[int]) -> int:
        """Pick the k with the largest score, and the larger k on a tie (lines 14 to 16)."""
        return max(sets, key=lambda k: (self.score(state, k, sets[k], bids), k))

    def score(self, state: int, k: int, members: Sequence[int], bids: Sequence[int]) -> int:
        return self.weight(state, k) * sum(bids[i] for i in members)

    def weight(self, state: int, k: int) -> int:
        """Return what a bid in W(k) is multiplied by: the worth of k layers, or of those added."""
        held = self.plan.base(state, k) if self.score_gain else 0
        return sum(self.weights[held:k]) if self.weights else k - held
