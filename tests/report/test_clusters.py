import numpy as np
import pytest
from scipy import stats

from fastclear.experiments.report.clusters import ClusterSums, estimate


def clustered(values, clusters=1021, share=False):
    """The estimate from a (pools, instances) array."""
    tally = ClusterSums(clusters)
    pool = np.repeat(np.arange(len(values)), values.shape[1])
    tally.add((), pool, [(values.ravel(), np.ones(values.size))])
    return estimate(tally.cells[()][:, :, 0], share)


def test_equal_pools_give_the_t_test_on_pool_means():
    values = np.random.default_rng(0).normal(0.2, 1, (30, 1)) + np.linspace(-1, 1, 10)
    found, truth = clustered(values), stats.ttest_1samp(values.mean(axis=1), 0)
    assert found.p_value == pytest.approx(truth.pvalue)
    assert (found.low, found.high) == pytest.approx(tuple(truth.confidence_interval()))


@pytest.mark.parametrize("clusters", [1021, 13])
def test_intervals_cover_when_instances_of_a_pool_are_alike(clusters):
    rng, covered = np.random.default_rng(0), []
    for _ in range(600):
        found = clustered(rng.random((40, 50)) < rng.beta(4, 1, (40, 1)), clusters, share=True)
        covered.append(found.low <= 0.8 <= found.high)
    assert 0.92 < np.mean(covered) < 0.98


def test_one_pool_gives_no_interval_and_no_failures_do_not_give_certainty():
    assert clustered(np.ones((1, 500)), share=True).low is None
    assert 0.99 < clustered(np.ones((20, 50)), share=True).low < 0.999


def test_one_more_success_never_lowers_the_interval():
    cleared = np.ones(200)
    lows = []
    for failures in range(4):
        cleared[: 10 * failures : 10] = 0
        lows.append(clustered(cleared.reshape(20, 10), share=True).low)
    assert lows == sorted(lows, reverse=True)
