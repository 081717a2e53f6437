"""Driving a sweep: hand out the shards that the folder lacks, and store each as it returns."""

import contextlib
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...parallel import MAX_WORKERS, available_cores
from ...pipeline.names.spec import Options, merge, whole
from ...threads import POLL, Notices
from .cluster import Cluster
from .executors import Executor, InProcess, Processes
from .folder import SweepFolder, missing_places, read_manifest
from .manifest import manifest_for
from .parts import PartPlace
from .plan import Plan
from .shard import Parts
from .warm import compile_kernels
from .writer import writing

Progress = Callable[[int, int], None]

_WORTH_WORKERS = 2.0  # seconds of work below which starting processes costs more than it saves
_MAX_FLYING_BYTES = 200_000_000
_SILENCE = 15.0  # seconds without a finished shard after which that is said


def run_sweep(
    output: str | os.PathLike[str],
    spec: str | os.PathLike[str] | None = None,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> SweepFolder:
    """Run, resume or extend a sweep in the folder `output`.

    Args:
        output: The sweep's folder.
        spec: A TOML file of options.
        progress: A function `progress(done, total)`, which is called as instances finish.
        **options: Those of `fastclear sweep`, with `_` for `-` and `from_` for `--from`. They
            override the spec. `mechanism` and `distribution` also take objects and functions,
            `from_` takes instances or a table, and `scheduler` a Dask Client. None leaves an option
            out. To switch off a spec's `step`, `reserve` or `noise_beta`, give `[None]`.

    Returns:
        The `SweepFolder`.

    Examples:
        >>> fastclear.run_sweep("sizes", agents=[5, 10], instances=20, mechanism="bayes").finished
        True
    """
    merged = merge(spec, options) | {"output": output}
    return execute(Path(output), Plan.of(merged), merged, progress)


def workers_of(options: Options) -> int:
    """How many workers the options ask for."""
    return whole(options, "workers", available_cores(), MAX_WORKERS)


def execute(folder: Path, plan: Plan, options: Options, progress: Progress | None) -> SweepFolder:
    """Run the shards that a folder lacks, and write their parts."""
    workers = workers_of(options)
    total = sum(plan.counts)
    manifest = manifest_for(folder, plan)
    with contextlib.suppress(InputError):  # a finished sweep needs no lock, nor the right to write
        if read_manifest(folder) == manifest and SweepFolder(folder).finished:
            return SweepFolder(folder)
    with contextlib.ExitStack() as stack:
        executor: Executor | None = None
        if "scheduler" in options:
            executor = stack.enter_context(contextlib.closing(Cluster(options["scheduler"])))
        writer = stack.enter_context(writing(folder, plan, manifest))
        sweep = SweepFolder(folder)
        missing = deque(plan.grouped(missing_places(sweep)))
        done = total - sum(place.size for group in missing for place in group)
        if executor is None:
            brief = plan.seconds * (1 - done / total) < _WORTH_WORKERS
            workers = 1 if brief and "workers" not in options else min(workers, len(missing))
            local = Processes(workers) if workers > 1 else InProcess()
            executor = stack.enter_context(contextlib.closing(local))
        if missing and not isinstance(executor, InProcess):
            compile_kernels(plan, executor)

        if progress:
            progress(done, total)
        try:
            for place, parts in _results(executor, plan, missing):
                writer.write(place, parts)
                done += place.size
                if progress:
                    progress(done, total)
        except InputError as error:
            if not writer.withdraw():
                error.args = (f"{error} (what was finished is kept in {folder})",)
            raise
    return sweep


def _results(
    executor: Executor, plan: Plan, todo: deque[list[PartPlace]]
) -> Iterator[tuple[PartPlace, Parts]]:
    flying: dict[Future, tuple[list[PartPlace], bytes]] = {}
    notices = Notices(_SILENCE)
    held = 0
    while todo or flying:
        vacancies = executor.vacancies()
        while todo and len(flying) < vacancies and (held < _MAX_FLYING_BYTES or len(flying) < 2):
            group = todo.popleft()
            packed = plan.shard(group).pack()
            flying[executor.submit(packed)] = (group, packed)
            held += len(packed)
        finished = wait(flying, POLL, FIRST_COMPLETED).done
        # Whatever has succeeded is stored before a failure stops the sweep.
        for future in sorted(finished, key=lambda f: f.cancelled() or f.exception() is not None):
            group, packed = flying.pop(future)
            if (parts := executor.result(future)) is None:
                flying[executor.submit(packed)] = group, packed
            else:
                notices = Notices(_SILENCE)
                held -= len(packed)
                yield from zip(group, parts, strict=True)
        notices.tick("Working on a long shard")
