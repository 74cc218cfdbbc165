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
from layerbid.agents.proof.cross_checks import CrossChecks
from layerbid.agents.proof.past_the_bound import lies_to_try
from layerbid.agents.proof.paths import SOLVER_STEPS_IN_A_PATH, Budget, Node, explore
from layerbid.agents.proof.query import LIE, Margin, Query
from layerbid.agents.proof.solver import OutOfBudgetError, Solver, UndecidedError
from layerbid.agents.proof.symbolic.trace import Bound
from layerbid.agents.proof.traced_mechanism import (
    COARSE,
    LARGEST_ROUNDING,
    DoubtedError,
    TracedMechanism,
)
from layerbid.agents.search.lie import Lie
from layerbid.arrays import stream
from layerbid.errors import SolverLimitError
from layerbid.files.money import tick_of
from layerbid.files.numbers import exact
from layerbid.markets.generators import MAX_VALUE
from layerbid.markets.market import value_ticks
from layerbid.mechanisms.base import TOLERANCE, Mechanism, Profile

# First, each own bid is followed to infinity: against so many profiles, for so many agents.
CURVES, CURVE_AGENTS, CURVE_PATHS = 3, 10, 100
# So many of the solver's lies may turn out not to pay on this machine before it is asked no more.
CANDIDATES = 8
UNCONFIRMED = "a lie that the solver found did not hold up when run on plain numbers"


