"""Against a real scheduler and worker processes, all on loopback."""

import contextlib
import json
import socket
import sys

import pytest

import fastclear
from fastclear.sweep import cluster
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
