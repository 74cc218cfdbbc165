"""One mechanism under proof: its runs on open bids, and the bids for which they hold."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from layerbid import limits
from layerbid.agents.proof.accounts import Calls, Recorder, calls_in
from layerbid.agents.proof.checker.plain_runs import Run, run_plainly
from layerbid.agents.proof.interpreter.auctions import AuctionMachine
from layerbid.agents.proof.interpreter.boundary import closed
from layerbid.agents.proof.interpreter.objects import DRAWS
from layerbid.agents.proof.memory import Memory
from layerbid.agents.proof.paths import STATEFUL, STEPS_IN_A_PATH, Leaf, Path, TypedLeaf, bytes_of
from layerbid.agents.proof.reasons import DoubtedError, OutOfBudgetError, UndecidedError
from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.symbolic.machine_numbers import as_symbol
from layerbid.agents.proof.symbolic.terms import Form, Size
from layerbid.agents.proof.symbolic.trace import (
    ENOUGH_BIDS,
    KEEPS_STATE,
    LONGEST_PATH,
    MOST_STEPS,
    TOO_DEEP,
    Bound,
    Trace,
    Unfollowed,
    current,
)
from layerbid.agents.proof.symbolic.values import (
    EXACT,
    Symbol,
    exact_number,
    folded,
    is_finite,
    kinds_of,
)
from layerbid.errors import SolverLimitError
from layerbid.files.money import show_amounts, show_money
from layerbid.files.numbers import Number, exact
from layerbid.mechanisms.amounts import FLOAT_AMOUNTS
from layerbid.mechanisms.base import TOLERANCE, Mechanism, Profile
from layerbid.mechanisms.checks import whole_array
from layerbid.mechanisms.plugins.answers import exactly, rounding
from layerbid.mechanisms.plugins.plugin import Plugin

# Within the bids that a proof covers, rounding moves no amount by as much as this.
LARGEST_ROUNDING = Fraction(1, 100)
# The limits on errors are cautious, so they may be this many times an audit's allowance.
CAUTION = 16
LEAST_STEPS = 200_000
STEPS_BETWEEN_MEASUREMENTS = 2_000
SHARES = "an allocation moves with a bid; a proof needs one with finitely many values"
COARSE = "its floats are too coarse to tell a small lie from rounding; use int or Fraction"
# By a user's function or class, the options with which it was seen to keep state.
_KEEPING_STATE = WeakKeyDictionary[Any, set[str]]()


class BoundedTrace(Trace):
    """A trace that stops when the proof's memory runs out, which one long run can cause."""

    def __init__(self, point: Mapping[Any, Any], memory: Memory, **options: Any) -> None:
        super().__init__(point, **options)
        self.is_out_of_memory = False
        self._memory, self._unmeasured = memory, 0

    def spend(self, steps: int) -> None:
        self.steps += steps
        self._unmeasured += steps
        if self.steps > self.most_steps or self._unmeasured > STEPS_BETWEEN_MEASUREMENTS:
            self.is_out_of_memory |= self._memory.room() <= 0
            if self.is_out_of_memory:
                raise self.stop(str(self._memory.exhausted()))
            self._unmeasured = 0
            super().spend(0)


