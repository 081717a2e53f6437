"""Against a real scheduler and worker processes, all on loopback."""

import contextlib
import json
import os
import socket
import sys
import time

import pytest

import fastclear
from fastclear.experiments.sweep import cluster
from tests.sweep.support import GATED_SWEEP, SMALL, stalled, tables, wait_for

distributed = pytest.importorskip("distributed")
CLI = "distributed.cli.dask"
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@pytest.fixture
def scheduler(here, started):
    """A client, and a function that starts workers and returns them by process id."""
    info, elsewhere = here / "scheduler.json", here / "elsewhere"
    started(*LOOPBACK, "--port", 0, "--scheduler-file", info, module=f"{CLI}_scheduler")
    wait_for(lambda: info.exists() and info.read_text().endswith("}"))
    address = json.loads(info.read_text())["address"]

    def add_workers(count):
        elsewhere.mkdir()  # where they cannot import the test's price rule
        options = address, *LOOPBACK, "--no-nanny", "--nthreads", 1, "--local-directory", elsewhere
        with contextlib.chdir(elsewhere):
            workers = [started(*options, module=f"{CLI}_worker") for _ in range(count)]
        client.wait_for_workers(count, timeout=120)
        return {worker.pid: worker for worker in workers}

    with distributed.Client(address) as client:
        yield client, add_workers


def test_a_cluster_gives_the_same_tables_even_if_a_worker_dies(
    here, gate, uninterrupted, scheduler, started
):
    client, add_workers = scheduler
    workers = add_workers(2)
    process = started(*GATED_SWEEP.split(), "-o", "out", "--scheduler", client.scheduler.address)
    victim = wait_for(lambda: stalled(here))[0]
    workers[victim].kill()
    gate.unlink()
    said = process.communicate(timeout=120)[1]
    assert process.returncode == 0, said
    assert tables("out") == uninterrupted

    fastclear.run_sweep("by-client", **SMALL, scheduler=client)
    fastclear.run_sweep("local", **SMALL)
    assert tables("by-client") == tables("local") and client.status == "running"


def test_tasks_in_flight_are_bounded(scheduler, small_shards, monkeypatch):
    client, add_workers = scheduler
    add_workers(1)
    submit, futures, flying = cluster.Cluster.submit, [], []

    def counted(self, packed):
        futures.append(submit(self, packed))
        flying.append(sum(not future.done() for future in futures))
        return futures[-1]

    monkeypatch.setattr(cluster.Cluster, "submit", counted)
    monkeypatch.setattr(cluster, "_QUEUED_PER_THREAD", 2)
    fastclear.run_sweep("out", **SMALL, scheduler=client)
    assert len(futures) >= 12 and 2 <= max(flying) <= 4


def test_a_worker_with_another_version_is_named(here, scheduler, monkeypatch):
    client, add_workers = scheduler
    (here / "old/fastclear-0.0.0.dist-info").mkdir(parents=True)
    (here / "old/fastclear-0.0.0.dist-info/METADATA").write_text("Name: fastclear\nVersion: 0.0.0")
    (here / "old/fastclear.py").write_text("__version__ = '0.0.0'")
    monkeypatch.setenv("PYTHONPATH", str(here / "old"))
    add_workers(1)
    with pytest.raises(fastclear.InputError, match=r"mismatch: the worker at .* fastclear 0\.0\.0"):
        fastclear.run_sweep("mismatched", **SMALL, scheduler=client)
    assert not (here / "mismatched").exists()


def test_an_unreachable_scheduler(cli, here, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    with socket.socket() as reserved:  # ours, and not listening
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert f"cannot reach a Dask scheduler at {address}" in cli.refusal(
            f"sweep -o out --scheduler {address}"
        )
    assert not list(here.iterdir())


def test_without_dask_only_the_scheduler_option_fails(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "[cluster]" in cli.refusal("sweep -o out --scheduler tcp://127.0.0.1:0")
    assert "303 auctions" in cli("sweep -o out -d scheduling --instances 3").stdout


def test_a_late_worker_without_fastclear_is_named(here, scheduler, monkeypatch):
    client, add_workers = scheduler
    (here / "bare").mkdir()
    (here / "bare/fastclear.py").write_text(
        "raise ModuleNotFoundError('No module named fastclear')"
    )
    monkeypatch.setenv("PYTHONPATH", str(here / "bare"))
    with pytest.raises(fastclear.SweepStopped, match="has no fastclear"):
        fastclear.run_sweep("out", **SMALL, scheduler=client, progress=lambda *_: add_workers(1))


def test_a_workers_own_trouble_is_not_blamed_on_the_scheduler_and_its_settings_are_kept(scheduler):
    client, add_workers = scheduler
    add_workers(1)

    def blas_threads():
        import scipy.linalg  # noqa: F401
        import threadpoolctl

        return [found["num_threads"] for found in threadpoolctl.threadpool_info()]

    class Unloadable:
        def __reduce__(self):
            return open, ("no-such-weights",)

    before, weights = client.submit(blas_threads, pure=False).result(), Unloadable()
    fastclear.run_sweep("fine", **SMALL, scheduler=client)
    assert client.submit(blas_threads, pure=False).result() == before
    with pytest.raises(fastclear.SweepStopped, match=r"a worker failed: .*no-such-weights"):
        fastclear.run_sweep(
            "out", distribution="paths", mechanism=lambda state: weights, scheduler=client
        )


def test_an_adaptive_cluster_grows(here):
    @fastclear.batched
    def slow(state):
        time.sleep(0.3)
        (here / f"worked-{os.getpid()}").touch()
        return state.prices

    def until_it_has(done, total):
        if len(list(here.glob("worked-*"))) > 1:
            raise StopIteration

    options = {
        "distribution": "scheduling",
        "items": range(5, 405),
        "instances": 1,
        "bids": 20,
        "max_rounds": 2,
    }
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=0, **local) as pool, distributed.Client(pool) as client:
        pool.adapt(minimum=0, maximum=2)
        with pytest.raises(StopIteration):
            fastclear.run_sweep(
                "out", **options, mechanism=slow, scheduler=client, progress=until_it_has
            )


def test_a_strategy_travels_to_the_workers(here, scheduler):
    client, add_workers = scheduler
    add_workers(1)
    (here / "mine.py").write_text("def half(bundles, values):\n    return values / 2\n")
    options = {**SMALL, "instances": 7, "shade": 0.5, "strategy": "mine.py:half"}
    fastclear.run_sweep("there", **options, scheduler=client)
    fastclear.run_sweep("here", **options)
    assert tables("there") == tables("here")
