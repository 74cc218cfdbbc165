"""The errors and warnings whose text is written for the user."""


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


def suggest(word: str, known: list[str]) -> str:
    """The end of a message about an unknown word: the likely one, or the choices."""
    from difflib import get_close_matches

    if close := get_close_matches(word.lower(), known, n=1):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(known)}"
