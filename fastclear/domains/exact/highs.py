"""Winner determination for large problems: by the search on conflicts, or else by HiGHS."""

import functools
import time
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...instances.ragged import Array
from ...kernels.exact.packing import TIE
from ...threads import patiently
from .conflicts import MOST_TIES, conflicts_of, heaviest_sets, suits
from .diversion import output_diverted
from .greedy import best_by_search

TOP = 1e5  # HiGHS's tolerances are absolute, so its largest weight is scaled to this
# Totals that differ by this share of the largest weight are equal. It must be less than
# `_TIE_BREAK` in the engines, by which an allocation with one more winner is preferred.
_TIE = 3e-11
_MOST_PRESOLVED = 250_000  # non-zeros: with more, presolving can take minutes past any time limit

Matrix = Any  # a sparse (bids, items) array of quantities


class Solution(NamedTuple):
    """The best solution that was found, and a bound on the optimum."""

    won: Array
    bound: float  # proven, on the total weight
    timed_out: bool


def highs(name: str, doing: str, time_limit: float, *arguments: Any, **keywords: Any) -> Any:
    """`scipy.optimize.milp` or `linprog`, in a way that shows progress and obeys Ctrl-C.

    HiGHS looks at the clock only between its steps, so it can overrun the time limit.
    """
    options = {"time_limit": time_limit, **keywords.pop("options", {})}
    solve = functools.partial(
        getattr(scipy.optimize, name), *arguments, **keywords, options=options
    )
    with output_diverted():
        return patiently(f"{doing}, with a --time-limit of {time_limit:g} s", solve)


def solve_packing(
    bundles: Matrix, supply: Array, weight: Array, time_limit: float, break_ties: bool = False
) -> Solution:
    """The heaviest feasible set of bids, or if time runs out the heaviest found.

    Which of several heaviest sets HiGHS returns depends on its version. With `break_ties`, it is
    the one with the highest total priority, where the k-th bid from the end has sqrt(k + pi).
    """
    won = np.zeros(len(weight), bool)
    useful = np.flatnonzero(weight > 0)
    if not len(useful):
        return Solution(won, 0.0, False)
    deadline = time.monotonic() + time_limit
    bundles = bundles[useful]
    weight = weight[useful]
    priority = 1e3 * np.sqrt(len(won) - useful + np.pi)
    if suits(len(useful), supply):
        ties = (_TIE, MOST_TIES) if break_ties else (TIE, 1)
        sets, is_all = heaviest_sets(conflicts_of(bundles.toarray()), weight, *ties, time_limit)
        if is_all or (len(sets) and not break_ties):
            found = max(sets, key=lambda own: priority[own].sum())
            won[useful] = found
            return Solution(won, weight[found].sum(), False)
    scale = TOP / weight.max()
    feasible = (bundles.T, -np.inf, supply)
    result = _maximise(weight * scale, [feasible], time_limit)
    found = np.zeros(len(useful), bool) if result.x is None else result.x > 0.5
    bound = weight[found].sum()
    if result.status != 0:
        found = best_by_search(bundles, supply, weight, found)
        # No unit can earn more than its share of the bid that pays most for each of its units.
        per_unit = weight / bundles.sum(axis=1)
        bound = ((bundles > 0) * per_unit[:, None]).max(axis=0).toarray().ravel() @ supply
        if result.get("mip_dual_bound") is not None and np.isfinite(result.mip_dual_bound):
            bound = min(bound, -result.mip_dual_bound / scale)
    elif break_ties:
        as_heavy = (weight[None] * scale, bound * scale - _TIE * TOP, np.inf)
        result = _maximise(priority, [feasible, as_heavy], max(deadline - time.monotonic(), 1e-3))
        if result.status == 0 and weight[result.x > 0.5].sum() >= bound * (1 - 1e-9):
            found = result.x > 0.5
        result.status = int(result.status == 1)  # the first set stands, whatever else went wrong
    won[useful] = found
    return Solution(won, max(bound, weight[found].sum()), result.status != 0)


def _maximise(gains: Array, constraints: list[Any], time_limit: float) -> Any:
    return highs(
        "milp",
        f"Choosing winners among {len(gains):,} bids",
        time_limit,
        -gains,
        constraints=[scipy.optimize.LinearConstraint(*constraint) for constraint in constraints],
        integrality=np.ones(len(gains)),
        bounds=(0, 1),
        options={"mip_rel_gap": 0, "presolve": constraints[0][0].nnz <= _MOST_PRESOLVED},
    )
