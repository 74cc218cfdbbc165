"""The prover, with the parts that differ where a type is more than one number."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

from layerbid.agents.proof.checker.typed import TypedCheck
from layerbid.agents.proof.paths import Budget, Node
from layerbid.agents.proof.prover import Prover
from layerbid.agents.proof.query import Seat
from layerbid.agents.proof.reasons import DoubtedError, OutOfBudgetError, UndecidedError
from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.typed.lies import TypedLieTester
from layerbid.agents.proof.typed.query import TypedQuery
from layerbid.agents.proof.typed.traced import TracedTypes
from layerbid.agents.search.lie import Lie
from layerbid.agents.search.typed.menu import Trial
from layerbid.agents.search.typed.profiles import generator
from layerbid.agents.search.typed.scales import climb_types
from layerbid.markets.typed.market import ends_in
from layerbid.mechanisms.base import Profile as CoinRow
from layerbid.mechanisms.plugins.typed import TypedPlugin

# A larger number of combinations is not written out.
MOST_SHOWN = 10**12
# So few open amounts have few orders. A path for each is then quicker than merged branches, which
# would make Z3 a hard question for each combination of the listed parts.
FEW_AMOUNTS = 4
QUICK_AUCTIONS = 2_000
END_BETWEEN_TICKS = (
    "a range ends between two ticks, and a proof for real amounts stops at the last tick within "
    "it; give the market a tick that divides the ends"
)


class TypedProver(Prover):
    auction: TypedPlugin
    twin: TypedPlugin
    traced: TracedTypes

    def __post_init__(self) -> None:
        super().__post_init__()
        layout = self.traced.layout
        listed = layout.listed.intersection(range(layout.reported))
        if listed and layout.reported - len(listed) <= FEW_AMOUNTS:
            self._merging = False

    def _tracer_and_tester(self) -> tuple[TracedTypes, TypedLieTester]:
        traced = TracedTypes(self.auction, self._memory, built_in=False, real=self.real)
        tester = TypedLieTester(self.auction, self.twin.market, self.tolerance, traced.layout)
        return traced, tester

    def _query(self, trees: list[Node], agent: int) -> TypedQuery:
        layout = self.traced.layout
        own = [self._variables[at] for at in layout.reports[agent]]
        true = [self._variables[at] for at in layout.truths[agent]]
        lie = [terms.variable(f"lie_{x}", is_real=x.is_real, most=x.most) for x in own]
        bids = self.traced.bids
        listed = [x for at, x in enumerate(bids) if at in layout.listed and x not in own]
        # Agents with other ranges have true types of their own, on which the paths may branch too.
        others = [x for x in self._variables[layout.reported :] if x not in true]
        return TypedQuery(trees, Seat(agent, own, true, lie), [*bids, *others], listed)

    def _checker(self, *given: Any) -> TypedCheck:
        return TypedCheck(*given, layout=self.traced.layout)  # type: ignore[misc]

    @property
    def largest_bid(self) -> int | None:
        """The largest amount, in ticks, that the proofs so far cover, or None if they cover all."""
        top = self.traced.largest_bid
        return None if top is None else self.traced.largest_amount(top)

    @cached_property
    def _numbers(self) -> list[Fraction]:
        return list(map(Fraction, self.traced.layout.marks(super()._numbers)))

    def settle(self, agents: range, coins: Sequence[CoinRow], budget: Budget) -> Lie | None:
        """Each combination of the listed parts takes a path, so too many are refused at once."""
        layout = self.traced.layout
        combinations = layout.combinations(layout.listed)
        if combinations * len(coins) > budget.paths:
            number = f"{combinations:,}" if combinations <= MOST_SHOWN else f"over {MOST_SHOWN:,}"
            each = " for each split" if len(coins) > 1 else ""
            raise OutOfBudgetError(
                "a proof lists the choices, subsets, rankings and counts in the reports, and "
                f"their {number} combinations{each} are past the budget of {budget.paths:,} paths; "
                "raise --paths, or try fewer agents or items"
            )
        groups = [agents]
        if self._branches_by_agent(agents, coins[0], budget):
            groups = [range(agent, agent + 1) for agent in agents]
        for group in groups:
            if lie := super().settle(group, coins, budget):
                return lie
        market = self.auction.market
        if self.real and any(end % market.tick for end in ends_in(market.given_spaces)):
            raise UndecidedError(END_BETWEEN_TICKS)
        return None

    def _branches_by_agent(self, agents: range, coins: CoinRow, budget: Budget) -> bool:
        """Judge from one run whether to follow each agent alone, so that their paths only add up.

        Otherwise they are followed together, and the mechanism's own paths are found only once.
        """
        point: dict[str, int] = dict.fromkeys(self._variables, 0)
        all_open = [None] * len(point)
        try:
            self.traced.run(agents, coins, all_open, point, budget.paths, merging=self._merging)
        except DoubtedError:
            raise
        except UndecidedError:
            return False
        return self.traced.branches_by_agent

    def along_curves(self) -> Lie | None:
        """Search a few menus, since a type has no one curve. A common lie then needs no paths."""
        trial = Trial(self.twin, self.twin.market.types, self.tolerance)
        found = self.twin.seeded(
            lambda: climb_types(trial, (), generator(0, "curves"), QUICK_AUCTIONS)
        )
        self.auction.draws |= self.twin.draws
        return found.lie

    def _past_the_bound(self, agents: range, coins: Sequence[CoinRow], budget: Budget) -> None:
        """No lie is looked for where machine numbers fail, and the attempt stays undecided."""
