"""Watches plain runs for code that the interpreter never ran, which may show in no outcome."""

import dis
import sys
from collections.abc import Callable, Mapping
from types import CodeType, FrameType
from typing import Any, TypeVar

Result = TypeVar("Result")
# Watching slows a run down, so no run is watched after this many calls and instructions.
MOST_EVENTS = 200_000


class Watch:
    """Notes the first place at which a function leaves the code that it is known to reach."""

    def __init__(self, reached: Mapping[CodeType, set[int]]) -> None:
        """Take, for each function, the indices of the instructions that it is known to reach."""
        unreached = {code: _unreached(code, indices) for code, indices in reached.items()}
        self._unreached = {code: offsets for code, offsets in unreached.items() if offsets}
        self._events = 0
        self.place = ""
        """The file and the line, once a run has got there."""

    def call(self, function: Callable[..., Result], *given: Any) -> Result:
        """Call a function, and watch all that it calls."""
        if not self._unreached or self.place or self._events > MOST_EVENTS:
            return function(*given)
        # Python 3.12 reports instructions only if some frame has asked for them beforehand.
        sys._getframe().f_trace_opcodes = True
        before = sys.gettrace()
        sys.settrace(self._on_event)
        try:
            return function(*given)
        finally:
            sys.settrace(before)

    def _on_event(self, frame: FrameType, event: str, _: Any) -> Any:
        self._events += 1
        code = frame.f_code
        if not (offsets := self._unreached.get(code)):
            return None
        if event == "call":
            frame.f_trace, frame.f_trace_opcodes = self._on_event, True
        elif event == "opcode" and frame.f_lasti in offsets:
            self.place = self.place or f"{code.co_filename}, line {frame.f_lineno}"
        return self._on_event


def _unreached(code: CodeType, indices: set[int]) -> set[int]:
    """Return the offsets of the instructions whose part of the source none of these stands for.

    Python compiles some parts twice, and adds instructions that have no source.
    """
    steps = list(dis.get_instructions(code))
    known = {steps[at].positions for at in indices}
    return {x.offset for x in steps if x.positions not in known and x.positions != dis.Positions()}
