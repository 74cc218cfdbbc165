"""What the readers of files and the running command tell each other about its flags."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Each flag of the running command, and whether a reader has needed it. None outside a command.
_flags: ContextVar[dict[str, bool] | None] = ContextVar("flags", default=None)


@contextmanager
def offering(flags: Iterable[str]) -> Iterator[None]:
    """Run the block as a command that has these flags."""
    token = _flags.set(dict.fromkeys(flags, False))
    try:
        yield
    finally:
        _flags.reset(token)


def took_effect(flag: str) -> None:
    """Record that what was read depends on this flag."""
    if (flags := _flags.get()) and flag in flags:
        flags[flag] = True


def has_taken_effect(flag: str) -> bool:
    return (_flags.get() or {}).get(flag, False)


def advice(text: str, otherwise: str) -> str:
    """Return the text, unless it names a flag that the running command lacks."""
    flags = _flags.get()
    return text if flags is None or set(re.findall(r"--[\w-]+", text)) <= set(flags) else otherwise
