"""The two belief-based auctions for XOR bidders, in plain NumPy and SciPy, under item prices.

They share no code with the kernels. `bidder` numbers each bid's owner from 0. Money is in units.
Each returns the round in which it clears, or 0.
"""

import numpy as np
from scipy import optimize, special

from bench.baselines import LOG_ROOT_2PI, ZERO_PRICE

NODES, WEIGHTS = np.polynomial.legendre.leggauss(96)
HEAT = (1, 1, 2, 4, 0.5, 1, 2, 4, 0.5, 1)


def demand(value, cost, bidder):
    """Each bidder's first best bid, or -1."""
    answers = np.full(bidder.max() + 1, -1)
    for i in range(len(answers)):
        own = np.flatnonzero(bidder == i)
        surplus = value[own] - cost[own]
        best = own[(surplus > 0) & (surplus >= surplus.max() - 1e-9)]
        answers[i] = best[0] if len(best) else -1
    return answers


def _auction(bundles, value, bidder, max_rounds, learn):
    """`learn(named, answers, cost)` returns the loss to minimise over the named bids' costs."""
    prices, named = np.zeros(bundles.shape[1]), [[] for _ in range(bidder.max() + 1)]
    for round_ in range(1, max_rounds + 1):
        cost = bundles @ prices
        answers = demand(value, cost, bidder)
        sold = bundles[answers[answers >= 0]].sum(axis=0)
        if sold.max() <= 1 and not (prices[sold == 0] > ZERO_PRICE).any():
            return round_
        for own, answer in zip(named, answers, strict=True):
            own += [answer] * bool(answer >= 0 and answer not in own)
        # A table with a row for each bidder, in which -1 is no bid.
        table = np.full((len(named), max(map(len, named))), -1)
        for row, own in zip(table, named, strict=True):
            row[: len(own)] = own
        terms, x = learn(named, table, answers, cost), bundles[table] * (table >= 0)[:, :, None]

        def loss(prices, terms=terms, x=x):
            total, wanted = terms(x @ prices)
            return prices.sum() - total, 1 - np.tensordot(wanted, x, 2)

        options = {"ftol": 1e-11, "maxiter": 300}
        bounds = optimize.Bounds(0, np.inf)
        prices = optimize.minimize(
            loss, prices, (), "SLSQP", True, bounds=bounds, options=options
        ).x
    return 0


def _hazard(z):
    return np.exp(-0.5 * z**2 - LOG_ROOT_2PI - special.log_ndtr(z))


def log_mixtures(gap, sd):
    """For (bidders, bids) tables: each bidder's log E[exp(-best surplus)], and expected demand."""
    low = np.maximum((gap - sd * (sd + 7)).max(axis=1, keepdims=True), 0)
    high = np.maximum((gap + 7 * sd).max(axis=1, keepdims=True), 1e-9)
    t = low + (high - low) * (NODES + 1) / 2
    z = (t[:, None] - gap[:, :, None]) / sd[:, :, None]
    log_cdf = special.log_ndtr(z)
    weight = (high - low) / 2 * WEIGHTS * np.exp(log_cdf.sum(axis=1) - t + low)
    mass = weight.sum(axis=1, keepdims=True) + np.exp(low - high)
    hazard = np.exp(-0.5 * z**2 - LOG_ROOT_2PI - log_cdf)
    return (np.log(mass) - low)[:, 0], (hazard @ weight[:, :, None])[:, :, 0] / (sd * mass)


def bayes(bundles, value, mean, variance, bidder, max_rounds=100):
    mean, variance = np.append(mean, 0), np.append(np.maximum(variance, 0.01), 0)  # -1 is nothing

    def learn(named, table, answers, cost):
        cost = np.append(cost, 0)
        for own, a in zip(named, answers, strict=True):
            for pair in ([a, b] for b in [-1, *own] if b != a):
                s = np.sqrt(variance[pair].sum() + 0.01)
                z = (mean[pair] - cost[pair]) @ [1, -1] / s
                gain, k = variance[pair] / s, _hazard(z)
                mean[pair] += gain * k * np.array([1, -1])
                variance[pair] = np.maximum(variance[pair] - gain**2 * k * (z + k), 0.01)
                variance[-1] = 0
        known, sd = np.where(table >= 0, mean[table], -99), np.sqrt(variance[table] + (table < 0))

        def terms(costs):
            logs, wanted = log_mixtures(known - costs, sd)
            return logs.sum(), wanted

        return terms

    return _auction(bundles, value, bidder, max_rounds, learn)


