"""The record of one run: what its decisions say about the bids, and what limits a proof of it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from fractions import Fraction
from math import floor
from typing import Any, NamedTuple, TypeVar

from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.symbolic.terms import Condition, Form, Point, Size, Term

LONGEST_PATH = 1_000
MOST_STEPS = 10_000_000
# A proof that covers fewer bids than this is not called one.
ENOUGH_BIDS = 10**9
TOO_MANY_DECISIONS = (
    f"one run took more than {LONGEST_PATH:,} decisions; if a loop steps through prices or "
    "bisects them, work out where it ends instead"
)
KEEPS_STATE = (
    "a call leaves something behind for the next, or changes what outlives it; keep what depends "
    "on bids in local variables, and work the rest out in __init__ or in a functools.cache"
)
TOO_DEEP = (
    "the proof meets a RecursionError; start it from fewer nested calls, or raise Python's limit "
    "with sys.setrecursionlimit"
)
Made = TypeVar("Made")


class Unfollowed(BaseException):
    """Why a run cannot be followed. A mechanism's `except Exception` must not swallow it."""


class SideEffect(Unfollowed):
    """Code that was run on trial did something that could not be taken back."""


class Placed(str):
    """A reason that names its line of code."""


class Bound(NamedTuple):
    """The largest bid for which machine numbers act as exact ones, and what sets that limit."""

    largest_bid: int
    cause: str


@dataclass
class Trial:
    """A stretch of code that may change only what it has made itself, and make no decision."""

    may_decide: bool = False
    made: dict[int, object] = field(default_factory=dict)
    writes: list[tuple[Any, Any, Any]] | None = None
    """If writes may be taken back: each container and key, with the item that was there."""
    has_failed: bool = False
    """Whether it broke these rules. Compiled code may swallow the exception that says so."""


