"""The paper's EM for the price objective, accelerated by SQUAREM (Varadhan and Roland, 2008).

The E-step freezes the responsibilities r. The M-step maximises
-supply . prices + sum of r log L1 + (1 - r) log L0, by Newton's method. Plain EM crawls on the
objective's flat stretches, so each cycle extrapolates along two EM steps, and keeps the jump only
if it is higher than they reached. The objective therefore never falls.
"""

from __future__ import annotations

import math

from .jit import Array, inner, pasted
from .newton import EVALUATE, Task, maximise
from .state import Goods, Objective, Search, count_bids

MAX_CYCLES = 500
_M_STEP_EVALUATIONS = 50.0


@pasted
def em_step(
    goods: Goods, objective: Objective, search: Search, prices: Array, worst: float
) -> tuple[float, float]:
    """One E-step and M-step from the point last evaluated, where the gradient was `worst`.

    Returns the objective and its projected gradient at the new prices.
    """
    for bid in range(count_bids(goods)):
        objective.frozen[bid] = objective.responsibility[bid]
    maximise(goods, objective, search, prices, Task(True, 1e-3 * worst, _M_STEP_EVALUATIONS))
    return maximise(goods, objective, search, prices, EVALUATE)


@inner
def solve_em(
    goods: Goods, objective: Objective, search: Search, prices: Array, tolerance: float, cycles: int
) -> float:
    """Climb from `prices`, in place, for at most `cycles`. Returns the projected gradient."""
    m, path = len(goods.supply), search.path
    value, worst = maximise(goods, objective, search, prices, EVALUATE)
    for _ in range(cycles):
        for step in range(3):
            if worst <= tolerance:
                return worst
            for good in range(m):
                path[step, good] = prices[good]
            if step < 2:
                value, worst = em_step(goods, objective, search, prices, worst)

        speed = bend = 0.0
        for good in range(m):
            speed += (path[1, good] - path[0, good]) ** 2
            bend += (path[2, good] - 2.0 * path[1, good] + path[0, good]) ** 2
        stretch = min(math.sqrt(speed / (bend + 1e-300)), 1e6)
        while True:
            for good in range(m):
                first = path[1, good] - path[0, good]
                second = path[2, good] - path[1, good] - first
                jump = path[0, good] + stretch * (2.0 * first + stretch * second)
                prices[good] = max(jump, 0.0) if stretch > 1.0 else path[2, good]
            reached, worst = maximise(goods, objective, search, prices, EVALUATE)
            if worst > tolerance:
                reached, worst = em_step(goods, objective, search, prices, worst)
            if reached >= value or not stretch > 1.0:
                value = reached
                break
            stretch *= 0.25
    return worst
