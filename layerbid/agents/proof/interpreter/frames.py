"""Running a function's instructions, and merging both sides of a branch on an open value."""

from collections.abc import Callable, Sequence
from copy import copy
from traceback import walk_tb
from typing import Any

from layerbid.agents.proof.interpreter.bytecode import RETURNED, Program
from layerbid.agents.proof.interpreter.objects import NULL, Function, words
from layerbid.agents.proof.symbolic.terms import Condition, Term, negated
from layerbid.agents.proof.symbolic.trace import TOO_DEEP, SideEffect, Trace, Trial
from layerbid.agents.proof.symbolic.values import select

SUSPENDED = -2
# Compiled code may raise these at an open value where it would not at a plain one.
NOT_GENUINE = (TypeError, AttributeError, NameError, OverflowError, RuntimeError, MemoryError)
NOT_GENUINE += (AssertionError, SystemError)  # type: ignore[assignment]

# Where one of ours passes on an error of the real operation, or raises the one that it would.
PASSING_ON = {
    *words("item write contains operate update", "Access."),
    *words("natively _carry", "Machine."),
    *words("method pop", "TracedSet."),
    *words("_operate _unpack _advance binary converted on_numbers index extreme on_heap"),
    *words("TracedArray.__getitem__ Generator._resumed AnyOrder.__next__"),
}


def _is_genuine(error: Exception, *, in_a_library: bool) -> bool:
    """Whether a plain run raises this too. A fault of the prover's must not reach a handler."""
    frames = [frame for frame, _ in walk_tb(error.__traceback__)]
    ours = [
        x for x in frames if str(x.f_globals.get("__name__")).startswith("layerbid.agents.proof")
    ]
    # NetworkX asks in this way whether a value can be hashed, and a stand-in answers rightly.
    is_unhashable = in_a_library and type(error) is TypeError and "unhashable type" in str(error)
    is_plausible = is_unhashable or not isinstance(error, NOT_GENUINE)
    return is_plausible and ours[-1].f_code.co_qualname in PASSING_ON


