import errno
import os
import signal
import sys

import pytest

import fastclear
from fastclear.sweep import executors
from tests.sweep.support import GATED_SWEEP, SMALL, contents, stalled, tables, wait_for

posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def sweep(folder, **options):
    fastclear.run_sweep(folder, **{**SMALL, "oracle": True, "workers": 1, **options})
    return tables(folder)


def test_more_instances_extend_a_sweep_and_keep_its_full_parts(here, small_shards):
    sweep("out", instances=25)
    first = here / "out/results/part-0000-000000.parquet"
    written = first.stat().st_mtime_ns
    assert sweep("out") == sweep("whole")
    assert first.stat().st_mtime_ns == written


def test_missing_and_truncated_parts_are_redone(here, small_shards):
    whole = sweep("out")
    results, instances, optima = (
        sorted((here / "out" / name).iterdir()) for name in ("results", "instances", "optima")
    )
    results[0].write_bytes(results[0].read_bytes()[:-20])
    instances[1].write_bytes(b"")
    optima[2].unlink()
    (here / "out/.partial-left-behind").write_bytes(b"PAR1")
    assert not fastclear.open_sweep("out").finished
    assert sweep("out") == whole and not list((here / "out").glob(".partial*"))


def test_a_full_disk_stops_the_sweep_and_loses_nothing(here, small_shards, monkeypatch):
    room = iter(range(16))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(fastclear.SweepStopped, match="No space"):
        patch.setattr(os, "fsync", fsync)
        sweep("out")
    assert len(fastclear.open_sweep("out").table()) > 0
    assert sweep("out") == sweep("whole")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "its seed is 0, not 1"),
        ({"beta": 5}, "its beta is 10.0, not 5.0"),
        ({"distribution": "paths"}, "different sweep"),
        ({"instances": 39}, "larger sweep"),
    ],
)
def test_a_different_sweep_is_refused_and_untouched(here, change, message):
    sweep("out")
    before = contents(here)
    with pytest.raises(fastclear.InputError, match=message):
        sweep("out", **change)
    assert contents(here) == before


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json"])
def test_a_users_folder_is_refused_and_untouched(here, name):
    (here / name).write_text("{}")
    with pytest.raises(fastclear.InputError, match=name):
        sweep(here)
    assert contents(here) == {here / name: b"{}"}


@posix
@pytest.mark.parametrize(
    ("name", "workers"), [("SIGINT", 2), ("SIGTERM", 1), ("SIGTERM", 2), ("SIGKILL", 2)]
)
def test_a_stopped_sweep_resumes(cli, here, gate, uninterrupted, started, name, workers):
    process = started(*GATED_SWEEP.split(), "-o", "out", "--workers", workers)
    wait_for(lambda: stalled(here))
    assert "another sweep is writing" in cli.refusal(f"{GATED_SWEEP} -o out")
    process.send_signal(signal.Signals[name])
    said = process.communicate(timeout=60)[1]  # the pipe closes only when the workers have gone too
    assert process.returncode != 0 and "Traceback" not in said
    assert name == "SIGKILL" or "run the same command again to resume" in said
    assert not fastclear.open_sweep("out").finished
    gate.unlink()
    cli(f"{GATED_SWEEP} -o out --workers 1")
    assert tables("out") == uninterrupted


@posix
def test_a_dead_workers_shards_are_redone(here, gate, uninterrupted, started):
    process = started(*GATED_SWEEP.split(), "-o", "out", "--workers", 2)
    os.kill(wait_for(lambda: stalled(here))[0], signal.SIGKILL)
    gate.unlink()
    said = process.communicate(timeout=120)[1]
    assert process.returncode == 0, said
    assert tables("out") == uninterrupted


@pytest.mark.skipif(sys.platform != "linux", reason="sets CPU affinity")
def test_the_default_worker_count_respects_affinity():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert executors.available_cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)
