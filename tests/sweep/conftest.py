import pytest

from fastclear.experiments.sweep import cost
from tests.sweep.support import GATED_RULE, GATED_SWEEP, start, tables


@pytest.fixture
def small_shards(monkeypatch):
    monkeypatch.setattr(cost, "SHARD_SECONDS", 0.005)


@pytest.fixture
def gate(cli, here, monkeypatch):
    """A file that stalls GATED_SWEEP into `out` part-way, until it is removed."""
    (here / "rule.py").write_text(GATED_RULE)
    (here / "gate").touch()
    monkeypatch.setenv("GATE", str(here / "gate"))
    yield here / "gate"
    (here / "gate").unlink(missing_ok=True)


@pytest.fixture
def uninterrupted(cli, gate):
    cli(f"{GATED_SWEEP} -o whole --workers 1")
    return tables("whole")


@pytest.fixture
def started():
    """Start processes that are ended with the test."""
    processes = []

    def begin(*words, **options):
        processes.append(start(*words, **options))
        return processes[-1]

    yield begin
    for process in processes:
        process.kill()
        process.wait()
        process.stderr.close()
