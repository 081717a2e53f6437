"""Keeping a solver's stray lines out of standard output, where they would spoil JSON or CSV."""

import contextlib
import ctypes
import functools
import os
import sys
from typing import Any

from ...threads import ProcessSetting, Undo

_OUTPUT = 1  # file descriptors
_ERROR = 2

_output = ProcessSetting()


def output_diverted() -> contextlib.AbstractContextManager[None]:
    """Send the process's standard output to standard error, until the last such block ends.

    HiGHS prints a few lines from C, whatever its options say. They are not thrown away, because
    another thread of the user's may be printing at the same time.
    """
    return _output.changed(_divert)


def _divert() -> Undo | None:
    """Divert it, and return what restores it. None if the process lacks either stream."""
    try:
        os.fstat(_ERROR)
        original = os.dup(_OUTPUT)
    except OSError:
        return None
    with contextlib.suppress(AttributeError, OSError, ValueError):
        sys.stdout.flush()
    _c_library().fflush(None)
    os.dup2(_ERROR, _OUTPUT)
    return functools.partial(_restore, original)


def _restore(original: int) -> None:
    _c_library().fflush(None)
    os.dup2(original, _OUTPUT)
    os.close(original)


@functools.cache
def _c_library() -> Any:
    return ctypes.CDLL("ucrtbase" if os.name == "nt" else None)