class Frame:
    __slots__ = (
        *("at", "function", "handled", "keywords", "machine", "names", "program", "resume_at"),
        *("call", "stack", "trace", "variables"),
    )

    def __init__(
        self,
        trace: Trace,
        function: Function,
        program: Program,
        arguments: Sequence[Any],
        names: Any,
    ) -> None:
        self.trace, self.machine = trace, trace.machine
        self.function, self.program = function, program
        unbound = [NULL] * (len(program.variables) - len(arguments) - len(function.cells))
        self.variables: list[Any] = [*arguments, *unbound, *function.cells]
        self.stack: list[Any] = []
        self.at = self.resume_at = 0
        self.keywords: tuple[str, ...] = ()
        self.handled: Any = None
        """The exception that it is handling."""
        self.names = names
        """The namespace, if it is the body of a class."""
        self.call = object()
        """Shared by the copies that run the sides of a merged branch."""

    def run(self, until: int = RETURNED) -> None:
        """Run instructions until the function returns, yields, or reaches the one at `until`."""
        steps, frames = self.program.steps, self.machine.frames
        reached = set() if self.function.trusted else self.trace.reached[self.program]
        if self.trace.recorder and not self.function.trusted:
            steps = self.trace.recorder.steps_of(self.program)
        frames.append(self)
        try:
            while (at := self.at) >= 0 and at != until:
                try:
                    while (at := self.at) >= 0 and at != until:
                        perform, instruction = steps[at]
                        self.at = at + 1
                        reached.add(at)
                        perform(self, instruction)
                except Exception as error:
                    self._handle(error, at)
        finally:
            frames.pop()

    def _handle(self, error: Exception, at: int) -> None:
        if isinstance(error, RecursionError):
            self.trace.met_recursion_limit = True
            self.trace.doubt(TOO_DEEP)
        is_known = error is self.machine.raised
        if not (is_known or _is_genuine(error, in_a_library=self.function.trusted)):
            detail = f" ({error})" if all(type(x) is str for x in error.args) else ""
            self.trace.doubt(
                f"it meets {type(error).__name__}{detail}, which a proof does not follow; keep "
                "to the operations in docs/followed.md, and catch no such error"
            )
        self.machine.raised = error
        if not (handler := self.program.handlers.get(at)):
            raise error
        self.stack[handler.depth :] = [at, error] if handler.wants_place else [error]
        self.at = handler.target

    def take(self, count: int) -> list[Any]:
        start = len(self.stack) - count
        taken = self.stack[start:]
        del self.stack[start:]
        return taken

    def branch(self, jumps: Condition, target: int, kept: Any = NULL) -> None:
        """Jump where the condition holds, leaving `kept` on the stack if one is given."""
        trace = self.trace
        if jumps is False:
            return None
        pushed = [] if kept is NULL else [kept]
        if trace.merging and isinstance(jumps := trace.known(jumps), Term):
            try:
                return self._merge(jumps, target, pushed)
            except SideEffect:
                pass
        if trace.decide(jumps):
            trace.spend(max(0, self.at - target))
            self.at = target
            self.stack += pushed
        return None

    def _merge(self, jumps: Term, target: int, pushed: list[Any]) -> None:
        """Run both sides on trial up to where they meet, and keep each difference as a choice."""
        site, merging = (self.program, self.at), self.machine.merging_at
        if site in merging:
            raise SideEffect
        join = self.program.joins[self.at - 1]
        merging.add(site)
        try:
            with self.trace.unnoted_on_failure():
                yes, written = self._side(jumps, target, pushed, join)
                no, otherwise = self._side(negated(jumps), self.at, [], join)
        finally:
            merging.remove(site)

        self.trace.leave_open(jumps)

        def merged(first: list[Any], second: list[Any]) -> list[Any]:
            return [
                a if a is b else select(jumps, a, b) for a, b in zip(first, second, strict=True)
            ]

        for container, key, item in written:
            self.machine.write(container, key, select(jumps, item, container[key]))
        for container, key, item in otherwise:
            self.machine.write(container, key, select(jumps, container[key], item))
        self.stack, self.at = merged(yes.stack, no.stack), join
        if join != RETURNED:
            self.variables = merged(yes.variables, no.variables)

    def _side(
        self, guard: Condition, start: int, pushed: list[Any], join: int
    ) -> tuple["Frame", list[Any]]:
        side, writes = copy(self), list[tuple[Any, Any, Any]]()
        side.at, side.stack, side.variables = start, self.stack + pushed, list(self.variables)
        self.trace.spend(20)
        self.trace.guards.append(guard)
        try:
            self.trace.on_trial(lambda: side.run(join), Trial(writes=writes))
            if side.at != join or side.handled is not self.handled:
                raise SideEffect
            return side, [(container, key, container[key]) for container, key, _ in writes]
        finally:
            self.trace.guards.pop()
            with self.trace.off_trial():
                for container, key, before in reversed(writes):
                    container[key] = before


class Generator:
    __slots__ = ("frame",)

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        frame.trace.made(self)
        if "PUSH_EXC_INFO" in frame.program.names:
            frame.machine.guarded.append(frame)

    def __iter__(self) -> "Generator":
        return self

    def __next__(self) -> Any:
        return self._resumed(lambda frame: frame.stack.append(None))

    def __reduce__(self) -> Any:
        raise self.frame.trace.stop("a generator is copied; copy a list of its items")

    def throw(self, *given: Any) -> Any:
        """Serve `contextlib`, which on Python 3.11 gives the error's type before the error."""
        self.frame.machine.raised = error = given[:2][-1]
        if "SEND" in self.frame.program.names:
            raise self.frame.trace.stop("an error is thrown past `yield from`; use a plain `yield`")
        return self._resumed(lambda frame: frame._handle(error, frame.at - 1))

    def _resumed(self, enter: Callable[[Frame], None]) -> Any:
        frame = self.frame
        frame.trace.changing(self)
        if frame.at == RETURNED:
            raise StopIteration
        frame.at, sealed, frame.machine.sealed = frame.resume_at, frame.machine.sealed, False
        formatted, frame.trace.formatted = frame.trace.formatted, None
        try:
            enter(frame)
            frame.run()
        except BaseException as error:
            frame.at = RETURNED
            if isinstance(error, StopIteration):
                raise RuntimeError("generator raised StopIteration") from None
            raise
        finally:
            frame.machine.sealed, frame.trace.formatted = sealed, formatted
        if frame.at == RETURNED:
            raise StopIteration(frame.stack.pop())
        return frame.machine.consumed(frame.stack.pop())
