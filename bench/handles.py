"""Ways to call the kernels one at a time from Python, for benchmarks and tests.

Inner functions have no Python entry, and must be called from code compiled with the same options.
"""

from typing import NamedTuple

import numba
import numpy as np

from fastclear.instances import ragged
from fastclear.instances.goods import from_members
from fastclear.kernels.loop.ledger import Auction, Capacity, hook
from fastclear.kernels.machine.records import call
from fastclear.kernels.rules import interval
from fastclear.kernels.solver import alone, em, mixture, newton, objective

handle = numba.njit(_nrt=False, error_model="numpy")


class Problem(NamedTuple):
    room: Capacity
    auction: Auction
    objective: objective.Objective


def price_problem(bundles, mean, variance, bidder=None):
    """An auction at zero prices on a (bids, goods) matrix, with these beliefs.

    With `bidder`, which must number them from 0, the bids are XOR bids that have all been named.
    """
    n, m = bundles.shape
    by_good = ragged.starts((bundles > 0).sum(axis=0)), np.nonzero(bundles.T)[1]
    goods = from_members(np.array([0, n]), np.array([0, m]), *by_good, np.ones(m)).goods
    room, auction, beliefs = alone.price_problem(goods, mean, np.sqrt(variance))
    if bidder is not None:
        counts = np.bincount(bidder)
        room = room._replace(held=int(counts.max()), xor=True)
        beliefs = objective.new_objective(room)
        beliefs.mean[:n], beliefs.sd[:], beliefs.sd[:n] = mean, 1.0, np.sqrt(variance)
        held = np.zeros((len(counts), room.held), np.int64)
        held[np.arange(room.held) < counts[:, None]] = np.argsort(bidder, kind="stable")
        auction.held, auction.held_width, auction.bidders = held.ravel(), room.held, len(counts)
        auction.held_count[: len(counts)], auction.bidder[:n], auction.holds[:] = counts, bidder, 1
    return Problem(room, auction, beliefs)


def solver(problem, evaluate=mixture.mixture, state=None, limit=newton.MAX_EVALUATIONS):
    """Newton's method on an objective. With a limit of 1 it only evaluates."""
    made = newton.new_newton(problem.objective, problem.room, evaluate, state or problem.objective)
    made.limit = limit
    return made


@handle
def _repeat(part, auction, start, times):
    reached = 0.0
    for _ in range(times):
        for good in range(len(start)):
            auction.prices[good] = start[good]
        reached = call(part, auction)
    return reached


def climb(problem, method, start, times=1):
    """The value that a `solver` reaches from these prices."""
    return _repeat(hook(newton.maximise, method), problem.auction, start, times)


def repeat(part, auction, times=1):
    """Call one of a rule's hooks."""
    return _repeat(part, auction, np.zeros(0), times)


@handle
def truncated_moments(mean, variance, lower, upper):
    return interval.truncated_moments(mean, variance, lower, upper)


@handle
def em_steps(state, auction, values):
    """Plain EM from the auction's prices. `values` gets the objective after each step."""
    objective.lay_out(state.objective, auction.goods)
    call(state.evaluate, auction)
    gradient = state.objective.gradient
    worst = objective.projected_gradient(auction.goods.count, auction.prices, gradient)
    for step in range(len(values)):
        values[step], worst = em.em_step(state, auction, worst)
