"""A good allocation without a proof, for when HiGHS runs out of time."""

from typing import Any

import numpy as np

from ...instances.ragged import Array

_SEARCH_PASSES = 5
_REFILLS = 100_000_000  # non-zeros looked at in all, in trying swaps that gain only by a refill

Matrix = Any  # a sparse (bids, items) array of quantities


def best_by_search(bundles: Matrix, supply: Array, weight: Array, start: Array) -> Array:
    """The best of `start` and of greedy by three usual orders.

    With one unit of each item, local search improves each.
    """
    size = np.diff(bundles.indptr)
    items = np.split(bundles.indices, bundles.indptr[1:-1])
    orders = [np.argsort(-weight / size**power, kind="stable") for power in (0.5, 0, 1)]
    orders.append(orders[0][np.argsort(~start[orders[0]], kind="stable")])
    found = []
    for order in orders:
        if supply.max() > 1:
            found.append(_fill_units(bundles, supply.copy(), order))
            continue
        holder = np.full(bundles.shape[1], -1)
        _fill(holder, items, order)
        _improve(holder, bundles, items, weight, order)
        found.append(np.isin(np.arange(len(weight)), holder))
    return max(found, key=lambda won: weight[won].sum())


def _fill_units(bundles: Matrix, left: Array, order: Array) -> Array:
    """Take each bid that fits in what is left, in order."""
    won = np.zeros(len(order), bool)
    for bid in order.tolist():
        own = slice(*bundles.indptr[bid : bid + 2])
        items = bundles.indices[own]
        if (bundles.data[own] <= left[items]).all():
            left[items] -= bundles.data[own].astype(np.int64)
            won[bid] = True
    return won


def _fill(holder: Array, items: list[Array], order: Array) -> list[int]:
    """Take each bid that fits, in order."""
    taken = []
    for bid in order.tolist():
        if holder[items[bid]].max() < 0:
            holder[items[bid]] = bid
            taken.append(bid)
    return taken


def _improve(
    holder: Array, bundles: Matrix, items: list[Array], weight: Array, order: Array
) -> None:
    """Force in one losing bid at a time, refill what its rivals leave, and keep any gain."""
    refills = _REFILLS // (bundles.nnz + 20_000)
    for _ in range(_SEARCH_PASSES):
        improved = False
        for bid in order.tolist():
            rivals = set(holder[items[bid]].tolist()) - {-1}
            gain = weight[bid] - sum(weight[rival] for rival in rivals)
            if bid in rivals or (gain <= 0 and refills <= 0):
                continue
            trial = holder.copy()
            for rival in rivals:
                trial[items[rival]] = -1
            trial[items[bid]] = bid
            refills -= 1
            fitting = order[(bundles @ (trial >= 0) == 0)[order]]
            if gain + weight[_fill(trial, items, fitting)].sum() > 1e-12 * weight[bid]:
                holder[:] = trial
                improved = True
        if not improved:
            return
