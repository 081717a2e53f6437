"""Whole commands, from start-up to the last file."""

import itertools
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import fastclear
from bench.commands import fastclear_command, megabytes_in

MILLION = 1_000_000


@pytest.mark.benchmark(group="commands")
class TestCommands:
    def test_help(self, measure):
        command = [sys.executable, "-m", "fastclear", "--help"]
        assert b"reproduce" in measure(lambda: subprocess.check_output(command), rounds=5)

    def test_run(self, measure):
        llg = Path(__file__).parent.parent / "docs" / "examples" / "llg.csv"
        command = [sys.executable, "-m", "fastclear", "run", llg]
        assert b"Cleared" in measure(lambda: subprocess.check_output(command), rounds=7)

    @pytest.mark.large
    @pytest.mark.parametrize("study", ["xor", "spectrum", "queries", "incentives"])
    def test_study(self, measure, timed, tmp_path, study):
        if not timed:
            pytest.skip("a study has no small size")
        words = "reproduce", "--study", study, "-o", tmp_path / "out"
        measure.notes["peak MB"] = round(measure(lambda: fastclear_command(*words), rounds=1))
        assert (tmp_path / "out" / "report" / f"{study}.md").exists()

    @pytest.mark.large
    def test_reproduce_compiling(self, measure, tmp_path):
        empty_cache = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        out = tmp_path / "out"
        measure(lambda: fastclear_command("reproduce", "-o", out, env=empty_cache), rounds=1)
        assert (out / "report" / "rounds.pdf").exists()

    def test_reproduce(self, measure, tmp_path):
        out = tmp_path / "out"
        measure(
            lambda: fastclear_command("reproduce", "-o", out),
            rounds=3,
            setup=lambda: shutil.rmtree(out, ignore_errors=True),
        )
        assert (out / "report" / "rounds.pdf").exists()


@pytest.mark.large
@pytest.mark.benchmark(group="report")
@pytest.mark.parametrize(("agents", "instances"), [(10, 1000), (100, 100)])
def test_the_curves_of_a_clocks_grid(measure, timed, tmp_path, agents, instances):
    """One cell with as many bids as the report replays."""
    drawn = {"distribution": "L3", "agents": agents, "items": max(agents, 12)}
    count = instances if timed else 2
    sweep = fastclear.run_sweep(
        tmp_path / "out", mechanism="clock", steps=4, instances=count, oracle=True, **drawn
    )
    tables = measure(lambda: fastclear.summarize(sweep), count, "instance", rounds=3)
    assert len(tables["efficiency_by_queries"]) > 3


@pytest.mark.large
@pytest.mark.benchmark(group="million")
class TestMillion:
    """The Bayesian auction and the 100-step clock: 101 rows for each instance."""

    @pytest.fixture(scope="class")
    @classmethod
    def home(cls, tmp_path_factory):
        return tmp_path_factory.mktemp("million")

    @pytest.mark.parametrize("name", ["tenth", "all"])
    def test_sweep(self, measure, timed, home, name):
        count, out = (MILLION if timed else 4000) // (10 if name == "tenth" else 1), home / name
        words = "--instances", count // 4, "--per-pool", 1000, "--workers", 2
        peak = measure(
            lambda: fastclear_command("sweep", *words, "-o", out),
            count,
            "instance",
            rounds=1,
        )
        measure.notes.update({"peak MB": round(peak, 0), "disk MB": round(megabytes_in(out), 1)})
        assert fastclear.open_sweep(out).dataset().count_rows() == 101 * count

    @pytest.mark.parametrize("name", ["tenth", "all"])
    def test_report(self, measure, home, name):
        if not (home / name).exists():
            pytest.skip("it reports on the sweep above, which was not selected")
        count = sum(fastclear.open_sweep(home / name).manifest["plan"]["instances"])
        peak = measure(
            lambda: fastclear_command("report", home / name), count, "instance", rounds=1
        )
        measure.notes["peak MB"] = round(peak, 0)
        assert (home / name / "report" / "summary.parquet").exists()

    @pytest.mark.parametrize("name", ["tenth", "all"])
    def test_report_beside_another(self, measure, home, name):
        if not (home / name).exists():
            pytest.skip("it reports on the sweep above, which was not selected")
        count = sum(fastclear.open_sweep(home / name).manifest["plan"]["instances"])
        other, both = home / f"{name}-cca", home / f"{name}-both"
        words = "-m", "cca", "--instances", count // 4, "--per-pool", 1000
        fastclear_command("sweep", *words, "-o", other)
        words = "report", home / name, other, "-o", both
        peak = measure(lambda: fastclear_command(*words), count, "instance", rounds=1)
        measure.notes["peak MB"] = round(peak, 0)
        assert f"the {count:,} instances that they share" in (both / "summary.md").read_text()


@pytest.mark.large
@pytest.mark.benchmark(group="workers")
def test_two_workers(race, timed, tmp_path):
    """Two processes that share nothing, each with half the work, show what the machine allows."""
    count, folders = MILLION // 2 if timed else 4000, (tmp_path / str(k) for k in itertools.count())

    def sweeps(processes, workers):
        outs = [next(folders) for _ in range(processes)]
        words = "--instances", count // 4 // processes, "--per-pool", 1000, "--workers", workers
        with ThreadPoolExecutor() as threads:
            list(threads.map(lambda out: fastclear_command("sweep", *words, "-o", out), outs))
        return outs

    ours = {
        "two independent processes": (lambda: sweeps(2, 1), count),
        "two workers": (lambda: sweeps(1, 2), count),
    }
    for outs in race(ours, {"one worker": (lambda: sweeps(1, 1), count)}, turns=3).values():
        assert all(fastclear.open_sweep(out).finished for out in outs)
