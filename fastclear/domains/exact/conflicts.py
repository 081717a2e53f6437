"""Winner determination where each item has one unit, so that only conflicts between bids matter."""

import numpy as np

from ...instances.ragged import Array
from ...kernels.exact.conflict_search import search

MOST_TIES = 512
_MOST_BIDS = 1024
_DENSE = 0.3  # the share of pairs in conflict from which the other methods are slow
_DENSE_SECONDS = 2.0
_SPARSE_SECONDS = 0.02
_STEPS_PER_SECOND = 3e8  # roughly. Steps are counted, so that a result never depends on the clock


def suits(bids: int, supply: Array) -> bool:
    """Whether the search takes so many bids on this supply."""
    return bids <= _MOST_BIDS and supply.max() <= 1


def conflicts_of(quantities: Array) -> Array:
    """(bids, bids) which rows of (bids, columns) quantities share a column."""
    used = quantities.astype(np.float32)
    return used @ used.T > 0


def heaviest_sets(
    conflicts: Array, weight: Array, tie: float, most: int, time_limit: float
) -> tuple[Array, bool]:
    """Up to `most` heaviest conflict-free sets as (sets, bids) flags, and whether that is all.

    Weights are positive. Totals are equal within the share `tie` of the largest weight. There are
    no sets if the search gives up.
    """
    if not np.isfinite(weight).all():
        return np.zeros((0, len(weight)), bool), False
    is_dense = np.count_nonzero(conflicts) > _DENSE * conflicts.size
    sets = np.empty((most, len(weight)), bool)
    seconds = min(_DENSE_SECONDS, time_limit / 4) if is_dense else 0.0
    steps = int(max(seconds, _SPARSE_SECONDS) * _STEPS_PER_SECOND)
    found = search(conflicts, weight / weight.max(), tie, steps, sets)
    return sets[:found], 0 < found <= most
