"""Whole commands, from start-up to the last file."""

import os
import shutil
import subprocess
import sys

import pytest

import fastclear
from bench.commands import fastclear_command, megabytes_in

MILLION = 1_000_000


@pytest.mark.benchmark(group="commands")
class TestCommands:
    def test_help(self, measure):
        command = [sys.executable, "-m", "fastclear", "--help"]
        assert b"reproduce" in measure(lambda: subprocess.check_output(command), rounds=5)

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
@pytest.mark.benchmark(group="million")
class TestMillion:
    """The Bayesian auction and the 100-step clock: 101 rows for each instance."""

    RUNS = (
        ("tenth-2-workers", 10, 2, None),
        ("all-1-worker", 1, 1, None),
        ("all-2-workers", 1, 2, "test_sweep[all-1-worker]"),
    )

    @pytest.fixture(scope="class")
    @classmethod
    def home(cls, tmp_path_factory):
        return tmp_path_factory.mktemp("million")

    @pytest.mark.parametrize(("name", "share", "workers", "rival"), RUNS, ids=[r[0] for r in RUNS])
    def test_sweep(self, measure, timed, home, name, share, workers, rival):
        count, out = (MILLION if timed else 4000) // share, home / name
        words = "--instances", count // 4, "--per-pool", 1000, "--workers", workers
        peak = measure(
            lambda: fastclear_command("sweep", *words, "-o", out),
            count,
            "instance",
            rival,
            rounds=1,
        )
        measure.notes.update({"peak MB": round(peak, 0), "disk MB": round(megabytes_in(out), 1)})
        assert fastclear.open_sweep(out).dataset().count_rows() == 101 * count

    @pytest.mark.parametrize("name", ["tenth-2-workers", "all-2-workers"])
    def test_report(self, measure, home, name):
        if not (home / name).exists():
            pytest.skip("it reports on the sweep above, which was not selected")
        count = sum(fastclear.open_sweep(home / name).manifest["plan"]["instances"])
        peak = measure(
            lambda: fastclear_command("report", home / name), count, "instance", rounds=1
        )
        measure.notes["peak MB"] = round(peak, 0)
        assert (home / name / "report" / "summary.parquet").exists()
