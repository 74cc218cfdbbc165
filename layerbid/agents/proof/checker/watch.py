"""Compares each step of a real run with the step that the interpreter took.

A misreading may change the answer at only one rare amount, but the value that was misread is wrong
nearly everywhere. So every call of the user's code must give, instruction by instruction, the
values that some call gave in the interpreter. Calls may come in any order, since a model may ask
for keys in another order than Python does. Nothing here knows what the function computes.
"""

import dis
import sys
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from types import CodeType, FrameType
from typing import Any, NamedTuple, Protocol, TypeVar

from layerbid.agents.proof.checker.outlines import Pending, fits, outline
from layerbid.agents.proof.checker.stack import require_known_layout, tops_of, value_at
from layerbid.files.numbers import Number

Result = TypeVar("Result")
# The instructions whose results are compared, by how their names begin. What is merely loaded was
# mostly compared when it was made, so less of it is looked at.
LOADS = ("LOAD_FAST", "LOAD_CONST", "LOAD_SMALL_INT", "LOAD_DEREF", "LOAD_GLOBAL", "LOAD_NAME")
LOADS += ("STORE_FAST_LOAD_FAST", "LOAD_ATTR")  # type: ignore[assignment]
OPERATIONS = ("CALL", "BINARY_", "UNARY_", "COMPARE_OP", "CONTAINS_OP", "IS_OP", "TO_BOOL")
OPERATIONS += ("FOR_ITER", "FORMAT_", "BUILD_STRING", "MATCH_", "GET_LEN", "CHECK_EXC")  # type: ignore[assignment]
LOAD_DEPTH, OPERATION_DEPTH = 1, 3
# Coins get so many seeds for each way in which they can fall.
SEEDS_FOR_A_WAY = 8


class Step(NamedTuple):
    at: int
    """The instruction's index in its code."""
    value: Any
    """The outline of its result."""
    guards: Sequence[Any] = ()
    """In the interpreter, the conditions under which it is taken."""


class Call(NamedTuple):
    code: CodeType
    steps: list[Step]


class Account(Protocol):
    """What the interpreter says that the function does at one setting of the open amounts."""

    @property
    def work(self) -> int:
        """A count of the work that the answers so far have taken."""

    @property
    def namespaces(self) -> Collection[int]:
        """The ids of the globals of the user's code."""

    @property
    def runs(self) -> Iterator[Mapping[CodeType, Sequence[Call]]]:
        """The calls of each run that the amounts may lead to. Ties can make several."""

    def holds(self, guards: Sequence[Any]) -> bool | None:
        """Say whether a step is taken, or return None if that hangs on a tie."""

    def settle(self, part: Pending) -> Iterable[Any]:
        """Give the outline of an open value, or of each that a tie may make of it."""


class Accounts(Protocol):
    """What the interpreter says that the function does, whatever the open amounts are."""

    work: int

    @property
    def numbers(self) -> Collection[Number]:
        """The plain numbers that it has met so far."""

    def at(self, amounts: Mapping[str, Number]) -> Account: ...

    def ways_at(self, amounts: Mapping[str, Number]) -> int:
        """Count the ways in which the function's own coins can fall at these amounts."""


def seeds_for(ways: int) -> range:
    """Return enough seeds that each way of the coins is all but sure to come up."""
    return range(SEEDS_FOR_A_WAY * ways if ways > 1 else 0)


@lru_cache(2**10)
def compared_in(code: CodeType) -> dict[int, int]:
    """Return the indices of the instructions that are compared, each with its outline's depth."""
    # Models do the work of the code that `dataclass` writes.
    is_written = code.co_name == "<module>" or "__create_fn__" in code.co_qualname
    if is_written and code.co_filename == "<string>":
        return {}
    depths = {}
    for at, (step, after) in enumerate(pairwise(dis.get_instructions(code))):
        # The None that ends a generator expression follows whichever item happens to come last.
        is_end = code.co_name == "<genexpr>" and after.opname == "RETURN_VALUE"
        if (
            step.opname.startswith(LOADS + OPERATIONS)
            and _leaves_a_value(step, code)
            and not is_end
        ):
            depths[at] = LOAD_DEPTH if step.opname.startswith(LOADS) else OPERATION_DEPTH
    return depths


def _leaves_a_value(step: dis.Instruction, code: CodeType) -> bool:
    """Whether the top of the stack is then a value, and not a gap, a cell or half of a method."""
    if "LOAD_FAST" in step.opname:
        name = step.argval[-1] if type(step.argval) is tuple else step.argval
        return "CLEAR" not in step.opname and name not in code.co_cellvars + code.co_freevars
    if step.opname in ("LOAD_GLOBAL", "LOAD_ATTR"):
        return dis.stack_effect(step.opcode, step.arg) == (step.opname == "LOAD_GLOBAL")
    return "INTRINSIC" not in step.opname and step.argrepr != "__classdict__"


