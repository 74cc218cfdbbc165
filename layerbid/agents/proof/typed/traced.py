"""One mechanism under proof in a typed market: what each run is worth to each true type."""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import product
from math import inf
from typing import Any, NamedTuple

import numpy as np

from layerbid.agents.proof.checker.layout import Layout
from layerbid.agents.proof.checker.plain_runs import Run
from layerbid.agents.proof.checker.typed import value_plainly
from layerbid.agents.proof.paths import TypedLeaf
from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.symbolic.terms import Condition
from layerbid.agents.proof.symbolic.trace import Placed, current
from layerbid.agents.proof.symbolic.values import EXACT, Symbol, folded, kinds_of, select, where
from layerbid.agents.proof.traced_mechanism import (
    COARSE,
    LARGEST_ROUNDING,
    BoundedTrace,
    TracedMechanism,
    read_amount,
)
from layerbid.agents.proof.typed.machine import TypedMachine
from layerbid.files.money import show_money
from layerbid.files.numbers import Number
from layerbid.markets.typed.parts import AmountPart
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.base import Profile as CoinRow
from layerbid.mechanisms.plugins.answers import ROUNDINGS
from layerbid.mechanisms.plugins.typed import TypedPlugin

# The leaf of an agent for whom some type does not exist, so that nothing is asked about it.
RULED_OUT = TypedLeaf({}, {}, {}, False, (frozenset(),))


class TypedTrace(BoundedTrace):
    def at_line(self, how: str) -> str:
        """The interpreter calls whatever is open a bid, and here that is any amount in a type."""
        reworded = how if type(how) is Placed else re.sub(r"\bbid(?=s?\b)", "private amount", how)
        return super().at_line(reworded)


class Truth(NamedTuple):
    """A true type with open amounts, and where its listed parts are the true ones."""

    value: Any
    condition: Condition


