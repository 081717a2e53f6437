"""Running shards on a Dask cluster. Only this module needs the `cluster` extra."""

import inspect
import logging
import time
import uuid
import warnings
from concurrent.futures import CancelledError, Future
from typing import Any

from ...errors import InputError, SweepStopped
from . import worker_entry
from .shard import Parts

_CONNECT_SECONDS = 10
_LOOK_EVERY = 1.0  # seconds between looks at the workers
# An adaptive cluster asks for a worker for every five seconds of queued work, and a shard takes a
# fraction of one.
_QUEUED_PER_THREAD = 64
_PACKAGES = ["distributed", "fastclear", "numpy", "scipy", "numba", "pyarrow"]
_NOISY_LOGGERS = ("distributed", "distributed.client")  # they log tracebacks of what we report
_LOST = "lost the connection to the Dask scheduler"
_log = logging.getLogger("fastclear")
_CALL = "exec(source, scope) or scope[name](*arguments)"


def _call(name: str, *arguments: Any) -> tuple[Any, ...]:
    """The arguments of `eval` that call a function of `worker_entry`, with no code to unpickle."""
    source = inspect.getsource(worker_entry)
    return _CALL, {"source": source, "scope": {}, "name": name, "arguments": arguments}


def _compare(who: str, theirs: dict[str, Any], ours: dict[str, Any]) -> None:
    for name, version in ours.items():
        if theirs.get(name) != version:
            has = f"{name} {theirs[name]}" if theirs.get(name) else f"no {name}"
            raise SweepStopped(
                f"version mismatch: {who} has {has}, but this machine has {version}; "
                "install the same versions everywhere"
            )


class Cluster:
    """Dask itself reruns the tasks of a lost worker."""

    def __init__(self, scheduler: Any) -> None:
        self._owned = isinstance(scheduler, str)
        self._levels = dict[str, int]()
        if not self._owned and not hasattr(scheduler, "get_executor"):
            raise InputError(f"scheduler must be an address or a Dask Client, not {scheduler!r}")
        self._client = self._connect(scheduler) if self._owned else scheduler
        self._flying: dict[Future, Any] = {}
        self._versions = worker_entry.report(_PACKAGES)
        self._checked = set[str]()
        self._looked = 0.0
        self._threads = 0
        self._said_waiting = False
        try:
            self._look(first=True)
        except SweepStopped as error:
            self.close()
            raise InputError(str(error)) from None

    def _connect(self, address: str) -> Any:
        try:
            import distributed
        except ImportError:
            raise InputError(
                'a scheduler needs Dask: in the project folder, run pip install ".[cluster]"'
            ) from None
        for name in _NOISY_LOGGERS:
            self._levels[name] = logging.getLogger(name).level
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Dask's own table of mismatches; ours follows
                return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            self._restore_loggers()
            cause = str(error).partition("\n")[0]
            raise InputError(f"cannot reach a Dask scheduler at {address}: {cause}") from None

    def _look(self, first: bool = False) -> None:
        """Count the threads, and check the versions of any worker that has joined."""
        try:
            threads = self._client.nthreads()
            joined = first or not self._checked.issuperset(threads)
            reports = self._client.get_versions(packages=_PACKAGES[1:]) if joined else {}
        except Exception as error:  # Dask raises many kinds once its connection is gone
            raise SweepStopped(_LOST) from error
        self._looked = time.monotonic()
        self._threads = sum(threads.values())
        if first:
            _compare(
                "the scheduler", _versions_in(reports["scheduler"]), _versions_in(reports["client"])
            )
        for address, report in reports.get("workers", {}).items():
            if "packages" in report:  # one that is too busy to answer is asked again
                _compare(
                    f"the worker at {address}",
                    _versions_in(report),
                    _versions_in(reports["client"]),
                )
                self._checked.add(address)

    def vacancies(self) -> int:
        if time.monotonic() - self._looked > _LOOK_EVERY:
            self._look()
        if not self._threads and not self._said_waiting:
            gone = "Every worker has gone. " if self._checked else ""
            _log.warning(f"{gone}Waiting for workers to join the scheduler.")
        self._said_waiting = not self._threads
        return _QUEUED_PER_THREAD * (self._threads + 1)

    def submit(self, packed: bytes) -> Future:
        # Dask estimates a task's time from earlier ones whose keys begin alike.
        key = f"fastclear-{uuid.uuid4().hex}"
        future: Future = Future()

        def deliver(task: Any) -> None:
            try:
                future.set_result(task.result())
            except BaseException as error:
                future.set_exception(error)

        try:
            self._flying[future] = self._client.submit(
                eval, *_call("run", self._versions, packed), key=key
            )
            self._flying[future].add_done_callback(deliver)
        except Exception as error:
            raise SweepStopped(_LOST) from error
        return future

    def result(self, future: Future) -> list[Parts] | None:
        import distributed

        self._flying.pop(future).release()
        try:
            kind, found = future.result()
        except distributed.KilledWorker:
            self._look()  # a worker with other versions may die on any task
            raise SweepStopped(
                "workers keep dying on one shard, perhaps for lack of memory"
            ) from None
        except (CancelledError, OSError) as error:
            raise SweepStopped(_LOST) from error
        if kind == "mismatch":
            _compare("a worker", found, self._versions)
        if kind == "trouble":
            raise SweepStopped(f"a worker failed: {found}")
        return found

    def _restore_loggers(self) -> None:
        for name, level in self._levels.items():
            logging.getLogger(name).setLevel(level)

    def close(self) -> None:
        if self._owned:
            self._client.close(timeout=2)
        elif self._client.status == "running":
            self._client.cancel(list(self._flying.values()))
        self._restore_loggers()


def _versions_in(report: dict[str, Any]) -> dict[str, Any]:
    packages = report["packages"]
    python = ".".join(packages["python"].split(".")[:2])
    return {"python": python, **{name: packages.get(name) for name in _PACKAGES}}
