"""The paper's objective for XOR bidders, whose term is log E[exp(-best surplus)]:

    L = integral over t >= 0 of exp(-t) prod_k Phi(z_k),    z_k = (t + cost_k - mean_k) / sd_k

With h_k = N(z_k) / (sd_k Phi(z_k)) and <.> the average under the integrand, a bid's expected demand
is r_k = <h_k>, a pair's coupling is <h_k h_l> - r_k r_l, and a bid's own curvature is
(1 - sum r) (h_k(0) - r_k). Bids out of contention are skipped, and one contender takes the closed
form. Otherwise the range is cut into panels, each a vector of Gauss-Legendre nodes and as wide as
the narrowest belief still in play allows.
"""

import math

import numpy as np

from ..loop.ledger import MAX_HELD, Auction, held_bid
from ..machine.jit import kernel, pasted
from ..machine.lanes import WIDTH, aligned_zeros, largest, load, multiply_add, spread, store, total
from ..machine.records import Floats, Ints, Record
from ..special import exp, one_log_cdf_slopes, split_cdf
from .mixture import log_mixture
from .objective import Objective, add_pair, find_costs, less_revenue

QUADRATURE_TOLERANCE = 1e-6
_NODES, _WEIGHTS = (a / 2 for a in np.polynomial.legendre.leggauss(WIDTH))
_NODES = _NODES + 0.5
_REACH = 6.0  # sds: past this a belief's Phi counts as 0 or 1
_PANEL = 6.0  # sds
_DECAY = 12.0  # the widest first panel, over which exp(-t) alone is integrated well
_MAX_PANELS = 64
_FADED = 40.0  # the fall in the integrand's logarithm at which the rest is dropped
_LOOSE = 1e-10  # a product of two demands that is too small to couple them


class Quadrature(Record):
    """Working space for the integral of one XOR bidder."""

    objective: Objective
    term: Floats  # by bid: log L if it were alone
    contenders: Ints
    exponent: Floats  # (panels * WIDTH,)
    weight: Floats
    hazard: Floats  # (contenders * panels * WIDTH,)


def new_quadrature(objective: Objective) -> Quadrature:
    """A quadrature for this objective."""
    objective.rounding = 1e-9
    return Quadrature(
        objective=objective,
        term=aligned_zeros(len(objective.mean)),
        contenders=np.zeros(MAX_HELD, np.int64),
        exponent=aligned_zeros(_MAX_PANELS * WIDTH),
        weight=aligned_zeros(_MAX_PANELS * WIDTH),
        hazard=aligned_zeros(MAX_HELD * _MAX_PANELS * WIDTH),
    )


@pasted
def _integrate(state: Quadrature, count: int, low: float, high: float) -> float:
    """log L for these contenders, with their derivatives."""
    objective = state.objective
    bids = state.contenders
    row = _MAX_PANELS * WIDTH
    t = low
    end = 0
    peak = -math.inf
    latest = 0.0
    while t < high and end < row and not latest < peak - _FADED:
        width = min(max(_DECAY, t - low), high - t)
        for k in range(count):
            sd = objective.sd[bids[k]]
            if objective.mean[bids[k]] - objective.cost[bids[k]] + _REACH * sd > t:
                width = min(width, _PANEL * sd)
        nodes = multiply_add(load(_NODES, 0), width, t)
        exponent = -1.0 * nodes
        weight = width * load(_WEIGHTS, 0)
        for k in range(count):
            gap = objective.mean[bids[k]] - objective.cost[bids[k]]
            sd = objective.sd[bids[k]]
            hazard = spread(0.0)
            if gap + _REACH * sd > t:
                inside, height, power = split_cdf((nodes - gap) * (1.0 / sd))
                exponent = exponent + power
                weight = weight * inside
                hazard = height / (inside * sd)
            store(state.hazard, k * row + end, hazard)
        store(state.exponent, end, exponent)
        store(state.weight, end, weight)
        latest = largest(exponent)
        t = t + width
        end = end + WIDTH
        peak = max(peak, latest)

    masses = spread(0.0)
    for at in range(0, end, WIDTH):
        weight = load(state.weight, at) * exp(load(state.exponent, at) - peak)
        store(state.weight, at, weight)
        masses += weight
    mass = total(masses) + math.exp(-high - peak)
    none = 1.0
    for k in range(count):
        moment = spread(0.0)
        for at in range(0, end, WIDTH):
            moment = multiply_add(load(state.weight, at), load(state.hazard, k * row + at), moment)
        demand = objective.demand[bids[k]] = total(moment) / mass
        none -= demand
        for other in range(k):
            both = demand * objective.demand[bids[other]]
            if both > _LOOSE:
                moment = spread(0.0)
                for at in range(0, end, WIDTH):
                    joint = load(state.hazard, k * row + at) * load(state.hazard, other * row + at)
                    moment = multiply_add(load(state.weight, at), joint, moment)
                add_pair(objective, bids[other], bids[k], max(total(moment) / mass - both, 0.0))
    for k in range(count):
        bid = bids[k]
        bend = 0.0
        if low == 0.0:
            sd = objective.sd[bid]
            at_zero = one_log_cdf_slopes((objective.cost[bid] - objective.mean[bid]) / sd)[0] / sd
            bend = max(none, 0.0) * max(at_zero - objective.demand[bid], 0.0)
        objective.curvature[bid] = bend
    return math.log(mass) + peak


@kernel
def quadrature(state: Quadrature, auction: Auction) -> float:
    """The price objective of XOR bidders at the auction's prices, with its derivatives."""
    objective = state.objective
    terms = 0.0
    find_costs(objective, auction)
    for at in range(0, auction.goods.bids, WIDTH):
        gap = load(objective.mean, at) - load(objective.cost, at)
        term, demand, curvature = log_mixture(gap, load(objective.sd, at))
        store(state.term, at, term)
        store(objective.demand, at, demand)
        store(objective.curvature, at, curvature)
    for bid in range(auction.goods.bids):
        if not auction.holds[bid]:
            objective.demand[bid] = objective.curvature[bid] = 0.0
    objective.pairs = 0
    for bidder in range(auction.bidders):
        low = 0.0
        high = -math.inf
        count = 0
        for rank in range(auction.held_count[bidder]):
            bid = held_bid(auction, bidder, rank)
            gap = objective.mean[bid] - objective.cost[bid]
            sd = objective.sd[bid]
            low = max(low, gap - sd * (sd + _REACH))
            high = max(high, gap + _REACH * sd)
        for rank in range(auction.held_count[bidder]):
            bid = held_bid(auction, bidder, rank)
            top = objective.mean[bid] - objective.cost[bid] + _REACH * objective.sd[bid]
            if top > low or (top == high and count == 0):
                state.contenders[count] = bid
                count += 1
            else:
                objective.demand[bid] = objective.curvature[bid] = 0.0
        if count > 1:
            terms += _integrate(state, count, low, high)
        elif count:
            terms += state.term[state.contenders[0]]
    return less_revenue(objective, auction, terms)
