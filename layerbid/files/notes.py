"""Notes on what was assumed about a file. Each is a warning at once, and is kept for the report."""

import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from layerbid.errors import AssumptionWarning

SHOWN_PAIRS = 3
_listeners: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())


def note(path: Path | None, text: str) -> None:
    """Warn of an assumption about a file, and hand it to whoever is gathering notes."""
    warnings.warn(f"{path}: {text}" if path else text, AssumptionWarning, stacklevel=3)
    for notes in _listeners.get():
        # The folder is left out, so that results do not depend on where the file is kept.
        notes.append(f"{path.name}: {text}" if path else text)


@contextmanager
def gathered_notes() -> Iterator[list[str]]:
    """Gather the notes that are made inside the block."""
    notes: list[str] = []
    token = _listeners.set((*_listeners.get(), notes))
    try:
        yield notes
    finally:
        _listeners.reset(token)


def _folded(name: str) -> str:
    """Return the name without its case and its spaces."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("\u200b", "").split())


def note_look_alikes(path: Path, names: Iterable[str], what: str) -> None:
    """Make a note of names that differ only in case or spaces, which may be typing slips."""
    first: dict[str, str] = {}
    pairs = [
        f"{twin!r} and {name!r}"
        for name in dict.fromkeys(names)
        if (twin := first.setdefault(_folded(name), name)) != name
    ]
    if pairs:
        more = f" and {len(pairs) - SHOWN_PAIRS} more" if len(pairs) > SHOWN_PAIRS else ""
        shown = ", ".join(pairs[:SHOWN_PAIRS]) + more
        note(path, f"the {what} {shown} differ only in case or spaces, and are kept distinct")
