"""The paper's EM for the price objective, accelerated by SQUAREM (Varadhan and Roland, 2008).

The E-step freezes the responsibilities r. The M-step maximises
-supply . prices + sum of r log L1 + (1 - r) log L0, by Newton's method. Plain EM crawls on the
objective's flat stretches, so each cycle extrapolates along two EM steps, and keeps the jump only
if it is higher than they reached. The objective therefore never falls.
"""

import math

import numpy as np

from ..loop.ledger import Auction, Capacity, hook
from ..machine.jit import inlined, inner, kernel
from ..machine.records import FloatTable, Hook, Record, call
from .mixture import mixture, surrogate
from .newton import maximise, new_newton
from .objective import Objective, lay_out, projected_gradient

MAX_CYCLES = 500
_M_STEP_EVALUATIONS = 50


class EM(Record):
    """Working space of the paper's EM, with its acceleration."""

    objective: Objective
    evaluate: Hook
    m_step: Hook
    cycles: int
    path: FloatTable  # (3, goods) the last iterates


def new_em(objective: Objective, capacity: Capacity) -> EM:
    """An EM solver for this objective."""
    newton = new_newton(objective, capacity, surrogate, objective)
    newton.limit = _M_STEP_EVALUATIONS
    hooks = {"evaluate": hook(mixture, objective), "m_step": hook(maximise, newton)}
    return EM(objective=objective, cycles=MAX_CYCLES, path=np.zeros((3, capacity.goods)), **hooks)


@inlined
def _evaluate(em: EM, auction: Auction) -> tuple[float, float]:
    value = call(em.evaluate, auction)
    return value, projected_gradient(auction.goods.count, auction.prices, em.objective.gradient)


@inner
def em_step(em: EM, auction: Auction, worst: float) -> tuple[float, float]:
    """One E-step and M-step from the point last evaluated, where the gradient was `worst`.

    Returns the objective and its projected gradient at the new prices.
    """
    objective = em.objective
    tolerance = em.objective.tolerance
    for bid in range(auction.goods.bids):
        objective.frozen[bid] = objective.demand[bid]
    objective.tolerance = 1e-3 * worst
    call(em.m_step, auction)
    objective.tolerance = tolerance
    return _evaluate(em, auction)


@kernel
def solve_em(em: EM, auction: Auction) -> float:
    """Climb from the auction's prices, in place, for at most `em.cycles`."""
    m = auction.goods.count
    path = em.path
    prices = auction.prices
    tolerance = em.objective.tolerance
    lay_out(em.objective, auction.goods)
    value, worst = _evaluate(em, auction)
    for _ in range(em.cycles):
        for step in range(3):
            if worst <= tolerance:
                return 0.0
            for good in range(m):
                path[step, good] = prices[good]
            if step < 2:
                value, worst = em_step(em, auction, worst)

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
            reached, worst = _evaluate(em, auction)
            if worst > tolerance:
                reached, worst = em_step(em, auction, worst)
            if reached >= value or not stretch > 1.0:
                value = reached
                break
            stretch *= 0.25
    auction.solver_failures += not worst <= tolerance
    return 0.0
