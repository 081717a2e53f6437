"""Threads: BLAS on one, and long calls off the main one, where they would block Ctrl-C."""

import contextlib
import functools
import logging
import os
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextvars import ContextVar
from typing import Any

Undo = Callable[[], None]

POLL = 0.25  # seconds: waits are short because Windows delivers Ctrl-C only between them
_FIRST_NOTICE = 3.0  # seconds
_NOTICE_EVERY = 10.0


@functools.cache
def _controller(with_scipy: bool) -> Any:
    import threadpoolctl

    if with_scipy:
        import scipy.linalg  # noqa: F401  (the controller only sees libraries that are loaded)
    return threadpoolctl.ThreadpoolController()


class ProcessSetting:
    """A setting of the whole process, which blocks on any threads may need changed at once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._undo: list[Undo | None] = []  # one for each block that is running

    @contextlib.contextmanager
    def changed(self, change: Callable[[], Undo | None]) -> Iterator[None]:
        """Only the first block calls `change`. What that returns is called as the last one ends."""
        with self._lock:
            self._undo.append(None if self._undo else change())
        try:
            yield
        finally:
            with self._lock:
                if undo := self._undo.pop():
                    undo()


_blas_threads = ProcessSetting()


def one_blas_thread(with_scipy: bool = True) -> contextlib.AbstractContextManager[None]:
    """Workers must not oversubscribe cores, nor results depend on their number.

    The old limit comes back when the last such block ends, on whichever thread.
    """

    def release() -> None:
        """From threadpoolctl 3.8, a thread that sets a limit owns it until a `with` block ends."""
        with _controller(with_scipy).limit(limits=None):
            pass

    def limit() -> Undo:
        limiter = _controller(with_scipy).limit(limits=1, user_api="blas")
        release()

        def restore() -> None:
            limiter.restore_original_limits()
            release()

        return restore

    return _blas_threads.changed(limit)


class _Helper:
    """A thread that runs one call at a time, and never ends.

    HiGHS keeps a scheduler for each thread that calls it. On Windows, the end of such a thread can
    crash the process.
    """

    def __init__(self) -> None:
        self.calls: queue.SimpleQueue = queue.SimpleQueue()
        threading.Thread(target=self._serve, name="fastclear-work", daemon=True).start()

    def _serve(self) -> None:
        while True:
            self._run(*self.calls.get())

    def _run(self, future: Future, work: Callable[[], Any]) -> None:
        try:
            finish = functools.partial(future.set_result, work())
        except BaseException as error:
            finish = functools.partial(future.set_exception, error)
        _busy.discard(self)
        _idle.append(self)
        finish()


_idle: list[_Helper] = []
_busy: set[_Helper] = set()
if hasattr(os, "register_at_fork"):  # a forked child has none of its parent's threads
    os.register_at_fork(after_in_child=_idle.clear)


def in_background(function: Callable[..., Any], *arguments: Any) -> Future:
    """Run on a helper thread: compiled code cannot be interrupted, but waiting for it can."""
    try:
        helper = _idle.pop()
    except IndexError:
        helper = _Helper()
    future: Future = Future()
    _busy.add(helper)
    helper.calls.put((future, functools.partial(function, *arguments)))
    return future


def is_working() -> bool:
    """Whether any call is still running in the background."""
    return bool(_busy)


class Abandoned(BaseException):
    """Ends work on a helper thread when nobody waits for its result any more."""


_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


@contextlib.contextmanager
def abandoning(stop: threading.Event) -> Iterator[None]:
    """Once the event is set, this block raises `Abandoned` at its next tick of `Notices`."""
    token = _stop.set(stop)
    try:
        _raise_if_abandoned()
        yield
    finally:
        _stop.reset(token)


def _raise_if_abandoned() -> None:
    if (stop := _stop.get()) and stop.is_set():
        raise Abandoned


class Notices:
    """Says now and then that something long is still going on. All long loops tick one."""

    def __init__(self, first: float = _FIRST_NOTICE) -> None:
        self._begun = time.monotonic()
        self._due = first

    def tick_on_main(self, doing: str) -> None:
        """As `tick`, but silent on a helper thread: whoever waits for it speaks."""
        _raise_if_abandoned()
        if threading.current_thread() is threading.main_thread():
            self.tick(doing)

    def tick(self, doing: str) -> None:
        """Say so, if it is time to."""
        _raise_if_abandoned()
        if (seconds := time.monotonic() - self._begun) >= self._due:
            self._due = seconds + _NOTICE_EVERY
            logging.getLogger("fastclear").info(f"{doing}: {seconds:.0f} s so far.")


def patiently(doing: str | None, function: Callable[..., Any], *arguments: Any) -> Any:
    """The function's result. Meanwhile Ctrl-C works, and a long wait is explained."""
    future = in_background(function, *arguments)
    notices = Notices()
    while not wait([future], POLL).done:
        if doing:
            notices.tick(doing)
    return future.result()
