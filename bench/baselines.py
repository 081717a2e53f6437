"""The auctions as a capable researcher would write them in NumPy and SciPy.

They are the yardstick of the benchmarks and the slow twins of the tests, and share no code with
the kernels. `bundles` is a (bids, items) matrix of zeros and ones.
"""

import numpy as np
from scipy import optimize, sparse, special

ZERO_PRICE = 1e-6
LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


def moment_update(mean, variance, cost, sign, beta=10.0, floor=0.01):
    s = np.sqrt(1 + variance * beta**2)
    z = sign * beta * (mean - cost) / s
    k = np.exp(-0.5 * z**2 - LOG_ROOT_2PI - special.log_ndtr(z))
    gain = variance * beta / s
    return mean + sign * gain * k, np.maximum(variance - gain**2 * k * (z + k), floor)


def loss(prices, bundles, transposed, mean, sd):
    """Minus the price objective, and its gradient."""
    gap = mean - bundles @ prices
    z = gap / sd
    log_l1 = special.log_ndtr(z - sd) - gap + 0.5 * sd**2
    log_l = np.logaddexp(log_l1, special.log_ndtr(-z))
    return prices.sum() - log_l.sum(), 1 - transposed @ np.exp(log_l1 - log_l)


def bayes(bundles, value, mean, variance, max_rounds=100, large=False):
    """The round in which the Bayesian auction clears, or 0. Money is in units.

    Prices are solved by SLSQP, or if `large` by L-BFGS-B on sparse matrices, from the last round's.
    """
    items = bundles.shape[1]
    if large:
        bundles, transposed = sparse.csr_array(bundles), sparse.csr_array(bundles.T)
        solver = {"method": "L-BFGS-B", "options": {"ftol": 1e-12, "gtol": 1e-8}}
    else:
        transposed = np.ascontiguousarray(bundles.T)
        solver = {"method": "SLSQP", "options": {"ftol": 1e-12, "maxiter": 500}}
    bounds = optimize.Bounds(np.zeros(items), np.inf)
    prices, variance = np.zeros(items), np.maximum(variance, 0.01)
    for round_ in range(1, max_rounds + 1):
        cost = bundles @ prices
        bids = (value > cost).astype(float)
        demand = transposed @ bids
        if demand.max() <= 1 and not (prices[demand == 0] > ZERO_PRICE).any():
            return round_
        if round_ < max_rounds:
            mean, variance = moment_update(mean, variance, cost, 2 * bids - 1)
            args = (bundles, transposed, mean, np.sqrt(variance))
            prices = optimize.minimize(loss, prices, args, jac=True, bounds=bounds, **solver).x
    return 0


def _terms(prices, bundles, mean, sd):
    """For stacked instances: the objective, its gradient, and each bid's curvature."""
    gap = mean - (bundles @ prices[:, :, None])[:, :, 0]
    z = gap / sd
    log_l1 = special.log_ndtr(z - sd) - gap + 0.5 * sd**2
    log_l = np.logaddexp(log_l1, special.log_ndtr(-z))
    r = np.exp(log_l1 - log_l)
    curvature = np.maximum(np.exp(-0.5 * z**2 - LOG_ROOT_2PI - log_l) / sd - r * (1 - r), 0)
    return log_l.sum(axis=1) - prices.sum(axis=1), (r[:, None] @ bundles)[:, 0] - 1, curvature


