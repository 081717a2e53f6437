"""`workers`: the same tables from any number of threads, and no thread left running."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import fastclear
from fastclear import threads
from fastclear.instances.arrays import concatenate
from fastclear.parallel import in_parallel, within
from fastclear.pipeline import pieces
from tests.worlds import small_world


@pytest.fixture
def jobs(monkeypatch):
    """Cuts even small batches into pieces, and lists how many each was cut into."""
    counts = []

    def counted(doing, jobs, workers):
        counts.append(len(jobs))
        return in_parallel(doing, jobs, workers)

    monkeypatch.setattr(pieces, "_LEAST_PIECE", 1e-9)
    monkeypatch.setattr(pieces, "_LEAST_PER_VARIANT", 0)
    monkeypatch.setattr(pieces, "in_parallel", counted)
    return counts


@pytest.mark.parametrize("slices_from", [1, 10**9])
@pytest.mark.parametrize(
    ("mechanism", "options"),
    [
        (["bayes", "clock"], {}),
        (fastclear.Clock(steps=3, payment_rule="vcg"), {"outcomes": True, "oracle": True}),
        (fastclear.Bayes(noise_beta=2, tolerance=0.01), {"vcg": True, "seed": 3}),
    ],
)
def test_tables_do_not_depend_on_workers(
    mix, xor_mix, jobs, monkeypatch, mechanism, options, slices_from
):
    monkeypatch.setattr(pieces, "_WORTH_A_CHUNK", slices_from)
    mixed = concatenate([mix[:40], xor_mix[:9], mix[40:50]])
    alone = fastclear.run(mixed, mechanism, workers=1, **options)
    assert not jobs
    assert fastclear.run(mixed, mechanism, workers=3, **options).equals(alone)
    assert min(jobs) > 3
    assert alone["instance_id"].to_pylist() == mixed.ids.tolist() * (len(alone) // len(mixed))


@pytest.mark.parametrize("name", ["OR", "XOR", "srvm"])
def test_optima_do_not_depend_on_workers(mix, xor_mix, jobs, name):
    instances = {"OR": mix, "XOR": xor_mix[:30]}.get(name)
    instances = instances or fastclear.draw_instances(name, 4)
    alone = fastclear.solve_optima(instances, vcg=True, workers=1)
    assert fastclear.solve_optima(instances, vcg=True, workers=2).equals(alone)
    assert len(jobs) == 1


def test_users_code_runs_on_the_calling_thread(mix, jobs):
    seen = set()

    def rule(state):
        seen.add(threading.get_ident())
        return state.prices + 1

    @fastclear.auction
    def nothing(market):
        seen.add(threading.get_ident())
        return fastclear.Outcome(np.zeros((market.n_bidders, len(market.supply))))

    fastclear.run(mix[:20], [fastclear.PriceRule(rule, max_rounds=3), nothing], workers=2)
    fastclear.run(fastclear.draw_instances(small_world, 4), "cca", oracle=True, workers=2)
    assert seen == {threading.get_ident()} and not jobs


def test_a_sweep_starts_no_threads_in_its_workers(jobs, here):
    assert fastclear.run_sweep(
        "out", distribution="L3", instances=9, oracle=True, workers=1
    ).finished
    assert not jobs


@pytest.mark.parametrize("workers", [0, 1.5, "two", True])
def test_a_bad_number_of_workers_is_refused(mix, workers):
    for call in (fastclear.run, fastclear.solve_optima):
        with pytest.raises(fastclear.InputError, match="workers"):
            call(mix[:1], workers=workers)


def endless():
    notices = threads.Notices()
    while True:
        notices.tick_on_main("Waiting")
        time.sleep(0.001)


def test_the_first_error_in_the_list_is_raised_and_later_jobs_are_abandoned():
    second_failed = threading.Event()

    def first():
        second_failed.wait()
        raise KeyError

    def second():
        second_failed.set()
        raise ValueError

    with pytest.raises(KeyError):
        in_parallel("Waiting", [first, second, endless, endless], 3)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_ends_every_thread():
    ended = threading.Semaphore(0)
    begun = threading.Barrier(2, lambda: os.kill(os.getpid(), signal.SIGINT))

    def job():
        try:
            begun.wait()
            endless()
        finally:
            ended.release()

    with pytest.raises(KeyboardInterrupt):
        in_parallel("Waiting", [job, job], 2)
    assert ended.acquire(timeout=60) and ended.acquire(timeout=60)


def test_work_is_told_to_stop_at_its_time_limit():
    def until_stopped(stop):
        while not stop[0]:
            time.sleep(0.001)
        return "stopped"

    assert within(0.01, "Waiting", until_stopped) == "stopped"
    assert not within(1000, "Waiting", lambda stop: bool(stop[0]))


def test_any_thread_can_limit_blas_after_another_has():
    script = """
import threadpoolctl
from fastclear.threads import in_background, one_blas_thread

def limited():
    with one_blas_thread():
        return {library["num_threads"] for library in threadpoolctl.threadpool_info()}

print(in_background(limited).result(), limited(), in_background(limited).result())
"""
    env = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=env, text=True)
    assert printed.split() == ["{1}"] * 3
