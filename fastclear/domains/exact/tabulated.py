"""The optimum of one world whose bidders have a table of every bundle's value."""

import numpy as np

from ...instances.ragged import Array
from ...kernels.exact.tabulated import add_bidder, best_share


class OutOfTime(Exception):
    """A solve was stopped, with a feasible allocation and a bound on the best one's worth."""

    def __init__(self, allocation: Array, bound: float) -> None:
        self.allocation = allocation
        self.bound = bound


def best_allocation(tables: Array, supply: Array, charges: Array, stop: Array) -> Array:
    """(bidders, items) quantities, when winning anything costs each bidder its charge.

    `tables` is (bidders, bundles), with the last item's quantity moving fastest. Once `stop[0]` is
    true, it raises `OutOfTime`.
    """
    present = np.flatnonzero(charges < np.inf).tolist()
    net = tables - np.where(charges < np.inf, charges, 0)[:, None]
    net[:, 0] = 0
    best = [np.zeros(tables.shape[1])]  # what the first k bidders can make of each bundle
    exact = 1  # of those tables; the others are what the bidders can make at least
    for bidder in present[:-1]:
        after = best[-1].copy() if len(best) > 1 else _best_within(net[bidder], supply)
        if len(best) == 1 or add_bidder(net[bidder], best[-1], after, supply, stop):
            exact += 1
        else:
            after = np.maximum(after, _best_within(net[bidder], supply))
        best.append(after)
    allocation = np.zeros((len(tables), len(supply)), np.int64)
    for bidder, earlier in zip(present[::-1], best[::-1], strict=False):
        share = best_share(net[bidder], earlier, supply, supply - allocation.sum(axis=0))
        allocation[bidder] = np.unravel_index(share, supply + 1)
    if exact < len(best):
        later = net[present[exact - 1 :]]
        raise OutOfTime(allocation, best[exact - 1][-1] + later.max(axis=1).sum())
    return allocation


def _best_within(values: Array, supply: Array) -> Array:
    """For each bundle, the largest value of any part of it."""
    best = values.reshape(supply + 1)
    for axis in range(len(supply)):
        best = np.maximum.accumulate(best, axis)
    return best.ravel()
