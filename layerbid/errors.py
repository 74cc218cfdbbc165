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
    """The base of layerbid's errors. The command line shows one as a message, with no traceback."""


class InputError(LayerbidError, ValueError):
    """A file, name or argument cannot be used."""


class MechanismError(InputError):
    """A user's mechanism broke its contract, such as by raising or by a malformed answer."""


class UnrepeatableError(MechanismError, AssertionError):
    """A mechanism gave two answers to the same call, so its outcomes cannot be compared."""


class SolverLimitError(LayerbidError):
    """The solver ran out of time or precision, so the outcome is unknown."""


class AssumptionWarning(UserWarning):
    """The input left something open, and this warning says how it was read."""


def _closest_name(word: str, known: Iterable[str]) -> str | None:
    """Return the known name that is most like the word, or None if none is close."""
    from difflib import get_close_matches

    by_lower_case = {str(name).lower(): name for name in known}
    close = get_close_matches(str(word).lower()[:100], by_lower_case, n=1)
    return by_lower_case[close[0]] if close else None


def nearest(word: str, known: Iterable[str]) -> str:
    """Offer a correction for a misspelt name, to be appended to an error message.

    Args:
        word: The name that was not found.
        known: The names that exist. Case is ignored in comparing them.

    Returns:
        "; did you mean 'name'?" with the closest name, or "" if none is close.
    """
    name = _closest_name(word, known)
    return "" if name is None else f"; did you mean {name!r}?"


def suggest(word: str, known: list[str]) -> str:
    """Advise what to write in place of an unknown name, to end an error message.

    Args:
        word: The name that was not found.
        known: The names that exist. Case is ignored in comparing them.

    Returns:
        "did you mean 'name'?" with the closest name or, if none is close, "choose from" and all the
        names.
    """
    name = _closest_name(word, known)
    return f"choose from {', '.join(known)}" if name is None else f"did you mean {name!r}?"
