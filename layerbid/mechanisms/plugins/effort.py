"""Measures and bounds what a user's code spends on bids that it was not written for.

An ascending clock takes a step for each tick, and a table indexed by bids takes memory for each.
`steps_of` counts both, so that a search stops at the same place on every machine. The limits on
time and memory are for what cannot be counted, such as a long loop in compiled code.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from traceback import walk_stack
from types import FrameType
from typing import Any

from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.plugins.failures import CallTooLong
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


@contextmanager
def time_limit(seconds: float, auction: Mechanism) -> Iterator[None]:
    """Raise CallTooLong in the auction's `evaluate` once the block has taken this long.

    Time spent computing or waiting counts. Time lost to other programs on a busy machine does not.
    """
    used, last = 0.0, time.thread_time()
    evaluate = type(auction).evaluate.__code__

    def look(top: FrameType | None) -> None:
        nonlocal used, last
        computed, last = time.thread_time() - last, time.thread_time()
        used += TICK if computed < WAITING * TICK else computed
        is_running = any(frame.f_code is evaluate for frame, _ in walk_stack(top))
        if used > seconds and is_running and not _is_setting_up(top):
            raise CallTooLong

    with ticking(look):
        yield


@contextmanager
def memory_limit() -> Iterator[None]:
    """Make the process raise MemoryError if it grows by more than `MOST_BYTES`. It needs Linux."""
    sizes = Path("/proc/self/statm")
    if sys.platform != "linux" or not sizes.exists():
        yield
        return
    import resource

    before = resource.getrlimit(resource.RLIMIT_DATA)
    held = int(sizes.read_text().split()[5]) * resource.getpagesize()
    limit = min([held + MOST_BYTES, *(x for x in before if x != resource.RLIM_INFINITY)])
    resource.setrlimit(resource.RLIMIT_DATA, (limit, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, before)
