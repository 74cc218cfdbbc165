"""Auctions in which each agent takes what it likes from an offer that its own bid cannot touch.

Such an auction is truthful in every market if `choose` is, which `agents/proof/offers.py` proves.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from layerbid.files.numbers import Number
from layerbid.markets.weights import Weights
from layerbid.mechanisms.base import Profile, by_column
from layerbid.mechanisms.planned import PlannedMechanism

# For each layer that an agent can have, lowest first, the bid from which it gets that layer.
Offer = Sequence[Number]


def choose(offer: Offer, weights: Weights, bid: int) -> tuple[int, Number]:
    """Return the layers that a bid takes from an offer, and the payment for them.

    A layer costs its weight times the highest threshold up to its own, so it is withheld until the
    bid also wins all those below it. There is no branch here, so that the proof can run this very
    code on terms.
    """
    layers = 0
    price: Number = 0
    payment: Number = 0
    for threshold, weight in zip(offer, weights, strict=True):
        price += (threshold > price) * (threshold - price)
        taken = bid >= price
        layers += taken
        payment += taken * (weight * price)
    return layers, payment


def rivals_of(group: Sequence[int], bids: Profile) -> Profile:
    """Return the bids with those of the group replaced by 0."""
    rivals = list(bids)
    for agent in group:
        rivals[agent] = 0
    return tuple(rivals)


@dataclass(eq=False)
class OfferAuction(PlannedMechanism):
    """An auction that hides a group's bids, makes the group its offers, and lets each choose."""

    whole_payments = separable = True

    def groups(self, split: Profile) -> Sequence[Sequence[int]]:
        """Divide the agents into groups, each of which gets its offers from the others' bids."""
        return [[agent] for agent in range(len(self.market.agents))]

    @abstractmethod
    def offers(self, group: Sequence[int], rivals: Profile, split: Profile) -> Sequence[Offer]:
        """Return an offer for each member. It may keep nothing of the bids for a later call."""

    @property
    def by_offers(self) -> bool:
        """Whether each outcome is chosen from an offer, which is not so if a repair is undone."""
        return True

    def decide(self, bids: Profile, split: Profile) -> tuple[Sequence[int], Sequence[Number]]:
        offers: dict[int, Offer] = {}
        for group in self.groups(split):
            offers |= self._blind_offers(group, bids, split)
        return by_column(self._choose(offers[agent], bid) for agent, bid in enumerate(bids))

    def decide_for(self, agent: int, bids: Profile, split: Profile) -> tuple[int, Number]:
        [group] = (group for group in self.groups(split) if agent in group)
        return self._choose(self._blind_offers(group, bids, split)[agent], bids[agent])

    def _choose(self, offer: Offer, bid: int) -> tuple[int, Number]:
        return choose(offer, self.market.weights[: len(offer)], bid)

    def _blind_offers(
        self, group: Sequence[int], bids: Profile, split: Profile
    ) -> dict[int, Offer]:
        return dict(zip(group, self.offers(group, rivals_of(group, bids), split), strict=True))
