"""A damped, projected Newton method for the price objective.

The Hessian is singular and the objective has long flat stretches, so the damping is the gradient's
size over a trust radius: along a flat stretch a step is about one radius long, and near the
optimum the damping vanishes with the gradient, which keeps the convergence quadratic.
"""

from typing import Any

import numpy as np

from ..loop.ledger import ROUND_WORK, Auction, Capacity, Goods, hook
from ..machine.jit import inlined, kernel
from ..machine.lanes import WIDTH, aligned_zeros
from ..machine.records import Hook, Record, call
from .large_system import large_system
from .medium_system import medium_system
from .newton_step import find_direction
from .objective import MEDIUM, Objective, Search, lay_out, projected_gradient
from .step_sizes import (
    AFTER_OVERSHOOT,
    FIRST_RADIUS,
    LEAST_SHORTENING,
    MOST_SHORTENING,
    RADIUS_CUT,
    RADIUS_GROWTH,
    STILL_STEEP,
)

MAX_EVALUATIONS = 2000


class Newton(Record):
    """What to maximise, and when to stop. A line search may pass the limit by a few evaluations."""

    search: Search
    evaluate: Hook  # the objective at the auction's prices, which also fills in its derivatives
    limit: int  # on evaluations
    worst: float  # the projected gradient reached
    kinked: int  # if not 0, an auction with more bids than this uses `_foresee_kinks`


def new_newton(objective: Objective, capacity: Capacity, evaluate: Any, state: Record) -> Newton:
    """`evaluate` is the objective's kernel, and `state` its record."""
    search = Search(
        objective=objective,
        **{
            name: aligned_zeros(capacity.goods)
            for name in ("origin", "slope", "direction", "right")
        },
        **{name: np.zeros(capacity.goods + 1, np.int64) for name in ("moving", "free")},
        **{name: aligned_zeros(WIDTH**2) for name in ("hessian", "rows")},
    )
    medium = capacity.xor and capacity.goods > WIDTH
    if medium:
        search.medium_system = medium_system(search, capacity)
    if capacity.goods > (MEDIUM if medium else WIDTH):
        search.large_system = large_system(search, capacity)
    return Newton(search=search, evaluate=hook(evaluate, state), limit=MAX_EVALUATIONS)


@inlined
def _reached(newton: Newton, auction: Auction, value: float, worst: float) -> float:
    """Only a solve that had the full budget of evaluations counts as failing."""
    newton.worst = worst
    if newton.limit == MAX_EVALUATIONS:
        auction.solver_failures += not worst <= newton.search.objective.tolerance
    return value if value == value else 0.0


@inlined
def _foresee_kinks(objective: Objective, bids: int, reach: float, worst: float) -> None:
    """A narrow belief has no curvature until a step runs into it, so plain Newton meets such kinks
    one at a time. Those within reach get a barrier's curvature, which fades with the gradient."""
    for bid in range(bids):
        gap = abs(objective.mean[bid] - objective.cost[bid])
        if gap < reach:
            barrier = 0.6 * min(worst, 1.0) * (1.0 - gap / reach) / (gap + objective.sd[bid])
            objective.curvature[bid] = max(objective.curvature[bid], barrier)


@inlined
def _work_of_a_step(goods: Goods) -> float:
    """The operations that assemble and factorise one system. Zero until a good has been added."""
    if goods.count == goods.items:
        return 0.0
    nonzeros = float(goods.member_start[goods.count])
    return nonzeros * nonzeros / max(goods.bids, 1) + goods.count**3 / 80.0


@kernel
def maximise(newton: Newton, auction: Auction) -> float:
    """Climb from the auction's prices, in place. Returns the value reached."""
    search = newton.search
    objective = newton.search.objective
    prices = auction.prices
    m = auction.goods.count
    tolerance = objective.tolerance
    limit = newton.limit
    lay_out(objective, auction.goods)
    radius = FIRST_RADIUS
    share = 0.0
    slope = 0.0
    length = 0.0
    base = 0.0
    worst = 0.0
    evaluations = 0
    work = _work_of_a_step(auction.goods)
    while True:
        value = call(newton.evaluate, auction)
        evaluations += 1
        auction.work += work
        end_slope = 0.0
        if share > 0.0:
            for good in range(m):
                end_slope += objective.gradient[good] * search.direction[good]

        if end_slope < 0.0 and value < base - objective.rounding * (1.0 + abs(base)):
            # Too far. Where the two tangents cross is the kink, if the objective has just one.
            crossing = (value - base - end_slope * share) / ((slope - end_slope) * share)
            share *= (
                min(max(crossing, MOST_SHORTENING), LEAST_SHORTENING)
                if evaluations < limit + 20
                else 0.0
            )
        else:
            worst = projected_gradient(m, prices, objective.gradient)
            if worst <= tolerance or evaluations >= limit or auction.work > 2.0 * ROUND_WORK:
                return _reached(newton, auction, value, worst)
            if 0.0 < share < 1.0:
                radius = max(AFTER_OVERSHOOT * share * length, RADIUS_CUT * radius)
            elif end_slope > STILL_STEEP * slope:
                radius = max(radius, RADIUS_GROWTH * length)
            if 0 < newton.kinked < auction.goods.bids:
                _foresee_kinks(objective, auction.goods.bids, 4.0 * length, worst)
            base = value
            share = 1.0
            slope = 0.0
            for good in range(m):
                search.origin[good] = prices[good]
                search.slope[good] = objective.gradient[good]
            while True:
                if find_direction(search, auction, worst, worst / radius):
                    slope = length = 0.0
                    for good in range(m):
                        slope += search.slope[good] * search.direction[good]
                        length = max(length, abs(search.direction[good]))
                if slope > 0.0:
                    break
                radius *= RADIUS_CUT
                if not radius > 1e-30:
                    return _reached(newton, auction, value, worst)
        for good in range(m):
            prices[good] = max(search.origin[good] + share * search.direction[good], 0.0)