class TracedTypes(TracedMechanism):
    auction: TypedPlugin
    trace_class = TypedTrace
    amounts_are_called = "amounts"
    about_coins = (
        "it draws coins of its own, which a proof in a typed market does not cover; take coins "
        "from `split`, or return the probabilities"
    )
    branches_by_agent = False
    """Whether most decisions in the latest run came after the mechanism, as in `utility`."""

    def _open_bids(self) -> None:
        types = self.auction.market.types
        self.layout = layout = Layout(types, real=self.kind is Fraction)
        self.variables = [
            terms.variable(name, is_real=layout.is_real(at), most=part.size and part.size - 1)
            for at, (name, part) in enumerate(zip(layout.names, layout.parts, strict=True))
        ]
        self.bids = self.variables[: layout.reported]
        self.rounding = Fraction(ROUNDINGS * layout.reported * float(np.finfo(float).eps))
        # A proof must reach each part's high end, or else go far enough beyond 0.
        self.enough_bids = max(
            min(self.enough_bids + max(0, -part.first), part.size - 1 if part.size else inf)  # type: ignore[assignment]
            for part in layout.parts
        )

    @property
    def largest_bid(self) -> int | None:
        """The largest variable that the runs so far cover, or None if they cover all."""
        top = super().largest_bid
        return None if top is None or self.largest_amount(top) is None else top

    def largest_amount(self, top: int) -> int | None:
        """Return up to how many ticks all amounts are covered by variables up to `top`."""
        cut = (part for part in self.layout.parts if (part.size or inf) > top + 1)
        return min((part.first + top for part in cut), default=None)

    def rounding_floor(self, tolerance: float | None) -> Number:
        """As in a search, a user's tolerance replaces it, and a large tick does not raise it."""
        if tolerance is not None:
            return 0
        return Fraction(super().rounding_floor(tolerance), max(self.auction.market.tick, 1))

    def _reach(self, largest_bid: int) -> str:
        if largest_bid <= 0:
            return "for too few types"
        top = self.largest_amount(largest_bid) or 0
        return f"only up to amounts of {show_money(top, self.auction.market.tick, grouped=True)}"

    @property
    def has_unseen_coins(self) -> bool:
        """In a typed market, no coins are covered but those of `split`."""
        return self.auction.draws

    def check_twin(self, twin: Mechanism, agents: range, others: Sequence[Run] = ()) -> None:
        """A mechanism in a typed market has no fast path to compare."""
        self._asked.clear()

    def plainly(self, agents: range, bids: CoinRow, coins: CoinRow) -> Any:
        return value_plainly(self.auction, self.layout, agents, bids, coins)

    def _new_machine(self) -> TypedMachine:
        return TypedMachine()

    def _leaves(
        self, agents: range, coins: CoinRow, fixed: Sequence[int | None]
    ) -> dict[int, TypedLeaf]:
        """The user's functions are given only types that exist, as in a real run."""
        trace = current()
        machine: TypedMachine = trace.machine
        machine.set_up(self.auction)
        reports = []
        for agent in range(len(self.layout.reports)):
            reports.append(self._report(agent))
            if not self._exists(agent, reports[-1]):
                return dict.fromkeys(agents, RULED_OUT)
        truths = {x: [y for y in self._truths(x) if self._exists(x, y.value)] for x in agents}
        if not any(truths.values()):
            return dict.fromkeys(agents, RULED_OUT)
        outcomes = machine.sold(self.auction, reports, coins)
        shared = len(trace.conditions)
        leaves = {x: self._valued(x, truths[x], reports[x], outcomes[x]) for x in agents}
        self.branches_by_agent = len(trace.conditions) - shared > max(2 * shared, len(agents))
        return leaves

    def _report(self, agent: int) -> Any:
        """Return an agent's report, and hold the path to its listed parts."""
        trace, places = current(), self.layout.reports[agent]
        numbers = {at: trace.point[self.variables[at]] for at in places if at in self.layout.listed}
        trace.require(self._has(numbers))
        return self._type(agent, places, numbers)

    def _truths(self, agent: int) -> Iterator[Truth]:
        """Yield the agent's true types. One run values them all, which spares a path for each."""
        places = self.layout.truths[agent]
        listed = [at for at in places if at in self.layout.listed]
        for each in product(*(range(self.layout.parts[at].size or 0) for at in listed)):
            numbers = dict(zip(listed, each, strict=True))
            yield Truth(self._type(agent, places, numbers), self._has(numbers))

    def _has(self, numbers: dict[int, int]) -> Condition:
        gaps = (
            terms.combined({self.variables[x]: 1}, terms.constant(-n)) for x, n in numbers.items()
        )
        return terms.all_of(map(terms.is_zero, gaps))

    def _type(self, agent: int, places: range, numbers: dict[int, int]) -> Any:
        """Make a type from the variables at these places, of which some have these numbers."""
        machine: TypedMachine = current().machine
        space, values = self.layout.types.spaces[agent], []
        for at, part in zip(places, space.parts, strict=True):
            if at in numbers:
                values.append(machine.value_of(part, part.first + numbers[at]))
            else:
                assert isinstance(part, AmountPart)
                ticks = terms.combined({self.variables[at]: 1}, terms.constant(part.low))
                kind = type(part.values([self.kind(1)])[0])  # type: ignore[list-item]
                values.append(Symbol(kind, terms.scaled(ticks, part.tick)))
        return machine.assembled(space.shape, values)

    def _exists(self, agent: int, value: Any) -> bool:
        trace, test = current(), self.layout.types.spaces[agent].where
        return test is None or trace.decide(trace.machine.says_yes(test, agent, value))

    def _valued(self, agent: int, truths: list[Truth], report: Any, outcome: Any) -> TypedLeaf:
        trace, leaf = current(), RULED_OUT
        for true in truths:
            trace.guards.append(true.condition)
            own = self._valued_by(agent, true.value, report, outcome)
            trace.guards.pop()
            pairs = zip(own.forms, leaf.forms, strict=True)
            utility, is_ruined, is_allowed = (terms.either(true.condition, *x) for x in pairs)
            is_rounded, kinds = own.is_rounded or leaf.is_rounded, own.types[0] | leaf.types[0]
            leaf = TypedLeaf(utility, is_ruined, is_allowed, is_rounded, (kinds,))
        return leaf

    def _valued_by(self, agent: int, true: Any, report: Any, outcome: Any) -> TypedLeaf:
        """Utilities are counted in ticks, as in a market with one number for each agent."""
        trace, types = current(), self.layout.types
        answer = trace.machine.ask(types.utility, agent, true, *outcome)
        is_ruined = where(answer, _is_ruinous)
        finite = answer
        if is_ruined is not False:
            finite = folded(answer, lambda x: 0 if _is_ruinous(x) else x, select)
        utility, error = read_amount(finite)
        unit = 1 / Fraction(self.auction.market.tick)
        utility, error = terms.scaled(utility, unit), error.times(float(unit))
        self._refuse_if_coarse(utility, error)
        trace.keep_below(error, float(LARGEST_ROUNDING), COARSE)
        can_report = not types.lies or trace.machine.says_yes(types.lies, agent, true, report)
        ruined, allowed = (terms.either(x, terms.constant(1), {}) for x in (is_ruined, can_report))
        return TypedLeaf(utility, ruined, allowed, error != EXACT, (kinds_of(answer),))


def _is_ruinous(utility: Any) -> bool:
    return isinstance(utility, float | np.floating) and bool(utility == -inf)
