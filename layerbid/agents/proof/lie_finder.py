"""Asks Z3 for a lie on a mechanism's paths, until one pays in the real code or none is left."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from math import ceil
from typing import Any

from layerbid import limits
from layerbid.agents.proof.checker.formula import written
from layerbid.agents.proof.paths import SOLVER_STEPS_IN_A_PATH, Budget, has_machine_order
from layerbid.agents.proof.plain_lies import LieTester, Suspect
from layerbid.agents.proof.query import Margin, Query
from layerbid.agents.proof.reasons import UndecidedError
from layerbid.agents.proof.solver import Solver
from layerbid.agents.proof.symbolic.trace import Bound
from layerbid.agents.proof.traced_mechanism import COARSE, LARGEST_ROUNDING, TracedMechanism
from layerbid.agents.search.lie import Lie
from layerbid.mechanisms.amounts import exact_tolerance
from layerbid.mechanisms.base import Profile

# So many of the solver's lies may turn out not to pay on this machine before it is asked no more.
CANDIDATES = 8
UNCONFIRMED = "a lie that the solver found did not hold up when run on plain numbers"


@dataclass
class LieFinder:
    traced: TracedMechanism
    tester: LieTester
    solver: Solver
    effort: int
    """Z3's steps for each question."""
    tolerance: float | None
    rounded: bool = field(default=False, init=False)
    """Whether some outcome was in floats that may be a little off the exact amount."""
    hangs_on_order: bool = field(default=False, init=False)
    """Whether the paths had a lie only in some of the orders that a machine may give ties."""

    def is_possible(self, query: Query) -> bool:
        """Whether a lie pays on these paths, which is not to say that it pays in the code."""
        return self._ask(query, None, self._margin(), []) is not None

    def _margin(self) -> Margin:
        return Margin(exact_tolerance(self.tolerance, self.traced.auction.market.tick))

    def find(
        self,
        query: Query,
        coins: Sequence[Profile],
        budget: Budget | None,
        fixed: Sequence[int] = (),
    ) -> tuple[Lie | None, Margin, list[str]]:
        """Return a lie that pays or else None, with the margin and the bounds that rule one out.

        Z3's steps are charged to the budget, if there is one. `fixed` has the bids that are not
        open. Raises UndecidedError if the paths have lies, and none of them pays in the code.
        """
        is_rounded, margin, facts, failures = query.is_rounded, self._margin(), list[str](), 0
        ask = partial(self._ask, query, budget)
        if is_rounded and not fixed:
            self.rounded = True
            self.traced.limit(Bound(int(LARGEST_ROUNDING / self.traced.rounding), COARSE))
        found = ask(margin, facts)
        if found and is_rounded:
            floor = self.traced.rounding_floor(self.tolerance)
            margin = Margin(max(margin.amount, floor), self.traced.rounding)
            clear = margin._replace(amount=max(margin.amount, LARGEST_ROUNDING))
            found = ask(clear, facts) or ask(margin, facts)
        bids, top = self.traced.bids, self.traced.largest_bid
        while found:
            values = [found[x] if x in found else fixed[at] for at, x in enumerate(bids)]
            told = [found[name] for name in query.seat.lie]
            largest = max(*values, *told)
            if largest < 10**limits.DIGITS:
                suspects = self._on_every_machine(query, Suspect(query.agent, values, told), margin)
                if lie := self.tester.first_that_pays(suspects, coins):
                    return lie, margin, facts
            names = [*query.variables, *query.seat.lie]
            if top is not None and largest > top and not facts:
                facts = [f"(<= {name} {top})" for name in names]
                found = ask(margin, facts)
                continue
            if largest >= 10**limits.DIGITS:
                raise UndecidedError(
                    f"a lie pays at {self.traced.amounts_are_called} past the limit of "
                    f"{limits.DIGITS} digits"
                )
            ties = [cause for path in query.paths for _, cause in path.ties]
            failures, earlier, found = failures + 1, found, None
            if failures == 1 and has_machine_order(query.paths):
                # A lie among different amounts is unlikely to hang on a tie.
                rivals = map(written, sorted(set(fixed)))
                found = ask(margin, [*facts, f"(distinct {' '.join([*names, *rivals])})"])
            if ties and not found and failures <= CANDIDATES:
                # A tie may round the other way at larger bids.
                total = ceil(sum(earlier[name] for name in names))
                found = ask(margin, [*facts, f"(> (+ {' '.join(names)}) {total})"])
            if not found:
                # Coins fall alike on every machine, given their seed.
                is_machines = has_machine_order(query.paths) and not self.traced.auction.draws
                self.hangs_on_order |= is_machines and not fixed
                raise UndecidedError(self.traced.unordered or next(iter(ties), UNCONFIRMED))
        return None, margin, facts

    def _on_every_machine(self, query: Query, found: Suspect, margin: Margin) -> list[Suspect]:
        """List lies of which one pays however ties are ordered, or none if there is no such list.

        A verdict must not hang on the order that this process or processor happens to have.
        """
        if not has_machine_order(query.paths):
            return [found]
        lists = [[found]]
        # Whichever of some tied agents wins may have a lie. A set's order differs between
        # processes, though, and a witness must replay in all of them.
        if len(query.variables) > 1 and not self.traced.unordered:
            lists.append([found, *self.tester.of_the_tied(found, query.paths[0].outcomes)])
        for suspects in lists:
            solver = self.solver.afresh(self.effort)
            solver.declare(query.variables)
            for name, value in zip(self.traced.bids, found.values, strict=True):
                if name in query.variables:
                    solver.add(f"(assert (= {name} {written(value)}))")
            for agent in dict.fromkeys(suspect.agent for suspect in suspects):
                own = query.for_agent(agent)
                own.deny([x.told for x in suspects if x.agent == agent], margin, solver)
            if solver.solution() is None:
                return suspects
        return []

    def _ask(
        self, query: Query, budget: Budget | None, margin: Margin, facts: list[str]
    ) -> Mapping[str, Any] | None:
        """Ask Z3 for a lie. Its steps are charged to the budget, and may use half of the rest."""
        if not budget:
            return query.lie(margin, self.solver.afresh(self.effort), facts)
        effort, steps = (
            min(self.effort, max(1, (budget.end - budget.used) // 2) * SOLVER_STEPS_IN_A_PATH),
            self.solver.steps,
        )
        try:
            return query.lie(margin, self.solver.afresh(effort, merged=True), facts)
        finally:
            budget.used += (self.solver.steps - steps) // SOLVER_STEPS_IN_A_PATH
