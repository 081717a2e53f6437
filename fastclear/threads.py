"""Threads: BLAS on one, and long calls off the main one, where they would block Ctrl-C."""

from __future__ import annotations

import contextlib
import functools
import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import Any

THREAD_NAME = "fastclear-work"  # of the threads that run code which cannot be interrupted
POLL = 0.25  # seconds: waits are short because Windows delivers Ctrl-C only between them
_FIRST_NOTICE, _NOTICE_EVERY = 3.0, 10.0  # seconds


@functools.cache
def _controller(with_scipy: bool) -> Any:
    import threadpoolctl

    if with_scipy:
        import scipy.linalg  # noqa: F401  (the controller only sees libraries that are loaded)
    return threadpoolctl.ThreadpoolController()


_limits: list[Any] = []  # one for each block that is running; only the first limits anything
_limits_lock = threading.Lock()


@contextlib.contextmanager
def one_blas_thread(with_scipy: bool = True) -> Iterator[None]:
    """Workers must not oversubscribe cores, nor results depend on their number.

    The old limit comes back when the last such block ends, on whichever thread.
    """
    with _limits_lock:
        first = not _limits
        _limits.append(_controller(with_scipy).limit(limits=1, user_api="blas") if first else None)
    try:
        yield
    finally:
        with _limits_lock:
            if limit := _limits.pop():
                limit.restore_original_limits()


def in_background(function: Callable[..., Any], *arguments: Any) -> Future:
    """Run on a daemon thread: compiled code cannot be interrupted, but waiting for it can."""
    future: Future = Future()

    def work() -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, name=THREAD_NAME, daemon=True).start()
    return future


class Notices:
    """Says now and then that something long is still going on."""

    def __init__(self, first: float = _FIRST_NOTICE) -> None:
        self._begun, self._due = time.monotonic(), first

    def tick(self, doing: str) -> None:
        if (seconds := time.monotonic() - self._begun) >= self._due:
            self._due = seconds + _NOTICE_EVERY
            logging.getLogger("fastclear").info(f"{doing}: {seconds:.0f} s so far.")


def patiently(doing: str | None, function: Callable[..., Any], *arguments: Any) -> Any:
    """The function's result. Meanwhile Ctrl-C works, and a long wait is explained."""
    future, notices = in_background(function, *arguments), Notices()
    while not wait([future], POLL).done:
        if doing:
            notices.tick(doing)
    return future.result()
