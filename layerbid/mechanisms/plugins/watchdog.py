"""A time limit on each call of a user's code, at no cost to the calls.

A timer looks at the stack a few times a second. A call that is still there on the same bids after
the limit gets an exception. Compiled code is noticed only when it returns to Python.
"""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from traceback import walk_stack
from types import FrameType
from typing import Any

from layerbid.mechanisms.plugins.failures import OURS, CallTooLong
from layerbid.mechanisms.plugins.plugin import Plugin

TICK = 0.25


@contextmanager
def call_limit(seconds: float, announce: Callable[[str], None]) -> Iterator[None]:
    """Limit each call. `announce` is told of a slow one, in case the run is ended from outside."""
    watched: Any = None
    since = 0.0

    def look(top: FrameType | None) -> None:
        nonlocal watched, since
        stack = [frame for frame, _ in walk_stack(top)]
        calls = [frame for frame in stack if frame.f_code is Plugin.call_each.__code__]
        bids: Any = calls[-1].f_locals.get("bids") if calls else None
        if bids is None or bids is not watched:
            watched, since = bids, time.monotonic()
            return
        inside = reversed(stack[: stack.index(calls[-1])])
        theirs = [x for x in inside if not str(x.f_globals.get("__name__")).startswith(OURS)]
        place = f" ({theirs[0].f_code.co_filename}, line {theirs[0].f_lineno})" if theirs else ""
        plugin = calls[-1].f_locals["self"]
        announce(f"mechanism {plugin.name}, on {plugin.shown(bids)}: it was running{place}")
        if seconds and time.monotonic() - since > seconds:
            raise CallTooLong(f"it passed the limit of {seconds:g} seconds a call, --call-limit")

    with ticking(look):
        yield


def has_timer() -> bool:
    return hasattr(signal, "setitimer") and threading.current_thread() == threading.main_thread()


@contextmanager
def ticking(look: Callable[[FrameType | None], None]) -> Iterator[None]:
    """Show `look` the stack a few times a second. That works only in a Unix main thread."""
    if not has_timer():
        yield
        return
    handler = signal.signal(signal.SIGALRM, lambda _, top: look(top))
    started, (delay, interval) = time.monotonic(), signal.setitimer(signal.ITIMER_REAL, TICK, TICK)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_DFL if handler is None else handler)
        if delay:
            left = max(TICK, delay - (time.monotonic() - started))
            signal.setitimer(signal.ITIMER_REAL, left, interval)
