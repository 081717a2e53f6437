"""The optimum, whether item prices can clear an instance, and sealed-bid payments.

`no`: the linear relaxation exceeds the optimum, so no item prices clear. `yes`: some item prices
clear with every winner's share its strictly best answer. By duality, that is when the optimal
allocation stays optimal in the relaxation after each winning bid is lowered a little. `tie`: the
rest. An XOR bidder is one more row of the relaxation.
"""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..kernels.exact import relaxation
from ..market import ragged
from ..market.instances import Instances, by_kind, is_modelled, number_agents, top_values
from ..market.ragged import Array
from . import payments
from .highs import TIME_LIMIT, TOP, Matrix, checked_time_limit, highs
from .packing import Packing

# Both are shares of the instance's largest value.
_GAP = 1e-9  # a relaxation this much above the optimum is `no`
_MARGIN = 1e-8  # a winner this much better off is strict
_AMOUNTS = pa.list_(pa.float64())


def solve_optima(
    instances: Instances, *, time_limit: float = TIME_LIMIT, vcg: bool = False, core: bool = False
) -> pa.Table:
    """One row per instance, with the columns of a sweep's `optima`.

    `vcg` and `core` add exact payments, by rising agent. Whatever HiGHS could not prove within
    `time_limit` seconds is null; `best_welfare` and `welfare_bound` then enclose the optimum.
    """
    if not isinstance(instances, Instances) or not len(instances):
        raise InputError("expected one or more instances from draw_instances or load_instances")
    time_limit, parts, places = checked_time_limit(time_limit), [], []
    for rows, alike in by_kind(instances):
        solver = _solve_worlds if is_modelled(alike)[0] else _solve_listed
        found = solver(alike, time_limit, vcg or core, core)
        classes = pa.array(found["clearable"], pa.string())
        columns = {
            "instance_id": alike.ids,
            "optimal_welfare": pa.array(found["best"], mask=found["unproven"]),
            "clearable": classes,
            "timed_out": classes.is_null().to_numpy(zero_copy_only=False),
            "best_welfare": found["best"],
            "welfare_bound": np.where(found["unproven"], found["bound"], found["best"]),
        }
        for name in ["vcg"] * (vcg or core) + ["core"] * core:
            columns[f"{name}_payments"] = paid = pa.array(found[name], _AMOUNTS)
            columns["timed_out"] = columns["timed_out"] | paid.is_null().to_numpy(
                zero_copy_only=False
            )
        parts.append(pa.table(columns))
        places.append(rows)
    return pa.concat_tables(parts).take(np.argsort(np.concatenate(places)))


def _solve_worlds(worlds: Instances, time_limit: float, vcg: bool, core: bool) -> dict[str, Any]:
    from .models import best_shares, widest_margin

    found: dict[str, Any] = {name: [] for name in ("best", "clearable", "vcg", "core")}
    for world in worlds:
        bidders, top = world.bidders(), world.value.max()

        def solve(charges: Array, bidders: list[Any] = bidders) -> Array:
            return np.array(
                [b.table[k] for b, k in zip(bidders, best_shares(bidders, charges), strict=True)]
            )

        shares = best_shares(bidders, np.zeros(len(bidders)))
        gained = np.array(
            [bidder.table[share] for bidder, share in zip(bidders, shares, strict=True)]
        )
        margin = widest_margin(bidders, shares, _GAP * top)
        found["best"].append(gained.sum())
        found["clearable"].append(
            "no" if margin < -_GAP * top else "yes" if margin > _MARGIN * top else "tie"
        )
        if vcg:
            found["vcg"].append(payments.vcg(gained, solve))
        if core:
            found["core"].append(payments.core(gained, found["vcg"][-1], solve))
    best = np.array(found["best"])
    return found | {"best": best, "bound": best, "unproven": np.zeros(len(best), bool)}


def _solve_listed(instances: Instances, time_limit: float, vcg: bool, core: bool) -> dict[str, Any]:
    start, count, packing = instances.bid_start, len(instances), Packing(instances)
    top = top_values(instances)
    weight = instances.value / np.repeat(np.where(top > 0, top, 1.0), np.diff(start))
    (won,), (unproven,), (bound,) = packing.solve(
        weight[None], np.ones((1, count), bool), time_limit
    )
    best = ragged.sums(start, instances.value * won)
    found = {"best": best, "bound": np.maximum(bound * top, best), "unproven": unproven}
    found["clearable"] = _classify(packing, weight, won, unproven, time_limit)
    if vcg:
        agent_start, number = number_agents(instances)
        amounts, known = payments.listed_vcg(packing, won, ~unproven, time_limit)
        kept = np.repeat(known, np.diff(agent_start))
        found["vcg"] = ragged.as_lists(ragged.starts(kept)[agent_start], amounts[kept], ~known)
    if core:
        gained, found["core"] = np.bincount(number, instances.value * won), [None] * count
        for row in np.flatnonzero(known).tolist():
            own = slice(*agent_start[row : row + 2])
            solve = payments.listed_solver(instances[row], time_limit)
            found["core"][row] = payments.core(gained[own], amounts[own], solve)
    return found


def _classify(
    packing: Packing, weight: Array, won: Array, unproven: Array, time_limit: float
) -> Array:
    start, catalogue = packing.instances.bid_start, packing.catalogue

    def excess(weights: Array) -> Array:
        """How far each relaxation is above the allocation `won`; NaN if it is too large."""
        table = np.empty((relaxation.MAX_GOODS + 1, relaxation.MAX_BIDS + 1))
        names, optimum = np.empty(sum(table.shape), np.int64), np.empty(len(unproven))
        relaxation.relax(
            catalogue.goods, catalogue.good_start, start, weights, table, names, optimum
        )
        return optimum - ragged.sums(start, weights * won)

    gap, lowered_gap = excess(weight), excess(weight - _MARGIN * won)
    classes = np.select([gap > _GAP, lowered_gap > 1e-3 * _MARGIN], ["no", "tie"], "yes").astype(
        object
    )
    classes[unproven] = None
    for row in np.flatnonzero(np.isnan(gap + lowered_gap) & ~unproven).tolist():
        bids = slice(*start[row : row + 2])
        classes[row] = _classify_large(packing.matrix(row), weight[bids], won[bids], time_limit)
    return classes


def _classify_large(bundles: Matrix, weight: Array, won: Array, time_limit: float) -> str | None:
    """The class by HiGHS, or None if it runs out of time. Weights are at most 1."""
    from scipy import sparse

    deadline = time.monotonic() + time_limit
    weight = weight * TOP
    doing = "Looking for clearing prices"
    relaxed = highs("linprog", doing, time_limit, -weight, bundles.T, np.ones(bundles.shape[1]))
    if relaxed.status != 0:
        return None
    if -relaxed.fun > weight[won].sum() + _GAP * TOP:
        return "no"
    # The largest margin such that winners pay at most value - margin, losers face at least their
    # value, and unsold items are free.
    sign = np.where(won, 1.0, -1.0)
    sold = bundles.T @ won > 0
    rows = sparse.hstack([sparse.diags_array(sign) @ bundles[:, sold], won[:, None] * 1.0])
    goal, left = np.append(np.zeros(sold.sum()), -1.0), max(deadline - time.monotonic(), 1e-3)
    widest = highs("linprog", doing, left, goal, rows, sign * weight, bounds=(0, TOP))
    if widest.status == 1:
        return None
    return "yes" if widest.status == 0 and -widest.fun > _MARGIN * TOP else "tie"
