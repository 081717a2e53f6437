"""Bundles as features: one for each unit on sale, which is 1 if the bundle has that many."""

import numpy as np

from ...instances.ragged import Array
from ...kernels.machine.lanes import WIDTH


class Features:
    """The features of one supply. Rows are padded with zeros to `width`, for the kernels."""

    def __init__(self, supply: Array) -> None:
        self.supply = supply
        self.count = int(supply.sum())
        self.width = -(-self.count // WIDTH) * WIDTH
        self.item = np.repeat(np.arange(len(supply)), supply)  # (count,) of each feature
        self.first = np.cumsum(supply) - supply  # (items,) each item's first feature
        self._item = np.append(self.item, np.zeros(self.width - self.count, np.int64))
        self._rank = np.full(self.width, np.inf)
        self._rank[: self.count] = np.arange(self.count) - self.first[self.item]

    def of(self, bundles: Array) -> Array:
        """The (..., width) features of (..., items) quantities."""
        return (bundles.take(self._item, axis=-1) > self._rank).astype(float)

    def spread(self, by_item: Array) -> Array:
        """Each feature's number, (width,), given one number for each item."""
        return np.where(self._rank < np.inf, by_item[self._item], 0)

    def spread_pairs(self, by_items: Array) -> Array:
        """The (width, width) numbers of pairs of features, given those of pairs of items."""
        pairs = np.zeros((self.width, self.width))
        pairs[: self.count, : self.count] = by_items[np.ix_(self.item, self.item)]
        np.fill_diagonal(pairs, 0)
        return pairs

    def sum_pairs(self, pairs: Array) -> Array:
        """The (items, items) sums of (width, width) numbers."""
        real = pairs[: self.count, : self.count]
        return np.add.reduceat(np.add.reduceat(real, self.first, axis=0), self.first, axis=1)
