"""Tables and progress in the terminal. Nothing that a user wrote is read as markup."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..errors import SweepStopped
from ..experiments.report.shown import View
from ..sources.census import counted
from ..sources.text import printable
from ..threads import is_working
from .messages import say

_RESUME = "Finished parts are kept; run the same command again to resume."
_FIRST_LINE = 10.0  # seconds
_LONGEST_SILENCE = 600.0


def print_views(views: Iterable[View], most: int | None = None) -> None:
    """Print tables to the terminal, each cut to at most `most` rows."""
    console = Console(highlight=False, emoji=False, markup=False)
    if not console.is_terminal:
        console.width = 400
    for view in views:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for k, header in enumerate(view.headers):
            side = "left" if k < view.labels else "right"
            table.add_column(Text(printable(header)), justify=side, overflow="fold")  # type: ignore[arg-type]
        for row in view.rows[:most]:
            table.add_row(*(Text(printable(cell)) for cell in row))
        console.print(Text(printable(view.title), "bold"), table)
        if most and len(view.rows) > most:
            console.print(f"... and {len(view.rows) - most:,} more rows, in the report's files")
        if view.caption:
            console.print(Text(printable(view.caption), "dim"), width=min(console.width, 100))
        console.print()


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
