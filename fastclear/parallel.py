"""Work on several threads at once, and work that stops at a time limit. Ctrl-C ends either."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from typing import Any, TypeVar

import numpy as np

from .threads import POLL, Abandoned, Notices, abandoning, in_background

MAX_WORKERS = 1024

_Result = TypeVar("_Result")


def available_cores() -> int:
    """Cores that this process may use, given its CPU affinity and any container quota."""
    import loky

    return min(loky.cpu_count(), MAX_WORKERS)


def in_parallel(doing: str, jobs: Sequence[Callable[[], _Result]], workers: int) -> list[_Result]:
    """The jobs' results, from so many helper threads.

    If several jobs fail, the error is that of the first in the list, as it is with one worker.
    """
    results: list[Any] = [None] * len(jobs)
    errors: dict[int, Exception] = {}
    stops = [threading.Event() for _ in jobs]
    untaken = iter(range(len(jobs)))

    def work() -> None:
        for number in untaken:
            try:
                with abandoning(stops[number]):
                    results[number] = jobs[number]()
            except Abandoned:
                return
            except Exception as error:
                errors[number] = error
                _set_all(stops[number:])

    try:
        running = [in_background(work) for _ in range(min(workers, len(jobs)))]
        notices = Notices(10)
        while wait(running, POLL).not_done:
            notices.tick(doing)
    finally:
        _set_all(stops)
    for finished in running:
        finished.result()
    if errors:
        raise errors[min(errors)]
    return results


def _set_all(events: Sequence[threading.Event]) -> None:
    for event in events:
        event.set()


def within(time_limit: float, doing: str, work: Callable[[Any], _Result]) -> _Result:
    """The result of `work(stop)`, which is to end soon after `stop[0]` turns true.

    That happens at the time limit, or at Ctrl-C. `stop` is an array, which a kernel can watch.
    """
    stop = np.zeros(1, bool)
    deadline = time.monotonic() + time_limit
    notices = Notices()
    try:
        running = in_background(work, stop)
        while (left := deadline - time.monotonic()) > 0 and not wait(
            [running], min(left, POLL)
        ).done:
            notices.tick(f"{doing}, with a --time-limit of {time_limit:g} s")
    finally:
        stop[0] = True
    return running.result()
