"""The bound on a proof's memory.

What a proof keeps is counted, so that it stops at the same place in every process. A count can
only be an estimate, so the growth of the process is watched too.
"""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from layerbid.agents.proof.reasons import OutOfMemoryError
from layerbid.mechanisms.plugins.resident import resident_bytes

MEGABYTE = 2**20
DEFAULT_MEGABYTES = 1024
# The count may reach this share of the bound, and the measured growth that one.
COUNTED_SHARE, MEASURED_SHARE = 0.6, 0.8
# A proof that took more than this share hands it back, or the next one's bound would start there.
WORTH_RETURNING = 0.1
OBJECTS_BETWEEN_COLLECTIONS = 30_000


class Memory:
    def __init__(self, megabytes: int = DEFAULT_MEGABYTES) -> None:
        self._megabytes, self._start = megabytes, resident_bytes()
        self.kept = 0
        """The estimated bytes of the paths that are held."""

    def check(self) -> None:
        """Raise OutOfMemoryError if the bound is reached."""
        if self.kept > COUNTED_SHARE * self._megabytes * MEGABYTE or self.room() <= 0:
            raise self.exhausted()

    def room(self) -> int:
        """Return the bytes by which the process may still grow."""
        return int(MEASURED_SHARE * self._megabytes * MEGABYTE) - (resident_bytes() - self._start)

    @property
    def is_much_used(self) -> bool:
        return resident_bytes() - self._start > WORTH_RETURNING * self._megabytes * MEGABYTE

    def exhausted(self) -> OutOfMemoryError:
        return OutOfMemoryError(
            f"the proof would need more than its {self._megabytes:,} MB of memory; raise "
            "--proof-memory, or try a market with fewer agents"
        )


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """Look for garbage less often. Each look goes through the many objects that a proof keeps."""
    first, *others = gc.get_threshold()
    gc.set_threshold(first and max(first, OBJECTS_BETWEEN_COLLECTIONS), *others)
    try:
        yield
    finally:
        gc.set_threshold(first, *others)


def return_unused() -> None:
    """Free what is no longer reachable, and hand it back to the operating system."""
    gc.collect()
    if sys.platform == "linux":
        # Only the GNU C library has this function, and only that one holds on to freed memory.
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
