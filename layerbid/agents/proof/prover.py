"""Proves that some agents cannot gain in one market, finds a lie, or says why it can do neither."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from itertools import islice, product
from math import ceil
from typing import Any

from layerbid import limits
from layerbid.agents.proof.checker.check import Check, Claim, DifferenceError
from layerbid.agents.proof.checker.formula import written
from layerbid.agents.proof.interpreter.objects import DRAWS
from layerbid.agents.proof.memory import DEFAULT_MEGABYTES, Memory
from layerbid.agents.proof.paths import SOLVER_STEPS_IN_A_PATH, Budget, Node, Path, explore
from layerbid.agents.proof.plain_lies import LieTester, Suspect, around, past_the_bound
from layerbid.agents.proof.query import LIE, Margin, Query, branches_in
from layerbid.agents.proof.reasons import (
    DoubtedError,
    OutOfBudgetError,
    OutOfMemoryError,
    UndecidedError,
)
from layerbid.agents.proof.solver import Solver
from layerbid.agents.proof.symbolic.trace import Bound
from layerbid.agents.proof.traced_mechanism import COARSE, LARGEST_ROUNDING, TracedMechanism
from layerbid.agents.search.lie import Lie
from layerbid.arrays import stream
from layerbid.errors import SolverLimitError
from layerbid.files.money import show_given
from layerbid.files.numbers import exact
from layerbid.markets.generators import MAX_VALUE
from layerbid.markets.market import value_ticks
from layerbid.mechanisms.base import TOLERANCE, Mechanism, Profile

# First, each own bid is followed to infinity: against so many profiles, for so many agents.
CURVES, CURVE_AGENTS, CURVE_PATHS = 3, 10, 100
# So many of the solver's lies may turn out not to pay on this machine before it is asked no more.
CANDIDATES = 8
# The checker draws so many profiles for a user's code, and ever fewer for each further split.
DRAWN_PROFILES = 400
UNCONFIRMED = "a lie that the solver found did not hold up when run on plain numbers"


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
    rounded: bool = field(default=False, init=False)
    """Whether some outcome was in floats that may be a little off the exact amount."""

    def __post_init__(self) -> None:
        self._memory = memory = Memory(self.megabytes)
        self.traced = TracedMechanism(self.auction, memory, built_in=self.built_in, real=self.real)
        self._z3 = Solver(memory)
        # The checker has its own Z3, so that its questions do not change the proof's answers.
        self._checkers_z3, self._checks = Solver(memory), 0
        self._tester = LieTester(self.auction, self.twin.market, self.tolerance, real=self.real)
        # The market hands over ints, on which code may act otherwise than on equal Fractions.
        hands_ints = self.real and self.auction.market.tick.denominator == 1
        self._on_ticks = replace(self, real=False) if hands_ints else None
        self._count = len(self.auction.market.agents)
        self._types = self.auction.market.types
        self._variables = self.traced.variables
        self._merging = not self.built_in and self.auction.runs_alike
        self._looked_for_loops: set[bool] = set()

    @property
    def largest_bid(self) -> int | None:
        """The largest bid, in ticks, that the proofs so far cover, or None if they cover all."""
        bound = self.traced.bound
        return bound.largest_bid if bound and bound.largest_bid < 10**limits.DIGITS else None

    def readings(self) -> list[str]:
        """List the gains that a proof does not count."""
        readings = {
            "gains within the rounding of floats do not count": self.rounded,
            f"gains up to {show_given(self.tolerance or 0)} do not count": self.tolerance,
        }
        return [reading for reading, applies in readings.items() if applies]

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
        self.rounded |= on_ticks.rounded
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
        for agent in agents:
            query = Query(self._types, trees, agent, self._variables[agent], self._variables)
            if is_complete:
                claims[agent] = query.claim()
            try:
                lie, margin, facts = self._lie(query, coins, budget)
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
        if is_checked and (lie := self._check(claims, query.paths, coins, bool(failure))):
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
        self, claims: dict[int, Claim], paths: list[Path], coins: Sequence[Profile], has_lie: bool
    ) -> Lie | None:
        """Compare the formula with the code, and return a lie if that leads to one.

        `has_lie` says that the formula has a lie which did not pay where Z3 put it. Raises
        DoubtedError if formula and code differ, and no lie is found there.
        """
        top, solver = self.largest_bid or 10**limits.DIGITS - 1, self._checkers_z3
        check = Check(self.auction, claims, coins, self._variables, top, self.real, solver)
        self._checks += len(coins)
        draws = 0 if self.built_in else DRAWN_PROFILES // self._checks + 2
        try:
            check.run([path.bids for path in paths], branches_in(paths), (), draws)
            failure, odd = None, check.excused if has_lie and not _order_of_ties(paths) else []
        except DifferenceError as difference:
            failure, odd = difference, [] if self.traced.unordered else [difference.bids]
        if self.traced.has_unseen_coins:
            raise DoubtedError(DRAWS)
        for bids in sorted(odd, key=max)[:CANDIDATES]:
            highest = sorted(claims, key=bids.__getitem__, reverse=True)[:CURVE_AGENTS]
            if lie := self._tester.first_that_pays(around(bids, highest), coins):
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
            if self._merging and _order_of_ties(query.paths) and not self.traced.unordered:
                with suppress(UndecidedError):
                    if self._ask(query, None, self._margin(), []):
                        query, _ = self._curve(agent, rivals, coins, merging=True)
            with suppress(UndecidedError):
                if lie := self._lie(query, [coins], None, rivals)[0]:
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
        return Query(self._types, [tree], agent, own, [own]), tree.covered

    def _explore(
        self, trees: list[Node], agents: range, all_coins: Sequence[Profile], budget: Budget
    ) -> None:
        traced, all_open = self.traced, [None] * self._count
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

    def _margin(self) -> Margin:
        return Margin(Fraction(exact(self.tolerance or 0)) / self.auction.market.tick)

    def _lie(
        self,
        query: Query,
        coins: Sequence[Profile],
        budget: Budget | None,
        fixed: Sequence[int] = (),
    ) -> tuple[Lie | None, Margin, list[str]]:
        """Return a lie that pays or else None, with the margin and the bounds that rule one out."""
        is_rounded, margin, facts, failures = query.is_rounded, self._margin(), list[str](), 0
        ask = partial(self._ask, query, budget if self._merging else None)
        if is_rounded and not fixed:
            self.rounded, top = True, int(LARGEST_ROUNDING / self.traced.rounding)
            self.traced.limit(Bound(top, COARSE))
        found = ask(margin, facts)
        if found and is_rounded:
            margin = Margin(max(margin.amount, exact(TOLERANCE)), self.traced.rounding)
            clear = margin._replace(amount=max(margin.amount, LARGEST_ROUNDING))
            found = ask(clear, facts) or ask(margin, facts)
        while found:
            values = [found[x] if x in found else fixed[i] for i, x in enumerate(self._variables)]
            largest = max(*values, found[LIE])
            if largest < 10**limits.DIGITS:
                suspects = self._on_every_machine(query, values, found[LIE], margin)
                if lie := self._tester.first_that_pays(suspects, coins):
                    return lie, margin, facts
            names = [*query.variables, LIE]
            if self.largest_bid is not None and largest > self.largest_bid and not facts:
                facts = [f"(<= {name} {self.largest_bid})" for name in names]
                found = ask(margin, facts)
                continue
            if largest >= 10**limits.DIGITS:
                raise UndecidedError(f"a lie pays at bids past the limit of {limits.DIGITS} digits")
            ties = [cause for path in query.paths for _, cause in path.ties]
            failures, earlier, found = failures + 1, found, None
            if failures == 1 and _order_of_ties(query.paths):
                # A lie among different amounts is unlikely to hang on a tie.
                rivals = map(written, sorted(set(fixed)))
                found = ask(margin, [*facts, f"(distinct {' '.join([*names, *rivals])})"])
            if ties and not found and failures <= CANDIDATES:
                # A tie may round the other way at larger bids.
                total = ceil(sum(earlier[name] for name in names))
                found = ask(margin, [*facts, f"(> (+ {' '.join(names)}) {total})"])
            if not found:
                raise UndecidedError(self.traced.unordered or next(iter(ties), UNCONFIRMED))
        return None, margin, facts

    def _on_every_machine(
        self, query: Query, values: list[Any], bid: Any, margin: Margin
    ) -> list[Suspect]:
        """List lies of which one pays however ties are ordered, or none if there is no such list.

        A verdict must not hang on the order that this process or processor happens to have.
        """
        found = Suspect(query.agent, values, bid)
        if not _order_of_ties(query.paths):
            return [found]
        lists = [[found]]
        # Whichever of some tied agents wins may have a lie. A set's order differs between
        # processes, though, and a witness must replay in all of them.
        if len(query.variables) > 1 and not self.traced.unordered:
            tied = [x for x in query.paths[0].outcomes if values[x] == values[query.agent]]
            near = [x for x in around(values, tied[:CURVE_AGENTS]) if x.values == values]
            lists.append([found, *near])
        for suspects in lists:
            solver = self._z3.afresh(self.effort)
            solver.declare(query.variables)
            for name, value in zip(self._variables, values, strict=True):
                if name in query.variables:
                    solver.add(f"(assert (= {name} {written(value)}))")
            for agent in dict.fromkeys(suspect.agent for suspect in suspects):
                own = Query(
                    self._types, query.trees, agent, self._variables[agent], query.variables
                )
                own.deny([x.bid for x in suspects if x.agent == agent], margin, solver)
            if solver.solution() is None:
                return suspects
        return []

    def _ask(
        self, query: Query, budget: Budget | None, margin: Margin, facts: list[str]
    ) -> Mapping[str, Any] | None:
        """Ask Z3 for a lie. Its steps are charged to the budget, and may use half of the rest."""
        if not budget:
            return query.lie(margin, self._z3.afresh(self.effort), facts)
        effort, steps = (
            min(self.effort, max(1, (budget.end - budget.used) // 2) * SOLVER_STEPS_IN_A_PATH),
            self._z3.steps,
        )
        try:
            return query.lie(margin, self._z3.afresh(effort, merged=True), facts)
        finally:
            budget.used += (self._z3.steps - steps) // SOLVER_STEPS_IN_A_PATH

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


def _order_of_ties(paths: Sequence[Path]) -> bool:
    """Whether the machine may order some items as it likes. Floats round alike on all machines."""
    return any(differs for path in paths for differs, _ in path.ties)
