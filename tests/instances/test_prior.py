import numpy as np
import pytest
from scipy import optimize, sparse, stats

from fastclear.instances.prior import fit_prior
from fastclear.kernels.marginal_likelihood import likeliest_log_ratio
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


@pytest.mark.parametrize("seed", range(20))
def test_the_compiled_search_finds_what_scipy_finds(seed):
    rng = np.random.default_rng(seed)
    eigenvalues, along = 10 ** rng.uniform(-1, 3, (2, 1 + seed % 7))
    rest, bids = 10 ** rng.uniform(-3, 3), 30

    def deviance(log_ratio):
        stretch = 1 + np.exp(log_ratio) * eigenvalues
        return bids * np.log((rest + (along / stretch).sum()) / bids) + np.log(stretch).sum()

    centre = min(np.linspace(-14, 21, 71), key=lambda at: deviance(at) + 1e-9 * abs(at))
    twin = optimize.minimize_scalar(deviance, bounds=(centre - 0.5, centre + 0.5), method="bounded")
    assert likeliest_log_ratio(eigenvalues, along, rest, bids) == pytest.approx(twin.x, abs=2e-5)


@pytest.mark.parametrize(("bids", "items"), [(80, 6), (15, 40)])
def test_dense_and_sparse_bundles_give_one_prior(bids, items):
    rng = np.random.default_rng(1)
    x = random_bundles(rng, bids, items) * rng.integers(1, 3, (bids, items)) * 1.0
    y = x @ rng.uniform(1, 9, items) + rng.uniform(0, 9, bids)
    dense, twin = (fit_prior(own, y).predict(own) for own in (x, sparse.csr_array(x)))
    assert np.array(dense) == pytest.approx(np.array(twin), rel=1e-6, abs=1e-9)
