"""The ways in which kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .cache import attach_cache
from .switches import CHECK_BOUNDS

Array = NDArray[Any]
Function = Callable[..., Any]
signed: Any = np.int64  # for unsigned entries, and for literals, which Numba would compile apart

if numba.config.DISABLE_JIT:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but fastclear's kernels run only compiled; unset it"
    )

# No fastmath: outcomes turn on exact comparisons, and the vector code is written out by hand.
# Without Numba's runtime a function cannot allocate, and does not count references to its arrays.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
if CHECK_BOUNDS:
    _OPTIONS["boundscheck"] = True
_INNER = {**_OPTIONS, "no_cpython_wrapper": True}


def inner(function: Function) -> Function:
    """Compile a function that only other kernels may call."""
    return numba.njit(**_INNER)(function)


def inlined(function: Function) -> Function:
    """As `inner`, for a function so short or so hot that a call would show."""
    return numba.njit(**_INNER, forceinline=True)(function)


def pasted(function: Function) -> Function:
    """Paste a function into its one caller, which spares Numba compiling it by itself first."""
    return numba.njit(**_INNER, inline="always")(function)


def kernel(function: Function) -> Any:
    """Compile an entry point for Python or for a `Hook`: cached on disk, and free of the GIL."""
    return attach_cache(numba.njit(**_OPTIONS, nogil=True)(function))


def allocating(function: Function) -> Any:
    """As `kernel`, for one that makes its own arrays. It is for work that outweighs allocating."""
    options = {**_OPTIONS, "_nrt": True}
    return attach_cache(numba.njit(**options, nogil=True)(function))


def allocating_inner(function: Function) -> Function:
    """Compile a function that makes its own arrays, and that only `allocating` kernels call."""
    options = {**_INNER, "_nrt": True}
    return numba.njit(**options)(function)
