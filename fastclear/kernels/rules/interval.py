"""Interval beliefs: the prior cut to the bounds on each value, in the paper's price update."""

import math

import numpy as np

from ..loop.ledger import Auction, Capacity, Rule, floats, hook
from ..machine.jit import inner, kernel
from ..machine.lanes import WIDTH, load, spread, total
from ..machine.records import Floats, Hook, Record, call, present
from ..solver.mixture import SMALLEST_SD, mixture, set_variances
from ..solver.newton import maximise, new_newton
from ..solver.objective import Objective, new_objective
from ..special import exp
from .bounds import Bounds, new_bounds, open_bounds, tighten
from .calibration import Calibration, calibrate, new_calibration, open_calibration

_NODES, _WEIGHTS = (np.ascontiguousarray(a) for a in np.polynomial.legendre.leggauss(4 * WIDTH))
_REACH = 72.0  # integrate until the density has fallen by exp(-_REACH / 2)
_MANY_KINKS = 64  # bids
_UNSHRUNK_ROUNDS = 2  # until then beliefs are mostly the prior, which is normal as it is
_SMALLEST_NOISY_SD = 1e-4  # once bids contradict each other, a narrower interval is only luck


class IntervalState(Record):
    """The bounds on each value, and the moments of the prior cut to them."""

    shrink: float
    bounds: Bounds
    calibration: Calibration
    recalibrate: Hook
    variance: Floats
    objective: Objective


def rule(capacity: Capacity, shrink: float, calibrates: bool) -> Rule:
    """The hooks of `interval`."""
    objective = new_objective(capacity)
    bounds = new_bounds(capacity)
    state = IntervalState(
        shrink=shrink,
        bounds=bounds,
        calibration=new_calibration(bounds),
        variance=floats(capacity, capacity.bids),
        objective=objective,
    )
    if calibrates:
        state.recalibrate = hook(calibrate, state.calibration)
    newton = new_newton(objective, capacity, mixture, objective)
    newton.kinked = _MANY_KINKS
    hooks = hook(begin, state), hook(learn, state), hook(maximise, newton)
    return Rule(*hooks, objective.mean, state.variance, objective.demand)


@inner
def truncated_moments(
    mean: float, variance: float, lower: float, upper: float
) -> tuple[float, float]:
    """The moments of N(mean, variance) restricted to [lower, upper].

    The closed form cancels to nothing in a far tail or on a narrow interval. Gauss-Legendre
    quadrature about the density's peak adds only positive terms, and is good to 1e-12 anywhere.
    """
    sd = math.sqrt(variance)
    peak = min(max(mean, lower), upper)
    depth = (peak - mean) / sd
    if not abs(depth) < 1e100:  # a prior with no spread
        return peak, 0.0
    reach = _REACH / (abs(depth) + math.sqrt(depth * depth + _REACH))
    left = max((lower - peak) / sd, -reach)
    right = min((upper - peak) / sd, reach)
    middle = 0.5 * (left + right)
    half = 0.5 * (right - left)
    mass = first = second = spread(0.0)
    for at in range(0, len(_NODES), WIDTH):
        node = load(_NODES, at)
        offset = middle + half * node
        weight = load(_WEIGHTS, at) * exp(offset * (-0.5 * offset - depth))
        mass += weight
        first += weight * node
        second += weight * node * node
    centre = total(first) / total(mass)
    scatter = total(second) / total(mass) - centre * centre
    return peak + sd * (middle + half * centre), variance * half * half * scatter


@kernel
def begin(state: IntervalState, auction: Auction) -> float:
    """Start with no bounds, and each belief at its prior."""
    open_bounds(state.bounds)
    open_calibration(state.calibration)
    for bid in range(auction.goods.bids):
        state.objective.mean[bid] = auction.prior_mean[bid]
        state.variance[bid] = auction.prior_variance[bid]
    return 0.0


@kernel
def learn(state: IntervalState, auction: Auction) -> float:
    """Tighten the bounds, and cut each prior to them."""
    bounds = state.bounds
    factors = state.calibration
    tighten(bounds, auction)
    rescaled = present(state.recalibrate) and call(state.recalibrate, auction) > 0.0
    for bid in range(auction.goods.bids):
        if rescaled or bounds.moved[bid]:
            mean = factors.on_mean * auction.prior_mean[bid]
            variance = factors.on_sd**2 * auction.prior_variance[bid]
            state.objective.mean[bid], state.variance[bid] = truncated_moments(
                mean, variance, bounds.lower[bid], bounds.upper[bid]
            )
    shrink = state.shrink if auction.round > _UNSHRUNK_ROUNDS else 1.0
    least_sd = _SMALLEST_NOISY_SD if bounds.contradictions else SMALLEST_SD
    set_variances(state.objective, auction.goods.bids, state.variance, shrink, least_sd)
    return 0.0
