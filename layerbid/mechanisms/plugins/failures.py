"""Saying where a user's code failed."""

import traceback

OURS = ("layerbid.mechanisms.", "layerbid.agents.", "importlib")


class CallTooLong(BaseException):
    """Raised inside a user's code, where `except Exception` must not swallow it."""


def raise_if_exhausted(error: BaseException | None) -> None:
    """Raise the CallTooLong or MemoryError that lies behind an error, if one does."""
    while error:
        if isinstance(error, CallTooLong | MemoryError):
            raise error from None
        error = error.__cause__


def describe_failure(error: BaseException) -> str:
    """An exception from a user's code and where it was raised, in one line."""
    place = "" if isinstance(error, SyntaxError) else place_of(error)
    return f"{type(error).__name__}: {error}{place}"


def place_of(error: BaseException) -> str:
    """The last line reached in the first file that is not ours."""
    frames = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not str(frame.f_globals.get("__name__")).startswith(OURS)
    ]
    lines = [f" ({file}, line {line})" for file, line in frames if file == frames[0][0]]
    return lines[-1] if lines else ""
