"""Ways to call the kernels' inner functions from Python, for benchmarks and tests.

Inner functions have no Python entry, and must be called from code compiled with the same options.
"""

import numba
import numpy as np

from fastclear.kernels import beliefs, em, newton, objective
from fastclear.kernels.state import count_bids, new_auction
from fastclear.market import ragged
from fastclear.market.goods import from_members

handle = numba.njit(_nrt=False, error_model="numpy")


def price_problem(bundles, mean, variance):
    """The goods of a (bids, goods) matrix, and an auction at zero prices with these beliefs."""
    n, m = bundles.shape
    by_good = ragged.starts((bundles > 0).sum(axis=0)), np.nonzero(bundles.T)[1]
    goods = from_members(np.array([0, n]), np.array([0, m]), *by_good, np.ones(m)).goods
    auction = new_auction(n, m)
    auction.beliefs.mean[:n], auction.beliefs.variance[:n] = mean, variance
    prepare(goods, auction)
    return goods, auction


@handle
def prepare(goods, auction):
    objective.lay_out(goods, auction.objective)
    variance, least = auction.beliefs.variance, objective.SMALLEST_SD
    objective.set_variances(auction.objective, count_bids(goods), variance, 1.0, least)


@handle
def filter_beliefs(auction, n, rules, times):
    for _ in range(times):
        beliefs.filter_beliefs(auction.beliefs, n, auction.costs, auction.answers, rules)


@handle
def truncated_moments(mean, variance, lower, upper):
    return beliefs.truncated_moments(mean, variance, lower, upper)


@handle
def climb(goods, auction, start, task, times):
    """Newton's method from the prices `start`. With `EVALUATE`, the objective there."""
    reached = 0.0, 0.0
    for _ in range(times):
        for good in range(len(start)):
            auction.prices[good] = start[good]
        reached = newton.maximise(goods, auction.objective, auction.search, auction.prices, task)
    return reached


@handle
def em_steps(goods, auction, values):
    """Plain EM from the auction's prices. `values` gets the objective after each step."""
    state = goods, auction.objective, auction.search, auction.prices
    worst = newton.maximise(*state, newton.EVALUATE)[1]
    for step in range(len(values)):
        values[step], worst = em.em_step(state[0], state[1], state[2], state[3], worst)


@handle
def em_cycles(goods, auction, cycles):
    """Accelerated EM from the auction's prices. Returns the projected gradient."""
    state = goods, auction.objective, auction.search, auction.prices
    return em.solve_em(*state, objective.TOLERANCE, cycles)
