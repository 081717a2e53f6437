"""Running shards on a Dask cluster. Only this module needs the `cluster` extra."""

from __future__ import annotations

import logging
import warnings
from concurrent.futures import CancelledError, Future
from typing import Any

from ..errors import InputError, SweepStopped
from ..threads import one_blas_thread
from .shard import run_packed
from .writer import versions

_CONNECT_SECONDS = 10


def _run_checked(expected: dict[str, str], packed: bytes) -> dict[str, bytes]:
    """Workers may join after the first check, so each task checks again."""
    _compare("a worker", versions(), expected)
    one_blas_thread()
    return run_packed(packed)


def _compare(who: str, theirs: dict[str, Any], ours: dict[str, Any]) -> None:
    for name, version in ours.items():
        if theirs.get(name) != version:
            has = f"{name} {theirs[name]}" if theirs.get(name) else f"no {name}"
            raise SweepStopped(
                f"version mismatch: {who} has {has}, but this machine has {version}; "
                "install the same versions everywhere"
            )


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'a scheduler needs Dask: in the project folder, run pip install ".[cluster]"'
        ) from None
    for name in ("distributed", "distributed.client"):  # they log tracebacks of what we report
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Dask's own table of mismatches; ours follows
            return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"cannot reach a Dask scheduler at {address}: {cause}") from None


class Cluster:
    """Dask itself reruns the tasks of a lost worker."""

    def __init__(self, scheduler: Any) -> None:
        self._owned = isinstance(scheduler, str)
        if not self._owned and not hasattr(scheduler, "get_executor"):
            raise InputError(f"scheduler must be an address or a Dask Client, not {scheduler!r}")
        self._client = _connect(scheduler) if self._owned else scheduler
        self._pool = self._client.get_executor(pure=False)
        self._versions, self._said_waiting = versions(), False
        try:
            self._check_versions()
        except SweepStopped as error:
            self.close()
            raise InputError(str(error)) from None

    def _check_versions(self) -> None:
        def packages(report: dict[str, Any]) -> dict[str, Any]:
            found = {
                name: report["packages"].get(name) for name in ("distributed", *self._versions)
            }
            return {"python": ".".join(report["packages"]["python"].split(".")[:2]), **found}

        reports = self._client.get_versions(packages=list(self._versions))
        ours = packages(reports["client"])
        _compare("the scheduler", packages(reports["scheduler"]), ours)
        for address, report in reports["workers"].items():
            _compare(f"the worker at {address}", packages(report), ours)

    def room(self) -> int:
        try:
            threads = sum(self._client.nthreads().values())
        except Exception as error:  # Dask raises many kinds once its connection is gone
            raise SweepStopped("lost the connection to the Dask scheduler") from error
        if not threads and not self._said_waiting:
            self._said_waiting = True
            logging.getLogger("fastclear").info("Waiting for workers to join the scheduler.")
        return 2 * threads + 2  # the surplus tells an adaptive cluster to grow

    def submit(self, packed: bytes) -> Future:
        try:
            return self._pool.submit(_run_checked, self._versions, packed)
        except Exception as error:
            raise SweepStopped("lost the connection to the Dask scheduler") from error

    def recover(self, error: BaseException) -> bool:
        import distributed

        if isinstance(error, distributed.KilledWorker):
            raise SweepStopped("workers keep dying on one shard, perhaps for lack of memory")
        if isinstance(error, CancelledError | OSError):
            raise SweepStopped("lost the connection to the Dask scheduler")
        return False

    def close(self) -> None:
        if self._owned:
            self._client.close(timeout=2)
        elif self._client.status == "running":
            self._pool.shutdown(wait=False)
