"""Measures and bounds what a user's code spends on bids that it was not written for.

An ascending clock takes a step for each tick, and a table indexed by bids takes memory for each.
`steps_of` counts both, so that a search stops at the same place on every machine. An `Allowance`
is for what cannot be counted, such as a long loop in compiled code.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from traceback import walk_stack
from types import FrameType
from typing import Any

from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.plugins.failures import CallTooLong
from layerbid.mechanisms.plugins.resident import resident_bytes
from layerbid.mechanisms.plugins.watchdog import TICK, ticking

# Each whole mebibyte that a call holds at once counts as this many steps.
STEPS_IN_A_MEBIBYTE = 2**13
MOST_BYTES = 2**28
# Code that uses less than this share of the time between two ticks is waiting for something.
WAITING = 0.02


def _is_setting_up(top: FrameType | None) -> bool:
    """Say whether a module is being imported or compiled, which must not be left half done."""
    modules = (str(frame.f_globals.get("__name__")) for frame, _ in walk_stack(top))
    return any(module.startswith(("importlib.", "numba.")) for module in modules)


def steps_of(call: Callable[[], object], most: float) -> int:
    """Count a call's lines of Python and its memory. Past `most`, raise CallTooLong."""
    steps = 0

    def count(frame: FrameType, event: str, argument: Any) -> Any:
        nonlocal steps
        steps += 1
        if steps > most:
            if not _is_setting_up(frame):
                raise CallTooLong
            steps = 0
        return count

    tracer, was_tracing_memory = sys.gettrace(), tracemalloc.is_tracing()
    tracemalloc.start()
    tracemalloc.reset_peak()
    before, _ = tracemalloc.get_traced_memory()
    sys.settrace(count)
    try:
        call()
    finally:
        sys.settrace(tracer)
        _, peak = tracemalloc.get_traced_memory()
        if not was_tracing_memory:
            tracemalloc.stop()
    steps += (peak - before) // 2**20 * STEPS_IN_A_MEBIBYTE
    if steps > most:
        raise CallTooLong
    return steps


class Allowance:
    """The time and memory that an auction may take. Memory counts from when this is made.

    Memory is only watched. A limit set in the kernel would bind the host's other threads and its
    children too, and some numerical libraries hang when they are refused memory.
    """

    def __init__(self, auction: Mechanism) -> None:
        self._evaluate = type(auction).evaluate.__code__
        self._most_bytes = resident_bytes() + MOST_BYTES

    def _has_grown(self) -> bool:
        return resident_bytes() > self._most_bytes

    @contextmanager
    def of(self, seconds: float) -> Iterator[None]:
        """Raise CallTooLong in the auction once the block takes this long, or too much memory.

        Computing and waiting count. Time lost to other programs on a busy machine does not. If the
        auction catches the exception, it is raised again when the block ends.
        """
        used, last, was_interrupted = 0.0, time.thread_time(), False

        def look(top: FrameType | None) -> None:
            nonlocal used, last, was_interrupted
            computed, last = time.thread_time() - last, time.thread_time()
            used += TICK if computed < WAITING * TICK else computed
            is_running = any(frame.f_code is self._evaluate for frame, _ in walk_stack(top))
            if is_running and (used > seconds or self._has_grown()) and not _is_setting_up(top):
                was_interrupted = True
                raise CallTooLong

        if self._has_grown():
            raise CallTooLong
        with ticking(look):
            yield
        if was_interrupted:
            raise CallTooLong
