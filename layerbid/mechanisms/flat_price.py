"""A posted price: the baseline against which neither a coalition nor a false name can gain."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from layerbid.arrays import Ints
from layerbid.files.numbers import whole
from layerbid.files.text import located
from layerbid.mechanisms.algorithm1 import Algorithm1, Allocation
from layerbid.mechanisms.base import Profile
from layerbid.mechanisms.kernels import welfare as kernels
from layerbid.mechanisms.kernels.walk import NEVER
from layerbid.mechanisms.offers import Offer, OfferAuction
from layerbid.mechanisms.plan import Plan
from layerbid.mechanisms.planned import Kernel
from layerbid.network.market import Agent, with_agents
from layerbid.network.routing.delivery import Transmission


@dataclass(eq=False)
class FlatPrice(OfferAuction):
    """Each agent is offered the layers of its node, all at one posted price.

    Algorithm 1 allocates them as if each occupied node held one agent who bids 1. The nodes go in
    the order of their names, so a further agent at any of them changes nothing.
    """

    price: int = 10

    def __post_init__(self) -> None:
        with located("price"):
            self.price = whole(self.price)

    @cached_property
    def _places(self) -> dict[str, int]:
        """The number of each occupied node in the plan."""
        nodes = sorted({agent.node for agent in self.market.agents})
        return {node: place for place, node in enumerate(nodes)}

    @cached_property
    def algorithm1(self) -> Algorithm1:
        by_node = with_agents(self.market, tuple(Agent(node, node) for node in self._places))
        return Algorithm1(by_node.remember(Plan), self.score_gain, self.one_round)

    @cached_property
    def _on_offer(self) -> Profile:
        layers = self.allocate(()).layers
        return tuple(layers[self._places[agent.node]] for agent in self.market.agents)

    def allocate(self, bids: Profile) -> Allocation:
        return super().allocate((1,) * len(self._places))

    def groups(self, split: Profile) -> list[range]:
        return [range(len(self.market.agents))]

    def offers(self, group: Sequence[int], rivals: Profile, split: Profile) -> list[Offer]:
        return [[self.price] * self._on_offer[agent] for agent in group]

    def routing(self, bids: Profile, layers: Profile) -> Iterable[Transmission]:
        places = [self._places[agent.node] for agent in self.market.agents]
        return [
            Transmission(sent, [i for i, place in enumerate(places) if place in served], flow)
            for sent, served, flow in super().routing(bids, layers)
        ]

    def kernel(self, splits: Ints) -> tuple[Kernel, tuple[object, ...]]:
        # No bid that a kernel is given comes near NEVER, so any higher price sells nothing either.
        return kernels.flat_price, (np.array(self._on_offer), min(self.price, NEVER))
