"""Whole auctions on the paper's mix of instances, against the plain baselines, on one core."""

import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest

import fastclear
from bench import baselines
from bench.workloads import paper_mix, plain, rounds_or_zero

SHARE = 4  # the baselines play the first 1 / SHARE of the instances, and so do their rivals

VARIANTS = {
    "em": fastclear.Bayes(solver="em"),
    "interval": fastclear.Interval(),
    "bayes-clique": fastclear.Bayes(pricing="clique"),
    "all-three": fastclear.Interval(pricing="clique", tolerance=0.01),
    "clock-clique": fastclear.Clock(pricing="clique"),
    "clock-tolerance": fastclear.Clock(tolerance=0.01),
}


@pytest.fixture(scope="module")
def shared(mix):
    return mix[: len(mix) // SHARE]


@pytest.fixture(scope="module")
def table(tmp_path_factory, shared, timed):
    """The same instances many times over, so that a sweep's fixed costs are amortised."""
    repeated = shared[np.tile(np.arange(len(shared)), 40 if timed else 1)]
    repeated.ids[:] = np.arange(len(repeated))
    path = tmp_path_factory.mktemp("from") / "instances.parquet"
    pq.write_table(repeated.to_table(), path)
    return path, len(repeated)


def sweep_from(measure, table, folder, mechanism, against):
    path, count = table

    def work():
        return fastclear.run_sweep(folder, from_=path, mechanism=mechanism, workers=1)

    def clear():
        shutil.rmtree(folder, ignore_errors=True)

    assert measure(work, count, "instance", against, rounds=3, setup=clear).finished


@pytest.mark.benchmark(group="bayes")
class TestBayes:
    def test_numpy_slsqp(self, measure, shared):
        markets = [market.in_units() for market in plain(shared)]
        rounds = measure(
            lambda: [baselines.bayes(*market) for market in markets],
            len(shared),
            "instance",
            rounds=1,
        )
        agreement = np.mean(rounds == rounds_or_zero(fastclear.run(shared, "bayes")))
        measure.notes["same rounds as ours"] = f"{agreement:.1%}"
        assert agreement >= 0.9

    def test_run(self, measure, shared):
        results = measure(
            lambda: fastclear.run(shared, "bayes"), len(shared), "instance", "test_numpy_slsqp"
        )
        assert len(results) == len(shared)

    def test_sweep_from(self, measure, table, tmp_path):
        sweep_from(measure, table, tmp_path / "out", "bayes", "test_numpy_slsqp")


@pytest.mark.benchmark(group="clock")
class TestClock:
    def test_numpy_batched(self, measure, shared):
        markets = plain(shared)
        rounds = measure(
            lambda: [baselines.clock(m.bundles, m.value, m.unit) for m in markets],
            len(shared),
            "instance",
            rounds=3,
        )
        ours = rounds_or_zero(fastclear.run(shared, "clock")).reshape(100, -1).T
        agreement = np.mean(ours == rounds)
        measure.notes["same rounds as ours"] = f"{agreement:.2%}"
        assert agreement >= 0.99

    def test_run(self, measure, shared):
        results = measure(
            lambda: fastclear.run(shared, "clock"), len(shared), "instance", "test_numpy_batched"
        )
        assert len(results) == 100 * len(shared)

    def test_sweep_from(self, measure, table, tmp_path):
        sweep_from(measure, table, tmp_path / "out", "clock", "test_numpy_batched")


@pytest.mark.benchmark(group="variants")
class TestVariants:
    @pytest.mark.parametrize("name", VARIANTS)
    def test_run(self, measure, shared, name):
        results = measure(lambda: fastclear.run(shared, VARIANTS[name]), len(shared), "instance")
        assert rounds_or_zero(results).any()

    def test_oracle(self, measure, shared):
        optima = measure(lambda: fastclear.solve_optima(shared), len(shared), "instance")
        assert optima["clearable"].null_count == 0

    def test_vcg(self, measure, shared):
        results = measure(lambda: fastclear.run(shared, vcg=True), len(shared), "instance")
        assert results["payments"].null_count < len(shared)

    def test_drawn(self, measure):
        """Drawing as `reproduce` does, with a pool and a prior for every ten instances."""
        assert len(measure(lambda: paper_mix(40), 40, "instance")) == 40
