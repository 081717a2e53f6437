"""The optimum, whether item prices can clear an instance, and sealed-bid payments.

`no`: the linear relaxation exceeds the optimum, so no item prices clear. `yes`: some item prices
clear with every winner's share its strictly best answer. By duality, that is when the optimal
allocation stays optimal in the relaxation after each winning bid is lowered a little. `tie`: the
rest. An XOR bidder is one more row of the relaxation.
"""

import time
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...instances import ragged
from ...instances.arrays import InstanceArrays, number_agents, top_values
from ...instances.ragged import Array
from ...kernels.exact import relaxation
from .highs import TOP, Matrix, highs
from .listed_payments import Payments, listed_core, listed_vcg
from .packing import Packing

# Both are shares of the instance's largest value.
GAP = 1e-9  # a relaxation this much above the optimum is `no`
_MARGIN = 1e-8  # a winner this much better off is strict


class Optima(NamedTuple):
    """What the oracle found, by instance."""

    best: Array  # the welfare of the best allocation found
    bound: Array  # on the optimum
    unproven: Array  # whether time ran out before `best` was proven optimal
    clearable: Any  # "yes", "tie", "no", or None if time ran out
    vcg: Any = None  # a list of payments by rising agent, or None if time ran out
    core: Any = None
    unknown: bool = False  # whether the gaps are ones that no amount of time would fill


def clearing_class(margin: float) -> str | None:
    """The class of an instance whose winners' margin is this share of its largest value."""
    if np.isnan(margin):
        return None
    return "no" if margin < -GAP else "yes" if margin > _MARGIN else "tie"


def solve_listed(instances: InstanceArrays, time_limit: float, vcg: bool, core: bool) -> Optima:
    """The oracle for instances with listed bids."""
    start = instances.bid_start
    count = len(instances)
    packing = Packing(instances)
    top = top_values(instances)
    weight = instances.value / np.repeat(np.where(top > 0, top, 1.0), np.diff(start))
    (won,), (unproven,), (bound,) = packing.solve(
        weight[None], np.ones((1, count), bool), time_limit
    )
    best = ragged.sums(start, instances.value * won)
    found: dict[str, Any] = {
        "best": best,
        "bound": np.maximum(bound * top, best),
        "unproven": unproven,
    }
    found["clearable"] = _classify(packing, weight, won, unproven, time_limit)
    if vcg:
        lowest = listed_vcg(packing, won, ~unproven, time_limit)
        found["vcg"] = _by_instance(instances, lowest)
        if core:
            found["core"] = _by_instance(instances, listed_core(packing, won, lowest, time_limit))
    return Optima(**found)


def _by_instance(instances: InstanceArrays, payments: Payments) -> Any:
    """An Arrow list of each instance's payments, which is null unless they are known."""
    agent_start = number_agents(instances)[0]
    kept = np.repeat(payments.known, np.diff(agent_start))
    start = ragged.starts(kept)[agent_start]
    return ragged.as_lists(start, payments.amounts[kept], ~payments.known)


def _classify(
    packing: Packing, weight: Array, won: Array, unproven: Array, time_limit: float
) -> Array:
    start = packing.instances.bid_start
    catalogue = packing.catalogue

    def excess(weights: Array) -> Array:
        """How far each relaxation is above the allocation `won`; NaN if it is too large."""
        table = np.empty((relaxation.MAX_GOODS + 1, relaxation.MAX_BIDS + 1))
        names = np.empty(sum(table.shape), np.int64)
        optimum = np.empty(len(unproven))
        relaxation.relax(
            catalogue.goods, catalogue.good_start, start, weights, table, names, optimum
        )
        return optimum - ragged.sums(start, weights * won)

    gap = excess(weight)
    lowered_gap = excess(weight - _MARGIN * won)
    classes = np.select([gap > GAP, lowered_gap > 1e-3 * _MARGIN], ["no", "tie"], "yes").astype(
        object
    )
    classes[unproven] = None
    for row in np.flatnonzero(np.isnan(gap + lowered_gap) & ~unproven).tolist():
        bids = slice(*start[row : row + 2])
        classes[row] = _classify_large(*packing.matrix(row), weight[bids], won[bids], time_limit)
    return classes


def _classify_large(
    bundles: Matrix, supply: Array, weight: Array, won: Array, time_limit: float
) -> str | None:
    """The class by HiGHS, or None if it runs out of time. Weights are at most 1."""
    deadline = time.monotonic() + time_limit
    weight = weight * TOP
    doing = "Looking for clearing prices"
    relaxed = highs("linprog", doing, time_limit, -weight, bundles.T, supply)
    if relaxed.status != 0:
        return None
    if -relaxed.fun > weight[won].sum() + GAP * TOP:
        return "no"
    # The largest margin such that winners pay at most value - margin, losers face at least their
    # value, and unsold items are free.
    sign = np.where(won, 1.0, -1.0)
    sold = bundles.T @ won >= supply
    rows = scipy.sparse.hstack(
        [scipy.sparse.diags_array(sign) @ bundles[:, sold], won[:, None] * 1.0]
    )
    goal = np.append(np.zeros(sold.sum()), -1.0)
    left = max(deadline - time.monotonic(), 1e-3)
    widest = highs("linprog", doing, left, goal, rows, sign * weight, bounds=(0, TOP))
    if widest.status == 1:
        return None
    return "yes" if widest.status == 0 and -widest.fun > _MARGIN * TOP else "tie"
