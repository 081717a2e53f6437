"""Bounds on the differences between a bidder's values, and the posterior that fits them."""

import math

import numpy as np
import scipy

from ...instances.ragged import Array
from ...kernels.learning.pairs import add_covariances, find_explained
from .features import Features
from .posterior import Model, Posterior, WeightPrior

_DAMPING = 0.6
_LEAST_PRECISION = 1e-9  # over an observation's prior variance
_IDLE = 0.02  # a bound whose factor narrows its difference by less than this is dropped


class Beliefs:
    """One bidder's bounds, each of which says that value(upper) - value(lower) <= bound.

    Attributes:
        prior: It may be replaced between fits.
        posterior: That of the last fit.
    """

    def __init__(self, features: Features, prior: WeightPrior) -> None:
        self.features = features
        self.prior = prior
        self._upper = self._lower = np.zeros((0, features.width))
        self._bounds = np.zeros(0)
        # The normal factor that stands for each bound, about its prior mean:
        self._precision = np.zeros(0)
        self._pull = np.zeros(0)
        self._cavity = np.zeros(0)  # the variance of its difference without that factor
        self.posterior = Posterior(features.count, prior, self._upper, self._lower)

    def __len__(self) -> int:
        return len(self._bounds)

    def add_bounds(self, upper: Array, lower: Array, bounds: Array) -> None:
        """Hold one more bound for each row. `fit` must follow."""
        self._upper = np.concatenate([self._upper, upper])
        self._lower = np.concatenate([self._lower, lower])
        self._bounds = np.concatenate([self._bounds, bounds])
        self._precision = np.concatenate([self._precision, np.zeros(len(bounds))])
        self._pull = np.concatenate([self._pull, np.zeros(len(bounds))])

    def drop_idle_bounds(self, most: int) -> Array:
        """Keep at most so many bounds: those with most effect. Returns which stay."""
        effect = self._precision * self._cavity
        kept = effect > _IDLE
        kept[np.argsort(-effect, kind="stable")[most:]] = False
        for name in ("_upper", "_lower", "_bounds", "_precision", "_pull"):
            setattr(self, name, getattr(self, name)[kept])
        return kept

    def fit(self, passes: int) -> None:
        """Fit the bounds by expectation propagation, updating all of them at once in each pass."""
        prior = self.prior
        posterior = self.posterior = Posterior(self.features.count, prior, self._upper, self._lower)
        if not len(self):
            return
        differences, midpoints, terms = posterior.seen
        covariance = terms @ terms.T  # only its lower triangle is completed, and used
        add_covariances(differences, midpoints, prior.pair_variance, covariance)
        prior_variance = self._cavity = np.maximum(covariance.diagonal(), 1e-300)
        has_empty = ~(self._upper.any(axis=1) & self._lower.any(axis=1))
        noise = posterior.noise(prior_variance, has_empty)
        excess = self._bounds - differences @ prior.mean
        space = np.empty_like(covariance)
        for _ in range(passes):
            self._factorise(covariance, prior_variance, space)
            # With its own factor taken out, each difference has this mean and variance.
            diagonal = np.einsum("ij,ij->j", posterior.whitener, posterior.whitener)
            variance = np.maximum(1 / diagonal - 1 / self._precision, 1e-6 * prior_variance)
            variance = self._cavity = np.minimum(variance, prior_variance)
            mean = posterior.targets - posterior.weights(posterior.targets) / diagonal
            spread = np.sqrt(variance + noise)
            z = (excess - mean) / spread
            ratio = math.sqrt(2 / math.pi) / scipy.special.erfcx(-np.minimum(z, 20) / math.sqrt(2))
            narrowing = np.minimum(ratio * (z + ratio), 1) / spread**2
            precision = narrowing / (1 - narrowing * variance)
            pull = precision * mean - ratio / spread * (1 + precision * variance)
            self._precision += _DAMPING * (precision - self._precision)
            self._pull += _DAMPING * (pull - self._pull)
        self._factorise(covariance, prior_variance, space)

    def _factorise(self, covariance: Array, prior_variance: Array, space: Array) -> None:
        """Give the posterior the bounds' factors. Its whitener is written in `space`."""
        posterior = self.posterior
        self._precision = np.maximum(self._precision, _LEAST_PRECISION / prior_variance)
        posterior.precision = self._precision
        posterior.targets = self._pull / self._precision
        space[:] = covariance
        space.reshape(-1)[:: len(space) + 1] += 1 / self._precision
        factor, _ = scipy.linalg.lapack.dpotrf(space.T, lower=False, overwrite_a=True)
        posterior.whitener = scipy.linalg.lapack.dtrtri(factor, lower=False, overwrite_c=True)[0].T

    def pair_evidence(self, mean: Model) -> tuple[Array, Array]:
        """For each W[f, g]: its squared posterior mean, and the variance that the data removed.

        Both are (features, features), in units of the prior variance.
        """
        variance = self.prior.pair_variance
        explained = np.zeros(variance.shape)
        differences, midpoints, _ = self.posterior.seen
        precision = scipy.linalg.lapack.dlauum(self.posterior.whitener.T, lower=False)[0].T
        find_explained(differences, midpoints, precision, explained)
        return mean.pairs**2 / np.where(variance > 0, variance, 1), explained * variance

    def size_evidence(self) -> tuple[float, float]:
        """As `pair_evidence`, summed over the weights of the term for size."""
        posterior = self.posterior
        terms = posterior.seen.terms[:, self.features.width :]
        squares = np.square(posterior.weights(posterior.targets) @ terms).sum()
        return float(squares), float(np.square(posterior.whitener @ terms).sum())
