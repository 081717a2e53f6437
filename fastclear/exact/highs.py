"""Set packing that is too large for the kernels, by HiGHS, with a heuristic to fall back on."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from fastclear_generators.checks import checked_number

from ..market.ragged import Array
from ..threads import patiently

TIME_LIMIT = 60.0  # seconds of HiGHS per problem
TOP = 1e5  # HiGHS's tolerances are absolute, so its largest weight is scaled to this
_SEARCH_PASSES = 5
_REFILLS = 100_000_000  # non-zeros looked at in all, in trying swaps that gain only by a refill

Matrix = Any  # a sparse (bids, items) array of ones


class Solution(NamedTuple):
    won: Array
    bound: float  # proven, on the total weight
    timed_out: bool


def checked_time_limit(seconds: float) -> float:
    return checked_number("time_limit", seconds, 1e-3, 1e7, whole=False)


def highs(name: str, doing: str, time_limit: float, *arguments: Any, **keywords: Any) -> Any:
    """`scipy.optimize.milp` or `linprog`, in a way that shows progress and obeys Ctrl-C."""
    from scipy import optimize

    options = {"time_limit": time_limit, **keywords.pop("options", {})}
    solve = functools.partial(getattr(optimize, name), *arguments, **keywords, options=options)
    return patiently(f"{doing}, for at most {time_limit:g} s (see --time-limit)", solve)


def solve_packing(bundles: Matrix, weight: Array, time_limit: float) -> Solution:
    """The heaviest feasible set of bids, or if time runs out the heaviest found."""
    won, useful = np.zeros(len(weight), bool), np.flatnonzero(weight > 0)
    if not len(useful):
        return Solution(won, 0.0, False)
    bundles, weight, scale = bundles[useful], weight[useful], TOP / weight.max()
    result = highs(
        "milp",
        f"Choosing winners among {len(useful):,} bids",
        time_limit,
        -weight * scale,
        constraints=(bundles.T, -np.inf, 1),
        integrality=np.ones(len(useful)),
        bounds=(0, 1),
        options={"mip_rel_gap": 0},
    )
    found = np.zeros(len(useful), bool) if result.x is None else result.x > 0.5
    bound = weight[found].sum()
    if result.status != 0:
        found = best_by_search(bundles, weight, found)
        # No item can earn more than its share of the bid that pays most for each of its items.
        bound = (bundles * (weight / np.diff(bundles.indptr))[:, None]).max(axis=0).sum()
        if result.get("mip_dual_bound") is not None and np.isfinite(result.mip_dual_bound):
            bound = min(bound, -result.mip_dual_bound / scale)
    won[useful] = found
    return Solution(won, max(bound, weight[found].sum()), result.status != 0)


def best_by_search(bundles: Matrix, weight: Array, start: Array) -> Array:
    """The best of `start` and of greedy by three usual orders, each improved by local search."""
    size, items = np.diff(bundles.indptr), np.split(bundles.indices, bundles.indptr[1:-1])
    orders = [np.argsort(-weight / size**power, kind="stable") for power in (0.5, 0, 1)]
    orders.append(orders[0][np.argsort(~start[orders[0]], kind="stable")])
    found = []
    for order in orders:
        holder = np.full(bundles.shape[1], -1)
        _fill(holder, items, order)
        _improve(holder, bundles, items, weight, order)
        found.append(np.isin(np.arange(len(weight)), holder))
    return max(found, key=lambda won: weight[won].sum())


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
            trial[items[bid]], refills = bid, refills - 1
            fitting = order[(bundles @ (trial >= 0) == 0)[order]]
            if gain + weight[_fill(trial, items, fitting)].sum() > 1e-12 * weight[bid]:
                holder[:], improved = trial, True
        if not improved:
            return
