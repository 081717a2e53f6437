"""Bundles as features: one for each unit on sale, which is 1 if the bundle has that many."""

from __future__ import annotations

import numpy as np

from ..instances.ragged import Array
from ..kernels.machine.lanes import WIDTH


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
        """From (..., items) quantities to (..., width) features."""
        return (bundles.take(self._item, axis=-1) > self._rank).astype(float)

    def spread(self, by_item: Array) -> Array:
        """From (items,) numbers to the (width,) number of each feature's item."""
        return np.where(self._rank < np.inf, by_item[self._item], 0)

    def spread_pairs(self, by_items: Array) -> Array:
        """From (items, items) numbers to (width, width), with a zero diagonal."""
        pairs = np.zeros((self.width, self.width))
        pairs[: self.count, : self.count] = by_items[np.ix_(self.item, self.item)]
        np.fill_diagonal(pairs, 0)
        return pairs

    def sum_pairs(self, pairs: Array) -> Array:
        """From (width, width) numbers to their (items, items) sums."""
        real = pairs[: self.count, : self.count]
        return np.add.reduceat(np.add.reduceat(real, self.first, axis=0), self.first, axis=1)
