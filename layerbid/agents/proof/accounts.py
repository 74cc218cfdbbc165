"""The interpreter's account of its own steps, which the checker compares with real runs.

Keeping every path's steps would take much memory. So a path is followed once more when the checker
first needs it, and then each result is noted, with whatever is open in it left open.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial
from itertools import chain, islice
from types import CodeType
from typing import Any

from layerbid.agents.proof.checker.outlines import (
    ANYTHING,
    MOST_ITEMS,
    Near,
    Pending,
    contents,
    outline,
)
from layerbid.agents.proof.checker.watch import Call, Step, compared_in
from layerbid.agents.proof.interpreter.bytecode import Instruction, Program
from layerbid.agents.proof.interpreter.frames import Frame
from layerbid.agents.proof.interpreter.objects import Callback, Foreign, Model
from layerbid.agents.proof.paths import Node, Path
from layerbid.agents.proof.symbolic.arrays import TracedArray
from layerbid.agents.proof.symbolic.sets import TracedSet
from layerbid.agents.proof.symbolic.terms import Form, Point, Term
from layerbid.agents.proof.symbolic.values import BOOLS, Choice, Open, Symbol, exact_value, is_open
from layerbid.files.numbers import Number

Calls = Mapping[CodeType, Sequence[Call]]
KEPT_PATHS = 32
STEPS_IN_A_UNIT_OF_WORK = 2


class Recorder:
    """Has the interpreter note the result of each instruction that the checker compares."""

    def __init__(self) -> None:
        self.namespaces = set[int]()
        self.numbers = set[Number]()
        """The plain numbers that the code worked with, of which it may have computed some."""
        self._steps: dict[Program, list[Any]] = {}

    def steps_of(self, program: Program) -> list[Any]:
        """Return a program's steps, made to note their results."""
        if program not in self._steps:
            depths = compared_in(program.code)
            self._steps[program] = [
                (partial(self._noted, perform, at, depths[at]) if at in depths else perform, step)
                for at, (perform, step) in enumerate(program.steps)
            ]
        return self._steps[program]

    def _noted(self, perform: Any, at: int, depth: int, frame: Frame, step: Instruction) -> None:
        perform(frame, step)
        if frame.at == at + 1:
            if type(value := frame.stack[-1]) in (int, Fraction):
                self.numbers.add(exact_value(value))
            self.namespaces.add(id(frame.function.namespace))
            noted = Step(at, _outline(value, depth), tuple(frame.trace.guards))
            frame.trace.notes.append((frame.program.code, frame.call, noted))


def calls_in(*notes: Sequence[tuple[CodeType, object, Step]]) -> Calls:
    """Sort notes by the function and the call that they were made in."""
    steps: dict[object, list[Step]] = {}
    calls = defaultdict(list)
    for code, call, step in chain(*notes):
        if call not in steps:
            calls[code].append(Call(code, steps.setdefault(call, [])))
        steps[call].append(step)
    return calls


def _outline(value: Any, depth: int) -> Any:
    """Outline the value that one of the interpreter's stands for."""
    kind = type(value)
    if issubclass(kind, Open):
        return Pending(value, depth) if kind in (Symbol, Choice) else ANYTHING
    if kind is TracedArray:
        name, size = outline(value.data, 0)
        items = (value.items() if value.memory.open and depth else value.data).flat
        return name, size, *(_outline(x, depth - 1) for x in items[: MOST_ITEMS if depth else 0])
    if kind is TracedSet:
        value = ANYTHING if value.open else value.plain
    if value is ANYTHING or (type(value) in (set, frozenset) and any(map(is_open, value))):
        return ANYTHING
    if kind is Model:
        # It may stand for a `partial`, or for a method.
        return ANYTHING
    if kind in (Foreign, Callback):
        return _outline(value.real if kind is Foreign else value.function, depth)
    return outline(value, depth, _outline)


