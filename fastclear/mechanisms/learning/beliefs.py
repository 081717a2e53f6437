"""A Gaussian process for one bidder's values, which `mlca` and `hybrid` share.

A bundle with features x, taken about a centre c, has the value

    w . x  +  sum over f < g of W[f, g] (x - c)[f] (x - c)[g]  +  sum over k of u_k b_k(size) s . x

All weights are normal. The last term lets a unit's worth depend on the size of its bundle, through
a few smooth bumps b_k. An observation is about the difference between two bundles' values: it is
either that difference, or an upper bound on it. The posterior is kept in terms of the observations,
of which there are far fewer than weights.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from ...instances.ragged import Array
from ...kernels.learning.pairs import add_covariances, add_explained
from .features import Features

_BUMPS = 6
_BUMP_WIDTH = 0.8  # over the distance between two bumps
_NOISE_AT_EMPTY = 10  # the factor on the variance of an observation against the empty bundle
_SIGNS = np.array([[1.0], [-1.0]])
_DAMPING = 0.6
_LEAST_PRECISION = 1e-9  # over an observation's prior variance
_IDLE = 0.02  # a bound whose factor narrows its difference by less than this is dropped


class WeightPrior(NamedTuple):
    """The prior of one bidder's weights. Arrays are by feature."""

    centre: Array
    mean: Array  # of w
    sd: Array  # of w
    pair_variance: Array  # (features, features) of W
    counted: Array  # 1 for the features that count toward a bundle's size
    size_sd: Array  # s, the feature's share in the term for size
    noise: float  # an observation's sd, over its prior sd


class Model(NamedTuple):
    """One value function: linear . x + x' pairs x / 2 + sized[counted . x] . x."""

    linear: Array
    pairs: Array
    sized: Array  # (sizes, features)
    counted: Array

    def values(self, features: Array) -> Array:
        """The value of each row of (n, features)."""
        sizes = (features @ self.counted).astype(np.int64)
        return ((self.linear + features @ self.pairs / 2 + self.sized[sizes]) * features).sum(
            axis=1
        )