def _newton(prices, bundles, mean, sd):
    """Damped projected Newton steps for stacked instances, dropping those that have converged."""
    solved, live, radius = prices.copy(), np.arange(len(prices)), np.full(len(prices), 2.0)
    value, slope, curvature = _terms(prices, bundles, mean, sd)
    diagonal = np.arange(prices.shape[1])
    for _ in range(200):
        free = (prices > 0) | (slope > 0)
        worst = np.abs(slope * free).max(axis=1)
        solved[live], going = prices, worst > 1e-8
        if not going.all():
            state = live, radius, worst, free, prices, bundles, mean, sd, value, slope, curvature
            live, radius, worst, free, prices, bundles, mean, sd, value, slope, curvature = (
                array[going] for array in state
            )
        if not len(live):
            break
        # A price that a step of its own would take below zero goes there, outside the system.
        own = (curvature[:, None] @ bundles)[:, 0] + (worst / radius)[:, None]
        free &= prices * own + slope > 0
        moving = bundles * free[:, None]
        hessian = moving.transpose(0, 2, 1) @ (moving * curvature[:, :, None])
        hessian[:, diagonal, diagonal] += (worst / radius)[:, None]
        step = np.linalg.solve(hessian, (slope * free)[:, :, None])[:, :, 0]
        trial = np.maximum(prices + step, 0) * free
        new_value, new_slope, new_curvature = _terms(trial, bundles, mean, sd)
        better = new_value >= value - 1e-13 * (1 + np.abs(value))
        length = np.abs(trial - prices).max(axis=1)
        radius = np.where(better, np.maximum(radius, 3 * length), 0.25 * np.minimum(radius, length))
        radius = np.maximum(radius, 1e-12)
        value[better], slope[better] = new_value[better], new_slope[better]
        curvature[better] = new_curvature[better]
        prices = np.where(better[:, None], trial, prices)
    return solved


def bayes_stacked(bundles, value, mean, variance, max_rounds=100):
    """`bayes` for many instances of one size at once, with Newton's method in place of SLSQP."""
    rounds, live = np.zeros(len(value), int), np.arange(len(value))
    prices, variance = np.zeros(bundles.shape[::2]), np.maximum(variance, 0.01)
    for round_ in range(1, max_rounds + 1):
        cost = (bundles @ prices[:, :, None])[:, :, 0]
        bids = (value > cost).astype(float)
        demand = (bids[:, None] @ bundles)[:, 0]
        going = ((demand > 1) | ((demand == 0) & (prices > ZERO_PRICE))).any(axis=1)
        rounds[live[~going]] = round_
        if round_ == max_rounds or not going.any():
            break
        mean, variance = moment_update(mean, variance, cost, 2 * bids - 1)
        live, bundles, value, mean, variance, prices = (
            array[going] for array in (live, bundles, value, mean, variance, prices)
        )
        prices = _newton(prices, bundles, mean, np.sqrt(variance))
    return rounds


def clock(bundles, value, unit, steps=100, max_rounds=100, together=50):
    """For stacked instances of one size, the round in which each step size clears, or 0.

    Some instances advance together at all their steps, as one array that stays in cache, and each
    is dropped once all its steps have cleared.
    """
    rounds = np.zeros((len(value), steps), int)
    for first in range(0, len(value), together):
        live = np.arange(first, min(first + together, len(value)))
        needs = bundles[live]
        worth = value[live, :, None]
        zero = ZERO_PRICE * unit[live, None, None]
        tau = worth.max(axis=1, keepdims=True) * (np.arange(1, steps + 1) / steps)
        members = np.ascontiguousarray(needs.transpose(0, 2, 1))
        prices, waiting = np.zeros((*members.shape[:2], steps)), np.ones((len(live), steps), bool)
        for round_ in range(1, max_rounds + 1):
            excess = members @ (worth > needs @ prices).astype(float)
            excess -= 1
            blocked = ((excess > 0) | ((excess < 0) & (prices > zero))).any(axis=1)
            instance, step = np.nonzero(waiting & ~blocked)
            rounds[live[instance], step] = round_
            waiting &= blocked
            excess *= tau / np.sqrt(round_)
            prices += excess
            np.maximum(prices, 0, out=prices)
            if not (going := waiting.any(axis=1)).all():
                live, needs, members, worth, zero, tau, prices, waiting = (
                    a[going] for a in (live, needs, members, worth, zero, tau, prices, waiting)
                )
                if not len(live):
                    break
    return rounds
