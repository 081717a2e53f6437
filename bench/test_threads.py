"""`workers=2` against one thread, beside what the machine allows."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastclear

# The call, its instances or how many of the paper's mix, and its options.
WORK = {
    "bayes": (fastclear.run, 60_000, {}),
    "clock": (fastclear.run, 16_000, {"mechanism": "clock"}),
    "optima": (fastclear.solve_optima, 200_000, {}),
}


@pytest.mark.large
@pytest.mark.benchmark(group="threads")
@pytest.mark.parametrize("name", WORK)
def test_two_threads(race, mix, timed, name):
    """Two calls at once, which share nothing and are never joined, show the most there is."""
    call, count, options = WORK[name]
    instances = mix[np.arange(count if timed else 40) % len(mix)]

    def with_workers(workers):
        return call(instances, workers=workers, **options)

    def twice_at_once():
        with ThreadPoolExecutor(2) as threads:
            return list(threads.map(with_workers, [1, 1]))

    ours = {
        f"{name}, two calls at once": (twice_at_once, 2 * len(instances)),
        f"{name}, two workers": (lambda: with_workers(2), len(instances)),
    }
    results = race(ours, {"one worker": (lambda: with_workers(1), len(instances))}, turns=9)
    assert results[f"{name}, two workers"].equals(results["one worker"])