class Trace:
    def __init__(
        self,
        point: Mapping[Any, Any],
        *,
        merging: bool = False,
        strict: bool = True,
        name: str = "",
    ) -> None:
        self.name = name
        """Runs of different names share none of the machine's choices."""
        self.point = Point(point)
        self.merging = merging
        """Whether comparisons stay open, so that branches can be merged into terms."""
        self.strict = strict
        """If not, the run only guides a search: floats count as exact and doubts do not stop it."""
        self.conditions: list[Term] = []
        self.pins: dict[int, str] = {}
        """The conditions that fixed a number because it was looked at, with how and where."""
        self.ties: list[tuple[bool, str]] = []
        """Where the machine may go either way: whether machines differ in that, and how."""
        self.ways = 1
        """The number of ways in which the coins that it has drawn can fall."""
        self.unbranched: dict[tuple[Condition, object], None] = {}
        """Where each side of a merged branch or an open comparison is taken, with its place."""
        self.guards: list[Condition] = []
        """The conditions of the merged branches that are being run."""
        self.reached = defaultdict[Any, set[int]](set)
        """For each program of the user's, the indices of the instructions that were run."""
        self.recorder: Any = None
        self.notes: list[Any] = []
        """If the run is for the checker, the results of its steps, as the recorder notes them."""
        self.bound: Bound | None = None
        self.doubted = self.stopped = ""
        self.left_state = self.floats = self.machine_fractions = False
        self.has_pinned = self.may_not_pin = self.met_recursion_limit = False
        self.unordered = ""
        """Where it went through a set whose order may change from one process to the next."""
        self.steps = self.unknowns = 0
        self.most_steps = MOST_STEPS
        self.slides: dict[Term, list[Form]] = {}
        """Variables held at 0, with the values at which raising one would change a decision."""
        self.trial: Trial | None = None
        self.machine: Any = None
        self.formatted: list[object] | None = None
        """While text is being made, the open values that went into it."""
        self._facts: dict[Any, int] = {}

    @contextmanager
    def running(self) -> Iterator[None]:
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)

    def at_line(self, how: str) -> str:
        """Begin a reason with the line that is running, unless it already names one."""
        place = self.machine and type(how) is not Placed and self.machine.place()
        return Placed(f"at {place}, {how}") if place else how

    def stop(self, how: str) -> Unfollowed:
        """Return the error that ends the run. It is noted too, in case a library swallows it."""
        reason = self.at_line(how)
        if self.trial and not self.trial.may_decide:
            self.trial.has_failed = True
        else:
            self.stopped = self.stopped or reason
        return Unfollowed(reason)

    def doubt(self, how: str) -> None:
        """Note something that rules out a proof, though a search for a lie could go on."""
        if self.trial and not self.trial.may_decide:
            self.changing()
        self.doubted = self.doubted or self.at_line(how)
        if self.strict:
            raise self.stop(how)

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps > self.most_steps:
            raise self.stop(
                "the budget of paths ran out in a long run; if that is no endless loop, raise "
                "--paths or try a market with fewer agents"
            )

    def made(self, item: Made) -> Made:
        if self.trial:
            self.trial.made[id(item)] = item
        return item

    def changing(self, item: object = SideEffect) -> None:
        """Announce a change to this object, or else to something that is not known."""
        if self.trial and id(item) not in self.trial.made:
            self.trial.has_failed = True
            raise SideEffect
        if self.machine:
            self.machine.before_changing(item)

    def on_trial(self, work: Callable[[], Made], trial: Trial) -> Made:
        """Do some work, or raise SideEffect. Any failure counts as one, as it may be avoidable."""
        outer, self.trial = self.trial, trial
        trial.may_decide &= not outer or outer.may_decide
        try:
            result = work()
        except (Exception, Unfollowed) as error:
            self.met_recursion_limit |= isinstance(error, RecursionError)
            raise SideEffect from None
        finally:
            self.trial = outer
            if outer:
                outer.made |= trial.made
        if trial.has_failed:
            raise SideEffect
        return result

    def without_effects(self, work: Callable[[], Made], how: str, *own: object) -> Made:
        """Do work that may make decisions and change only its `own` things, or else end the run."""
        try:
            return self.on_trial(work, Trial(True, {id(item): item for item in own}))
        except SideEffect:
            reason = self.stop(how)
            raise (Unfollowed(self.stopped) if self.stopped else reason) from None

    @contextmanager
    def off_trial(self) -> Iterator[None]:
        """Do work of our own, which is no side effect of the code that is on trial."""
        trial, self.trial = self.trial, None
        try:
            yield
        finally:
            self.trial = trial

    @contextmanager
    def noting(self, notes: list[Any]) -> Iterator[None]:
        """Note elsewhere the steps of work that later runs will not repeat."""
        before = self.notes, self.guards
        self.notes, self.guards = notes, []
        try:
            yield
        finally:
            self.notes, self.guards = before

    @contextmanager
    def unnoted_on_failure(self) -> Iterator[None]:
        """Forget the steps of a trial that fails, since they will be taken again."""
        count = len(self.notes)
        try:
            yield
        except SideEffect:
            del self.notes[count:]
            raise

    @property
    def exact_floats(self) -> bool:
        """Whether rounding is ignored, as in a search, or in a repair, which checks each step."""
        return bool(self.slides) or not self.strict

    def keep_below(self, size: Size, limit: float, how: str) -> None:
        """Bound the bids so that an amount of this size stays below the limit."""
        room = limit * (1 - 1e-9) - size.constant
        if self.exact_floats or (room > 0 and not size.slope):
            return
        largest = floor(min(room / size.slope, 1e300)) if room > 0 else -1
        if not self.bound or largest < self.bound.largest_bid:
            self.bound = Bound(largest, self.at_line(how))

    def leave_open(self, condition: Term) -> None:
        """Note a test that gets no path of its own, so that plain runs can try both its sides."""
        if self.trial and self.trial.writes is None and not self.trial.may_decide:
            return
        frames = self.machine.frames if self.machine else ()
        place = tuple([(frame.program, frame.at) for frame in frames])
        if (
            taken := (terms.all_of([*self.guards, condition]), (place, True))
        ) not in self.unbranched:
            left = terms.all_of([*self.guards, terms.negated(condition)]), (place, False)
            self.unbranched |= dict.fromkeys([taken, left])

    def known(self, condition: Condition) -> Condition:
        """Return True or False if earlier decisions plainly settle the condition."""
        if isinstance(condition, bool) or not self._facts:
            return condition
        for side, verdict in ((condition, True), (terms.negated(condition), False)):
            key, bound = _as_fact(side)
            if self._facts.get(key, bound - 1) >= bound:
                return verdict
        return condition

    def decide(self, condition: Condition) -> bool:
        """Follow this run's bids, and note which way they went."""
        if isinstance(condition, bool):
            return condition
        if self.trial and isinstance(known := self.known(condition), bool):
            return known
        holds = self.point.holds(condition)
        self.require(condition if holds else terms.negated(condition))
        return holds

    def require(self, condition: Condition, pinned_by: str = "") -> None:
        """Note one decision, which found this condition to hold."""
        if self.trial and not self.trial.may_decide:
            self.changing()
        self.spend(10)
        self.has_pinned |= bool(pinned_by)
        news = []
        for part in self._conjuncts(condition):
            key, bound = _as_fact(part)
            if self._facts.get(key, bound - 1) < bound:
                self._facts[key] = bound
                news.append(part)
        if news and pinned_by:
            if self.may_not_pin:
                raise self.stop(pinned_by)
            self.pins[len(self.conditions)] = self.at_line(pinned_by)
        if isinstance(joint := terms.all_of(news), Term):
            self.conditions.append(joint)
        if len(self.conditions) > LONGEST_PATH:
            raise self.stop(TOO_MANY_DECISIONS)

    def _conjuncts(self, condition: Condition) -> Iterator[Term]:
        if isinstance(condition, bool):
            assert condition, "only what holds is required"
        elif condition.operator == "and":
            for part in condition.parts:
                yield from self._conjuncts(part)
        elif not self.slides or condition.bids.isdisjoint(self.slides):
            yield condition
        elif condition.operator == ">=":
            if isinstance(rest := self._slid(*condition.operands), Term):
                yield rest
        else:
            # A sliding bid needs plain inequalities, so each part is held as it stands now.
            for part in condition.parts if condition.operator == "if" else condition.parts[0].parts:
                yield from self._conjuncts(part if self.point[part] else terms.negated(part))

    def _slid(self, products: tuple[tuple[Term, int], ...], bound: int) -> Condition:
        """Put the sliding variables at 0. Each learns where the inequality would stop holding."""
        form = terms.combined(dict(products), terms.constant(-bound))
        for name, ends in reversed(self.slides.items()):
            if slope := form.get(name):
                form = terms.combined(form, {name: slope}, -1)
                if slope < 0:
                    ends.append(terms.scaled(form, Fraction(-1, slope)))
        return terms.at_least_zero(form)

    def floor(self, form: Form) -> Form:
        """Return a form's floor. If a variable slides, the floor is held fixed until it changes."""
        sliding = {name: form[name] for name in self.slides if name in form}
        whole = terms.floored(terms.combined(form, sliding, -1))
        if all(slope.denominator == 1 for slope in sliding.values()):
            return terms.combined(whole, sliding)
        excess = terms.combined(form, whole, -1)
        room = terms.at_least_zero(terms.combined(terms.constant(1), excess, -1), strictly=True)
        self.require(terms.all_of([terms.at_least_zero(excess), room]))
        return whole


def _as_fact(condition: Any) -> tuple[Any, int]:
    """Write a condition as a lower bound, so that a stronger inequality implies a weaker one."""
    return condition.operands if condition.operator == ">=" else (condition, 0)


_CURRENT = ContextVar[Trace]("trace")


def running() -> Trace | None:
    return _CURRENT.get(None)


def current() -> Trace:
    """Return this thread's trace. No other thread can do anything with its open values."""
    if trace := _CURRENT.get(None):
        return trace
    raise Unfollowed("an open bid reached another thread; keep the mechanism to one")
