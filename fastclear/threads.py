"""BLAS on one thread: workers must not oversubscribe cores, nor results depend on their number."""

from __future__ import annotations

import functools
from typing import Any

import threadpoolctl

THREAD_NAME = "fastclear-work"  # of the threads on which a sweep runs compiled code


@functools.cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (the controller only sees libraries that are loaded)

    return threadpoolctl.ThreadpoolController()


def one_blas_thread() -> Any:
    """Takes effect at once. Used as a context manager, it restores the old limit on exit."""
    return _controller().limit(limits=1, user_api="blas")
