"""The paper's prior: a zero-mean Gaussian process on bundle vectors, with a linear covariance.

    value = x . w + noise,    w ~ N(0, a I),    noise ~ N(0, s)

One eigendecomposition of the Gram matrix X'X turns the marginal likelihood into a sum over
eigenvalues. The best `s` for a given ratio a / s has a closed form, which leaves a search in one
dimension. Predictive variances include the noise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from . import ragged
from .ragged import Array

_LOG_RATIOS = np.linspace(-14, 21, 71)


class Prior(NamedTuple):
    """A fitted process, in the eigenvector basis of the training bundles."""

    basis: Array  # (items, rank)
    weights: Array  # (items,) posterior mean
    explained: Array  # (rank,) share of the weights' prior variance that the data removes
    signal: float  # a
    noise: float  # s

    def predict(self, bundles: scipy.sparse.csr_array) -> tuple[Array, Array]:
        """Predictive mean and variance of each bundle's value."""
        unexplained = ragged.sums(bundles.indptr, bundles.data**2)
        unexplained -= (bundles @ self.basis) ** 2 @ self.explained
        return bundles @ self.weights, self.noise + self.signal * np.maximum(unexplained, 0)


def bundle_matrix(start: Array, items: Array, n_items: int) -> scipy.sparse.csr_array:
    """The (bundles, items) quantities of bundles that list an item once for each unit."""
    start, items, quantities = ragged.runs(start, items)
    shape = len(start) - 1, n_items
    return scipy.sparse.csr_array((quantities.astype(float), items, start), shape=shape)


def fit_prior(bundles: scipy.sparse.csr_array, values: Array) -> Prior:
    """Maximise the marginal likelihood of these bids, of which there must be at least one."""
    scale = values.max() or 1.0  # fitting in relative terms makes the result scale exactly
    y = values / scale
    eigenvalues, basis = _spectrum(bundles)
    projection = basis.T @ (bundles.T @ y)
    along = projection**2 / eigenvalues
    residual = max(y @ y - along.sum(), 0.0)

    def noise(log_ratio: Array) -> Array:
        stretch = 1 + np.multiply.outer(np.exp(log_ratio), eigenvalues)
        return (residual + (along / stretch).sum(axis=-1)) / len(y)

    def deviance(log_ratio: Array) -> Array:
        log_determinant = np.log1p(np.multiply.outer(np.exp(log_ratio), eigenvalues)).sum(axis=-1)
        return len(y) * np.log(noise(log_ratio) + 1e-300) + log_determinant

    # The grid finds the right basin. On a flat likelihood, as with one bid, it takes the ratio 1.
    best = _LOG_RATIOS[np.argmin(deviance(_LOG_RATIOS) + 1e-9 * np.abs(_LOG_RATIOS))]
    refined = scipy.optimize.minimize_scalar(
        deviance, bounds=(best - 0.5, best + 0.5), method="bounded"
    )
    ratio = np.exp(refined.x)
    variance = float(noise(refined.x)) * scale**2
    weights = basis @ (projection / (eigenvalues + 1 / ratio)) * scale
    explained = eigenvalues / (eigenvalues + 1 / ratio)
    return Prior(basis, weights, explained, ratio * variance, variance)


def _spectrum(bundles: scipy.sparse.csr_array) -> tuple[Array, Array]:
    """The non-zero eigenpairs of X'X, by way of XX' if there are fewer bids than items."""
    wide = bundles.shape[0] < bundles.shape[1]
    tall = bundles.T if wide else bundles
    if tall.shape[0] * tall.shape[1] <= 4_000_000:
        dense = tall.toarray()
        gram = dense.T @ dense
    else:
        gram = (tall.T @ tall).toarray()
    eigenvalues, vectors = np.linalg.eigh(gram)
    kept = eigenvalues > 1e-11 * eigenvalues[-1]
    eigenvalues = eigenvalues[kept]
    vectors = vectors[:, kept]
    return eigenvalues, tall @ vectors / np.sqrt(eigenvalues) if wide else vectors


def cross_fit(bundles: scipy.sparse.csr_array, values: Array, fold: Array) -> tuple[Array, Array]:
    """Each bid's prior, fitted on the bids of the other folds."""
    mean, variance = np.empty((2, len(values)))
    for held_out in (fold == k for k in np.unique(fold)):
        prior = fit_prior(bundles[~held_out], values[~held_out])
        mean[held_out], variance[held_out] = prior.predict(bundles[held_out])
    return mean, variance
