import gc
import os
import signal
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)
from click.testing import CliRunner
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from bench.workloads import paper_mix
from fastclear.cli import main
from tests.tiers import LONG, RENDERS, SLOW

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

os.environ.pop("COLUMNS", None)  # readline sets it for child processes, and tables would obey it
gc.set_threshold(100_000)  # imports and the compiler make millions of objects, and little garbage


def pytest_collection_modifyitems(config, items):
    """Mark the tiers. Long tests are left out unless some tests are chosen, in whatever way."""
    for item in items:
        name = item.nodeid.removeprefix("tests/")
        if name.startswith(LONG):
            item.add_marker(pytest.mark.long)
        if name.startswith(SLOW) or item.get_closest_marker("long"):
            item.add_marker(pytest.mark.slow)
    if not (config.option.file_or_dir or config.option.keyword or config.option.markexpr):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Beside another worker, the threads of BLAS spend most of their time waiting in a loop."""
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_interrupts():
    """A shell's background job ignores SIGINT, and the tests that send it would wait for ever."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def unrendered_figures(request, monkeypatch):
    """Figures are built, but their files stay empty, except in long tests and in `RENDERS`."""
    name = request.node.nodeid.removeprefix("tests/")
    if not (name.startswith(RENDERS) or request.node.get_closest_marker("long")):
        monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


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
