"""The auctions that maximise reported welfare over a fixed set and charge Clarke payments."""

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

from layerbid.arrays import Ints
from layerbid.errors import InputError, SolverLimitError
from layerbid.markets.weights import weighted_welfare, worth_table
from layerbid.mechanisms.base import Batch, Mechanism, Profile
from layerbid.mechanisms.optimum.frontier import CrowdedFrontierError, Frontier
from layerbid.mechanisms.optimum.lines import outcomes_by_lines
from layerbid.mechanisms.optimum.menu import build_menu
from layerbid.mechanisms.optimum.program import maximise_welfare
from layerbid.mechanisms.plan import Plan
from layerbid.network.routing.deadline import TIME_LIMIT
from layerbid.network.routing.feasibility import Feasibility


@dataclass(eq=False)
class ClarkeAuction(Mechanism):
    """An auction in which each agent pays the welfare that its presence costs the others.

    Among equally good allocations, agent 0 gets the most, then agent 1, and so on.
    """

    effort = "solver"
    whole_payments = separable = True

    @abstractmethod
    def optimum(self, bids: Profile, *, break_ties: bool) -> Profile:
        """Return the allocation with the most welfare for these bids."""

    def decide(self, bids: Profile, split: Profile) -> tuple[Sequence[int], Sequence[int]]:
        layers = self.optimum(bids, break_ties=True)
        return layers, [self._payment(agent, bids, layers) for agent in range(len(bids))]

    def decide_for(self, agent: int, bids: Profile, split: Profile) -> tuple[int, int]:
        layers = self.optimum(bids, break_ties=True)
        return layers[agent], self._payment(agent, bids, layers)

    def _payment(self, agent: int, bids: Profile, layers: Profile) -> int:
        others = (*bids[:agent], 0, *bids[agent + 1 :])
        without = self.optimum(others, break_ties=False) if layers[agent] else layers
        return self._welfare(others, without) - self._welfare(others, layers)

    def _welfare(self, bids: Profile, layers: Profile) -> int:
        return weighted_welfare(bids, layers, self.market.weights)

    def _best_of(self, menu: Ints, bids: Profile) -> Profile:
        return max(map(tuple, menu.tolist()), key=lambda x: (self._welfare(bids, x), x))


@dataclass(eq=False)
class VcgExact(ClarkeAuction):
    """The integer program's optimum with Clarke payments: the truthful control.

    Args:
        market: The market, which must have a network.
        time_limit: The seconds allowed for each optimum or, in a batch, for each routing.

    Raises:
        InputError: `time_limit` is negative.
    """

    time_limit: float = TIME_LIMIT

    def __post_init__(self) -> None:
        self.time_limit = float(self.time_limit)
        if not self.time_limit >= 0:
            raise InputError(f"time_limit must be 0 or more, not {self.time_limit:g}")

    @cached_property
    def _frontier(self) -> Frontier:
        return Frontier(self.market.remember(Feasibility), self.time_limit, self.market.weights)

    def prepare(self) -> None:
        self._frontier.complete()

    def optimum(self, bids: Profile, *, break_ties: bool) -> Profile:
        if self._frontier.proven.all():
            return self._best_of(self._frontier.candidates, bids)
        feasibility = self.market.remember(Feasibility)
        best = maximise_welfare(
            feasibility,
            bids,
            time_limit=self.time_limit,
            break_ties=break_ties,
            weights=self.market.weights,
        )
        if best.stopped:
            raise SolverLimitError(
                f"{best.stopped}: the best welfare for the bids {list(bids)} lies from "
                f"{best.welfare} to {best.bound}"
            )
        return best.layers

    def evaluate_small(self, bids: Ints, splits: Ints, agents: range) -> Batch:
        if not self._frontier.crowded:
            with suppress(CrowdedFrontierError):
                return self._frontier.outcomes(bids, agents)
        return outcomes_by_lines(
            partial(self.optimum, break_ties=True), self._payment, bids, agents
        )


@dataclass(eq=False)
class MenuVcg(ClarkeAuction):
    """VCG over a menu of allocations that is fixed before any bid is seen.

    Args:
        market: The market, which must have a network.
    """

    @cached_property
    def menu(self) -> Ints:
        market = self.market
        return build_menu(market.remember(Plan), market.remember(Feasibility), market.weights)

    def optimum(self, bids: Profile, *, break_ties: bool) -> Profile:
        return self._best_of(self.menu, bids)

    def evaluate_small(self, bids: Ints, splits: Ints, agents: range) -> Batch:
        from layerbid.mechanisms.optimum.clarke_kernel import clarke

        quantities = worth_table(self.market.weights)[self.menu]
        rows, payments = clarke(quantities, bids, agents.start, agents.stop)
        return self.menu[rows[:, -1], agents.start : agents.stop], payments