class TracedMechanism:
    trace_class = BoundedTrace
    amounts_are_called = "bids"
    about_coins = DRAWS
    """Why coins that it draws itself rule out a proof."""

    def __init__(self, auction: Mechanism, memory: Memory, *, built_in: bool, real: bool) -> None:
        """With `real`, a bid is any number of ticks, and is handed over as a Fraction."""
        self.auction, self.built_in, self.kind = auction, built_in, Fraction if real else int
        self._memory = memory
        self.enough_bids = int(ENOUGH_BIDS / min(auction.market.tick, 1))
        self._open_bids()
        self.bound: Bound | None = None
        self.recorder = Recorder()
        self.latest = Trace({})
        self.unordered, self._options = "", repr(getattr(auction, "options", ""))
        self._machines: dict[tuple[bool, bool], AuctionMachine] = {}
        self._asked: list[Run] = []
        self._codes: dict[object, int] = {}

    def _open_bids(self) -> None:
        market, is_real = self.auction.market, self.kind is Fraction
        self.bids = [terms.variable(f"b{x}", is_real=is_real) for x in range(len(market.agents))]
        self.variables = self.bids
        """All that is open in a run."""
        self.rounding = Fraction(rounding(market, float(np.finfo(float).eps)))
        """How far rounding may move a utility, for each unit of the largest bid."""

    @property
    def largest_bid(self) -> int | None:
        """The largest bid, in ticks, that the runs so far cover, or None if they cover all."""
        bound = self.bound
        return bound.largest_bid if bound and bound.largest_bid < 10**limits.DIGITS else None

    def rounding_floor(self, tolerance: float | None) -> Number:
        """Return the gain, in ticks, that is put down to rounding however small the amounts are."""
        return exact(TOLERANCE)

    def run(
        self,
        agents: range,
        coins: Profile,
        fixed: Sequence[int | None],
        point: Mapping[str, Any],
        paths_left: int,
        *,
        merging: bool = False,
        strict: bool = True,
    ) -> Path:
        """Return the path of these bids. Those that are not `fixed` are open, and in the point."""
        trace = self.trace_class(
            point, self._memory, merging=merging, strict=strict, name=str(coins)
        )
        trace.most_steps = min(MOST_STEPS, max(LEAST_STEPS, paths_left * STEPS_IN_A_PATH))
        bids = tuple(
            point[x] if bid is None else bid for x, bid in zip(self.variables, fixed, strict=True)
        )
        try:
            # The traced run comes first, since a plain one could leave state that would then hide.
            path = self.follow(trace, agents, coins, fixed)
        except Unfollowed as stop:
            if trace.is_out_of_memory:
                raise self._memory.exhausted() from None
            if trace.steps > trace.most_steps:
                raise OutOfBudgetError(str(stop)) from None
            raise (DoubtedError if trace.doubted and strict else UndecidedError)(
                str(stop)
            ) from None
        except SolverLimitError:
            raise
        except RecursionError:
            raise UndecidedError(TOO_DEEP) from None
        except Exception as error:
            if not (trace.bound and max(bids) > trace.bound.largest_bid):
                self.plainly(agents, bids, coins)
            raise UndecidedError(
                next((cause for _, cause in trace.ties), "")
                or f"on open {self.amounts_are_called} it raised {type(error).__name__}: {error}; "
                "keep to the operations in docs/followed.md"
            ) from None
        finally:
            self.latest, self.unordered = trace, self.unordered or trace.unordered
            if trace.left_state:
                self._known_to_keep_state().add(self._options)
        if strict:
            if self._options in self._known_to_keep_state():
                raise DoubtedError(KEEPS_STATE)
            self.limit(trace.bound)
            if not self.bound or max(bids) <= self.bound.largest_bid:
                self._asked.append((bids, coins, self.plainly(agents, bids, coins)))
            if self.has_unseen_coins:
                raise DoubtedError(self.about_coins)
        amounts = [term for x in path.outcomes.values() for form in x.forms for term in form]
        self._memory.kept += bytes_of([*(side for side, _ in path.unbranched), *amounts])
        reached = frozenset((program, *sorted(x)) for program, x in trace.reached.items())
        code = self._codes.setdefault(reached, len(self._codes)) if reached else None
        return path._replace(bids=bids, code=code, point=point)

    def calls_on(
        self, agents: range, coins: Profile, path: Path, *, merging: bool
    ) -> tuple[Calls, int]:
        """Follow a path again. Return the steps of its calls, and how many of ours that took."""
        trace = self.trace_class(path.point, self._memory, merging=merging, name=str(coins))
        trace.recorder, trace.most_steps = self.recorder, 10 * MOST_STEPS
        try:
            self.follow(trace, agents, coins, [None] * len(self.variables))
        except (Exception, Unfollowed) as error:
            if trace.is_out_of_memory:
                raise self._memory.exhausted() from None
            is_too_deep = trace.met_recursion_limit or isinstance(error, RecursionError)
            raise DoubtedError(TOO_DEEP if is_too_deep else STATEFUL) from None
        return calls_in(trace.notes, trace.machine.lasting_notes), trace.steps + len(trace.notes)

    @property
    def has_unseen_coins(self) -> bool:
        """Whether it draws coins inside a wrapper. The interpreter sees a plug-in's own draws."""
        return self.auction.draws and not isinstance(self.auction, Plugin)

    def forget(self) -> None:
        """Let go of all terms that earlier runs made."""
        self.latest = Trace({})
        self._machines.clear()
        terms._inequality.cache_clear()

    def _known_to_keep_state(self) -> set[str]:
        """Checking a lie runs the real code, after which its state may stay put and go unseen."""
        try:
            return _KEEPING_STATE.setdefault(getattr(self.auction, "target", self.auction), set())
        except TypeError:
            return _KEEPING_STATE.setdefault(self.auction, set())

    def follow(
        self, trace: Trace, agents: range, coins: Profile, fixed: Sequence[int | None]
    ) -> Path:
        # A machine keeps the answers of cached calls, and the checker needs their steps too.
        purpose = trace.strict, bool(trace.recorder)
        machine = self._machines.pop(purpose, None) or self._new_machine()
        with machine.serving(trace):
            outcomes = self._leaves(agents, coins, fixed)
            if self.has_unseen_coins:
                trace.doubt(self.about_coins)
        if machine.is_reusable:
            self._machines[purpose] = machine
        sides = [*trace.unbranched]
        return Path(
            trace.conditions, trace.pins, trace.ties, outcomes, trace.steps, sides, trace.ways
        )

    def _new_machine(self) -> AuctionMachine:
        return AuctionMachine(None if self.built_in else self.auction.market)

    def _leaves(
        self, agents: range, coins: Profile, fixed: Sequence[int | None]
    ) -> Mapping[int, Leaf | TypedLeaf]:
        """Run the mechanism in the machine that serves the current trace."""
        bids = [
            Symbol(self.kind, {name: 1}) if bid is None else self.kind(bid)
            for name, bid in zip(self.variables, fixed, strict=True)
        ]
        found = current().machine.outcomes(self.auction, agents, bids, coins)
        return {agent: self._leaf(agent, *outcome) for agent, outcome in found.items()}

    def look_for_endless_loops(self, agents: range, coins: Profile, *, merging: bool) -> None:
        """Run once on huge bids. Small ones would use up the budget before such a loop showed."""
        count = len(self.variables)
        point = {
            name: (7 + at) * 3**700 if name.most is None else name.most
            for at, name in enumerate(self.variables)
        }
        trace = self.trace_class(point, self._memory, merging=merging)
        trace.may_not_pin, trace.most_steps = True, 10 * LEAST_STEPS if count < 10 else LEAST_STEPS
        try:
            self.follow(trace, agents, coins, [None] * count)
        except (Exception, Unfollowed):
            if len(trace.conditions) > LONGEST_PATH:
                raise UndecidedError(trace.stopped) from None

    def limit(self, bound: Bound | None) -> None:
        """Lower the largest bid that is covered. Raises UndecidedError if too few are left."""
        self.bound = bound = min(filter(None, (self.bound, bound)), default=None)
        if bound and bound.largest_bid < self.enough_bids:
            reach = self._reach(bound.largest_bid)
            raise UndecidedError(f"its numbers act as exact ones {reach}: {bound.cause}")

    def _reach(self, largest_bid: int) -> str:
        top = show_money(largest_bid, self.auction.market.tick, grouped=True)
        return f"only up to bids of {top}" if largest_bid > 0 else "for no bid"

    def _refuse_if_coarse(self, form: Form, error: Size) -> None:
        """End the run if an amount's error is larger than an audit would put down to rounding."""
        share, size = CAUTION * float(self.rounding), terms.size_of(form)
        fine = error.slope <= share * max(1, size.slope)
        if current().strict and not (fine and error.constant <= max(1e-9, share * size.constant)):
            raise current().stop(COARSE)

    def _leaf(self, agent: int, layers: Any, payment: Any) -> Leaf:
        trace, market = current(), self.auction.market
        types = kinds_of(layers), kinds_of(payment)
        won, slip = read_amount(layers)
        if not terms.has_few_values(won):
            won, slip = read_amount(closed(layers, SHARES))
        paid, error = read_amount(payment)
        if isinstance(self.auction, Plugin):
            unit = Fraction(1) / market.tick
            paid, error = terms.scaled(paid, unit), error.times(float(unit))
        self._refuse_if_coarse(won, slip)
        self._refuse_if_coarse(paid, error)
        trace.keep_below(
            error.plus(Size(slip.constant * max(market.weights), 0)),
            float(LARGEST_ROUNDING),
            COARSE,
        )
        # Layers that an agent cannot receive get a path of their own, on which the plain run fails.
        spare = terms.combined(terms.constant(market.reach[agent]), won, -1)
        size = terms.size_of(won)
        if not (terms.is_never_negative(won) and size.constant <= market.reach[agent]):
            trace.decide(terms.all_of([terms.at_least_zero(won), terms.at_least_zero(spare)]))
        amount = won
        if not market.types.counts_layers:
            share_of_layers = exact_number(Fraction, won)
            amount, _ = read_amount(
                trace.machine.call(market.types.quantity, [agent, share_of_layers], {})
            )
        return Leaf(won, amount, paid, (slip, error) != (EXACT, EXACT), types)

    def check_twin(self, twin: Mechanism, agents: range, others: Sequence[Run] = ()) -> None:
        """Hold the fast path to the plain form, on each new path's bids and on these other runs."""
        asked, self._asked = [*self._asked, *others], []
        # One huge bid would send the whole batch to the plain form.
        top = FLOAT_AMOUNTS // twin.market.types.largest_quantity
        asked = [x for x in asked if list(x[2]) == list(agents) and max(x[0]) < top]
        if not asked or twin.takes_seed or self.kind is Fraction:
            return
        bids, coins, expected = zip(*asked, strict=True)
        splits = np.array(coins)[:, : len(bids[0])]
        batch = twin.evaluate(whole_array(bids, "bids"), splits, agents)
        for profile, outcomes, layers, payments in zip(bids, expected, *batch, strict=True):
            for (won, paid), fast_won, fast_paid in zip(
                outcomes.values(), layers, payments, strict=True
            ):
                if won != fast_won or abs(paid - fast_paid) > TOLERANCE:
                    shown = show_amounts(profile, twin.market.tick)
                    raise DoubtedError(
                        f"on bids {shown}, its fast path differs from its plain form"
                    )

    def plainly(self, agents: range, bids: Profile, coins: Profile) -> Any:
        return run_plainly(self.auction, agents, list(map(self.kind, bids)), coins)


def read_amount(value: Any) -> tuple[Form, Size]:
    """Return a number that the mechanism answered with as a form, and how far off that may be."""

    def read(number: Any) -> tuple[Form, Size]:
        if not is_finite(number) or type(number) in (np.float32, np.float16):
            if (plain := exactly(closed(number, "its answer is not a plain number"))) is None:
                raise TypeError("its answer is not a finite number")
            return terms.constant(plain), EXACT
        symbol = as_symbol(number)
        # An audit reads a float as the digits that it prints, which may differ from its value.
        has_digits = issubclass(symbol.kind, float) and terms.in_integers(symbol.form)[1] not in (
            1,
            2,
            4,
            8,
        )
        return symbol.form, symbol.error.plus(Size(0, 1e-300 * has_digits))

    def join(test: terms.Term, yes: Any, no: Any) -> tuple[Form, Size]:
        return terms.either(test, yes[0], no[0]), yes[1].or_else(no[1])

    found: tuple[Form, Size] = folded(value, read, join)
    return found
