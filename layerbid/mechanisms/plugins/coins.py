"""Control of the coins that a user's code draws from `random` and `numpy.random`."""

import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.random import bit_generator

# The generators belong to the whole process, so only one thread at a time may borrow them.
_LENDING = threading.RLock()


def set_coins(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)


def _states() -> tuple[Any, Any]:
    """Return the states of both generators, in a form that can be compared."""
    name, key, *rest = np.random.get_state()
    return random.getstate(), (name, np.asarray(key).tobytes(), *rest)


@contextmanager
def borrowed_coins() -> Iterator[Callable[[], bool]]:
    """Lend the global generators, and put them back. Yields a test of whether they were used."""
    with _LENDING:
        before = python, (name, key, *rest) = _states()
        # NumPy seeds `default_rng()` through this name, from the operating system.
        entropy = vars(bit_generator)["randbits"]
        vars(bit_generator)["randbits"] = random.getrandbits
        try:
            yield lambda: _states() != before
        finally:
            vars(bit_generator)["randbits"] = entropy
            if _states() != before:
                random.setstate(python)
                state: Any = name, np.frombuffer(key, np.uint32), *rest
                np.random.set_state(state)
