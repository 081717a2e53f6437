"""Driving a sweep: hand out the shards that the folder lacks, and store each as it returns."""

from __future__ import annotations

import contextlib
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from pathlib import Path
from typing import Any

from ..errors import InputError
from .cluster import Cluster
from .executors import Executor, InProcess, Processes, available_cores, in_background
from .folder import SweepFolder
from .plan import Plan
from .slots import Slot
from .sources import whole
from .spec import Options, merge
from .warm import compile_kernels
from .writer import manifest_for, writing

Progress = Callable[[int, int], None]

_MAX_WORKERS = 1024
_WORTH_WORKERS = 2.0  # seconds of work below which starting processes costs more than it saves
_POLL = 0.5  # seconds: waits are short because Windows delivers Ctrl-C only between them


def run_sweep(
    output: str | os.PathLike[str],
    spec: str | os.PathLike[str] | None = None,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> SweepFolder:
    """Run, resume or extend a sweep in the folder `output`.

    `options` are those of `fastclear sweep`, with `_` for `-` and `from_` for `--from`; they
    override the TOML file `spec`. `mechanism` also takes mechanism objects, `from_` instances or a
    table, and `scheduler` a Dask Client. `progress(done, total)` is called as instances finish.
    """
    merged = merge(spec, options)
    return execute(Path(output), Plan.of(merged), merged, progress)


def workers_of(options: Options) -> int:
    return whole(options, "workers", min(available_cores(), _MAX_WORKERS), _MAX_WORKERS)


def execute(folder: Path, plan: Plan, options: Options, progress: Progress | None) -> SweepFolder:
    workers, total = workers_of(options), sum(plan.counts)
    manifest_for(folder, plan)
    with contextlib.ExitStack() as stack:
        executor: Executor | None = None
        if "scheduler" in options:
            executor = stack.enter_context(contextlib.closing(Cluster(options["scheduler"])))
        writer = stack.enter_context(writing(folder, plan))
        sweep = SweepFolder(folder)
        missing = deque(sweep._missing())
        if not missing:
            return sweep
        done = total - sum(slot.size for slot in missing)

        compiling = in_background(compile_kernels, plan)
        while not compiling.done():
            wait([compiling], _POLL)
        compiling.result()
        if executor is None:
            brief = plan.total("seconds") * (1 - done / total) < _WORTH_WORKERS
            workers = 1 if brief and "workers" not in options else min(workers, len(missing))
            local = Processes(workers) if workers > 1 else InProcess()
            executor = stack.enter_context(contextlib.closing(local))

        untried = {slot.cell for slot in missing}
        if progress:
            progress(done, total)
        try:
            for slot, parts in _results(executor, plan, missing):
                writer.write(slot, parts)
                untried.discard(slot.cell)
                done += slot.size
                if progress:
                    progress(done, total)
        except InputError:
            if untried:  # the options were bad from the start, so there is nothing to resume
                writer.discard()
            raise
    return sweep


def _results(
    executor: Executor, plan: Plan, todo: deque[Slot]
) -> Iterator[tuple[Slot, dict[str, bytes]]]:
    flying: dict[Future, Slot] = {}
    while todo or flying:
        for _ in range(min(executor.room() - len(flying), len(todo))):
            slot = todo.popleft()
            flying[executor.submit(plan.shard(slot).pack())] = slot
        for future in wait(flying, _POLL, FIRST_COMPLETED).done:
            slot = flying.pop(future)
            error = CancelledError() if future.cancelled() else future.exception()
            if error is None:
                yield slot, future.result()
            elif executor.recover(error):
                todo.appendleft(slot)
            else:
                raise error
