"""Timing with pytest-benchmark, and a closing table of ratios measured in this run."""

import time

import numpy as np
import pytest

from bench.workloads import paper_mix
from fastclear.threads import one_blas_thread

_TIMES = pytest.StashKey[dict]()
_RACES = pytest.StashKey[list]()


def pytest_configure(config):
    config.stash[_TIMES], config.stash[_RACES] = {}, []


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


@pytest.fixture
def race(benchmark, request):
    """Time several sides in alternation, so that a change in the machine's speed hits them alike.

    `ours` and `baselines` map a name to (work, count). Returns what each side last gave. A note
    on a side goes in `race.notes`, under its name.
    """

    def run(ours, baselines, per="instance", turns=5):
        sides, results = {**baselines, **ours}, {}
        seconds = {name: [] for name in sides}

        def play(name):
            work, count = sides[name]
            begun = time.perf_counter()
            results[name] = work()
            seconds[name].append((time.perf_counter() - begun) / count)

        def others():
            for name in list(sides)[:-1]:
                play(name)

        for work, _ in () if benchmark.disabled else ours.values():
            work()  # loads the kernels
        benchmark.pedantic(lambda: play(list(sides)[-1]), setup=others, rounds=turns)
        for name, times in seconds.items() if benchmark.stats else ():
            words = [f"{benchmark.group:12} {name:46} {_duration(np.median(times))} per {per}"]
            for rival in baselines if name in ours else ():
                low, middle, high = map(
                    _ratio, np.quantile(np.divide(seconds[rival], times), [0, 0.5, 1])
                )
                words.append(f"{middle} ({low} to {high}) x {rival}")
            request.config.stash[_RACES].append((words, name, benchmark.extra_info))
        return results

    run.notes = benchmark.extra_info
    return run


def _duration(seconds):
    units = (1, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns")
    size, name = next((unit for unit in units if seconds >= unit[0]), units[-1])
    return f"{seconds / size:6.2f} {name:2}"


def _ratio(ratio):
    return f"{ratio:,.0f}" if ratio > 10 else f"{ratio:.2f}"


def pytest_terminal_summary(terminalreporter, config):
    times, races = config.stash.get(_TIMES, {}), config.stash.get(_RACES, [])
    if times or races:
        terminalreporter.section("median time per unit of work, and ratios with their range")
    for words, name, notes in races:
        terminalreporter.write_line("; ".join(words + [notes.get(name)] * (name in notes)))
    for (group, name), (seconds, per, against, notes) in times.items():
        words = [f"{group:12} {name.removeprefix('test_'):46} {_duration(seconds)} per {per}"]
        if (group, against) in times:
            ratio = _ratio(times[group, against][0] / seconds)
            words.append(f"{ratio} x {against.removeprefix('test_')}")
        words += [f"{key} {value}" for key, value in notes.items() if not key.startswith("seconds")]
        terminalreporter.write_line("; ".join(words))
