"""Timing with pytest-benchmark, and a closing table of ratios measured in this run."""

import pytest

from bench.workloads import paper_mix
from fastclear.threads import one_blas_thread

_TIMES = pytest.StashKey[dict]()


def pytest_configure(config):
    config.stash[_TIMES] = {}


@pytest.fixture(scope="session", autouse=True)
def one_core():
    with one_blas_thread():
        yield


@pytest.fixture(scope="session")
def timed(pytestconfig):
    """False under --benchmark-disable, when benchmarks run once, and at a small size."""
    return not pytestconfig.getoption("benchmark_disable")


@pytest.fixture(scope="session")
def mix(timed):
    return paper_mix(4000 if timed else 40)


@pytest.fixture
def measure(benchmark, request):
    """Time `work`, which does `count` of `per`, and return its result.

    `count` may be a function of that result. `against` names a benchmark of the same group, whose
    time per unit is divided by this one's. Notes go in `measure.notes`.
    """

    def run(work, count=1, per="call", against=None, rounds=None, setup=None):
        if rounds is None:
            result = benchmark(work)
        else:
            result = benchmark.pedantic(work, setup=setup, rounds=rounds)
        if benchmark.stats:
            seconds = benchmark.stats.stats.median / (count(result) if callable(count) else count)
            benchmark.extra_info[f"seconds per {per}"] = seconds
            row = seconds, per, against, benchmark.extra_info
            request.config.stash[_TIMES][benchmark.group, request.node.name] = row
        return result

    run.notes = benchmark.extra_info
    return run


def _duration(seconds):
    units = (1, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns")
    size, name = next((unit for unit in units if seconds >= unit[0]), units[-1])
    return f"{seconds / size:6.1f} {name:2}"


def pytest_terminal_summary(terminalreporter, config):
    times = config.stash.get(_TIMES, {})
    if times:
        terminalreporter.section("median time per unit of work, and ratios")
    for (group, name), (seconds, per, against, notes) in times.items():
        words = [f"{group:12} {name.removeprefix('test_'):46} {_duration(seconds)} per {per}"]
        if (group, against) in times:
            ratio = times[group, against][0] / seconds
            shown = f"{ratio:,.0f}" if ratio > 10 else f"{ratio:.2f}"
            words.append(f"{shown} x {against.removeprefix('test_')}")
        words += [f"{key} {value}" for key, value in notes.items() if not key.startswith("seconds")]
        terminalreporter.write_line("; ".join(words))