@lru_cache(2**10)
def _readings(code: CodeType) -> dict[tuple[int, int], tuple[int, int, int]]:
    """Say what to read when the tracer goes from one offset to another.

    That is an instruction's index, the place of its result, and the depth of the outline.
    """
    steps, tops, readings = list(dis.get_instructions(code)), tops_of(code), {}
    for at, depth in compared_in(code).items():
        start = at
        # Of an instruction with a long argument, a tracer may be told only of the prefix.
        while (after := steps[at + 1].offset) in tops:
            readings[steps[start].offset, after] = at, tops[after], depth
            start -= 1
            if steps[start].opname != "EXTENDED_ARG":
                break
    return readings


class Watch:
    """Runs a function for real, and notes the first step that the interpreter lacks."""

    def __init__(self) -> None:
        self.work = 0
        """A count of the work done so far, in steps."""
        self.place = ""
        """The file and the line of that step."""
        self._calls: list[Call] = []
        self._namespaces: Collection[int] = ()

    def call(self, account: Account, function: Callable[[], Result]) -> Result:
        """Call a function, and hold all the user's code that it runs to the account."""
        require_known_layout()
        self._calls, self._namespaces = [], account.namespaces
        # Python 3.12 reports instructions only if some frame has asked for them beforehand. That
        # frame must never run: without a tracer it can crash Python, and it would upset a debugger.
        unstarted: Any = (None for _ in ())
        unstarted.gi_frame.f_trace_opcodes = True
        before = sys.gettrace()
        sys.settrace(self._on_call)
        try:
            result = function()
        finally:
            sys.settrace(before)
        self._compare(account)
        self.work += account.work + sum(len(call.steps) for call in self._calls)
        return result

    def _on_call(self, frame: FrameType, *_: Any) -> Any:
        if id(frame.f_globals) not in self._namespaces or not compared_in(frame.f_code):
            return None
        # A generator that is resumed keeps its reader.
        if type(reader := getattr(frame.f_trace, "__self__", None)) is not _Reader:
            reader = _Reader(frame.f_code)
        if reader.calls is not self._calls:
            reader.calls, reader.steps = self._calls, []
            self._calls.append(Call(frame.f_code, reader.steps))
        frame.f_trace, frame.f_trace_lines, frame.f_trace_opcodes = reader.on_event, False, True
        return frame.f_trace

    def _compare(self, account: Account) -> None:
        left = [part for call in self._calls for part in _turns(call) if part.steps]
        furthest: dict[int, int] = defaultdict(int)
        for run in account.runs:
            codes = {call.code for call in left}
            claims = {x: [y for call in run.get(x, ()) for y in _turns(call)] for x in codes}
            starts: dict[CodeType, int] = defaultdict(int)
            unmatched = []
            for call in left:
                own = claims[call.code]
                # Calls mostly do come in the same order, so the search starts after the last match.
                for at in range(starts[call.code], starts[call.code] + len(own)):
                    agreed = self._agreed(own[at % len(own)], call, account)
                    if agreed is None:
                        starts[call.code] = at + 1
                        break
                    furthest[id(call)] = max(furthest[id(call)], agreed)
                else:
                    unmatched.append(call)
            if not (left := unmatched):
                return
        if left:
            code, steps = call = left[-1]
            at = steps[min(furthest[id(call)], len(steps) - 1)].at
            where = list(dis.get_instructions(code))[at].positions
            self.place = f"{code.co_filename}, line {where and where.lineno}"

    def _agreed(self, claim: Call, real: Call, account: Account) -> int | None:
        """Return None if a real call is the claimed one, and otherwise how many steps agree."""
        steps, count = real.steps, len(real.steps)
        # A step that hangs on a tie may or may not be taken, so there can be several places to be.
        places, furthest = {0}, 0
        for at, value, guards in claim.steps:
            self.work += 1
            if (is_taken := account.holds(guards) if guards else True) is False:
                continue
            moved = {
                place + 1
                for place in places
                if place < count
                and steps[place].at == at
                and fits(value, steps[place].value, account.settle)
            }
            places = moved if is_taken else moved | places
            if not places:
                break
            furthest = max(furthest, *places)
        return None if count in places else furthest


def _turns(call: Call) -> Iterator[Call]:
    """Split a generator expression at each item, since a set's items may come in any order."""
    code, steps = call
    starts = [0]
    if code.co_name == "<genexpr>":
        loop = _first_loop(code)
        starts += [place for place, step in enumerate(steps) if step.at == loop]
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        yield Call(code, steps[start:end])


@lru_cache(2**10)
def _first_loop(code: CodeType) -> int:
    return [step.opname for step in dis.get_instructions(code)].index("FOR_ITER")


class _Reader:
    """Reads the steps of one real call."""

    def __init__(self, code: CodeType) -> None:
        self.calls: list[Call] | None = None
        self.steps: list[Step] = []
        self._readings, self._offset = _readings(code), -1

    def on_event(self, frame: FrameType, event: str, _: Any) -> Any:
        # After an exception or a `yield`, the last instruction has left no result.
        before, self._offset = self._offset, frame.f_lasti if event == "opcode" else -1
        if reading := self._readings.get((before, self._offset)):
            at, top, depth = reading
            self.steps.append(Step(at, outline(value_at(frame, top), depth)))
        return self.on_event
