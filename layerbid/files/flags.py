"""Lets a reader of files ask which flags the running command has, and record those it used."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from layerbid.files.currencies import one_currency

# Each flag of the running command, and whether a reader has needed it. None outside a command.
_flags: ContextVar[dict[str, bool] | None] = ContextVar("flags", default=None)


def flag_for(setting: str) -> str:
    """Return the flag that gives this setting, such as --max-bid for max_bid."""
    return "--" + setting.replace("_", "-")


@contextmanager
def offering(flags: Iterable[str]) -> Iterator[None]:
    """Run the block as a command that has these flags. All its input must be in one currency."""
    token = _flags.set(dict.fromkeys(flags, False))
    try:
        with one_currency():
            yield
    finally:
        _flags.reset(token)


def took_effect(flag: str) -> None:
    """Record that what was read depends on this flag."""
    if (flags := _flags.get()) and flag in flags:
        flags[flag] = True


def has_taken_effect(flag: str) -> bool:
    """Tell whether anything that was read so far depends on this flag."""
    return (_flags.get() or {}).get(flag, False)


def can_advise(*wanted: str) -> bool:
    """Tell whether a message may advise these flags: not if the running command lacks one."""
    flags = _flags.get()
    return flags is None or all(flag in flags for flag in wanted)
