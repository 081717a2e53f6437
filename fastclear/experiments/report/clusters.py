"""Means, intervals and tests that allow for instances of one pool being alike.

Every statistic is a ratio of two sums over instances, such as rounds over cleared auctions. Both
sums are kept per cluster, and the error comes from how the clusters differ (the sandwich estimate).
A cluster is a pool, or a fixed group of pools where there are more pools than clusters: that keeps
memory bounded, and groups of independent pools are independent too.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...instances.ragged import Array

_PRIMES = (1021, 509, 251, 127, 61, 31, 13)
_MAX_ENTRIES = 10_000_000


def cluster_count(cells: int, statistics: int) -> int:
    """As many clusters as fit in memory; a prime, so that pool numbers spread over them evenly."""
    return next((k for k in _PRIMES if 2 * k * cells * statistics <= _MAX_ENTRIES), _PRIMES[-1])


class Grouping(NamedTuple):
    """Some instances, arranged by cluster."""

    clusters: Array  # those that are present
    first: Array  # where each starts
    order: Array | slice

    def sums(self, amounts: Array) -> Array:
        """From (..., instances) amounts to their (..., clusters) sums."""
        kind = float if amounts.dtype.kind == "f" else np.int64
        return np.add.reduceat(amounts[..., self.order], self.first, axis=-1, dtype=kind)


class ClusterSums:
    """Sums by cell: (clusters, 2, statistics), numerators and then denominators."""

    def __init__(self, clusters: int) -> None:
        self.clusters = clusters
        self.cells: dict[Hashable, Array] = {}

    def grouping(self, pool: Array) -> Grouping:
        """The arrangement of instances from these pools."""
        cluster = pool % self.clusters
        in_order = (cluster[1:] >= cluster[:-1]).all()
        order: Array | slice = slice(None) if in_order else np.argsort(cluster, kind="stable")
        return Grouping(*np.unique(cluster[order], return_index=True), order)

    def add(self, cell: Hashable, pool: Array, ratios: Sequence[tuple[Array, Array]]) -> None:
        """Add ratios, each a numerator and a denominator that are both (instances,)."""
        grouping = self.grouping(pool)
        sums = [[grouping.sums(part) for part in ratio] for ratio in ratios]
        self.add_sums(cell, grouping, np.array(sums, float).transpose(1, 0, 2))

    def add_sums(self, cell: Hashable, grouping: Grouping, sums: Array) -> None:
        """Add (2, statistics, clusters present) sums."""
        if cell not in self.cells:
            self.cells[cell] = np.zeros((self.clusters, *sums.shape[:2]))
        self.cells[cell][grouping.clusters] += sums.transpose(2, 0, 1)


class Estimate(NamedTuple):
    """A mean with its 95% interval, and the p-value for a mean of zero. None where unknown."""

    size: int  # instances
    total: float
    mean: float | None
    low: float | None = None
    high: float | None = None
    p_value: float | None = None


class RunningSums:
    """For each key, amounts at whole places such as rounds, and their means up to any place."""

    def __init__(self, clusters: int) -> None:
        self._clusters = clusters
        self._amounts: dict[Hashable, Array] = defaultdict(lambda: np.zeros((clusters, 0)))
        self._counts: dict[Hashable, Array] = defaultdict(lambda: np.zeros(clusters))

    def add(self, key: Hashable, pools: Array, homes: Array, places: Array, amounts: Any) -> None:
        """Add instances from these `pools`, and their amounts, each from the pool in `homes`."""
        self._counts[key] += np.bincount(pools % self._clusters, minlength=self._clusters)
        lacking = places.max(initial=-1) + 1 - self._amounts[key].shape[1]
        if lacking > 0:
            self._amounts[key] = np.pad(self._amounts[key], ((0, 0), (0, lacking)))
        np.add.at(self._amounts[key], (homes % self._clusters, places), amounts)

    def totals(self, key: Hashable) -> Array:
        """The sum at each place, up to the last that has had any amount."""
        return self._amounts[key].sum(axis=0)

    def estimates(self, key: Hashable, places: list[int], share: bool = False) -> list[Estimate]:
        """For each of these places, an instance's mean amount up to it and at it."""
        present = self._counts[key] > 0
        so_far = np.pad(self._amounts[key][present], ((0, 0), (0, 1))).cumsum(axis=1)
        columns = so_far.T[np.minimum(places, so_far.shape[1] - 1).astype(int)]
        counts = self._counts[key][present]
        return [estimate(np.column_stack([own, counts]), share) for own in columns]


def estimate(sums: Array, share: bool = False) -> Estimate:
    """A ratio and its interval, from (clusters, 2) sums. A `share` gets Wilson's interval."""
    above, below = sums[sums[:, 1] > 0].T
    count = int(below.sum())
    total = float(above.sum())
    clusters = len(below)
    if clusters < 2:
        return Estimate(count, total, total / count if count else None)
    mean = total / count
    error = float(np.sqrt(((above - mean * below) ** 2).sum() * clusters / (clusters - 1)) / count)
    t = float(scipy.special.stdtrit(clusters - 1, 0.975))
    if share:
        # On the effective sample size. With no variation to go by, each instance counts.
        n = min(mean * (1 - mean) / error**2, count) if error > 1e-12 else count
        half = t * np.sqrt(mean * (1 - mean) / n + t * t / (4 * n * n))
        low, high = ((mean + t * t / (2 * n) + s * half) / (1 + t * t / n) for s in (-1, 1))
        return Estimate(
            count, total, mean, max(min(float(low), mean), 0.0), min(max(float(high), mean), 1.0)
        )
    if error == 0:
        return Estimate(count, total, mean, mean, mean, None if mean else 1.0)
    p_value = 2 * float(scipy.special.stdtr(clusters - 1, -abs(mean) / error))
    return Estimate(count, total, mean, mean - t * error, mean + t * error, p_value)
