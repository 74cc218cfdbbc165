"""Numba's decorator with this project's settings, keeping the function's type."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on first use, and cache it on disk if there is anywhere to write."""
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(Function, numba.njit(error_model="numpy")(function))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, and inline it into them.

    It may not allocate arrays, which lets Numba leave out all reference counting.
    """
    compile_inline = numba.njit(error_model="numpy", forceinline=True, _nrt=False)
    return cast(Function, compile_inline(function))
