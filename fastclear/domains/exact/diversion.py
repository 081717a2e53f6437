"""Keeping a solver's stray lines out of standard output, where they would spoil JSON or CSV."""

import contextlib
import ctypes
import functools
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

_OUTPUT = 1  # file descriptors
_ERROR = 2

_lock = threading.Lock()
_saved: list[int | None] = []  # one for each block that is running; only the first diverts


@contextlib.contextmanager
def output_diverted() -> Iterator[None]:
    """Send the process's standard output to standard error, until the last such block ends.

    HiGHS prints a few lines from C, whatever its options say. They are not thrown away, because
    another thread of the user's may be printing at the same time.
    """
    with _lock:
        _saved.append(None if _saved else _divert())
    try:
        yield
    finally:
        with _lock:
            if (original := _saved.pop()) is not None:
                _c_library().fflush(None)
                os.dup2(original, _OUTPUT)
                os.close(original)


def _divert() -> int | None:
    """A copy of the original descriptor, or None if the process lacks either stream."""
    try:
        os.fstat(_ERROR)
        original = os.dup(_OUTPUT)
    except OSError:
        return None
    with contextlib.suppress(AttributeError, OSError, ValueError):
        sys.stdout.flush()
    _c_library().fflush(None)
    os.dup2(_ERROR, _OUTPUT)
    return original


@functools.cache
def _c_library() -> Any:
    return ctypes.CDLL("ucrtbase" if os.name == "nt" else None)
