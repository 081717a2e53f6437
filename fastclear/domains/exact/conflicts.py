"""Winner determination where each item has one unit, so that only conflicts between bids matter."""

import numpy as np

from ...instances.ragged import Array
from ...kernels.exact.conflict_search import search
from ...kernels.machine.bits import WORD

MOST_TIES = 512
_MOST_BIDS = 1024
_DENSE = 0.3  # the share of pairs in conflict from which the other methods are slow
_DENSE_STEPS = 200_000_000  # about two seconds
_SPARSE_STEPS = 2_000_000


def suits(bids: int, supply: Array) -> bool:
    """Whether the search takes so many bids on this supply."""
    return bids <= _MOST_BIDS and supply.max() <= 1


def conflicts_of(quantities: Array) -> Array:
    """(bids, bids) which rows of (bids, columns) quantities share a column."""
    used = quantities.astype(np.float32)
    return used @ used.T > 0


def heaviest_sets(conflicts: Array, weight: Array, tie: float, most: int) -> tuple[Array, bool]:
    """Up to `most` heaviest conflict-free sets as (sets, bids) flags, and whether that is all.

    Weights are positive. Totals are equal within the share `tie` of the largest weight. There are
    no sets if the search gives up.
    """
    count = len(weight)
    weight = weight / weight.max()
    # The search is shortest if heavy bids with light rivals are covered first.
    order = ((conflicts * weight).sum(axis=1) - 3 * weight).argsort(kind="stable")
    flags = np.zeros((count, -(-count // WORD) * WORD), bool)
    flags[:, :count] = conflicts.take(order, 0).take(order, 1)
    np.fill_diagonal(flags, False)
    steps = _DENSE_STEPS if np.count_nonzero(flags) > _DENSE * count**2 else _SPARSE_STEPS
    words = np.packbits(flags, axis=1, bitorder="little").view("<i8")
    sets = np.empty((most, count), bool)
    found = search(words, weight[order], tie, steps, sets)
    return sets[:found, order.argsort()], 0 < found <= most
