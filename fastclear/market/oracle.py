"""Exact winner determination, and whether item prices can clear an instance.

`no`: the linear relaxation exceeds the optimum, so no item prices clear. `yes`: some item prices
clear with every winner strictly better off buying. By duality, that is when the optimal allocation
stays optimal in the relaxation after each winner's value is lowered a little. `tie`: the rest.

Small instances are solved by compiled code, and the others by HiGHS.
"""

from __future__ import annotations

import time

import numpy as np
import pyarrow as pa
from scipy import optimize, sparse

from fastclear_generators.checks import checked_number

from ..kernels import packing, relaxation
from ..kernels.bits import WORD
from . import ragged
from .goods import Catalogue, essential, every_item
from .instances import Instances
from .prior import bundle_matrix
from .ragged import Array

TIME_LIMIT = 60.0  # seconds of HiGHS per problem

# Both are shares of the instance's largest value.
_GAP = 1e-9  # a relaxation this much above the optimum is `no`
_MARGIN = 1e-8  # a winner this much better off is strict
_HIGHS_TOP = 1e5  # HiGHS's tolerances are absolute, so its largest weight is scaled to this


def checked_time_limit(seconds: float) -> float:
    return checked_number("time_limit", seconds, 1e-3, 1e7, whole=False)


def _matrix(instances: Instances, row: int) -> sparse.csr_array:
    one = instances[row : row + 1]
    return bundle_matrix(one.bundle_start, one.items, int(one.n_items[0]))


def best_allocations(
    instances: Instances, catalogue: Catalogue, weights: Array, wanted: Array, time_limit: float
) -> tuple[Array, Array]:
    """The heaviest feasible set of bids for each wanted (row of weights, instance).

    Returns who wins, (rows, bids), and where HiGHS ran out of time, (rows, instances).
    """
    won, pending = np.zeros(weights.shape, bool), wanted.copy()
    scratch = np.empty((4, WORD + 1), np.int64), np.empty((2, WORD + 1))
    layout = catalogue.goods, catalogue.good_start, instances.bid_start
    packing.pack(*layout, weights, *scratch, won, pending)
    for row, instance in zip(*np.nonzero(pending), strict=True):
        bids = slice(*instances.bid_start[instance : instance + 2])
        solved = _solve_integer(_matrix(instances, instance), weights[row, bids], time_limit)
        won[row, bids], pending[row, instance] = solved
    return won, pending


def _solve_integer(
    bundles: sparse.csr_array, weight: Array, time_limit: float
) -> tuple[Array, bool]:
    won = np.zeros(len(weight), bool)
    useful = np.flatnonzero(weight > 0)
    if not len(useful):
        return won, False
    result = optimize.milp(
        -weight[useful] * (_HIGHS_TOP / weight.max()),
        constraints=optimize.LinearConstraint(bundles[useful].T, ub=1),
        integrality=np.ones(len(useful)),
        bounds=optimize.Bounds(0, 1),
        options={"time_limit": time_limit, "mip_rel_gap": 0},
    )
    if result.x is not None:
        won[useful] = result.x > 0.5
    return won, result.status != 0


def _classify_large(
    bundles: sparse.csr_array, weight: Array, won: Array, time_limit: float
) -> str | None:
    """The class by HiGHS, or None if it runs out of time. Weights are at most 1."""
    deadline, weight = time.monotonic() + time_limit, weight * _HIGHS_TOP
    supply = np.ones(bundles.shape[1])
    relaxed = optimize.linprog(-weight, bundles.T, supply, options={"time_limit": time_limit})
    if relaxed.status != 0:
        return None
    if -relaxed.fun > weight[won].sum() + _GAP * _HIGHS_TOP:
        return "no"
    # The largest margin such that winners pay at most value - margin, losers face at least their
    # value, and unsold items are free.
    sign = np.where(won, 1.0, -1.0)
    sold = bundles.T @ won > 0
    rows = sparse.hstack([sparse.diags_array(sign) @ bundles[:, sold], won[:, None] * 1.0])
    goal = np.append(np.zeros(sold.sum()), -1.0)
    options = {"time_limit": max(deadline - time.monotonic(), 1e-3)}
    widest = optimize.linprog(goal, rows, sign * weight, bounds=(0, _HIGHS_TOP), options=options)
    if widest.status == 1:
        return None
    return "yes" if widest.status == 0 and -widest.fun > _MARGIN * _HIGHS_TOP else "tie"


def solve_optima(instances: Instances, *, time_limit: float = TIME_LIMIT) -> pa.Table:
    """One row per instance: `instance_id`, `optimal_welfare`, `clearable` and `timed_out`.

    Whatever HiGHS could not prove within `time_limit` seconds is null.
    """
    time_limit = checked_time_limit(time_limit)
    start, count = instances.bid_start, len(instances)
    catalogue = essential(start, every_item(instances))
    top = instances._top_value()
    weight = instances.value / np.repeat(np.where(top > 0, top, 1.0), np.diff(start))
    everything = np.ones((1, count), bool)
    (won,), (unproven,) = best_allocations(
        instances, catalogue, weight[None], everything, time_limit
    )

    def excess(weights: Array) -> Array:
        """How far each relaxation is above the allocation `won`; NaN if it is too large."""
        table = np.empty((relaxation.MAX_GOODS + 1, WORD + 1))
        names, optimum = np.empty(sum(table.shape), np.int64), np.empty(count)
        relaxation.relax(
            catalogue.goods, catalogue.good_start, start, weights, table, names, optimum
        )
        return optimum - ragged.sums(start, weights * won)

    gap, lowered_gap = excess(weight), excess(weight - _MARGIN * won)
    classes = np.select([gap > _GAP, lowered_gap > 1e-3 * _MARGIN], ["no", "tie"], "yes")
    clearable = classes.astype(object)
    clearable[unproven] = None
    for row in np.flatnonzero(np.isnan(gap + lowered_gap) & ~unproven).tolist():
        bids = slice(*start[row : row + 2])
        clearable[row] = _classify_large(
            _matrix(instances, row), weight[bids], won[bids], time_limit
        )
    classified = pa.array(clearable, pa.string())
    return pa.table(
        {
            "instance_id": instances.ids,
            "optimal_welfare": pa.array(ragged.sums(start, instances.value * won), mask=unproven),
            "clearable": classified,
            "timed_out": classified.is_null(),
        }
    )