def _outline_later(value: Any, depth: int) -> Any:
    """Outline a value after its run, by when any content that can change may have changed."""
    if isinstance(value, tuple):
        return outline(value, depth, _outline_later)
    may_change = type(value) in (TracedArray, TracedSet, Foreign) or contents(value)
    return ANYTHING if may_change else _outline(value, depth)


class _UntiedPoint(Point):
    """A value for each open amount. A term that hangs on how a tie is broken is None."""

    def amount(self, form: Form) -> Number | None:
        return None if any(self[term] is None for term in form) else self.value(form)

    def _worked_out(self, term: Term) -> Any:
        parts = [self[part] for part in term.parts]
        if term.operator == "unknown":
            return None
        if None not in parts:
            return super()._worked_out(term)
        if term.operator == "and" and False in parts:
            return False
        if term.operator not in ("if", "ite"):
            return None
        yes, no = parts[1:] if term.operator == "if" else map(self.amount, term.operands[1:])
        if parts[0] is None:
            return yes if yes == no else None
        return yes if parts[0] else no


class Accounts:
    """The steps on each path of a tree."""

    def __init__(
        self, tree: Node, follow: Callable[[Path], tuple[Calls, int]], recorder: Recorder
    ) -> None:
        """`follow` gives a path's calls, and the interpreter's steps that it took to get them."""
        self.work = 0
        self._tree, self._follow, self._recorder = tree, follow, recorder
        self._calls_at = lru_cache(KEPT_PATHS)(self._followed)

    def _followed(self, node: Node) -> Calls:
        assert node.path
        calls, steps = self._follow(node.path)
        self.work += steps // STEPS_IN_A_UNIT_OF_WORK
        return calls

    @property
    def numbers(self) -> set[Number]:
        return self._recorder.numbers

    def at(self, amounts: Mapping[str, Number]) -> "_Account":
        point = _UntiedPoint(amounts)
        runs = map(self._calls_at, self._ends(point))
        # The namespaces are known only once a path has been followed.
        first = list(islice(runs, 1))
        return _Account(self._recorder.namespaces, chain(first, runs), point, max(amounts.values()))

    def ways_at(self, amounts: Mapping[str, Number]) -> int:
        ends = self._ends(_UntiedPoint(amounts))
        return max((node.path.ways for node in ends if node.path), default=1)

    def _ends(self, point: Point) -> Iterator[Node]:
        pending = [self._tree]
        while pending:
            if (node := pending.pop()).path:
                yield node
            branches = reversed(node.branches.items())
            pending += [child for test, child in branches if point[test] is not False]


@dataclass
class _Account:
    namespaces: set[int]
    runs: Iterator[Calls]
    _point: _UntiedPoint
    _largest: Number
    _visited: int = 0

    @property
    def work(self) -> int:
        return len(self._point) + self._visited // STEPS_IN_A_UNIT_OF_WORK

    def holds(self, guards: Sequence[Any]) -> bool | None:
        found = [guard if type(guard) is bool else self._point[guard] for guard in guards]
        return False if False in found else None if None in found else True

    def settle(self, part: Pending) -> Iterator[Any]:
        pending, seen = [part.value], set[int]()
        while pending:
            if id(value := pending.pop()) in seen:
                continue
            seen.add(id(value))
            self._visited += 1
            if type(value) is Choice:
                holds = self._point[value.condition]
                sides = {True: [value.yes], False: [value.no], None: [value.yes, value.no]}
                pending += sides[holds]
            elif type(value) is Symbol:
                yield self._near(value)
            else:
                yield _outline_later(value, part.depth)

    def _near(self, number: Symbol) -> Near:
        if number.kind in BOOLS:
            return Near(number.kind, self.holds([number.condition]), 0)
        slope, constant = number.error
        slack = Fraction(slope) * self._largest + Fraction(constant) if slope or constant else 0
        return Near(number.kind, self._point.amount(number.form), slack)
