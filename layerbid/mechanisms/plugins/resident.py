"""How much memory this process holds, which bounds both a user's calls and a proof of them."""

import mmap
import sys
from pathlib import Path


def resident_bytes() -> int:
    """Return the memory held, less the pages of files. On macOS it is the peak, and elsewhere 0."""
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if not (sizes := Path("/proc/self/statm")).exists():
        return 0
    _, resident, from_files, *_ = map(int, sizes.read_text().split())
    return (resident - from_files) * mmap.PAGESIZE