@dataclass
class Prover:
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
    certificates: list[str] = field(default_factory=list, init=False)
    at_stake: bool = field(default=False, init=False)
    """Whether some positive bid changes an outcome that was proved."""
    rounded: bool = field(default=False, init=False)
    """Whether some outcome was in floats that may be a little off the exact amount."""

    def __post_init__(self) -> None:
        self.traced = TracedMechanism(self.auction, built_in=self.built_in, real=self.real)
        self._z3 = Solver()
        self._count = len(self.auction.market.agents)
        self._variables = self.traced.variables
        self._merging = not self.built_in and self.auction.runs_alike
        self._cross_checks = CrossChecks(self.traced, self._z3)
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
            f"gains up to {self.tolerance or 0:g} do not count": self.tolerance,
        }
        return [reading for reading, applies in readings.items() if applies]

    def settle(self, agents: range, coins: Sequence[Profile], budget: Budget) -> Lie | None:
        """Return a lie, or None for a proof, of the mean over these coins. Raises UndecidedError.

        Merging branches into terms makes for few paths but harder questions. If that fails while
        the paths are still few, it is tried again with a path for each branch.
        """
        bound, first, used, runs = self.traced.bound, None, budget.used, budget.runs
        if self._merging:
            try:
                return self._settle(agents, coins, budget)
            except DoubtedError:
                raise
            except UndecidedError as error:
                if budget.used >= budget.end and 4 * (budget.runs - runs) > budget.end - used:
                    raise
                self._merging, self.traced.bound, first = False, bound, error
                budget.end += 0 if budget.is_pooled else budget.used - used
        try:
            return self._settle(agents, coins, budget)
        except UndecidedError as error:
            if lie := self._past_the_bound(agents, coins, budget):
                return lie
            # A line to change is more help than a budget to raise.
            is_less_help = type(error) is OutOfBudgetError and type(first) is UndecidedError
            raise first if first and is_less_help else error from None

    def _settle(self, agents: range, coins: Sequence[Profile], budget: Budget) -> Lie | None:
        trees, failure = [Node() for _ in coins], None
        try:
            self._explore(trees, agents, coins, budget)
        except UndecidedError as error:
            # A lie on the paths that were found is a lie all the same.
            failure = error
            budget = replace(budget, end=budget.used + min(budget.paths, CURVE_PATHS))
        certificates, at_stake = [], self.at_stake
        for agent in agents:
            query = Query(trees, agent, self._variables[agent], self._variables)
            try:
                lie, margin, facts = self._lie(query, agent, coins, budget)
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
                split = self.auction.named_coins(coins[0])["split"] if len(coins) == 1 else None
                title = f"; agent {agent}" + f", split {split}" * bool(split)
                certificates.append(f"{title}\n{query.certificate(margin, facts)}")
        if failure:
            raise failure
        self.certificates += certificates
        self.at_stake = at_stake
        return None

    def along_curves(self) -> Lie | None:
        """Look for a lie at any value and bid, against a few profiles. It works at any size."""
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
            coins, tree = (*split, *[seed] * self.auction.takes_seed), Node()
            alone, own = range(agent, agent + 1), [self._variables[agent]]
            fixed = [*rivals[:agent], None, *rivals[agent + 1 :]]
            run = partial(self.traced.run, alone, coins, fixed, strict=False)
            try:
                explore(tree, run, self._z3, own, Budget(CURVE_PATHS, CURVE_PATHS))
                followed = True
            except (UndecidedError, SolverLimitError):
                followed = False
            with suppress(UndecidedError):
                if lie := self._lie(
                    Query([tree], agent, own[0], own), agent, [coins], None, rivals
                )[0]:
                    return lie
            if not followed:
                break
        return None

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
                self._cross_checks.run(tree, agents, coins, budget)
                traced.check_twin(self.twin, agents)
        except SolverLimitError as error:
            raise DoubtedError(str(error)) from None

    def _lie(
        self,
        query: Query,
        agent: int,
        coins: Sequence[Profile],
        budget: Budget | None,
        fixed: Sequence[int] = (),
    ) -> tuple[Lie | None, Margin, list[str]]:
        """Return a lie that pays or else None, with the margin and the bounds that rule one out."""
        paths = [node.path for tree in query.trees for node in tree.below() if node.path]
        is_rounded = any(path.outcomes[agent].is_rounded for path in paths)
        margin, facts, failures = (
            Margin(Fraction(exact(self.tolerance or 0)) / self.auction.market.tick),
            list[str](),
            0,
        )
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
            # A verdict must not hang on the order that a set happens to have in this process.
            if self.traced.unordered and not query.always_pays(
                found, margin, self._z3.afresh(self.effort)
            ):
                raise UndecidedError(self.traced.unordered)
            if largest < 10**limits.DIGITS and (
                lie := self._tried(agent, values, found[LIE], coins)
            ):
                return lie, margin, facts
            names = [*query.variables, LIE]
            if self.largest_bid is not None and largest > self.largest_bid and not facts:
                facts = [f"(<= {name} {self.largest_bid})" for name in names]
                found = ask(margin, facts)
                continue
            if largest >= 10**limits.DIGITS:
                raise UndecidedError(f"a lie pays at bids past the limit of {limits.DIGITS} digits")
            ties = [cause for path in paths for _, cause in path.ties]
            # A tie may round the other way at larger bids.
            beyond = f"(> (+ {' '.join(names)}) {ceil(sum(found[name] for name in names))})"
            if (failures := failures + 1) > CANDIDATES * bool(ties) or not (
                found := ask(margin, [*facts, beyond])
            ):
                raise UndecidedError(ties[0] if ties else UNCONFIRMED)
        return None, margin, facts

    def _ask(
        self, query: Query, budget: Budget | None, margin: Margin, facts: list[str]
    ) -> Mapping[str, Any] | None:
        """Put one question. If there is a budget, it pays, and keeps half of what is left."""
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
        tries = lies_to_try(
            bound.largest_bid, latest.conditions, agents[:CURVE_AGENTS], self._count
        )
        for agent, values, bid in islice(tries, budget.paths // len(coins) // 2):
            if lie := self._tried(agent, values, bid, coins):
                return lie
        return None

    def _tried(
        self, agent: int, values: list[int], bid: int, coins: Sequence[Profile]
    ) -> Lie | None:
        """Run a lie on plain numbers, and return it if it pays."""

        market = self.twin.market

        def utility(bids: list[int]) -> Fraction:
            alone = range(agent, agent + 1)
            outcomes = (self.traced.plainly(alone, tuple(bids), x)[agent] for x in coins)
            gains = (market.types.utility(agent, values[agent], *outcome) for outcome in outcomes)
            return Fraction(sum(gains), len(coins))

        bids = [*values[:agent], bid, *values[agent + 1 :]]
        try:
            gain = utility(bids) - utility(values)
        except DoubtedError:
            return None
        if gain <= self.auction.tolerance(0, self.tolerance):
            return None
        # A lie at real bids is shown in a market whose tick is fine enough for it.
        parts = int(1 / Fraction(tick_of([*values, bid])))
        market = market if parts == 1 else replace(market, tick=Fraction(market.tick) / parts)
        values, bids = ([int(x * parts) for x in profile] for profile in (values, bids))
        named = self.auction.named_coins(coins[0])
        return Lie(
            kind="single" if len(coins) == 1 else "expectation",
            market=market,
            members=[agent],
            values=values,
            bids=bids,
            split=named["split"] if len(coins) == 1 else None,
            seed=named["seed"],
            gain=float(gain * parts),
            drawn=False,
        )
