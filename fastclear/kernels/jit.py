"""The ways in which kernels are compiled, and where the machine code is cached."""

from __future__ import annotations

import atexit
import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numpy.typing import NDArray

Array = NDArray[Any]
Function = Callable[..., Any]

# No fastmath: outcomes turn on exact comparisons, and the vector code is written out by hand.
# Without Numba's runtime a function cannot allocate, and stops counting references to the arrays
# in its tuples, which would otherwise cost more than the arithmetic does.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True}

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_SOURCE_KEY = hashlib.sha256(_SOURCES).hexdigest()[:12]


def inner(function: Function) -> Function:
    """Compile a function that only other kernels may call."""
    return numba.njit(**_INNER)(function)


def inlined(function: Function) -> Function:
    """As `inner`, for a function so short or so hot that a call would show."""
    return numba.njit(**_INNER, forceinline=True)(function)


def pasted(function: Function) -> Function:
    """Paste a function into its callers before they are compiled.

    For glue around the solvers: Numba compiles a function together with everything that it calls,
    so each separately compiled layer would compile the solvers once more.
    """
    return numba.njit(**_INNER, inline="always")(function)


def kernel(function: Function) -> Function:
    """Compile an entry point for Python: cached on disk, and running without the GIL."""
    # Numba names cache files after __qualname__, and does not notice changes to other files.
    function.__qualname__ += f"_{_SOURCE_KEY}"
    compile_cached = numba.njit(**_OPTIONS, nogil=True, cache=True)
    try:
        return compile_cached(function)
    except RuntimeError:  # Numba found no writable cache folder
        if _use_temporary_cache():
            return compile_cached(function)
        return numba.njit(**_OPTIONS, nogil=True)(function)


def _use_temporary_cache() -> bool:
    """Cache in a folder that lasts as long as this process, and that its workers inherit."""
    try:
        folder = tempfile.mkdtemp(prefix="fastclear-kernels-")
    except OSError:
        return False
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["NUMBA_CACHE_DIR"] = numba.config.CACHE_DIR = folder
    return True


class _CompileNotice(event.Listener):
    """Explains the wait, once. Loading from the cache raises no compile event."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and _SOURCE_KEY in started.data["dispatcher"].py_func.__qualname__:
            self.said = True
            logging.getLogger("fastclear").info("Compiling the kernels; later runs reuse them.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