def essential_bounds(costs, chosen):
    """(a, b, limit) for v_b - v_a <= limit, from each round's costs and answer."""
    n = costs.shape[1]
    bound = np.where(np.eye(n), 0, np.inf)
    np.minimum.at(bound, chosen, costs - costs[np.arange(len(costs)), chosen, None])
    for c in range(n):
        bound = np.minimum(bound, bound[:, c, None] + bound[c])
    apart = np.where(bound + bound.T > 1e-9, bound, np.inf)
    implied = (apart[:, :, None] + apart).min(axis=1) <= bound + 1e-10
    return [(a, b, bound[a, b]) for a, b in np.argwhere(~implied & ~np.eye(n, dtype=bool))]


def propagate(mean, covariance, bounds, passes=4):
    sites = np.zeros((len(bounds), 2))
    for _ in range(passes):
        for site, (a, b, limit) in zip(sites, bounds, strict=True):
            column = covariance[b] - covariance[a]
            variance, centre = column[b] - column[a], mean[b] - mean[a]
            if not (variance > 0 and 1 / variance > site[0]):
                continue
            without = 1 / (1 / variance - site[0])
            alone, s = (centre / variance - site[1]) * without, np.sqrt(without + 1e-8)
            z = (limit - alone) / s
            k = _hazard(z)
            new_centre = alone - without * k / s
            new_variance = max(without - (without / s) ** 2 * k * (z + k), 1e-12 * without)
            site[:] = 1 / new_variance - 1 / without, new_centre / new_variance - alone / without
            mean = mean + column * (new_centre - centre) / variance
            covariance = (
                covariance - np.outer(column, column) * (variance - new_variance) / variance**2
            )
    return mean, covariance


def revealed(bundles, value, mean, variance, bidder, max_rounds=100):
    sd, shared = np.sqrt(np.append(variance, 0)), np.pad(bundles @ bundles.T, (0, 1))
    size = np.sqrt(np.maximum(np.diag(shared), 1))
    correlation = np.where(np.eye(len(sd)), 1, 0.5 + 0.45 * shared / np.outer(size, size))
    prior, mean = correlation * np.outer(sd, sd), np.append(mean, 0)
    costs, history, posteriors = [], [], {}

    def learn(named, table, answers, cost):
        costs.append(np.append(cost, 0))
        history.append(answers)
        repeats = (
            next((k for k, a in enumerate(history[::-1]) if (a != answers).any()), len(history)) - 1
        )
        known, tau = np.full(table.shape, -1e9), np.ones((len(table), 1))
        for i, options in ((i, [-1, *own]) for i, own in enumerate(named) if own):
            chosen = [options.index(past[i]) for past in history]
            bounds = essential_bounds(np.array(costs)[:, options], chosen)
            if posteriors.get(i, [None])[0] != bounds:
                posteriors[i] = (
                    bounds,
                    *propagate(mean[options], prior[np.ix_(options, options)], bounds),
                )
            _, centre, covariance = posteriors[i]
            best = np.argmax(centre - costs[-1][options])
            doubt = np.delete(
                covariance[best, best] + np.diag(covariance) - 2 * covariance[best], best
            )
            known[i, : len(options) - 1] = centre[1:]
            tau[i] = 0.15 * HEAT[min(repeats, len(HEAT) - 1)] * np.sqrt(max(doubt.min(), 1e-10))

        def terms(costs):
            scaled = (known - costs) / tau
            top = np.maximum(scaled.max(axis=1, keepdims=True), 0)
            weight = np.exp(scaled - top)
            mass = weight.sum(axis=1, keepdims=True) + np.exp(-top)
            return -(tau * (top + np.log(mass))).sum(), weight / mass

        return terms

    return _auction(bundles, value, bidder, max_rounds, learn)
