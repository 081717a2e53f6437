import numpy as np
import pytest
from scipy import sparse, stats

from fastclear.instances.prior import fit_prior
from tests.naive import random_bundles


@pytest.mark.parametrize(("bids", "items"), [(80, 6), (15, 40)])
def test_matches_a_gaussian_process_in_function_space(bids, items):
    rng = np.random.default_rng(0)
    x, new = random_bundles(rng, bids, items), random_bundles(rng, 9, items)
    x[1] = x[0]  # a repeated bundle shows the noise even when bids are few
    y = x @ rng.uniform(1, 9, items) + rng.uniform(0, 2, bids)
    prior = fit_prior(sparse.csr_array(x), y)

    def covariance(signal, noise):
        return signal * x @ x.T + noise * np.eye(bids)

    def likelihood(a, b):
        return stats.multivariate_normal(cov=covariance(a * prior.signal, b * prior.noise)).logpdf(
            y
        )

    nearby = [(1.02, 1), (0.98, 1), (1, 1.02), (1, 0.98), (10, 0.1), (0.1, 10)]
    assert all(likelihood(*factors) < likelihood(1, 1) for factors in nearby)

    cross = prior.signal * new @ x.T
    gain = np.linalg.solve(covariance(prior.signal, prior.noise), cross.T).T
    mean, variance = prior.predict(sparse.csr_array(new))
    assert mean == pytest.approx(gain @ y)
    expected = prior.signal * new.sum(axis=1) - (gain * cross).sum(axis=1) + prior.noise
    assert variance == pytest.approx(expected)


@pytest.mark.parametrize("values", [[0.0, 0.0, 0.0], [1.0, 1.0, 2.0]])
def test_data_without_noise_gives_a_finite_prior(values):
    bundles = sparse.csr_array([[1.0, 0], [0, 1], [1, 1]])
    mean, variance = fit_prior(bundles, np.array(values)).predict(bundles)
    assert mean == pytest.approx(values, abs=1e-6)
    assert variance == pytest.approx(0, abs=1e-6) and variance.min() >= 0
