"""The repair of Algorithm 2: critical bids over the whole run, as section 5 describes them."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from layerbid.mechanisms.algorithm1 import Algorithm1


class Step(NamedTuple):
    """The layers that an agent gets from this bid up to the next step."""

    bid: int
    layers: int


def allocation_steps(algorithm1: Algorithm1, bids: Sequence[int], agent: int) -> list[Step]:
    """x(z), the agent's layers when it bids z, for every z from 0 up.

    Each score is linear in z, so one run shows the next z at which any of its picks is overtaken.
    The cost therefore does not grow with the size of the bids.
    """
    steps, z = [], 0
    while True:
        trial = [*bids[:agent], z, *bids[agent + 1 :]]
        allocation = algorithm1.allocate(trial, until=agent)
        steps.append(Step(z, allocation.layers[agent]))
        raises = []
        for state, sets, pick in allocation.rounds:
            slope = {k: algorithm1.weight(state, k) * (agent in sets[k]) for k in sets}
            for k in sets:
                if slope[k] > slope[pick]:
                    # A larger k needs only to draw level.
                    ahead, behind = (algorithm1.score(state, j, sets[j], trial) for j in (pick, k))
                    lead = ahead - behind - (k > pick)
                    raises.append(lead // (slope[k] - slope[pick]) + 1)
        if not raises:
            return steps
        z += min(raises)


def withhold(steps: Sequence[Step]) -> list[Step]:
    """y(b) = the least x(z) over z >= b: give no layer that a higher bid would lose."""
    least = list(accumulate((step.layers for step in reversed(steps)), min))
    return [Step(step.bid, layers) for step, layers in zip(steps, reversed(least), strict=True)]


def layers_and_payment(steps: Sequence[Step], bid: int) -> tuple[int, int]:
    """Each layer costs the bid at which it is won, which sums to b x(b) - sum of x(z) for z < b."""
    layers = payment = 0
    for step in steps:
        if step.layers != layers:
            if step.bid > bid:
                break
            payment += (step.layers - layers) * step.bid
            layers = step.layers
    return layers, payment
