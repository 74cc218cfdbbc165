"""Printing and logging. What goes out that way cannot come back, so it need not be pinned."""

import logging
import sys
import warnings
from collections.abc import Mapping
from contextlib import ContextDecorator, nullcontext
from functools import partial
from types import FunctionType
from typing import Any

from layerbid.agents.proof.interpreter.objects import Foreign, is_library, is_library_class, words
from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.symbolic.machine_numbers import fresh_unknown
from layerbid.agents.proof.symbolic.text import as_text
from layerbid.agents.proof.symbolic.trace import current
from layerbid.agents.proof.symbolic.values import boolean, kinds_of, pinned

LEVELS = {x: getattr(logging, x.upper()) for x in words("debug info warning error critical")}
OVERHEARD = "what it prints or logs goes to code that could read it; log to a file or a terminal"
STIRRED = "logging could change what it is given; hand it plain values, lists and dictionaries"


def configure(**settings: Any) -> None:
    """Skip `logging.basicConfig`."""
    may_raise()
    _check_settings(settings)


def _check_settings(settings: dict[str, Any]) -> None:
    """Rule out a proof if the call that is skipped could use up or run one of its arguments."""
    classes = current().machine.sandbox.classes
    for kind in frozenset[type]().union(*map(kinds_of, settings.values())):
        if kind is not Foreign and hasattr(kind, "__next__"):
            current().doubt(STIRRED)
        if kind in classes and not issubclass(kind, BaseException):
            current().doubt(STIRRED)


def may_raise(*given: Any, **keywords: Any) -> None:
    """Skip a call whose only effect may be an error, unless the mechanism could catch that."""
    for frame in current().machine.frames:
        if "PUSH_EXC_INFO" in frame.program.names and frame.at - 1 in frame.program.handlers:
            current().doubt("this call may raise an error that is caught; move it out of the block")


def _is_a_librarys(code: Any) -> bool:
    """Whether a class or a function comes with Python or with an installed package."""
    module = sys.modules.get(str(getattr(code, "__module__", None)))
    if "-packages" in str(getattr(module, "__file__", "")):
        return True
    if isinstance(code, type):
        return is_library_class(code)
    return type(code) is FunctionType and is_library(code.__globals__)


def _check_listeners(listeners: list[Any]) -> None:
    """Rule out a proof unless these are a library's objects, with no method put in their place."""
    for listener in listeners:
        own = getattr(listener, "__dict__", {})
        # A file handler keeps `open` for itself.
        hooks = [x for x in own.values() if callable(x) and x is not open]
        is_replaced = not all(_is_a_librarys(getattr(x, "__func__", x)) for x in hooks)
        if is_replaced or callable(listener) or not _is_a_librarys(type(listener)):
            current().doubt(OVERHEARD)
        # A stream may only pass the text on to another.
        inner = (getattr(listener, name, None) for name in ("stream", "buffer", "raw"))
        _check_listeners([x for x in inner if x is not None and x is not listener])


def warning(*given: Any, **keywords: Any) -> None:
    """Skip `warnings.warn`, unless the user's code may hear of it."""
    may_raise()
    if not all(map(_is_a_librarys, (warnings.showwarning, warnings.formatwarning))):
        current().doubt(OVERHEARD)
    _check_listeners([sys.stderr])
    # `catch_warnings` may be adding to a list, as it does in any test. That list may not be read.
    record = getattr(vars(warnings).get("_showwarnmsg_impl"), "__self__", None)
    if type(record) is list:
        sandbox = current().machine.sandbox
        if not sandbox.is_old(record):
            sandbox.replace(record, Foreign(record))
        if type(sandbox.admit(record)) is not Foreign:
            current().doubt(OVERHEARD)


def printing(*given: Any, file: Any = None, **how: Any) -> None:
    texts = [as_text(str, item) for item in given]
    stream = file.real if type(file) is Foreign else sys.stdout if file is None else file
    if stream is sys.stdout or stream is sys.stderr:
        _check_listeners([stream])
    else:
        current().machine.on_plain_values(print, texts, {"file": file, **how})


def logger(name: Any = None) -> Foreign:
    return Foreign(logging.getLogger(pinned(name)))


def _log(logger: Any, level: Any, /, *given: Any, **how: Any) -> None:
    _check_listeners([logger])
    if not logger.isEnabledFor(pinned(level)):
        return
    if not _is_a_librarys(logging.getLogRecordFactory()):
        current().doubt(OVERHEARD)
    _check_listeners([logging.lastResort, sys.stderr])
    if how or not given:
        may_raise()
    _check_settings(how)
    # A field such as `%(key)s` may add its key to any other mapping, such as a `defaultdict`.
    may_look_up = len(given) == 2 and (type(given[0]) is not str or "%(" in given[0])
    if may_look_up and any(issubclass(kind, Mapping) for kind in kinds_of(given[1]) - {dict}):
        current().doubt(STIRRED)
    while logger:
        for handler in logger.handlers:
            # One that keeps its records, as a queue does, has no stream.
            is_kept = type(handler).__module__ == "logging.handlers" and not hasattr(
                handler, "stream"
            )
            if is_kept:
                current().doubt(OVERHEARD)
            _check_listeners([handler, handler.formatter, *handler.filters])
        _check_listeners([logger, *logger.filters])
        logger = logger.propagate and logger.parent
    for item in given:
        as_text(str, item)
        as_text(repr, item)


def logger_method(method: Any) -> Any:
    """Return the model of a logger's method, or None. Its settings may not be read or changed."""
    name, log = method.__name__, partial(_log, method.__self__)
    if name == "isEnabledFor":
        return lambda level: boolean(terms.at_least_zero({fresh_unknown(): 1}))
    return partial(log, LEVELS[name]) if name in LEVELS else log if name == "log" else None


class _Unchanged(nullcontext[None], ContextDecorator):
    """Does nothing around a block. Like `np.errstate`, it can be called as a decorator."""


def numpy_warnings(**settings: Any) -> Any:
    """Do `np.errstate`, as long as it only turns warnings on or off."""
    if not all(pinned(setting) in ("ignore", "warn") for setting in settings.values()):
        raise current().stop("NumPy is told to raise its warnings, which is not followed")
    return _Unchanged()


ROOT_LOGGER = {name: partial(_log, logging.root, level) for name, level in LEVELS.items()}
