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


def clock(bundles, value, unit, steps=100, max_rounds=100):
    """The round in which each step size clears, or 0. All steps advance as one array."""
    tau = (np.arange(1, steps + 1) / steps * value.max())[:, None]
    transposed = np.ascontiguousarray(bundles.T)
    prices = np.zeros((steps, bundles.shape[1]))
    rounds = np.zeros(steps, dtype=int)
    for round_ in range(1, max_rounds + 1):
        excess = (value > prices @ transposed) @ bundles - 1
        blocked = (excess > 0) | ((excess < 0) & (prices > ZERO_PRICE * unit))
        rounds[(rounds == 0) & ~blocked.any(axis=1)] = round_
        if rounds.all():
            break
        prices = np.maximum(prices + tau / np.sqrt(round_) * excess, 0)
    return rounds
