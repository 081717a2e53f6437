"""A Gaussian process for one bidder's values, which `mlca` and `hybrid` share.

A bundle with features x, taken about a centre c, has the value

    w . x  +  sum over f < g of W[f, g] (x - c)[f] (x - c)[g]  +  sum over k of u_k b_k(size) s . x

All weights are normal. The last term lets a unit's worth depend on the size of its bundle, through
a few smooth bumps b_k. An observation is about the difference between two bundles' values. The
posterior is kept in terms of the observations, of which there are far fewer than weights.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ...instances.ragged import Array
from ...kernels.learning.pairs import add_covariances, add_weighted, describe, draw_pairs

_BUMPS = 6
_BUMP_WIDTH = 0.8  # over the distance between two bumps
_NOISE_AT_EMPTY = 10  # the factor on the variance of an observation against the empty bundle
_ROOM = 64  # observations, by which the arrays grow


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
    """One value function: linear . x + x' pairs x / 2 + curve[counted . x] share . x."""

    linear: Array
    pairs: Array
    curve: Array  # (sizes,)
    share: Array
    counted: Array

    def values(self, features: Array) -> Array:
        """The value of each row of (n, features)."""
        sizes = (features @ self.counted).astype(np.int64)
        quadratic = ((self.linear + features @ self.pairs / 2) * features).sum(axis=1)
        return quadratic + self.curve[sizes] * (features @ self.share)


class Observations(NamedTuple):
    """What observations see of the weights. Each is about value(upper) - value(lower)."""

    differences: Array  # (observations, features) upper - lower
    midpoints: Array  # (observations, features) about the centre
    terms: Array  # (observations, features + bumps) of w and u, as independent standard normals


@functools.lru_cache(256)
def _bumps(units: int, largest_size: float) -> Array:
    """The (sizes, bumps) heights."""
    centres = np.linspace(0, max(largest_size, 1), _BUMPS)
    sizes = np.arange(units + 1)[:, None]
    return np.exp(-0.5 * ((sizes - centres) / (_BUMP_WIDTH * centres[1])) ** 2)


class Posterior:
    """One bidder's posterior, in which each observation is a normal factor.

    It starts from those that compare the rows of `upper` and `lower`. Whoever gives any must also
    set `precision`, `targets` and `whitener` for them.

    Attributes:
        precision: Of each observation's factor.
        targets: The factor's centre, less the prior mean.
        whitener: The inverse Cholesky factor of the observations' covariance plus their noise.
    """

    def __init__(self, units: int, prior: WeightPrior, upper: Array, lower: Array) -> None:
        self.prior = prior
        self._bumps = _bumps(units, prior.counted.sum())
        self._count = count = len(upper)
        width = len(prior.sd)
        differences, midpoints = np.empty((2, count, width))
        self._seen = Observations(differences, midpoints, np.empty((count, width + _BUMPS)))
        self._describe(upper, lower, 0)
        self.precision = np.zeros(count)
        self.targets = np.zeros(count)
        self.whitener = np.zeros((0, 0))

    @property
    def seen(self) -> Observations:
        """The observations so far."""
        differences, midpoints, terms = self._seen
        count = self._count
        return Observations(differences[:count], midpoints[:count], terms[:count])

    def _describe(self, upper: Array, lower: Array, first: int) -> None:
        prior = self.prior
        by_feature = prior.centre, prior.sd, prior.counted, prior.size_sd
        describe(upper, lower, *by_feature, self._bumps, first, *self._seen)

    def noise(self, variance: Any, has_empty: Any) -> Any:
        """The noise of observations with this prior variance, as a variance.

        The model fits worst far from the centre, and so worst at the empty bundle.
        """
        return self.prior.noise**2 * variance * (1 + (_NOISE_AT_EMPTY - 1) * has_empty)

    def weights(self, targets: Array) -> Array:
        """Each observation's weight in the posterior mean, if these were the targets."""
        whitener = self.whitener[: self._count, : self._count]
        return (whitener @ targets) @ whitener

    def add_difference(self, upper: Array, lower: Array, amount: float) -> None:
        """Learn that value(upper) - value(lower) is this amount."""
        new = self._count
        if new == len(self.targets):
            self._make_room()
        self._count += 1
        self._describe(upper[None], lower[None], new)
        differences, midpoints, terms = self.seen
        covariance = terms @ terms[new]
        add_covariances(differences, midpoints, self.prior.pair_variance, covariance[None])
        variance = covariance.item(new)
        noise = self.noise(variance, not (np.count_nonzero(upper) and np.count_nonzero(lower)))
        self.precision[new] = 1 / noise
        self.targets[new] = amount - differences[new] @ self.prior.mean

        whitener = self.whitener[:new, :new]
        shared = whitener @ covariance[:new]
        pivot = math.sqrt(max(variance - shared @ shared, 0) + noise)
        self.whitener[new, :new] = shared @ whitener / -pivot
        self.whitener[new, new] = 1 / pivot

    def _make_room(self) -> None:
        def longer(array: Array) -> Array:
            return np.concatenate([array, np.zeros((_ROOM, *array.shape[1:]))])

        self._seen = Observations(*map(longer, self._seen))
        self.precision = longer(self.precision)
        self.targets = longer(self.targets)
        whitener = np.zeros((len(self.targets), len(self.targets)))
        whitener[: self._count, : self._count] = self.whitener
        self.whitener = whitener

    @functools.cached_property
    def _pair_count(self) -> int:
        return int(np.count_nonzero(self.prior.pair_variance)) // 2

    def model(self, spread: float = 0.0, rng: np.random.Generator | None = None) -> Model:
        """The posterior mean, or a sample whose deviations from it are scaled by `spread`."""
        prior = self.prior
        width = len(prior.sd)
        count = self._count
        differences, midpoints, terms = self.seen
        targets = self.targets[:count]
        plain: Array | float = 0.0
        pairs = np.zeros((width, width))
        if spread and rng:
            # A draw from the prior, moved by the data as if it had been the prior's mean.
            last = width + _BUMPS + self._pair_count
            normals = spread * rng.standard_normal(last + count)
            plain = normals[: width + _BUMPS]
            seen = terms @ plain
            for_pairs = normals[width + _BUMPS : last]
            draw_pairs(differences, midpoints, prior.pair_variance, for_pairs, pairs, seen)
            targets = targets - seen - normals[last:] / np.sqrt(self.precision[:count])
        weights = self.weights(targets)
        plain = plain + weights @ terms
        add_weighted(differences, midpoints, prior.pair_variance, weights, pairs)
        linear = prior.mean + prior.sd * plain[:width] - pairs @ prior.centre
        return Model(linear, pairs, self._bumps @ plain[width:], prior.size_sd, prior.counted)
