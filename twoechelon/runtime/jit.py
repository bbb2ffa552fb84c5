"""Numba's decorator with this project's options, and with the function's types kept."""

import gc
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher

from twoechelon.runtime.jit_cache import SourceCache

Function = TypeVar("Function", bound=Callable[..., Any])

# No function is passed as a value, and the wrapper for that takes long to compile.
_USUAL = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    """What `numba.njit` gives, with two savings of about a tenth each in the time to compile."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile a callee once for all whole numbers, and not again for each constant."""
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)

    def compile(self, sig: Any) -> Any:
        """Do not look for garbage among the compiler's millions of objects while it runs."""
        collects = gc.isenabled()
        gc.disable()
        try:
            return super().compile(sig)
        finally:
            if collects:
                gc.enable()


def compiled(function: Function, **options: Any) -> Function:
    """Compile on first use, keep the machine code on disk, and let other threads run."""
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = _Dispatcher(function, targetoptions=_USUAL | options)
    with suppress(RuntimeError, OSError):  # no source to read, or nowhere to write
        dispatcher._cache = SourceCache(function)  # where `cache=True` puts Numba's own
    return cast(Function, dispatcher)


def is_compiled(function: Any) -> bool:
    """Say whether its first call will be quick, or at least no slower than every later run's."""
    cache = getattr(function, "_cache", None)  # there is none under NUMBA_DISABLE_JIT
    return bool(not isinstance(cache, SourceCache) or function.signatures or cache.is_filled)


def inlined(function: Function) -> Function:
    """Compile into the caller: for the few lines at the heart of a loop, or for a mere list of
    calls.

    Numba optimises all that a function calls once more with it, so such a list is slow to compile.
    """
    return compiled(function, inline="always")


def lean(function: Function) -> Function:
    """Compile a function that makes no array, without counting references to those it is given.

    Where it is called for each of many sites, the counting would cost as much as the work.
    """
    return compiled(function, _nrt=False)


def vectorised(function: Function) -> Function:
    """Compile with leave to add up sums in any order, so that they use vector instructions."""
    return compiled(function, fastmath={"reassoc", "contract", "nsz", "nnan"})


def calls_python(function: Function) -> Function:
    """Compile a function that calls back into Python, and so needs the interpreter's lock."""
    return compiled(function, nogil=False)


def merged(function: Function) -> Function:
    """Compile a `lean` function into its callers, where passing its many arrays would be slow."""
    return compiled(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)
