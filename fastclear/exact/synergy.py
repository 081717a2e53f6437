"""The optimum of one world of GSVM or LSVM."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastclear_generators.spectrum import ITEMS
from fastclear_generators.synergy import subset_sums

from ..instances.ragged import Array
from ..kernels.exact.subsets import add_bidder
from ..kernels.machine.lanes import WIDTH

_EVERYTHING = 2**ITEMS - 1


def _sets(items: Sequence[int]) -> Array:
    """Every subset of these items as bits, in the order of a bidder's table."""
    return subset_sums(1 << np.array(items, np.int64))


def best_allocation(
    interests: Sequence[Sequence[int]], values: Sequence[Array], charges: Array
) -> Array:
    """(bidders, items) of 0 and 1, when winning anything costs each bidder its charge.

    `values` has each bidder's table over the subsets of its `interests`.
    """
    order = sorted(np.flatnonzero(charges < np.inf).tolist(), key=lambda i: len(interests[i]))
    best = [np.zeros(_EVERYTHING + 1)]
    tables = {}
    for i in order:
        tables[i] = values[i] - charges[i]
        tables[i][0] = 0
        if i != order[-1]:  # the largest bidder needs its best for one set alone: everything
            others = _sets([item for item in range(ITEMS) if item not in interests[i]])
            index = _sets(interests[i])[:, None] + np.resize(others, max(len(others), WIDTH))
            after = np.empty(index.size)
            add_bidder(tables[i], best[-1][index.ravel()], after, index.shape[1])
            best.append(np.empty(_EVERYTHING + 1))
            best[-1][index.ravel()] = after
    shares = np.zeros(len(interests), np.int64)
    left = _EVERYTHING
    for i, earlier in zip(order[::-1], best[::-1], strict=False):
        sets = _sets(interests[i])
        welfare = np.where(sets & ~left, -np.inf, tables[i] + earlier[left & ~sets])
        shares[i] = sets[np.argmax(welfare)]
        left ^= int(shares[i])
    return shares[:, None] >> np.arange(ITEMS) & 1
