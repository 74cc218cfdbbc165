"""A posted price: the baseline against which neither a coalition nor a false name can gain."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import ceil

import numpy as np

from layerbid.arrays import Ints
from layerbid.files.money import money
from layerbid.files.numbers import Number, simplify
from layerbid.files.text import located
from layerbid.mechanisms.algorithm1 import Algorithm1, Allocation
from layerbid.mechanisms.base import Profile
from layerbid.mechanisms.kernels import welfare as kernels
from layerbid.mechanisms.kernels.walk import NEVER
from layerbid.mechanisms.offers import Offer, OfferAuction
from layerbid.mechanisms.plan import Plan
from layerbid.mechanisms.planned import Kernel
from layerbid.network.routing.delivery import Transmission
from layerbid.network.routing.network import Network

USUAL_PRICE = 10


def _plan_by_node(network: Network) -> Plan:
    """Plan for one receiver at each occupied node, in an order that the links alone decide."""
    reach = dict(zip(network.receivers, network.reach, strict=True))
    by_node = copy(network)
    by_node.receivers = sorted(reach)
    by_node.reach = tuple(reach[node] for node in by_node.receivers)
    return Plan(by_node)


@dataclass(eq=False)
class FlatPrice(OfferAuction):
    """Each agent is offered the layers of its node, at one posted price for a unit of weight.

    Algorithm 1 allocates them as if each occupied node held one agent who bids 1, so a further
    agent at any of those nodes changes nothing.

    Args:
        market: The market, which must have a network.
        score_gain: Whether Algorithm 1 scores W(k) by the layers that it adds, and not by all k.
        one_round: Whether Algorithm 1 stops after its first round.
        price: The price in the user's amounts. It is charged exactly, even between two ticks.

    Raises:
        InputError: `price` is not an amount from 0 up.
    """

    price: Number = USUAL_PRICE

    def __post_init__(self) -> None:
        with located("price"):
            self.price = money(self.price)

    @property
    def _ticks(self) -> Number:
        return simplify(Fraction(self.price, self.market.tick))

    @property
    def whole_payments(self) -> bool:  # type: ignore[override]
        return self._ticks.denominator == 1

    @cached_property
    def algorithm1(self) -> Algorithm1:
        plan = self.market.remember(_plan_by_node)
        return Algorithm1(plan, self.score_gain, self.one_round, self.market.weights)

    @cached_property
    def _places(self) -> Profile:
        """For each agent, the receiver in the plan that stands for its node."""
        nodes = self.algorithm1.plan.network.receivers
        return tuple(map(nodes.index, self.market.network.receivers))

    @cached_property
    def _on_offer(self) -> Profile:
        layers = self.allocate(()).layers
        return tuple(layers[place] for place in self._places)

    def allocate(self, bids: Profile) -> Allocation:
        return super().allocate((1,) * self.algorithm1.plan.agents)

    def groups(self, split: Profile) -> list[range]:
        return [range(len(self.market.agents))]

    def offers(self, group: Sequence[int], rivals: Profile, split: Profile) -> list[Offer]:
        return [[self._ticks] * self._on_offer[agent] for agent in group]

    def routing(self, bids: Profile, layers: Profile) -> Iterable[Transmission]:
        return [
            Transmission(sent, [i for i, at in enumerate(self._places) if at in served], flow)
            for sent, served, flow in super().routing(bids, layers)
        ]

    def kernel(self, splits: Ints) -> tuple[Kernel, tuple[object, ...]]:
        # No bid that a kernel is given comes near NEVER, so any higher price sells nothing either.
        price = min(self._ticks, NEVER)
        charged = price if self.whole_payments else float(price)
        return kernels.flat_price, (np.array(self._on_offer), ceil(price), charged)
