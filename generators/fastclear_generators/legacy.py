"""L1 to L7, the distributions of earlier papers: a size, that many uniform items, and a value.

Every bid is its own bidder, and nothing is shared within a pool.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .base import Array, Bids
from .cats import Cats
from .checks import InputError, parameter
from .front import front

_CELLS = 4_000_000  # the most entries in one working array
_MAX_ENTRIES = 200_000_000


def _bundles(rng: np.random.Generator, size: Array, items: int) -> Array:
    """That many distinct uniform items for each bid, in rising order, end to end."""
    large = size > items / 8
    keys = rng.random((np.count_nonzero(large), items))
    chosen = keys <= np.sort(keys, axis=1)[np.arange(len(keys)), size[large] - 1, None]
    row, item = np.nonzero(chosen)
    dense = np.flatnonzero(large)[row] * items + item

    # Small bundles draw with replacement, and draw again for each repeat.
    base = np.repeat(np.flatnonzero(~large), size[~large]) * items
    sparse = np.sort(base + rng.integers(items, size=len(base)))
    while len(repeats := np.flatnonzero(sparse[1:] == sparse[:-1])):
        sparse[repeats] = base[repeats] + rng.integers(items, size=len(repeats))
        sparse.sort(kind="stable")
    return np.sort(np.concatenate([dense, sparse]), kind="stable") % items


@dataclass(frozen=True, kw_only=True)
class Legacy(Cats):
    """A distribution whose bidders each make one bid, on items with no structure."""

    @abstractmethod
    def _log_odds(self, size: Array) -> Array:
        """The log odds of each size from 1 to the number of items, up to a constant."""

    @abstractmethod
    def _values(self, rng: np.random.Generator, size: Array) -> Array: ...

    def _undominated(self, batches: Iterator[Bids], items: int, bids: int, agents: int) -> Bids:
        return front(batches, items, max(bids, agents))

    def _batches(self, rng: np.random.Generator, items: int, bids: int) -> Iterator[Bids]:
        sizes = np.arange(1, items + 1)
        log_odds = self._log_odds(sizes)
        odds = np.exp(log_odds - log_odds.max())
        odds /= odds.sum()
        if odds @ sizes * bids > _MAX_ENTRIES:
            raise InputError(
                f"{type(self).__name__}: {bids:,} bundles of {odds @ sizes:,.0f} items pass the "
                f"limit of {_MAX_ENTRIES:,} in one pool; ask for fewer bids or items"
            )
        count = bids
        most = int(_CELLS / min(8 * odds @ sizes, items))
        while True:
            size = rng.choice(sizes, min(count, most), p=odds)
            yield Bids(
                np.arange(len(size)), size, _bundles(rng, size, items), self._values(rng, size)
            )
            count = min(2 * count, max(bids, 16_000))


@dataclass(frozen=True, kw_only=True)
class _Fixed(Legacy):
    """Values that are uniform, whatever the bundle's size."""

    low: float = parameter(0.0, 0, 1e12, "least value of a bid")
    high: float = parameter(1000.0, 0, 1e12, "largest value of a bid")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low > self.high:
            raise InputError(f"low ({self.low:g}) must not be above high ({self.high:g})")

    def _values(self, rng: np.random.Generator, size: Array) -> Array:
        return rng.uniform(self.low, self.high, len(size))


@dataclass(frozen=True, kw_only=True)
class _Linear(_Fixed):
    """Values that are uniform, times the bundle's size."""

    low: float = parameter(1.0, 0, 1e12, "least value per item")
    high: float = parameter(1000.0, 0, 1e12, "largest value per item")

    def _values(self, rng: np.random.Generator, size: Array) -> Array:
        return size * super()._values(rng, size)


@dataclass(frozen=True, kw_only=True)
class L1(_Fixed):
    """Uniform sizes and values."""

    def _log_odds(self, size: Array) -> Array:
        return np.zeros(len(size))


@dataclass(frozen=True, kw_only=True)
class L2(_Linear):
    """Uniform sizes, and values in proportion to size."""

    def _log_odds(self, size: Array) -> Array:
        return np.zeros(len(size))


@dataclass(frozen=True, kw_only=True)
class L3(_Fixed):
    """One size, and uniform values."""

    size: int = parameter(3, 1, 4096, "items in every bundle")

    def _log_odds(self, size: Array) -> Array:
        if self.size > len(size):
            raise InputError(f"L3: size is {self.size}, but there are only {len(size)} items")
        return np.where(size == self.size, 0.0, -np.inf)


@dataclass(frozen=True, kw_only=True)
class L4(_Linear):
    """Sizes that decay geometrically, and values in proportion to size."""

    alpha: float = parameter(0.55, 0, 1, "chance of adding one more item")

    def _log_odds(self, size: Array) -> Array:
        odds = self.alpha ** (size - 1) * np.where(size < len(size), 1 - self.alpha, 1)
        return np.log(np.maximum(odds, 1e-300))


@dataclass(frozen=True, kw_only=True)
class L5(Legacy):
    """Normal sizes and values. A value below zero becomes zero: neither would ever be bid."""

    size_mean: float = parameter(4.0, 0, 4096, "mean size, before rounding")
    size_sd: float = parameter(1.0, 1e-3, 4096, "its standard deviation")
    value_mean: float = parameter(16.0, 0, 1e12, "mean value")
    value_sd: float = parameter(3.0, 0, 1e12, "its standard deviation")

    def _log_odds(self, size: Array) -> Array:
        distance = np.abs(size - self.size_mean)
        width = self.size_sd * math.sqrt(2)
        odds = np.array(
            [math.erfc((d - 0.5) / width) - math.erfc((d + 0.5) / width) for d in distance]
        )
        if odds.sum() < 1e-9:
            raise InputError(
                f"L5: hardly any size falls between 1 and {len(size)}; change size_mean or size_sd"
            )
        return np.log(np.maximum(odds, 1e-300))

    def _values(self, rng: np.random.Generator, size: Array) -> Array:
        return np.maximum(rng.normal(self.value_mean, self.value_sd, len(size)), 0)


@dataclass(frozen=True, kw_only=True)
class L6(_Linear):
    """Exponential sizes, and values in proportion to size."""

    q: float = parameter(5.0, 1e-3, 1e6, "the chance of size n goes as exp(-n / q)")

    def _log_odds(self, size: Array) -> Array:
        return -size / self.q


@dataclass(frozen=True, kw_only=True)
class L7(_Linear):
    """Binomial sizes, and values in proportion to size."""

    p: float = parameter(0.2, 1e-6, 1, "chance that a bundle has any one item")

    def _log_odds(self, size: Array) -> Array:
        ways = np.cumsum(np.log((len(size) + 1 - size) / size))
        return ways + size * (math.log(self.p) - math.log(max(1 - self.p, 1e-300)))
