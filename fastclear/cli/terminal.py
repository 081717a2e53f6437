"""Progress in the terminal, and stopping at Ctrl-C."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console

from ..errors import SweepStopped
from ..sources.census import counted
from ..threads import is_working
from .messages import say

_RESUME = "Finished parts are kept; run the same command again to resume."
_FIRST_LINE = 10.0  # seconds
_LONGEST_SILENCE = 600.0


class _ProgressLines:
    """Says now and then how far a sweep is, and how long it has left."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._first: tuple[float, int] | None = None  # the time and the count at the first call
        self._due = _FIRST_LINE

    def __call__(self, done: int, total: int) -> None:
        begun, before = self._first = self._first or (time.monotonic(), done)
        seconds = time.monotonic() - begun
        if seconds >= self._due and before < done < total:
            self._due = seconds + min(max(seconds / 4, _FIRST_LINE), _LONGEST_SILENCE)
            left = duration(seconds * (total - done) / (done - before))
            say(f"{self._title}: {done:,} of {total:,}, with about {left} left.")


def duration(seconds: float) -> str:
    """A rough length of time, in the largest unit of which it has two or more."""
    for size, unit in ((3600, "hour"), (60, "minute")):
        if seconds > 2 * size:
            return counted(round(seconds / size), unit)
    return counted(max(round(seconds), 1), "second")


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """A progress bar on standard error, and the function that moves it. A pipe gets lines."""
    if not sys.stderr.isatty():
        yield _ProgressLines(title)
        return
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def resumable() -> Iterator[None]:
    """Whatever stops a sweep, say how to go on."""
    try:
        with interruptible(f"Stopped. {_RESUME}"):
            yield
    except SweepStopped as error:
        raise SweepStopped(f"{error}. {_RESUME}") from None


@contextmanager
def interruptible(farewell: str) -> Iterator[None]:
    """Stop promptly on Ctrl-C or SIGTERM."""
    received = signal.SIGINT

    def interrupt(number: int, _: object) -> None:
        nonlocal received
        received = signal.Signals(number)
        for name in previous:  # a second signal must not cut the clean-up short
            signal.signal(name, signal.SIG_IGN)
        raise KeyboardInterrupt

    on_main = threading.current_thread() is threading.main_thread()
    previous = {s: signal.signal(s, interrupt) for s in (signal.SIGINT, signal.SIGTERM) if on_main}
    try:
        yield
    except KeyboardInterrupt:
        say(farewell)
        if is_working():
            sys.stdout.flush()
            os._exit(128 + received)  # compiled code is still running, and cannot be unwound
        raise SystemExit(128 + received) from None
    finally:
        for name, handler in previous.items():
            signal.signal(name, handler)
