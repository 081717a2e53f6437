import errno
import os
import signal
import stat
import sys

import pytest

import fastclear
from fastclear.experiments.sweep import executors
from fastclear.experiments.sweep.executors import meanwhile
from fastclear.experiments.sweep.parts import PartPlace
from fastclear.experiments.sweep.plan import Plan
from fastclear.parallel import available_cores
from fastclear.sources import priors
from fastclear.sources.storage.atomic import write_file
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
        assert available_cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)


def test_an_error_in_a_late_cell_keeps_what_was_finished(here):
    options = {"distribution": "scheduling,regions", "set": {"drop_link": 1, "add_diagonal": 0}}
    with pytest.raises(fastclear.InputError, match="what was finished is kept"):
        fastclear.run_sweep("out", **options, instances=5, mechanism="bayes", workers=1)
    assert fastclear.open_sweep("out").table()["distribution"].to_pylist() == ["scheduling"] * 5


@posix
def test_a_part_is_synced_before_it_is_renamed_and_its_folder_after(here, monkeypatch):
    events, replace = [], os.replace
    monkeypatch.setattr(os, "fsync", lambda fd: events.append(stat.S_ISDIR(os.fstat(fd).st_mode)))
    monkeypatch.setattr(os, "replace", lambda *paths: events.append("rename") or replace(*paths))
    write_file(here / "part", b"x")
    assert events == [False, "rename", True]


def test_only_deaths_with_no_progress_between_them_stop_a_sweep(here):
    def dies_once_in_each_cell(state):
        if not (mark := here / f"died-{len(state.prices)}").exists():
            mark.touch()
            os._exit(1)
        return state.prices

    def dies_always(state):
        os._exit(1)

    options = {"distribution": "scheduling", "instances": 2, "max_rounds": 2, "workers": 2}
    pool = executors.Processes(1)
    try:
        for items in range(5, 10):
            plan = Plan.of({**options, "items": items, "mechanism": dies_once_in_each_cell})
            packed = plan.shard([PartPlace(0, 0, 0, 2)]).pack()
            assert pool.result(pool.submit(packed)) is None and pool.result(pool.submit(packed))
    finally:
        pool.close()
    with pytest.raises(fastclear.SweepStopped, match="keep dying"):
        fastclear.run_sweep("out", **options, items="5,6", mechanism=dies_always)


@posix
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
@pytest.mark.filterwarnings("ignore:.*has no locks")
def test_a_file_system_without_locks(here, monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    def meanwhile(done, total):
        with pytest.raises(fastclear.InputError, match="another sweep is writing"):
            sweep("out", instances=9)

    monkeypatch.setattr("fcntl.flock", flock)
    with pytest.warns(fastclear.InputWarning, match="has no locks"):
        sweep("out", instances=5, progress=meanwhile)
    marker = here / "out/.writer"
    assert not marker.exists()
    marker.write_text("another-node 4242")
    assert len(sweep("out", instances=5)["optima"]) == 10  # a finished sweep needs no lock
    with pytest.raises(fastclear.InputError, match=r"4242 on another-node.*delete"):
        sweep("out", instances=6)
    os.utime(marker, (0, 0))
    assert len(sweep("out", instances=6)["optima"]) == 12 and not marker.exists()


@pytest.mark.filterwarnings("ignore:.*no priors given")
def test_the_input_is_identified_by_what_was_read_not_by_what_was_fitted(here, monkeypatch):
    bids = (
        fastclear.draw_instances("regions", 6).to_table().select(["instance_id", "bundle", "value"])
    )
    fastclear.run_sweep("out", from_=bids, mechanism="bayes", instances=3)
    cross_fit = priors.cross_fit
    monkeypatch.setattr(
        priors, "cross_fit", lambda *given: [a * 1.00001 for a in cross_fit(*given)]
    )
    for source in (bids, fastclear.load_instances(bids)):
        assert len(fastclear.run_sweep("out", from_=source, mechanism="bayes").table()) == 6
    for other in (
        {"from_": bids[:-1]},
        {"from_": bids, "train": bids},
        {"from_": bids, "bid_language": "xor"},
    ):
        with pytest.raises(fastclear.InputError, match="input files differ"):
            fastclear.run_sweep("out", **other, mechanism="bayes")


@pytest.mark.parametrize("workers", [1, 2])
def test_a_call_made_meanwhile_has_ended_with_the_block_and_keeps_its_error(here, workers):
    with meanwhile(lambda: (here / "pid").write_text(str(os.getpid())), workers):
        pass
    assert (int((here / "pid").read_text()) == os.getpid()) == (workers == 1)
    with pytest.raises(FileNotFoundError), meanwhile((here / "absent").read_text, workers):
        pass


@posix
def test_a_worker_is_deaf_to_ctrl_c_from_its_start(here):
    def record():
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, ())
        (here / "blocked").write_text(str(signal.SIGINT in blocked))

    with meanwhile(record, 2):
        assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, ())
    assert (here / "blocked").read_text() == "True"
