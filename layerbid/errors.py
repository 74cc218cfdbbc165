"""The errors and warnings whose text is written for the user."""

from collections.abc import Iterable

__all__ = [
    "AssumptionWarning",
    "InputError",
    "LayerbidError",
    "MechanismError",
    "SolverLimitError",
    "UnrepeatableError",
    "nearest",
    "suggest",
]


class LayerbidError(Exception):
    """A failure that the command line reports in one message, without a traceback."""


class InputError(LayerbidError, ValueError):
    """A file, name or argument cannot be used."""


class MechanismError(InputError):
    """A user's mechanism broke its contract."""


class UnrepeatableError(MechanismError, AssertionError):
    """The same call gave two answers, so a difference between two calls shows nothing."""


class SolverLimitError(LayerbidError):
    """The solver ran out of time or precision, so the outcome is unknown."""


class AssumptionWarning(UserWarning):
    """Input left something open, and this is how it was read."""


def nearest(word: str, known: Iterable[str]) -> str:
    """Return "; did you mean ...?" with the known name most like this word, or "" if none is."""
    from difflib import get_close_matches

    by_lower_case = {str(name).lower(): name for name in known}
    close = get_close_matches(str(word).lower()[:100], by_lower_case, n=1)
    return f"; did you mean {by_lower_case[close[0]]!r}?" if close else ""


def suggest(word: str, known: list[str]) -> str:
    """Return the end of a message about an unknown word: the nearest name, or else the choices."""
    return nearest(word, known).removeprefix("; ") or f"choose from {', '.join(known)}"
