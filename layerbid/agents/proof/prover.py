"""Proves that some agents cannot gain in one market, finds a lie, or says why it can do neither."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import islice, product
from typing import Any

from layerbid import limits
from layerbid.agents.proof.accounts import Accounts
from layerbid.agents.proof.checker.check import Check, Claim, DifferenceError
from layerbid.agents.proof.lie_finder import CANDIDATES, LieFinder
from layerbid.agents.proof.memory import DEFAULT_MEGABYTES, Memory, return_unused
from layerbid.agents.proof.paths import Budget, Node, explore, has_machine_order
from layerbid.agents.proof.plain_lies import LieTester, past_the_bound
from layerbid.agents.proof.query import Query, Seat, branches_in
from layerbid.agents.proof.reasons import (
    DoubtedError,
    OutOfBudgetError,
    OutOfMemoryError,
    UndecidedError,
)
from layerbid.agents.proof.solver import Solver
from layerbid.agents.proof.traced_mechanism import TracedMechanism
from layerbid.agents.search.constants import constants_of
from layerbid.agents.search.lie import Lie
from layerbid.arrays import stream
from layerbid.errors import SolverLimitError
from layerbid.files.money import show_given
from layerbid.markets.generators import MAX_VALUE
from layerbid.markets.market import value_ticks
from layerbid.mechanisms.base import Mechanism, Profile

# First, each own bid is followed to infinity: against so many profiles, for so many agents.
CURVES, CURVE_AGENTS, CURVE_PATHS = 3, 10, 100
# The checker draws a profile for so many paths of the budget, and at least the fewest. That is for
# a user's code, and each further split gets fewer.
PATHS_FOR_A_DRAW, FEWEST_DRAWS = 12, 300


@dataclass
class Prover:
    """The attempts at a proof of one mechanism in one market."""

    auction: Mechanism
    twin: Mechanism
    """The same mechanism as batches run it."""
    built_in: bool
    tolerance: float | None
    effort: int
    """Z3's steps for each question."""
    keep_certificates: bool
    real: bool = False
    """Whether bids and values are any numbers from 0 up, and not only whole ticks."""
    megabytes: int = DEFAULT_MEGABYTES
    """The bound on the memory that the proof may take."""
    certificates: list[str] = field(default_factory=list, init=False)
    at_stake: bool = field(default=False, init=False)
    """Whether some positive bid changes an outcome that was proved."""

    def __post_init__(self) -> None:
        self._memory = memory = Memory(self.megabytes)
        self.traced, self._tester = self._tracer_and_tester()
        self._z3 = Solver(memory)
        # The checker has its own Z3, so that its questions do not change the proof's answers.
        self._checkers_z3, self._checks = Solver(memory), 0
        self._lies = LieFinder(self.traced, self._tester, self._z3, self.effort, self.tolerance)
        # The market hands over ints, on which code may act otherwise than on equal Fractions.
        hands_ints = self.real and self.auction.market.tick.denominator == 1
        self._on_ticks = replace(self, real=False) if hands_ints else None
        self._count = len(self.auction.market.agents)
        self._variables = self.traced.variables
        self._merging = not self.built_in and self.auction.runs_alike
        self._looked_for_loops: set[bool] = set()

    def _tracer_and_tester(self) -> tuple[TracedMechanism, LieTester]:
        return (
            TracedMechanism(self.auction, self._memory, built_in=self.built_in, real=self.real),
            LieTester(self.auction, self.twin.market, self.tolerance, real=self.real),
        )

    def _query(self, trees: list[Node], agent: int) -> Query:
        return Query(trees, Seat.with_one_number(agent, self._variables[agent]), self._variables)

    def _checker(self, *given: Any) -> Check:
        return Check(*given)

    @property
    def largest_bid(self) -> int | None:
        """The largest bid, in ticks, that the proofs so far cover, or None if they cover all."""
        return self.traced.largest_bid

    @cached_property
    def _numbers(self) -> list[Fraction]:
        """The numbers in a user's code, as amounts of money and as counts of ticks."""
        numbers = () if self.built_in else constants_of(self.auction).numbers
        return [*numbers, *(number / self.auction.market.tick for number in numbers)]

    @property
    def hangs_on_order(self) -> bool:
        """Whether it is undecided because one machine's order of ties may give it a lie."""
        return self._lies.hangs_on_order or bool(self._on_ticks and self._on_ticks.hangs_on_order)

    def readings(self) -> list[str]:
        """List the gains that a proof does not count."""
        readings = {
            "gains within the rounding of floats do not count": self._lies.rounded,
            f"gains up to {show_given(self.tolerance or 0)} do not count": self.tolerance,
        }
        return [reading for reading, applies in readings.items() if applies]

    def release(self) -> None:
        """Hand back the memory that the attempts so far have taken, if that is much."""
        if self._memory.is_much_used:
            for prover in filter(None, (self, self._on_ticks)):
                prover.traced.forget()
                prover._z3.clear()
            return_unused()

    def settle(self, agents: range, coins: Sequence[Profile], budget: Budget) -> Lie | None:
        """Return a lie, or None for a proof, of the mean over these coins.

        Raises UndecidedError if it finds neither.
        """
        if not (on_ticks := self._on_ticks):
            return self._merged_or_not(agents, coins, budget)
        failure, start = None, budget.used
        try:
            if lie := on_ticks.settle(agents, coins, budget):
                return lie
        except OutOfMemoryError:
            raise
        except UndecidedError as error:
            failure = error
        if not budget.is_pooled:
            budget.end += budget.used - start
        if lie := self._merged_or_not(agents, coins, budget):
            return lie
        if failure:
            raise failure
        self.traced.limit(on_ticks.traced.bound)
        self._lies.rounded |= on_ticks._lies.rounded
        self.certificates += on_ticks.certificates
        on_ticks.certificates.clear()
        return None

    def _merged_or_not(self, agents: range, coins: Sequence[Profile], budget: Budget) -> Lie | None:
        """Trace with merged branches and, if that fails, with a path for each branch.

        Merging branches into terms makes for few paths but harder questions. So the second
        attempt is made only if the first failed while its paths were still few.
        """
        bound, first, used, runs = self.traced.bound, None, budget.used, budget.runs
        if self._merging:
            try:
                return self._settle(agents, coins, budget)
            except (DoubtedError, OutOfMemoryError):
                raise
            except UndecidedError as error:
                if budget.used >= budget.end and 4 * (budget.runs - runs) > budget.end - used:
                    raise
                self._merging, self.traced.bound, first = False, bound, error
                budget.end += 0 if budget.is_pooled else budget.used - used
        try:
            return self._settle(agents, coins, budget)
        except OutOfMemoryError:
            raise
        except UndecidedError as error:
            if lie := self._past_the_bound(agents, coins, budget):
                return lie
            # A line to change is more help than a budget to raise.
            is_less_help = type(error) is OutOfBudgetError and type(first) is UndecidedError
            raise first if first and is_less_help else error from None

    def _settle(self, agents: range, coins: Sequence[Profile], budget: Budget) -> Lie | None:
        trees, failure = [Node() for _ in coins], None
        self._memory.kept = 0
        try:
            self._explore(trees, agents, coins, budget)
        except OutOfMemoryError:
            raise
        except UndecidedError as error:
            # A lie on the paths that were found is a lie all the same.
            failure = error
            budget = replace(budget, end=budget.used + min(budget.paths, CURVE_PATHS))
        is_complete, claims, certificates, at_stake = not failure, {}, [], self.at_stake
        # Merged terms make hard questions, so those are charged to the budget.
        charged = budget if self._merging else None
        for agent in agents:
            query = self._query(trees, agent)
            if is_complete:
                claims[agent] = query.claim()
            try:
                lie, margin, facts = self._lies.find(query, coins, charged)
            except OutOfMemoryError:
                raise
            except UndecidedError as error:
                failure = failure or error
                if isinstance(error, OutOfBudgetError):
                    break
                continue
            if lie:
                return lie
            if not failure:
                at_stake = at_stake or query.is_at_stake(self._z3.afresh(self.effort))
            if self.keep_certificates and not failure:
                certificates.append(self._title(agent, coins) + query.certificate(margin, facts))
        # A lie that did not hold up is a sign of a wrong formula, which the checker can point out.
        is_checked = is_complete and not isinstance(failure, OutOfBudgetError)
        if is_checked and (lie := self._check(claims, trees, coins, budget, bool(failure))):
            return lie
        if failure:
            raise failure
        self.certificates += certificates
        self.at_stake = at_stake
        return None

    def _title(self, agent: int, coins: Sequence[Profile]) -> str:
        split = self.auction.named_coins(coins[0])["split"] if len(coins) == 1 else None
        return f"; agent {agent}, split {split}\n" if split else f"; agent {agent}\n"

    def _check(
        self,
        claims: dict[int, Claim],
        trees: list[Node],
        coins: Sequence[Profile],
        budget: Budget,
        has_lie: bool,
    ) -> Lie | None:
        """Compare the formula with the code, and return a lie if that leads to one.

        `has_lie` says that the formula has a lie which did not pay where Z3 put it. Raises
        DoubtedError if formula and code differ, and no lie is found there.
        """
        top, solver = self.traced.largest_bid or 10**limits.DIGITS - 1, self._checkers_z3
        paths = [path for tree in trees for path in tree.paths()]
        agents, traced = range(min(claims), max(claims) + 1), self.traced
        accounts = [
            Accounts(
                tree, partial(traced.calls_on, agents, own, merging=self._merging), traced.recorder
            )
            for tree, own in zip(trees, coins, strict=True)
            if self.auction.runs_alike and not self.built_in
        ]
        check = self._checker(
            self.auction, claims, coins, self._variables, top, self.real, solver, accounts
        )
        self._checks += len(coins)
        draws = max(FEWEST_DRAWS, budget.paths // PATHS_FOR_A_DRAW) // self._checks + 2
        known = [(path.code, path.bids) for path in paths]
        try:
            check.run(known, branches_in(paths), self._numbers, 0 if self.built_in else draws)
            failure, odd = None, check.excused if has_lie and not has_machine_order(paths) else []
        except DifferenceError as difference:
            failure, odd = difference, [] if self.traced.unordered else [difference.bids]
        if self.traced.has_unseen_coins:
            raise DoubtedError(self.traced.about_coins)
        for bids in sorted(odd, key=max)[:CANDIDATES]:
            if lie := self._tester.first_that_pays(self._tester.around(bids, claims), coins):
                return lie
        if failure:
            raise failure
        self.traced.check_twin(self.twin, check.agents, check.runs)
        return None

    def along_curves(self) -> Lie | None:
        """Look for a lie at any value and bid, against a few profiles. It works at any size."""
        if self._on_ticks and (lie := self._on_ticks.along_curves()):
            return lie
        try:
            self.auction.prepare()
        except SolverLimitError:
            return None
        rng = stream(0, "curves")
        listed = [value or 1 for value in value_ticks(self.twin.market)]
        drawn = rng.integers(1, MAX_VALUE + 1, (CURVES - 1, self._count)).tolist()
        for seed, (rivals, agent) in enumerate(
            product([listed, *drawn], range(self._count)[:CURVE_AGENTS])
        ):
            split = rng.integers(1 + self.auction.randomised, size=self._count).tolist()
            coins = (*split, seed) if self.auction.takes_seed else tuple(split)
            query, is_complete = self._curve(agent, rivals, coins, merging=False)
            # That took this processor's order of ties. Merged branches leave the order open.
            has_ties = self._merging and has_machine_order(query.paths)
            with suppress(UndecidedError):
                if has_ties and not self.traced.unordered and self._lies.is_possible(query):
                    query, _ = self._curve(agent, rivals, coins, merging=True)
                if lie := self._lies.find(query, [coins], None, rivals)[0]:
                    return lie
            if not is_complete:
                break
        return None

    def _curve(
        self, agent: int, rivals: list[int], coins: Profile, *, merging: bool
    ) -> tuple[Query, bool]:
        """Trace one agent's bid against fixed rivals, and say whether all its paths were found."""
        tree, own = Node(), self._variables[agent]
        fixed = [*rivals[:agent], None, *rivals[agent + 1 :]]
        alone = range(agent, agent + 1)
        run = partial(self.traced.run, alone, coins, fixed, merging=merging, strict=False)
        self._memory.kept = 0
        with suppress(UndecidedError, SolverLimitError):
            explore(tree, run, self._z3, [own], Budget(CURVE_PATHS, CURVE_PATHS))
        return Query([tree], Seat.with_one_number(agent, own), [own]), tree.covered

    def _explore(
        self, trees: list[Node], agents: range, all_coins: Sequence[Profile], budget: Budget
    ) -> None:
        traced, all_open = self.traced, [None] * len(self._variables)
        try:
            self.auction.prepare()
            for tree, coins in zip(trees, all_coins, strict=True):
                if not self.built_in and self._merging not in self._looked_for_loops:
                    self._looked_for_loops.add(self._merging)
                    traced.look_for_endless_loops(agents, coins, merging=self._merging)
                run = partial(traced.run, agents, coins, all_open, merging=self._merging)
                explore(tree, run, self._z3, self._variables, budget)
                traced.check_twin(self.twin, agents)
        except SolverLimitError as error:
            raise DoubtedError(str(error)) from None

    def _past_the_bound(
        self, agents: range, coins: Sequence[Profile], budget: Budget
    ) -> Lie | None:
        bound, latest = self.traced.bound, self.traced.latest
        if not bound or bound.largest_bid >= self.traced.enough_bids or self.traced.unordered:
            return None
        suspects = past_the_bound(
            bound.largest_bid, latest.conditions, agents[:CURVE_AGENTS], self._count
        )
        return self._tester.first_that_pays(
            islice(suspects, budget.paths // len(coins) // 2), coins
        )
