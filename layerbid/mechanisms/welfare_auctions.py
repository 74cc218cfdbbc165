"""Algorithm 1 with each of four payment rules."""

from collections.abc import Sequence
from dataclasses import dataclass

from layerbid import limits
from layerbid.arrays import Ints
from layerbid.markets.weights import weighted_welfare, worth
from layerbid.mechanisms.algorithm2 import printed_payment
from layerbid.mechanisms.base import Profile
from layerbid.mechanisms.critical_bids import CriticalBidAuction, Step, allocation_steps
from layerbid.mechanisms.kernels import welfare as kernels
from layerbid.mechanisms.planned import Kernel, PlannedMechanism

Decision = tuple[Sequence[int], Sequence[int]]


@dataclass(eq=False)
class Alg2Printed(PlannedMechanism):
    """Algorithm 1 with Algorithm 2's payments, as printed.

    Args:
        market: The market, which must have a network.
        score_gain: Whether Algorithm 1 scores W(k) by the layers that it adds, and not by all k.
        one_round: Whether Algorithm 1 stops after its first round.
        fresh_run: Whether the pick without an agent comes from a whole new run, and not from the
            same state.
    """

    fresh_run: bool = False

    whole_payments = True

    def decide(self, bids: Profile, split: Profile) -> Decision:
        layers, rounds = self.allocate(bids)
        return layers, [
            printed_payment(self.algorithm1, rounds, bids, agent, fresh_run=self.fresh_run)
            for agent in range(len(bids))
        ]

    def decide_for(self, agent: int, bids: Profile, split: Profile) -> tuple[int, int]:
        layers, rounds = self.allocate(bids)
        paid = printed_payment(self.algorithm1, rounds, bids, agent, fresh_run=self.fresh_run)
        return layers[agent], paid

    def kernel(self, splits: Ints) -> tuple[Kernel, tuple[object, ...]]:
        return kernels.alg2_printed, (self.fresh_run,)


@dataclass(eq=False)
class Alg2Repaired(CriticalBidAuction):
    """Algorithm 1 made monotone by withholding, with critical bids over the whole run.

    Args:
        market: The market, which must have a network.
        score_gain: Whether Algorithm 1 scores W(k) by the layers that it adds, and not by all k.
        one_round: Whether Algorithm 1 stops after its first round.
        withholding: Whether an agent is denied the layers that a higher bid would lose.
        critical_bids: Whether a layer costs the least bid that gets it. If not, the printed payment
            is charged.
    """

    def printed(self) -> Alg2Printed:
        return Alg2Printed(self.market, self.score_gain, self.one_round)

    def steps(self, agent: int, rivals: Profile, split: Profile) -> list[Step]:
        return allocation_steps(self.algorithm1, rivals, agent)

    def kernel(self, splits: Ints) -> tuple[Kernel, tuple[object, ...]]:
        return kernels.alg2_repaired, (self.withholding,)


@dataclass(eq=False)
class VcgApprox(PlannedMechanism):
    """Algorithm 1 with VCG payments worked out by Algorithm 1.

    Args:
        market: The market, which must have a network.
        score_gain: Whether Algorithm 1 scores W(k) by the layers that it adds, and not by all k.
        one_round: Whether Algorithm 1 stops after its first round.

    Raises:
        InputError: The market has too many agents and links to plan for each agent's absence.
    """

    whole_payments = separable = True

    def __post_init__(self) -> None:
        # Each agent's absence needs a plan of its own, in which all the others are routed.
        work = len(self.market.agents) ** 2 * len(self.market.links)
        limits.check(work, limits.VCG_APPROX_WORK, "(agents squared times links) for vcg-approx")

    def decide(self, bids: Profile, split: Profile) -> Decision:
        layers = self.allocate(bids).layers
        return layers, [self._payment(agent, bids, layers) for agent in range(len(bids))]

    def decide_for(self, agent: int, bids: Profile, split: Profile) -> tuple[int, int]:
        layers = self.allocate(bids).layers
        return layers[agent], self._payment(agent, bids, layers)

    def _payment(self, agent: int, bids: Profile, layers: Sequence[int]) -> int:
        others = (*bids[:agent], 0, *bids[agent + 1 :])
        without = self.algorithm1.allocate_without(agent, bids).layers
        weights = self.market.weights
        return weighted_welfare(others, without, weights) - weighted_welfare(
            others, layers, weights
        )

    def kernel(self, splits: Ints) -> tuple[Kernel, tuple[object, ...]]:
        return kernels.vcg_approx, ()


@dataclass(eq=False)
class PayAsBid(PlannedMechanism):
    """Algorithm 1 with each layer at the agent's bid: the manipulable control.

    Args:
        market: The market, which must have a network.
        score_gain: Whether Algorithm 1 scores W(k) by the layers that it adds, and not by all k.
        one_round: Whether Algorithm 1 stops after its first round.
    """

    whole_payments = True

    def decide(self, bids: Profile, split: Profile) -> Decision:
        layers = self.allocate(bids).layers
        weights = self.market.weights
        return layers, [bid * worth(own, weights) for bid, own in zip(bids, layers, strict=True)]

    def kernel(self, splits: Ints) -> tuple[Kernel, tuple[object, ...]]:
        return kernels.pay_as_bid, ()
