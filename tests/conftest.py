import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from bench.workloads import paper_mix
from fastclear.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("FASTCLEAR_EXAMPLES", 60)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent

# Tests that start processes, compile afresh, or play whole studies.
SLOW = (
    *("cli/", "test_docs.py", "test_reference.py", "test_gym.py", "kernels/test_cache.py"),
    *("kernels/test_machine_code.py", "formats/test_any_bytes.py", "formats/test_limits.py"),
    *("sweep/test_cluster.py", "sweep/test_resume.py", "sweep/test_large_tables.py"),
    *("sweep/test_releases.py", "sweep/test_fingerprint.py", "loop/test_rule.py"),
    *("test_package.py::test_it_runs", "exact/test_oracle.py::test_a_long_solve"),
)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.removeprefix("tests/").startswith(SLOW):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def reference():
    """A folder of real CATS output and an independent implementation's results on it."""
    folder = Path(os.environ.get("FASTCLEAR_REFERENCE", ROOT.parent / "shared" / "reference"))
    if not folder.is_dir():
        pytest.skip("no reference data: set FASTCLEAR_REFERENCE to its folder")
    return folder


@pytest.fixture(scope="session")
def mix():
    return paper_mix(200, seed=11)


@pytest.fixture(scope="session")
def xor_mix():
    return paper_mix(200, seed=12, bid_language="xor")


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


class Command:
    def __call__(self, line, *more):
        """Run a command that must succeed."""
        result = self.invoke(line, *more)
        assert result.exit_code == 0, result.output
        return result

    def invoke(self, line, *more):
        words = [*line.split(), *map(str, more)]
        return CliRunner().invoke(main, words, catch_exceptions=False)

    def refusal(self, line, *more):
        """The one message of a command that must fail."""
        result = self.invoke(line, *more)
        assert result.exit_code != 0 and not result.stdout
        (message,) = (line for line in result.stderr.splitlines() if line.startswith("Error: "))
        return message


@pytest.fixture
def cli(here):
    return Command()
