"""Numba's decorator with this project's options, and with the function's types kept."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, **options: Any) -> Function:
    """Compile on first use, keep the machine code on disk, and let other threads run."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(function, cache=True, **options))
    except RuntimeError:  # nowhere to write the cache
        return cast(Function, numba.njit(function, **options))


def inlined(function: Function) -> Function:
    """Compile into the caller: for the few lines at the heart of a loop."""
    return compiled(function, inline="always")


def vectorised(function: Function) -> Function:
    """Compile with leave to add up sums in any order, so that they use vector instructions."""
    return compiled(function, fastmath={"reassoc", "contract", "nsz", "nnan"})
