"""Text made of open values. It can be logged or printed, and any look at it pins those values."""

import operator as op
import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from string import Formatter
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
# A `%` field that takes its width from an argument, or makes a character of one.
READING_FIELD = re.compile(r"%(\(.*\))?[^a-zA-Z%]*(\*|[hlL]?c)", re.DOTALL)


class OpenText(Open):
    __slots__ = ("number", "recipe")

    def __init__(self, recipe: Callable[[], str] | None, number: Any = None) -> None:
        self.recipe, self.number = recipe, number
        """If it is simply the digits of an open number, that number."""

    def pinned(self, how: str) -> str:
        if not self.recipe:
            raise current().stop(READ)
        return self.recipe()


def _only_inserts(function: Callable[..., Any], *given: Any) -> bool:
    """Whether the values are just put into the text, so that a sample fails only if they would."""
    if function is format:
        return all(type(spec) is str and not spec.endswith("c") for spec in given[1:])
    if function not in (op.mod, str.format):
        return True
    if type(given[0]) is not str or any(isinstance(x, defaultdict) for x in given):
        return False
    if function is op.mod:
        return not READING_FIELD.search(given[0])
    fields = (f"{name}:{spec}" for _, name, spec, _ in Formatter().parse(given[0]))
    return all(re.fullmatch(r"\w*:[^{]*(?<!c)", field) for field in fields)


def as_text(function: Callable[..., Any], /, *given: Any, **keywords: Any) -> Any:
    """Call a function that makes text, on samples of the open values, so that its errors show."""
    if given and type(given[0]) is Choice and function is not op.add:
        apply = lambda leaf: as_text(function, leaf, *given[1:], **keywords)  # noqa: E731
        return lifted(apply, given[0]) if given[0].plain else by_kind(apply, given[0])
    trace = current()
    if not _only_inserts(function, *given):
        return trace.machine.on_plain_values(function, given, keywords)
    outer, trace.formatted = trace.formatted, []
    try:
        text = function(*_inside(given, sample), **{k: sample(x) for k, x in keywords.items()})
    except Exception:
        if trace.formatted:
            raise trace.stop("text cannot be made of a bid in this way; check the format") from None
        raise
    finally:
        met, trace.formatted = trace.formatted, outer
    if type(text) is not str and met:
        raise trace.stop(READ)
    if type(text) is not str or not (met or " at 0x" in text):
        return text
    if keywords or not is_fixed(given):
        return OpenText(None)
    number = given[0] if len(given) == 1 and type(given[0]) is Symbol else None
    has_digits = number is not None and number.kind in (int, float) and not number.residue
    recipe = lambda: function(*_inside(given, partial(pinned, how=READ)))  # noqa: E731
    return OpenText(recipe, number if has_digits else None)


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
