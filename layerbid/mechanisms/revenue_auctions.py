"""The auctions that split the agents in two and price each side from the other."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from layerbid.arrays import Ints
from layerbid.errors import InputError
from layerbid.files.numbers import Number
from layerbid.mechanisms import algorithm6
from layerbid.mechanisms.algorithm1 import Allocation
from layerbid.mechanisms.algorithm2 import printed_payment
from layerbid.mechanisms.algorithm6 import Seller, Sold
from layerbid.mechanisms.algorithm6_steps import printed_steps
from layerbid.mechanisms.base import Batch, Mechanism, Profile
from layerbid.mechanisms.best_prices import best_prices
from layerbid.mechanisms.critical_bids import CriticalBidAuction, Step
from layerbid.mechanisms.kernels import revenue as kernels
from layerbid.mechanisms.kernels.algorithm6_critical import alg6_critical
from layerbid.mechanisms.offers import Offer, OfferAuction
from layerbid.mechanisms.planned import Kernel, PlannedMechanism


def _kernel_splits(splits: Ints) -> Any:
    return np.array(splits, dtype=np.bool_, order="C")


@dataclass(eq=False)
class Alg6Printed(PlannedMechanism):
    """Algorithm 6 as printed, with Algorithm 2's payment as a floor.

    Args:
        market: The market, which must have a network.
        score_gain: Whether Algorithm 1 scores W(k) by the layers that it adds, and not by all k.
        one_round: Whether Algorithm 1 stops after its first round.
        blind_allocation: Whether Algorithm 1 runs with every bid set to 1.
        floor: Whether a winner pays at least what Algorithm 2 would charge it.
        single_price: Whether each side buys all its layers at one price, by Algorithm 4 alone.
        resolve: Whether Algorithm 3 runs Algorithm 1 again after pricing each layer.

    Raises:
        InputError: Both `resolve` and `single_price` are set.
    """

    blind_allocation: bool = False
    floor: bool = True
    single_price: bool = False
    resolve: bool = False

    separable = randomised = True

    def __post_init__(self) -> None:
        if self.resolve and self.single_price:
            raise InputError("resolve has no meaning with single_price: only one price is set")

    @property
    def effort(self) -> Any:  # type: ignore[override]
        return "python" if self.resolve else "compiled"

    def allocate(self, bids: Profile) -> Allocation:
        return super().allocate((1,) * len(bids) if self.blind_allocation else bids)

    def decide(self, bids: Profile, split: Profile) -> Sold:
        x = self.allocate(bids).layers
        count = len(self.market.layers)
        layers, prices = algorithm6.competitive_auction(bids, x, split, count, self.seller(bids))
        return layers, [self.charge(i, bids, won, prices[i]) for i, won in enumerate(layers)]

    def decide_for(self, agent: int, bids: Profile, split: Profile) -> tuple[int, Number]:
        x = self.allocate(bids).layers
        count = len(self.market.layers)
        sell = self.seller(bids)
        layers, prices = algorithm6.sell_to_side(split[agent], bids, x, split, count, sell)
        return layers[agent], self.charge(agent, bids, layers[agent], prices[agent])

    def charge(self, agent: int, bids: Profile, won: int, price: Number) -> Number:
        if not (self.floor and won):
            return price
        rounds = self.algorithm1.allocate(bids).rounds
        return max(price, printed_payment(self.algorithm1, rounds, bids, agent))

    def seller(self, bids: Profile) -> Seller:
        algorithm1 = self.algorithm1
        weights = self.market.weights
        if self.single_price:
            return partial(algorithm6.sell_at_one_price, weights=weights)

        def within(limits: Sequence[int]) -> Sequence[int]:
            return algorithm1.allocate(bids, algorithm1.plan.root(limits)).layers

        allocator = within if self.resolve else None
        return partial(algorithm6.sell_by_layer, allocator=allocator, weights=weights)

    def kernel(self, splits: Ints) -> tuple[Kernel, tuple[object, ...]]:
        seller = kernels.ONE_PRICE if self.single_price else kernels.BY_LAYER
        options = _kernel_splits(splits), seller, self.blind_allocation, self.floor
        return kernels.split_auction, options

    def evaluate_small(self, bids: Ints, splits: Ints, agents: range) -> Batch:
        if self.resolve:
            return Mechanism.evaluate_small(self, bids, splits, agents)
        return super().evaluate_small(bids, splits, agents)


@dataclass(eq=False)
class Alg6Repaired(Alg6Printed):
    """Algorithm 6 with an allocation blind to bids, one price for all layers and no floor.

    It is `Alg6Printed` with other defaults.

    Args:
        market: The market, which must have a network.
        score_gain: Whether Algorithm 1 scores W(k) by the layers that it adds, and not by all k.
        one_round: Whether Algorithm 1 stops after its first round.
        blind_allocation: Whether Algorithm 1 runs with every bid set to 1.
        floor: Whether a winner pays at least what Algorithm 2 would charge it.
        single_price: Whether each side buys all its layers at one price, by Algorithm 4 alone.
        resolve: Whether Algorithm 3 runs Algorithm 1 again after pricing each layer.

    Raises:
        InputError: Both `resolve` and `single_price` are set.
    """

    blind_allocation: bool = True
    floor: bool = False
    single_price: bool = True


@dataclass(eq=False)
class Alg6Critical(CriticalBidAuction):
    """The allocation of the printed Algorithm 6, with withholding and critical bids.

    Args:
        market: The market, which must have a network.
        score_gain: Whether Algorithm 1 scores W(k) by the layers that it adds, and not by all k.
        one_round: Whether Algorithm 1 stops after its first round.
        withholding: Whether an agent is denied the layers that a higher bid would lose.
        critical_bids: Whether a layer costs the least bid that gets it. If not, the printed payment
            is charged.
    """

    randomised = True

    def printed(self) -> Alg6Printed:
        return Alg6Printed(self.market, self.score_gain, self.one_round)

    def steps(self, agent: int, rivals: Profile, split: Profile) -> list[Step]:
        return printed_steps(self.algorithm1, rivals, split, agent)

    def kernel(self, splits: Ints) -> tuple[Kernel, tuple[object, ...]]:
        return alg6_critical, (_kernel_splits(splits), self.withholding)


def with_critical_bids(rule: Mechanism) -> Alg6Critical | None:
    """Return `alg6-critical` if this rule is the printed Algorithm 6, and otherwise None.

    It is the same as the general repair of that rule, and needs no tracing.
    """
    if type(rule) is not Alg6Printed or rule.blind_allocation or rule.single_price or rule.resolve:
        return None
    return Alg6Critical(rule.market, rule.score_gain, rule.one_round)


@dataclass(eq=False)
class SampledPrices(OfferAuction):
    """Each side of a split is offered the other side's best layer prices.

    Args:
        market: The market, which must have a network.
        score_gain: Whether Algorithm 1 scores W(k) by the layers that it adds, and not by all k.
        one_round: Whether Algorithm 1 stops after its first round.
    """

    randomised = True
    # It shares its compiled twin with the other split auctions, so payments come as floats.
    whole_payments = False

    def allocate(self, bids: Profile) -> Allocation:
        return super().allocate((1,) * len(bids))

    def groups(self, split: Profile) -> list[list[int]]:
        sides = [[agent for agent, coin in enumerate(split) if coin == side] for side in (0, 1)]
        return [side for side in sides if side]

    def offers(self, group: Sequence[int], rivals: Profile, split: Profile) -> list[Offer]:
        buyers, sample = algorithm6.sides_of(split[group[0]], self.allocate(rivals).layers, split)
        prices = best_prices(rivals, sample, len(self.market.layers), self.market.weights).prices
        return [prices[: buyers[agent]] for agent in group]

    def kernel(self, splits: Ints) -> tuple[Kernel, tuple[object, ...]]:
        return kernels.split_auction, (_kernel_splits(splits), kernels.SAMPLED, True, False)
