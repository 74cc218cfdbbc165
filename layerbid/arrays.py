"""Short names for the types of arrays, and seeded random streams."""

from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
# Machine numbers where those are precise enough, Python ints and Fractions otherwise.
Array = NDArray[Any]


def stream(seed: int, purpose: str, *index: int) -> np.random.Generator:
    """Return the random generator for one piece of work.

    The seed, the purpose and the index fix its draws, so they are the same on every worker.
    """
    key = (crc32(purpose.encode()), *index)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
