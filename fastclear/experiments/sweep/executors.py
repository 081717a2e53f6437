"""Where shards run on this machine: on a thread of this process, or in worker processes."""

import contextlib
import functools
import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass
from multiprocessing import resource_tracker
from typing import Any, Protocol

import loky

from ...errors import SweepStopped
from ...threads import POLL, in_background
from .packing import pack
from .shard import Parts, run_packed

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_RESTARTS = 3
_freeze_once = functools.cache(gc.freeze)


class Executor(Protocol):
    """Somewhere to run shards: this process, a pool of processes, or a Dask cluster."""

    def vacancies(self) -> int:
        """How many shards may be in flight."""

    def submit(self, packed: bytes) -> Future: ...

    def result(self, future: Future) -> list[Parts] | None:
        """The parts of a shard that is done, or None if it should be submitted again."""

    def close(self) -> None:
        """Stop at once, abandoning work in flight."""


class InProcess:
    """Runs each shard in this process."""

    def vacancies(self) -> int:
        return 1

    def submit(self, packed: bytes) -> Future:
        return in_background(run_packed, packed)

    def result(self, future: Future) -> list[Parts] | None:
        return future.result()

    def close(self) -> None:
        pass


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop

    def leave_with_parent() -> None:
        while os.getppid() == started_under:
            time.sleep(0.5)
        os._exit(1)

    # On Windows a launcher may stand between the two, and orphans keep their parent's id.
    started_under = parent if os.name == "posix" else os.getppid()
    threading.Thread(target=leave_with_parent, daemon=True).start()


@contextlib.contextmanager
def _holding_ctrl_c() -> Iterator[None]:
    """Processes that this block starts do not hear Ctrl-C, even before they can ignore it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # if it started within the block, it would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _run_in_worker(packed: bytes) -> list[Parts]:
    parts = run_packed(packed)
    _freeze_once()  # Numba's heap is large, and no collection need walk it again
    return parts


class Processes:
    """Fresh interpreters, never forks. If one dies, all are replaced and their shards redone."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._restarts = 0
        self._pool = self._start()

    def _start(self) -> Any:
        pool = loky.ProcessPoolExecutor(
            self._workers, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        with _holding_ctrl_c():
            pool.submit(int)  # which starts the processes now
        return pool

    def vacancies(self) -> int:
        return 2 * self._workers

    def submit(self, packed: bytes) -> Future:
        try:
            return self._pool.submit(_run_in_worker, packed)
        except loky.BrokenProcessPool:
            self._restarts += 1
            if self._restarts > _RESTARTS:
                raise SweepStopped(
                    "worker processes keep dying, perhaps for lack of memory; try fewer --workers"
                ) from None
            self.close()
            self._pool = self._start()
            return self.submit(packed)

    def result(self, future: Future) -> list[Parts] | None:
        try:
            parts = future.result()
        except loky.BrokenProcessPool:
            return None
        self._restarts = 0  # only deaths with no progress between them count
        return parts

    def close(self) -> None:
        self._pool.shutdown(wait=True, kill_workers=True)


@dataclass(frozen=True)
class Errand:
    """A call that is made for its effect. A worker takes it as a shard with no parts."""

    call: Callable[[], Any]

    def run(self) -> list[Parts]:
        """Make the call."""
        self.call()
        return []


@contextlib.contextmanager
def meanwhile(call: Callable[[], Any], workers: int) -> Iterator[None]:
    """Make a call in another process while the block runs, or with one worker, after it."""
    is_done = False
    if workers == 1:
        yield
    else:
        with contextlib.closing(Processes(1)) as other:
            running = other.submit(pack(Errand(call)))
            yield
            while wait([running], POLL).not_done:
                pass
            is_done = other.result(running) is not None
    if not is_done:
        call()
