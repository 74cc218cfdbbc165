"""Withholding and critical bids over the whole run, which repair Algorithms 2 and 6.

To withhold is to deny an agent any layer that a higher bid would lose, which makes an allocation
monotone. A layer's critical bid is the least bid that wins it. Charging that is the idea of section
5 of the paper.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import NamedTuple

from layerbid.arrays import Ints
from layerbid.files.numbers import Number
from layerbid.markets.weights import Weights, worth
from layerbid.mechanisms.algorithm1 import Algorithm1
from layerbid.mechanisms.base import Batch, Profile, by_column
from layerbid.mechanisms.offers import Offer, OfferAuction, rivals_of
from layerbid.mechanisms.planned import PlannedMechanism


class Step(NamedTuple):
    """The layers that an agent gets from this bid up to the next step."""

    bid: int
    layers: int


class Stretch(NamedTuple):
    """One agent's bids from `start` to just below `end`, for which Algorithm 1 allocates `x`."""

    start: int
    end: int | None
    x: tuple[int, ...]


def stretches(
    algorithm1: Algorithm1, bids: Sequence[int], agent: int, *, own_layers_only: bool = False
) -> Iterator[Stretch]:
    """Follow Algorithm 1 as the agent's bid z rises from 0 without end.

    Each score is linear in z, so one run shows the next z at which any of its picks is overtaken.
    The cost therefore does not grow with the size of the bids. With `own_layers_only`, each run
    stops once this agent's layers are certain.
    """
    algorithm1.plan.trim()
    z: int | None = 0
    while z is not None:
        trial = [*bids[:agent], z, *bids[agent + 1 :]]
        allocation = algorithm1.allocate(trial, until=agent if own_layers_only else None)
        raises = []
        for state, sets, pick in allocation.rounds:
            slope = {k: algorithm1.weight(state, k) if agent in sets[k] else 0 for k in sets}
            for k in sets:
                if slope[k] > slope[pick]:
                    ahead, behind = (algorithm1.score(state, j, sets[j], trial) for j in (pick, k))
                    lead = ahead - behind
                    if k > pick:
                        # A tie goes to the larger k, so this set only has to draw level.
                        lead -= 1
                    raises.append(lead // (slope[k] - slope[pick]) + 1)
        end = z + min(raises) if raises else None
        yield Stretch(z, end, allocation.layers)
        z = end


def allocation_steps(algorithm1: Algorithm1, bids: Sequence[int], agent: int) -> list[Step]:
    """Return x(z), the layers that Algorithm 1 gives the agent for a bid z, for all z from 0 up."""
    found = stretches(algorithm1, bids, agent, own_layers_only=True)
    return [Step(start, x[agent]) for start, _, x in found]


def withhold(steps: Sequence[Step]) -> list[Step]:
    """Give no layer that a higher bid would lose: y(b) is the least x(z) over all z >= b."""
    least = list(accumulate((step.layers for step in reversed(steps)), min))
    return [Step(step.bid, layers) for step, layers in zip(steps, reversed(least), strict=True)]


def critical_offer(steps: Sequence[Step]) -> Offer:
    """Offer each layer at the least bid from which no higher bid loses it."""
    thresholds: list[int] = []
    for bid, layers in withhold(steps):
        thresholds += [bid] * (layers - len(thresholds))
    return thresholds


def layers_and_payment(steps: Sequence[Step], bid: int, weights: Weights = ()) -> tuple[int, int]:
    """Return a bid's layers, and charge each one's weight times the bid at which it is won."""
    layers = payment = 0
    for step in steps:
        if step.layers != layers:
            if step.bid > bid:
                break
            payment += (worth(step.layers, weights) - worth(layers, weights)) * step.bid
            layers = step.layers
    return layers, payment


@dataclass(eq=False)
class CriticalBidAuction(OfferAuction):
    """The allocation of a printed mechanism, with the two repairs that make it truthful."""

    withholding: bool = True
    """Whether an agent is denied the layers that a higher bid would lose."""
    critical_bids: bool = True
    """Whether a layer costs the least bid that gets it. If not, the printed payment is charged."""

    @abstractmethod
    def printed(self) -> PlannedMechanism:
        """Return the mechanism that this one repairs."""

    @abstractmethod
    def steps(self, agent: int, rivals: Profile, split: Profile) -> list[Step]:
        """Return the layers that the printed mechanism gives the agent for each of its bids."""

    def offers(self, group: Sequence[int], rivals: Profile, split: Profile) -> list[Offer]:
        return [critical_offer(self.steps(agent, rivals, split)) for agent in group]

    @property
    def by_offers(self) -> bool:
        return self.withholding and self.critical_bids

    @property
    def whole_payments(self) -> bool:  # type: ignore[override]
        return self.critical_bids or self.printed().whole_payments

    def decide(self, bids: Profile, split: Profile) -> tuple[Sequence[int], Sequence[Number]]:
        return by_column(self.decide_for(agent, bids, split) for agent in range(len(bids)))

    def decide_for(self, agent: int, bids: Profile, split: Profile) -> tuple[int, Number]:
        if self.by_offers:
            return super().decide_for(agent, bids, split)
        steps = self.steps(agent, rivals_of([agent], bids), split)
        steps = withhold(steps) if self.withholding else steps
        won, paid = layers_and_payment(steps, bids[agent], self.market.weights)
        return won, paid if self.critical_bids else self.printed().decide_for(agent, bids, split)[1]

    def run_kernel(
        self, profiles: Ints, splits: Ints, groups: Ints, turns: int, tried: Ints
    ) -> Batch:
        auctions = profiles, splits, groups, turns, tried
        if self.critical_bids:
            return super().run_kernel(*auctions)
        layers, _ = replace(self, critical_bids=True).run_kernel(*auctions)
        return layers, self.printed().run_kernel(*auctions)[1]
