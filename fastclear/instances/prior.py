"""The paper's prior: a zero-mean Gaussian process on bundle vectors, with a linear covariance.

    value = x . w + noise,    w ~ N(0, a I),    noise ~ N(0, s)

One eigendecomposition of the Gram matrix X'X turns the marginal likelihood into a sum over
eigenvalues. The best `s` for a given ratio a / s has a closed form, which leaves a search in one
dimension. Predictive variances include the noise.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from ..kernels.marginal_likelihood import likeliest_log_ratio
from . import ragged
from .ragged import Array

_LOG_RATIOS = np.linspace(-14, 21, 71)
_FEW_ITEMS = 64
_MOST_CELLS = 4_000_000  # in a dense table

Quantities = Any  # (bundles, items) quantities as floats, in a dense or a sparse array


class Prior(NamedTuple):
    """A fitted process, in the eigenvector basis of the training bundles."""

    basis: Array  # (items, rank)
    weights: Array  # (items,) posterior mean
    explained: Array  # (rank,) share of the weights' prior variance that the data removes
    signal: float  # a
    noise: float  # s

    def predict(self, bundles: Quantities) -> tuple[Array, Array]:
        """Predictive mean and variance of each bundle's value."""
        unexplained = (bundles * bundles) @ np.ones(bundles.shape[1])
        unexplained -= (bundles @ self.basis) ** 2 @ self.explained
        return bundles @ self.weights, self.noise + self.signal * np.maximum(unexplained, 0)


def bundle_table(start: Array, items: Array, n_items: int) -> Quantities:
    """As `bundle_matrix`, but dense if there are few items, which is then much quicker."""
    if n_items <= _FEW_ITEMS and len(start) * n_items <= _MOST_CELLS:
        return ragged.as_quantities(start, items, n_items).astype(float)
    return bundle_matrix(start, items, n_items)


def bundle_matrix(start: Array, items: Array, n_items: int) -> Quantities:
    """The sparse (bundles, items) quantities of bundles that list an item once for each unit."""
    start, items, quantities = ragged.runs(start, items)
    shape = len(start) - 1, n_items
    return scipy.sparse.csr_array((quantities.astype(float), items, start), shape=shape)


def fit_prior(bundles: Quantities, values: Array) -> Prior:
    """Maximise the marginal likelihood of these bids, of which there must be at least one.

    Dense bundles take the compiled search, and sparse ones SciPy's.
    """
    scale = values.max() or 1.0  # fitting in relative terms makes the result scale exactly
    y = values / scale
    eigenvalues, basis = _spectrum(bundles)
    projection = basis.T @ (bundles.T @ y)
    along = projection**2 / eigenvalues
    residual = max(y @ y - along.sum(), 0.0)
    search = likeliest_log_ratio if isinstance(bundles, np.ndarray) else _search_with_scipy
    ratio = np.exp(search(eigenvalues, along, residual, len(y)))
    variance = float(residual + (along / (1 + ratio * eigenvalues)).sum()) / len(y) * scale**2
    weights = basis @ (projection / (eigenvalues + 1 / ratio)) * scale
    explained = eigenvalues / (eigenvalues + 1 / ratio)
    return Prior(basis, weights, explained, ratio * variance, variance)


def _search_with_scipy(eigenvalues: Array, along: Array, rest: float, bids: int) -> float:
    """The twin of `likeliest_log_ratio`, from which it differs by rounding.

    The value models' priors use it, since `revealed` turns on their last digits.
    """

    def deviance(log_ratio: Array) -> Array:
        signal = np.multiply.outer(np.exp(log_ratio), eigenvalues)
        noise = (rest + (along / (1 + signal)).sum(axis=-1)) / bids
        return bids * np.log(noise + 1e-300) + np.log1p(signal).sum(axis=-1)

    best = _LOG_RATIOS[np.argmin(deviance(_LOG_RATIOS) + 1e-9 * np.abs(_LOG_RATIOS))]
    bounds = best - 0.5, best + 0.5
    return scipy.optimize.minimize_scalar(deviance, bounds=bounds, method="bounded").x


def _spectrum(bundles: Quantities) -> tuple[Array, Array]:
    """The non-zero eigenpairs of X'X, by way of XX' if there are fewer bids than items."""
    wide = bundles.shape[0] < bundles.shape[1]
    tall = bundles.T if wide else bundles
    if not isinstance(tall, np.ndarray) and tall.shape[0] * tall.shape[1] <= _MOST_CELLS:
        tall = tall.toarray()
    gram = tall.T @ tall if isinstance(tall, np.ndarray) else (tall.T @ tall).toarray()
    eigenvalues, vectors = np.linalg.eigh(gram)
    kept = eigenvalues > 1e-11 * eigenvalues[-1]
    eigenvalues = eigenvalues[kept]
    vectors = vectors[:, kept]
    return eigenvalues, tall @ vectors / np.sqrt(eigenvalues) if wide else vectors


def cross_fit(bundles: Quantities, values: Array, fold: Array) -> tuple[Array, Array]:
    """Each bid's prior, fitted on the bids of the other folds."""
    mean, variance = np.empty((2, len(values)))
    for held_out in (fold == k for k in np.unique(fold)):
        prior = fit_prior(bundles[~held_out], values[~held_out])
        mean[held_out], variance[held_out] = prior.predict(bundles[held_out])
    return mean, variance
