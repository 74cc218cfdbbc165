"""Keeps a user's code from ending the process with a status that looks like success.

`os._exit` and `os.exec*` raise nothing that could be caught, so they are wrapped once a user's
mechanism is loaded. For a program that calls them on its own account, they work as before.
"""

import os
import signal
import sys
from collections.abc import Callable, Iterable
from functools import wraps
from traceback import walk_stack
from types import FrameType
from typing import Any

COULD_NOT_FINISH = 3
# The modules that are made from users' files have names that begin with this.
PLUGIN_MODULE = "layerbid_plugin_"
# All the other `os.exec*` functions call one of these two.
_ORIGINALS = {name: getattr(os, name) for name in ("_exit", "execv", "execve")}
# A child that a mechanism has forked, as `multiprocessing` does, must be able to end.
_is_a_mechanisms_child = False


def _module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _is_inside_layerbid(top: FrameType | None) -> bool:
    frames = walk_stack(top) if top else ()
    return any(_module_of(frame).startswith("layerbid.") for frame, _ in frames)


def _is_in_a_hosts_handler(top: FrameType | None) -> bool:
    """Say whether the program that called layerbid is answering a signal, such as SIGTERM.

    Python runs a handler on top of whatever it interrupts, which may be a mechanism.
    """
    handlers = [getattr(signal.getsignal(x), "__code__", None) for x in signal.Signals]
    frames = walk_stack(top) if top else ()
    return any(
        frame.f_code in handlers and not _module_of(frame).startswith(PLUGIN_MODULE)
        for frame, _ in frames
    )


def _note_a_fork() -> None:
    global _is_a_mechanisms_child
    _is_a_mechanisms_child |= _is_inside_layerbid(sys._getframe().f_back)


def _guarded(original: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(original)
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        # There is no caller if the function itself was handed to `atexit`.
        caller, here = sys._getframe().f_back, sys._getframe()
        if _is_a_mechanisms_child or _is_in_a_hosts_handler(caller):
            return original(*arguments, **keywords)
        attempt = f"a mechanism tried to end the process with os.{original.__name__}"
        if _is_inside_layerbid(caller):
            raise SystemExit(attempt)
        # In another thread, or at exit, an exception would reach nobody.
        other_threads = [top for top in sys._current_frames().values() if top is not here]
        is_a_plugin = caller is None or _module_of(caller).startswith(PLUGIN_MODULE)
        means_failure = original is _ORIGINALS["_exit"] and any([*arguments, *keywords.values()])
        if not means_failure and (is_a_plugin or any(map(_is_inside_layerbid, other_threads))):
            os.write(2, f"error: {attempt}, which is no verdict\n".encode())
            _ORIGINALS["_exit"](COULD_NOT_FINISH)
        return original(*arguments, **keywords)

    return guarded


_GUARDED = {id(original): _guarded(original) for original in _ORIGINALS.values()}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_a_fork)


def guard_exits(target: object = None) -> None:
    """Wrap the functions that end the process, also where the target's module has imported them."""
    function = getattr(target, "func", target)
    module = sys.modules.get(getattr(function, "__module__", ""))
    namespaces: Iterable[dict[str, Any]] = [
        vars(each) for each in (os, sys.modules[os.name], module) if each
    ]
    for namespace in namespaces:
        for name, original in _ORIGINALS.items():
            if namespace.get(name) is original:
                namespace[name] = _GUARDED[id(original)]
