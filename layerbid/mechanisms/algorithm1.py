"""Algorithm 1 of "Strategyproof Mechanisms for Content Delivery via Layered Multicast".

This is the greedy allocation. In each round, W(k) is the set of agents that hold fewer than k
layers and could still be brought up to k. The set with the best score is served, and the capacity
that this takes is removed. The max-flows and the routing (lines 4 to 13, 19 and 20) never see a
bid, so they are worked out once for each market, in the `Plan`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from layerbid.markets.weights import Weights
from layerbid.mechanisms.plan import Plan

__all__ = ["Algorithm1", "Allocation", "Round"]


class Round(NamedTuple):
    """One round of Algorithm 1.

    Args:
        state: The number of the plan's state in which the round began.
        sets: The agents in each W(k) that is not empty, by k.
        pick: The k whose set was served.
    """

    state: int
    sets: dict[int, list[int]]
    pick: int


class Allocation(NamedTuple):
    """The result of a run of Algorithm 1.

    Args:
        layers: The number of layers that each agent gets.
        rounds: The rounds that were played, in order.
    """

    layers: tuple[int, ...]
    rounds: list[Round]


@dataclass(frozen=True)
class Algorithm1:
    """Runs Algorithm 1 in one market. The options choose between readings of the paper.

    Args:
        plan: The market's plan, which holds the states that the rounds can lead to.
        score_gain: Whether to score W(k) by the layers that it adds, in place of all k.
        one_round: Whether to stop after the first round.
        weights: What each layer counts for in a score. If empty, each counts once.
    """

    plan: Plan
    score_gain: bool = False
    one_round: bool = False
    weights: Weights = ()

    def allocate(self, bids: Sequence[int], root: int = 0, until: int | None = None) -> Allocation:
        """Run the rounds.

        Args:
            bids: Each agent's bid, in ticks.
            root: The plan's state to start from. By default, nobody holds a layer yet.
            until: An agent. If given, the run stops once this agent's layers are certain, so the
                other agents' layers may be incomplete.

        Returns:
            Each agent's layers, and the rounds that were played.
        """
        state = root
        rounds = list[Round]()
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
        """Run the algorithm afresh, on the market without one agent.

        Args:
            agent: The index of the agent to leave out.
            bids: Each agent's bid, in ticks. That agent's is ignored.

        Returns:
            The allocation, in which that agent has 0 layers.
        """
        return self.allocate(bids, self.plan.root_without(agent))

    def pick(self, state: int, sets: dict[int, list[int]], bids: Sequence[int]) -> int:
        """Choose the set to serve in one round (lines 14 to 16).

        Args:
            state: The plan's state in which the round begins.
            sets: The agents in each W(k), by k. There must be at least one set.
            bids: Each agent's bid, in ticks.

        Returns:
            The k with the largest score, and the larger k on a tie.
        """
        return max(sets, key=lambda k: (self.score(state, k, sets[k], bids), k))

    def score(self, state: int, k: int, members: Sequence[int], bids: Sequence[int]) -> int:
        """Work out what serving W(k) is worth.

        Args:
            state: The plan's state in which the round begins.
            k: The number of layers that the set's members would then hold.
            members: The agents in W(k).
            bids: Each agent's bid, in ticks.

        Returns:
            The sum of the members' bids, times the set's `weight`.
        """
        return self.weight(state, k) * sum(bids[i] for i in members)

    def weight(self, state: int, k: int) -> int:
        """Work out what a bid in W(k) is multiplied by in the set's score.

        Args:
            state: The plan's state in which the round begins.
            k: The number of layers that the set's members would then hold.

        Returns:
            The total weight of the first k layers or, with `score_gain`, of those that the members
            lack.
        """
        held = self.plan.base(state, k) if self.score_gain else 0
        return sum(self.weights[held:k]) if self.weights else k - held
