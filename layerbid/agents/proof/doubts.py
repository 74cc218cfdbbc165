"""The ways of looking at a number that a symbol cannot notice, found by reading the code."""

import ctypes
import datetime
import dis
import gc
import operator
import os
import random
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from functools import cache
from itertools import takewhile
from traceback import walk_stack
from types import CodeType, FrameType, ModuleType
from typing import Any

import numpy as np

from layerbid.agents.proof.symbolic.reach import Reach, is_generated, is_users_function
from layerbid.agents.proof.symbolic.trace import is_library

REFLECTION = "can tell a symbolic bid from a plain one; use isinstance and =="
OUTSIDE = "reads something other than the market and the bids; take coins from `split`"
SUSPECTS: dict[str, tuple[Any, ...]] = {
    REFLECTION: (
        *(type, id, dir, vars, globals, getattr, hasattr, eval, exec, compile, __import__),
        *(memoryview, operator.is_, operator.is_not, operator.attrgetter, operator.methodcaller),
        *(sys.getrefcount, sys.getsizeof, sys._getframe, sys.gettrace, sys.settrace, sys.modules),
        ctypes.py_object,
    ),
    OUTSIDE: (
        *(os.urandom, os.getpid, os.times, random.SystemRandom, input),
        *(datetime.datetime, datetime.date, np.datetime64),
        *(item for name, item in vars(time).items() if callable(item) and name != "sleep"),
    ),
}
SUSPECT_MODULES = {
    **dict.fromkeys(("gc", "inspect", "ctypes", "weakref", "marshal", "importlib"), REFLECTION),
    **dict.fromkeys(("secrets", "uuid", "socket", "subprocess", "threading"), OUTSIDE),
    **dict.fromkeys(("multiprocessing", "concurrent", "tempfile"), OUTSIDE),
}
HARMLESS_DUNDERS = {"__init__", "__name__", "__call__", "__getitem__", "__setitem__", "__len__"}
HARMLESS_DUNDERS |= {"__file__", "__module__", "__qualname__", "__doc__", "__annotations__"}
INNARDS = {"_form", "_is_quotient", "_is_rounded", "_trace", "_value", "_items", "_real"}
CONSTANT_LOADS = ("LOAD_CONST", "LOAD_COMMON_CONSTANT")


def in_reach(reach: Reach) -> str:
    """Why nothing can be proved of code that can get at these objects, if there is a reason."""
    if not reach.whole:
        return "its code refers to too many objects to check that it keeps no state"
    causes = {id(suspect): cause for cause, group in SUSPECTS.items() for suspect in group}
    for item, owner, _ in (found for found in reach.objects if not found.in_library):
        home = item.__name__ if type(item) is ModuleType else _module_of(item)
        cause = causes.get(id(item)) or SUSPECT_MODULES.get(home.partition(".")[0])
        if cause or type(item) is random.SystemRandom:
            code = owner.__code__ if owner else None
            name = getattr(item, "__name__", type(item).__name__)
            place = f"at {code.co_filename}, line {_line_of(code, name)}, " if code else ""
            return f"{place}`{name}` {cause or OUTSIDE}"
    for item, *_ in reach.objects if reach.caches else ():
        if _has_own_equality(item):
            return f"a cache may take one {item.__name__} for another; key it by plain values"
    return ""


def _has_own_equality(item: Any) -> bool:
    if not issubclass(type(item), type) or not is_users_function(item.__eq__):
        return False
    return not (is_generated(item.__eq__.__code__) and all(x.compare for x in fields(item)))


def _module_of(item: object) -> str:
    is_code = issubclass(type(item), type) or type(item).__name__.endswith(("function", "method"))
    return str(getattr(item, "__module__", "")) if is_code else ""


def _line_of(code: CodeType, name: str) -> int:
    for step in dis.get_instructions(code):
        if step.argval == name and step.positions and step.positions.lineno:
            return step.positions.lineno
    return code.co_firstlineno


@cache
def in_code(code: CodeType) -> str:
    """The same, for one function's own instructions."""
    if is_generated(code):
        return ""
    steps = list(dis.get_instructions(code))
    for before, step in zip([steps[0], *steps], steps, strict=False):
        if step.opname == "STORE_GLOBAL" and code.co_name != "<module>":
            return (
                f"at {_place(code, step)}, it sets a global variable; keep no state between calls"
            )
        name = step.argval if step.opcode in dis.hasname else ""
        # Only where no jump lands is the instruction before sure to have run.
        with_singleton = before.opname in CONSTANT_LOADS and not step.is_jump_target
        if step.opname == "IS_OP" and not (
            with_singleton and type(before.argval) in (bool, type(None))
        ):
            name = "is"
        elif not (name in INNARDS or (name.startswith("__") and name.endswith("__"))):
            continue
        if name not in HARMLESS_DUNDERS:
            return f"at {_place(code, step)}, `{name}` {REFLECTION}"
    return ""


def _place(code: CodeType, step: dis.Instruction) -> str:
    return f"{code.co_filename}, line {step.positions and step.positions.lineno}"


def _draws_a_seed(frame: FrameType) -> bool:
    """Unless a library does so as it is imported, or to name a file."""
    unseeded = frame.f_code is random.Random.seed.__code__ and frame.f_locals["a"] is None
    if not (unseeded or frame.f_code is random.SystemRandom.getrandbits.__code__):
        return False
    callers = takewhile(is_library, (caller.f_globals for caller, _ in walk_stack(frame)))
    return not any(x.get("__name__") in ("importlib._bootstrap", "tempfile") for x in callers)


class Steps:
    """Each instruction that a user's code ran. Symbolic and plain bids must run the same ones."""

    def __init__(self, *, coins_only: bool = False) -> None:
        self._coins_only = coins_only
        self.taken: list[tuple[CodeType, int, str]] = []
        self.doubt = self.coins = ""

    @contextmanager
    def recorded(self) -> Iterator[None]:
        before, collecting = sys.gettrace(), gc.isenabled()
        # A collection runs other people's finalisers, at moments that differ from run to run.
        gc.disable()
        sys.settrace(self._enter)
        try:
            yield
        finally:
            sys.settrace(before)
            if collecting:
                gc.enable()

    def _enter(self, frame: FrameType, event: str, _: object) -> Any:
        if is_library(frame.f_globals):
            if _draws_a_seed(frame):
                self.doubt = self.coins = f"a generator without a seed {OUTSIDE}"
            return None
        if self._coins_only:
            return None
        self.doubt = self.doubt or in_code(frame.f_code)
        frame.f_trace_opcodes = True
        return self._step

    def _step(self, frame: FrameType, event: str, detail: Any) -> Any:
        if event == "exception":
            event = detail[0].__name__
            # Compiled code raises these at a symbol without having touched it.
            if issubclass(detail[0], TypeError | AttributeError):
                place = f"{frame.f_code.co_filename}, line {frame.f_lineno}"
                self.doubt = f"at {place}, catching a {event} {REFLECTION}"
        self.taken.append((frame.f_code, frame.f_lasti, event))
        return self._step

    def parting(self, other: "Steps") -> str:
        """The last line that both runs shared, if they parted."""
        if self.taken == other.taken:
            return ""
        pairs = enumerate(zip(self.taken, other.taken, strict=False))
        at = next((at for at, (a, b) in pairs if a != b), min(len(self.taken), len(other.taken)))
        code, offset, _ = (self.taken or other.taken)[max(0, at - 1)]
        lines = (line for start, end, line in code.co_lines() if start <= offset < end and line)
        return f"{code.co_filename}, line {next(lines, code.co_firstlineno)}"
