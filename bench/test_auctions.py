"""Whole auctions on the paper's mix of instances, against the plain baselines, on one core."""

import functools
import itertools

import numpy as np
import pyarrow.parquet as pq
import pytest

import fastclear
from bench import baselines
from bench.workloads import paper_mix, plain, rounds_or_zero, run, solve_optima, stacked

VARIANTS = {
    "bayes": fastclear.Bayes(),
    "em": fastclear.Bayes(solver="em"),
    "interval": fastclear.Interval(),
    "revealed": fastclear.Revealed(),
    "bayes-clique": fastclear.Bayes(pricing="clique"),
    "all-three": fastclear.Interval(pricing="clique", tolerance=0.01),
    "clock": fastclear.Clock(),
    "clock-clique": fastclear.Clock(pricing="clique"),
    "clock-tolerance": fastclear.Clock(tolerance=0.01),
}


@pytest.fixture(scope="module")
def shared(mix):
    return mix[: len(mix) // 4]


@pytest.fixture
def ours(tmp_path, shared, timed):
    """A mechanism's sides in a race. Repeating the instances spreads the fixed costs."""
    repeated = shared[np.tile(np.arange(len(shared)), 40 if timed else 1)]
    repeated.ids[:] = np.arange(len(repeated))
    pq.write_table(repeated.to_table(), tmp_path / "instances.parquet")
    folders = (tmp_path / str(k) for k in itertools.count())

    def sweep(mechanism):
        options = {"from_": tmp_path / "instances.parquet", "mechanism": mechanism, "workers": 1}
        assert fastclear.run_sweep(next(folders), **options).finished

    return lambda mechanism: {
        "run": (functools.partial(run, shared, mechanism), len(shared)),
        "run, repeated": (functools.partial(run, repeated, mechanism), len(repeated)),
        "sweep --from, repeated": (functools.partial(sweep, mechanism), len(repeated)),
    }


@pytest.mark.large
@pytest.mark.benchmark(group="bayes")
def test_bayes(race, ours, shared):
    markets, together = [market.in_units() for market in plain(shared)], stacked(shared).in_units()
    rivals = {
        "SLSQP": (lambda: [baselines.bayes(*market) for market in markets], len(shared)),
        "stacked Newton": (lambda: baselines.bayes_stacked(*together), len(shared)),
    }
    results = race(ours("bayes"), rivals)
    for name in rivals:
        agreement = np.mean(results[name] == rounds_or_zero(results["run"]))
        race.notes[name] = f"same rounds as ours {agreement:.1%}"
        assert agreement >= 0.9


@pytest.mark.large
@pytest.mark.benchmark(group="clock")
def test_clock(race, ours, shared):
    markets = stacked(shared)
    rival = functools.partial(baselines.clock, markets.bundles, markets.value, markets.unit)
    results = race(ours("clock"), {"stacked NumPy": (rival, len(shared))})
    ends = rounds_or_zero(results["run"]).reshape(100, -1).T
    agreement = np.mean(results["stacked NumPy"] == ends)
    race.notes["stacked NumPy"] = f"same rounds as ours {agreement:.2%}"
    assert agreement >= 0.99


@pytest.mark.benchmark(group="variants")
class TestVariants:
    @pytest.mark.parametrize("name", VARIANTS)
    def test_run(self, measure, shared, name):
        results = measure(lambda: run(shared, VARIANTS[name]), len(shared), "instance")
        assert rounds_or_zero(results).any()

    def test_oracle(self, measure, shared):
        optima = measure(lambda: solve_optima(shared), len(shared), "instance")
        assert optima["clearable"].null_count == 0

    def test_vcg(self, measure, shared):
        results = measure(lambda: run(shared, vcg=True), len(shared), "instance")
        assert results["payments"].null_count < len(shared)

    def test_drawn(self, measure):
        """Drawing as `reproduce` does, with a pool and a prior for every ten instances."""
        assert len(measure(lambda: paper_mix(40), 40, "instance")) == 40
