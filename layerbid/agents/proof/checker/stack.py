"""Reads the value that an instruction has just left on CPython's stack.

A tracer is told of each instruction, but not of its result, and most results never get a name. So
the top of the stack is read from the frame's memory. Nothing there is ever written.
"""

import ctypes
import dis
import sys
import sysconfig
from functools import cache
from types import CodeType, FrameType
from typing import Any

from layerbid.agents.proof.reasons import DoubtedError

WORD = ctypes.sizeof(ctypes.c_void_p)
# Python 3.14 keeps flags in the lowest bits of a reference.
FLAGS = 0b11
LONGEST_HEADER = 16
NO_NEXT = {"RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS", "RERAISE"}
NO_NEXT |= {"JUMP_FORWARD", "JUMP_BACKWARD", "JUMP_BACKWARD_NO_INTERRUPT"}
# These builds lay out objects or references in ways of their own.
OTHER_BUILDS = ("Py_GIL_DISABLED", "Py_DEBUG", "Py_TRACE_REFS")
UNREADABLE = (
    "a proof cannot be checked on this Python; run it on a standard build of CPython, and not a "
    "free-threaded or debug one"
)
_word_at = ctypes.c_size_t.from_address


def require_known_layout() -> None:
    """Raise DoubtedError if reading a frame's memory could give a wrong value, or crash."""
    # On Windows the settings do not tell of a debug build, but its count of references does.
    is_other = any(map(sysconfig.get_config_var, OTHER_BUILDS)) or hasattr(sys, "gettotalrefcount")
    if is_other or sys.implementation.name != "cpython":
        raise DoubtedError(UNREADABLE)
    _header()


def _data_of(frame: FrameType) -> int:
    """Return the address of a frame's data, which it lists after its caller."""
    return _word_at(id(frame) + object.__basicsize__ + WORD).value


@cache
def _header() -> int:
    """Measure the words before a frame's first variable, by looking for a known one."""

    def measure(marker: object) -> int:
        start = _data_of(sys._getframe())
        for at in range(LONGEST_HEADER):
            if _word_at(start + at * WORD).value & ~FLAGS == id(marker):
                return at
        raise DoubtedError(UNREADABLE)

    return measure(object())


def tops_of(code: CodeType) -> dict[int, int]:
    """For each instruction's offset, say where in a frame's data the top of the stack then is."""
    steps = list(dis.get_instructions(code))
    index = {step.offset: at for at, step in enumerate(steps)}
    handlers = dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
    pending = [(0, 0), *((index[x.target], x.depth + x.lasti + 1) for x in handlers)]
    depths: dict[int, int] = {}
    while pending:
        at, depth = pending.pop()
        if (step := steps[at]).offset in depths:
            continue
        depths[step.offset] = depth
        if step.opcode in dis.hasjrel:
            jumped = dis.stack_effect(step.opcode, step.arg, jump=True)
            pending.append((index[step.argval], depth + jumped))
        if step.opname == "RETURN_GENERATOR":
            # Before Python 3.13, `dis` leaves out the value with which a generator is started.
            pending.append((at + 1, depth + 1))
        elif step.opname not in NO_NEXT:
            pending.append((at + 1, depth + dis.stack_effect(step.opcode, step.arg, jump=False)))
    variables = len({*code.co_varnames, *code.co_cellvars}) + len(code.co_freevars)
    return {at: (_header() + variables + depth - 1) * WORD for at, depth in depths.items()}


def value_at(frame: FrameType, top: int) -> Any:
    """Return the value at a place from `tops_of`. An instruction must just have put it there."""
    address = ctypes.c_size_t(_word_at(_data_of(frame) + top).value & ~FLAGS)
    return ctypes.py_object.from_buffer(address).value