class Beliefs:
    """One bidder's posterior. Each observation is about value(upper) - value(lower)."""

    def __init__(self, features: Features, prior: WeightPrior) -> None:
        self.features = features
        self.prior = prior
        centres = np.linspace(0, max(prior.counted.sum(), 1), _BUMPS)
        sizes = np.arange(features.count + 1)[:, None]
        self._bumps = np.exp(-0.5 * ((sizes - centres) / (_BUMP_WIDTH * centres[1])) ** 2)
        self._upper = self._lower = np.zeros((0, features.width))
        self._amount = np.zeros(0)  # the difference, or the bound on it
        self._is_exact = np.zeros(0, bool)
        # The normal factor that stands for each observation, about its prior mean:
        self._precision = np.zeros(0)
        self._pull = np.zeros(0)
        self.refresh()

    def __len__(self) -> int:
        return len(self._amount)

    def _plain_terms(self, upper: Array, lower: Array) -> Array:
        """What observations see of w and of u, in terms of independent standard normals."""
        prior = self.prior
        both = np.stack([upper, lower], axis=1)
        bumps = self._bumps[(both @ prior.counted).astype(np.int64)] * _SIGNS
        sized = np.einsum("nsb,ns->nb", bumps, both @ prior.size_sd)
        return np.concatenate([(upper - lower) * prior.sd, sized], axis=1)

    def refresh(self) -> None:
        """Work out the observations' prior again, after it or the bounds have changed."""
        self._differences = self._upper - self._lower
        self._midpoints = (self._upper + self._lower) / 2 - self.prior.centre
        self._terms = self._plain_terms(self._upper, self._lower)
        self._excess = self._amount - self._differences @ self.prior.mean  # over the prior mean
        covariance = self._terms @ self._terms.T
        add_covariances(self._differences, self._midpoints, self.prior.pair_variance, covariance)
        self._covariance = np.tril(covariance)
        self._variance = np.maximum(np.diag(covariance), 1e-300)
        self._noise = self._noise_of(self._variance, self._upper, self._lower)
        self._whitener = np.zeros((0, 0))
        self._cavity = self._variance
        self._pair_places = np.flatnonzero(np.tril(self.prior.pair_variance))
        self._pair_sd = np.sqrt(self.prior.pair_variance.flat[self._pair_places])

    def _noise_of(self, variance: Array, upper: Array, lower: Array) -> Array:
        """The model fits worst far from the centre, and so worst at the empty bundle."""
        has_empty = ~(upper.any(axis=1) & lower.any(axis=1))
        return self.prior.noise**2 * variance * np.where(has_empty, _NOISE_AT_EMPTY, 1)

    def add_bounds(self, upper: Array, lower: Array, bounds: Array) -> None:
        """Learn that value(upper) - value(lower) <= bound, for each row. `fit` must follow."""
        self._upper = np.concatenate([self._upper, upper])
        self._lower = np.concatenate([self._lower, lower])
        self._amount = np.concatenate([self._amount, bounds])
        self._is_exact = np.concatenate([self._is_exact, np.zeros(len(bounds), bool)])
        self._precision = np.concatenate([self._precision, np.zeros(len(bounds))])
        self._pull = np.concatenate([self._pull, np.zeros(len(bounds))])

    def drop_idle_bounds(self, most: int) -> Array:
        """Keep at most so many bounds: those with most effect. Returns which observations stay."""
        effect = self._precision * self._cavity
        kept = effect > _IDLE
        kept[np.argsort(-effect, kind="stable")[most:]] = False
        for name in ("_upper", "_lower", "_amount", "_is_exact", "_precision", "_pull"):
            setattr(self, name, getattr(self, name)[kept])
        return kept

    def fit(self, passes: int) -> None:
        """Fit the bounds by expectation propagation, updating all of them at once in each pass."""
        self.refresh()
        if not len(self):
            return
        for _ in range(passes):
            self._factorise()
            # With its own factor taken out, each difference has this mean and variance.
            diagonal = np.einsum("ij,ij->j", self._whitener, self._whitener)
            variance = np.clip(
                1 / diagonal - 1 / self._precision, 1e-6 * self._variance, self._variance
            )
            mean = self._pull / self._precision - self._weights(self._targets) / diagonal
            self._cavity = variance
            spread = np.sqrt(variance + self._noise)
            z = (self._excess - mean) / spread
            ratio = math.sqrt(2 / math.pi) / scipy.special.erfcx(-np.minimum(z, 20) / math.sqrt(2))
            narrowing = np.minimum(ratio * (z + ratio), 1) / spread**2
            precision = narrowing / (1 - narrowing * variance)
            pull = precision * mean - ratio / spread * (1 + precision * variance)
            step = np.where(self._is_exact, 0, _DAMPING)
            self._precision += step * (precision - self._precision)
            self._pull += step * (pull - self._pull)
        self._factorise()

    def _factorise(self) -> None:
        """Find the inverse Cholesky factor of the observations' covariance plus their noise."""
        self._precision = np.maximum(self._precision, _LEAST_PRECISION / self._variance)
        total = self._covariance + np.diag(1 / self._precision)
        factor, _ = scipy.linalg.lapack.dpotrf(total.T, lower=False, overwrite_a=True)
        self._whitener = scipy.linalg.lapack.dtrtri(factor, lower=False, overwrite_c=True)[0].T
        self._targets = self._pull / self._precision

    def _weights(self, targets: Array) -> Array:
        return (self._whitener @ targets) @ self._whitener

    def add_difference(self, upper: Array, lower: Array, amount: float) -> None:
        """Learn that value(upper) - value(lower) is this amount. The posterior follows at once."""
        count = len(self)
        self.add_bounds(upper[None], lower[None], np.array([amount]))
        self._is_exact[-1] = True
        terms = self._plain_terms(upper[None], lower[None])
        self._differences = np.concatenate([self._differences, [upper - lower]])
        self._midpoints = np.concatenate(
            [self._midpoints, [(upper + lower) / 2 - self.prior.centre]]
        )
        self._terms = np.concatenate([self._terms, terms])
        covariance = (self._terms @ terms[0])[None]
        add_covariances(self._differences, self._midpoints, self.prior.pair_variance, covariance)
        (noise,) = self._noise_of(covariance[:, -1], upper[None], lower[None])
        target = amount - (upper - lower) @ self.prior.mean
        self._precision[-1] = 1 / noise
        self._pull[-1] = target / noise
        self._targets = self._pull / self._precision

        shared = self._whitener @ covariance[0, :-1]
        pivot = math.sqrt(max(covariance[0, -1] - shared @ shared, 0) + noise)
        grown = np.zeros((count + 1, count + 1))
        grown[:count, :count] = self._whitener
        grown[count, :count] = shared @ self._whitener / -pivot
        grown[count, count] = 1 / pivot
        self._whitener = grown

    def model(self, spread: float = 0.0, rng: np.random.Generator | None = None) -> Model:
        """The posterior mean, or a sample whose deviations from it are scaled by `spread`."""
        prior = self.prior
        width = self.features.width
        targets = self._targets if len(self) else np.zeros(0)
        plain = np.zeros(self._terms.shape[1])
        pairs = np.zeros((width, width))
        if spread and rng:
            # A draw from the prior, moved by the data as if it had been the prior's mean.
            plain = spread * rng.standard_normal(len(plain))
            pairs.flat[self._pair_places] = rng.standard_normal(len(self._pair_sd)) * self._pair_sd
            pairs = spread * (pairs + pairs.T)
            seen = self._terms @ plain + np.einsum(
                "nf,nf->n", self._differences @ pairs, self._midpoints
            )
            noise = spread * rng.standard_normal(len(self)) / np.sqrt(self._precision)
            targets = targets - seen - noise
        weights = self._weights(targets)
        plain += weights @ self._terms
        half = (self._differences.T * weights) @ self._midpoints
        pairs += (half + half.T) * prior.pair_variance
        sized = np.outer(self._bumps @ plain[width:], prior.size_sd)
        linear = prior.mean + prior.sd * plain[:width] - pairs @ prior.centre
        return Model(linear, pairs, sized, prior.counted)

    def pair_evidence(self, mean: Model) -> tuple[Array, Array]:
        """For each W[f, g]: its squared posterior mean, and the variance that the data removed.

        Both are (features, features), in units of the prior variance.
        """
        variance = self.prior.pair_variance
        explained = np.zeros(variance.shape)
        precision = self._whitener.T @ self._whitener
        add_explained(self._differences, self._midpoints, precision, explained)
        return mean.pairs**2 / np.where(variance > 0, variance, 1), explained * variance

    def size_evidence(self) -> tuple[float, float]:
        """As `pair_evidence`, summed over the weights of the term for size."""
        terms = self._terms[:, self.features.width :]
        squares = np.square(self._weights(self._targets) @ terms).sum()
        return float(squares), float(np.square(self._whitener @ terms).sum())
