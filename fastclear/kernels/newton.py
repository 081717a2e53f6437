"""A damped, projected Newton method for the price objective.

The Hessian is singular and the objective has long flat stretches, so the damping is the gradient's
size over a trust radius: along a flat stretch a step is about one radius long, and near the
optimum the damping vanishes with the gradient, which keeps the convergence quadratic.
"""

from __future__ import annotations

from typing import NamedTuple

from .direction import find_direction
from .jit import Array, inner, kernel
from .objective import SMALLEST_SD, evaluate, lay_out, projected_gradient, set_variances
from .state import Auction, Goods, Objective, Search, count_bids

MAX_EVALUATIONS = 2000.0
ROUNDING = 1e-14  # relative noise in the objective


class Task(NamedTuple):
    """What to maximise, and when to stop. A line search may pass the limit by a few evaluations."""

    surrogate: bool  # EM's, in place of the objective
    tolerance: float
    evaluations: float


EVALUATE = Task(False, 0.0, 1.0)


@inner
def maximise(
    goods: Goods, objective: Objective, search: Search, prices: Array, task: Task
) -> tuple[float, float]:
    """Climb from `prices`, in place. Returns the value reached and its projected gradient."""
    surrogate, tolerance, limit = task
    m = len(goods.supply)
    radius, share, slope, length, base, worst = 2.0, 0.0, 0.0, 0.0, 0.0, 0.0
    evaluations = 0
    while True:
        value = evaluate(goods, objective, prices, surrogate)
        evaluations += 1
        end_slope = 0.0
        if share > 0.0:
            for good in range(m):
                end_slope += objective.gradient[good] * search.direction[good]

        if end_slope < 0.0 and value < base - ROUNDING * (1.0 + abs(base)):
            # Too far. Where the two tangents cross is the kink, if the objective has just one.
            crossing = (value - base - end_slope * share) / ((slope - end_slope) * share)
            share *= min(max(crossing, 0.01), 0.7) if evaluations < limit + 20 else 0.0
        else:
            worst = projected_gradient(m, prices, objective.gradient)
            if worst <= tolerance or evaluations >= limit:
                return value, worst
            if 0.0 < share < 1.0:
                radius = max(2.0 * share * length, 0.1 * radius)
            elif end_slope > 0.3 * slope:
                radius = max(radius, 4.0 * length)
            base, share, slope = value, 1.0, 0.0
            for good in range(m):
                search.origin[good], search.slope[good] = prices[good], objective.gradient[good]
            while True:
                if find_direction(goods, objective, search, worst, worst / radius):
                    slope = length = 0.0
                    for good in range(m):
                        slope += search.slope[good] * search.direction[good]
                        length = max(length, abs(search.direction[good]))
                if slope > 0.0:
                    break
                radius *= 0.1
                if not radius > 1e-30:
                    return value, worst
        for good in range(m):
            prices[good] = max(search.origin[good] + share * search.direction[good], 0.0)


@kernel
def solve_prices(goods: Goods, auction: Auction) -> tuple[float, float]:
    """Maximise the objective for the auction's beliefs, from its prices."""
    lay_out(goods, auction.objective)
    variance = auction.beliefs.variance
    tolerance = set_variances(auction.objective, count_bids(goods), variance, 1.0, SMALLEST_SD)
    task = Task(False, tolerance, MAX_EVALUATIONS)
    return maximise(goods, auction.objective, auction.search, auction.prices, task)
