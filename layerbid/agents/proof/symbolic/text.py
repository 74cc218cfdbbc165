"""Text made of open values. It can be logged or printed, and any look at it pins those values."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

from layerbid.agents.proof.symbolic.arithmetic import as_one, by_kind, of_one_kind
from layerbid.agents.proof.symbolic.trace import current, running
from layerbid.agents.proof.symbolic.values import (
    NUMBERS,
    Choice,
    Deferred,
    Open,
    Symbol,
    folded,
    is_open,
    lifted,
    pinned,
)

READ = "a bid is turned into text or bytes that are read again; only log or print such text"


class OpenText(Open):
    __slots__ = ("recipe",)

    def __init__(self, recipe: Callable[[], str] | None) -> None:
        self.recipe = recipe

    def pinned(self, how: str) -> str:
        if not self.recipe:
            raise current().stop(READ)
        return self.recipe()


def as_text(function: Callable[..., Any], /, *given: Any, **keywords: Any) -> Any:
    """Call a function that makes text, on samples of the open values, so that its errors show."""
    if function in (format, str, repr) and given and type(given[0]) is Choice:
        apply = lambda leaf: as_text(function, leaf, *given[1:])  # noqa: E731
        return lifted(apply, given[0]) if given[0].plain else by_kind(apply, given[0])
    trace = current()
    for item in (*given, *keywords.values()):
        is_users = function is str.format and hasattr(type(item), "takes_open_values")
        if is_users or isinstance(item, defaultdict):
            trace.changing(item)
    outer, trace.formatted = trace.formatted, []
    try:
        text = function(*_inside(given, sample), **{k: sample(x) for k, x in keywords.items()})
    except Exception:
        if trace.formatted:
            raise trace.stop("text cannot be made of a bid in this way; check the format") from None
        raise
    finally:
        met, trace.formatted = trace.formatted, outer
    if type(text) is not str or not (met or " at 0x" in text):
        return text
    if "\x01" in text:
        # A sample was made into a character, which fails for large numbers.
        raise trace.stop(READ)
    if keywords or not is_fixed(given):
        return OpenText(None)
    return OpenText(lambda: function(*_inside(given, partial(pinned, how=READ))))


def _inside(value: Any, function: Callable[[Any], Any]) -> Any:
    return tuple([_inside(x, function) for x in value]) if type(value) is tuple else function(value)


def is_fixed(value: Any) -> bool:
    """Whether it cannot change, so that its text can be made later."""
    if type(value) is Choice:
        return bool(folded(value, is_fixed, lambda _, yes, no: yes and no))
    if type(value) is tuple:
        return all(map(is_fixed, value))
    return is_open(value) or type(value) in (*NUMBERS, str, type(None))


def sample(value: Any) -> Any:
    """Return a plain value of the same type, if text is being made, or else pin the value."""
    met = current().formatted
    if met is None or not is_open(value):
        return pinned(value, READ)
    met.append(value)
    if type(value) is Choice:
        is_text = value.kinds <= {str, OpenText}
        return "?" if is_text else _inside(of_one_kind(value), sample)
    if type(value) is Symbol:
        return as_one(value)
    return value.kind(1) if type(value) is Deferred else "?"


def _shown_by(function: Callable[..., str]) -> Callable[..., str]:
    # After a run, such a value may be left in an exception or a traceback.
    return lambda self, *spec: str(sample(as_text(function, self, *spec))) if running() else "?"


for _function in (repr, str, format):
    setattr(Open, f"__{_function.__name__}__", _shown_by(_function))
