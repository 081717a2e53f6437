"""The knowledge update: a normal belief about each value, revised after each answer.

Assumed density filtering matches the moments of the belief times a probit likelihood. With
s = sqrt(1 + var beta^2), z = b beta (mean - cost) / s and k = N(z) / Phi(z):

    mean += b var beta k / s
    var  -= var^2 beta^2 k (z + k) / s^2

Interval beliefs keep the bounds that the answers imply, and take the moments of the prior
truncated to them.

Under a tolerance t, accepting shows that the value is above cost + t, refusing that it is below
cost - t, and indifference that it lies between the two.
"""

from __future__ import annotations

import math

import numpy as np

from .jit import Array, inlined, inner
from .lanes import WIDTH, larger, load, magnitude, mask_bits, root, spread, store, total, where
from .special import Lanes, exp, log_cdf_slopes
from .state import ACCEPT, REFUSE, Beliefs, Rules

_NODES, _WEIGHTS = (np.ascontiguousarray(a) for a in np.polynomial.legendre.leggauss(4 * WIDTH))
_REACH = 72.0  # integrate until the density has fallen by exp(-_REACH / 2)


@inlined
def probit_moments(
    mean: Lanes, variance: Lanes, cost: Lanes, sign: Lanes, beta: float
) -> tuple[Lanes, Lanes]:
    """The moments of N(mean, variance) times Phi(sign beta (value - cost))."""
    sharpness = beta / root(1.0 + variance * (beta * beta))
    k, shrink = log_cdf_slopes(sign * sharpness * (mean - cost))
    gain = variance * sharpness
    return mean + sign * gain * k, variance - gain * gain * shrink


@inner
def filter_beliefs(beliefs: Beliefs, n: int, costs: Array, answers: Array, rules: Rules) -> None:
    """Assumed density filtering of one round's answers."""
    for at in range(0, n, WIDTH):
        mean, variance = load(beliefs.mean, at), load(beliefs.variance, at)
        cost, answer = load(costs, at), load(answers, at)
        tied = magnitude(answer) < 0.5
        # Indifference counts twice: as accepting the band's foot, then as refusing its top.
        for side in range(2 if rules.tolerance > 0 and mask_bits(tied) else 1):
            sign = where(tied, 1.0 - 2.0 * side, answer)
            threshold = cost + where(tied, -1.0 * sign, sign) * rules.tolerance
            new_mean, new_variance = probit_moments(mean, variance, threshold, sign, rules.beta)
            counted = tied | (spread(0.5) > 1.0 * side)
            mean = where(counted, new_mean, mean)
            variance = where(counted, larger(new_variance, rules.variance_floor), variance)
        store(beliefs.mean, at, mean)
        store(beliefs.variance, at, variance)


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
    left, right = max((lower - peak) / sd, -reach), min((upper - peak) / sd, reach)
    middle, half = 0.5 * (left + right), 0.5 * (right - left)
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


@inner
def tighten_beliefs(
    beliefs: Beliefs, n: int, costs: Array, answers: Array, tolerance: float, moments: bool
) -> int:
    """Narrow each bound by its answer, or drop it if contradicted. Returns how many were."""
    dropped = 0
    for bid in range(n):
        above, at_most = costs[bid] - tolerance, costs[bid] + tolerance
        if answers[bid] == ACCEPT:
            above, at_most = at_most, math.inf
        elif answers[bid] == REFUSE:
            above, at_most = -math.inf, above
        old_lower, old_upper = beliefs.lower[bid], beliefs.upper[bid]
        lower = max(old_lower, above) if old_lower < at_most else above
        upper = min(old_upper, at_most) if old_upper > above else at_most
        beliefs.lower[bid], beliefs.upper[bid] = lower, upper
        dropped += lower < old_lower or upper > old_upper
        if moments and (lower != old_lower or upper != old_upper):
            beliefs.mean[bid], beliefs.variance[bid] = truncated_moments(
                beliefs.prior_mean[bid], beliefs.prior_variance[bid], lower, upper
            )
    return dropped
