"""Beliefs from revealed preference, and the prices that balance their softened demand.

Prices minimise a softmax dual whose temperature, for each bidder, is a small share of the doubt
about its best option.
"""

import math

import numpy as np

from ..loop.ledger import Auction, Capacity, Goods, Rule, floats, held_bid, hook
from ..machine.jit import inlined, inner, kernel, pasted, signed
from ..machine.lanes import row_length
from ..machine.records import Floats, Hook, Record, call, present
from ..solver.newton import maximise, new_newton
from ..solver.objective import new_objective
from ..solver.softmax import Softmax, new_softmax, softmax
from .bounds import new_bounds
from .calibration import Calibration, calibrate, new_calibration, open_calibration
from .joint import correlation_of, cut_to_bounds
from .preferences import Preferences, new_preferences, remember, update
from .propagation import SHARPNESS, Sites, new_sites

_SOFTNESS = 0.15
_SMALLEST_PRIOR_VARIANCE = 1e-6
_TOLERANCE = 1e-3
# Factors on the temperature, by how often the answers have repeated. At one temperature, prices can
# settle where expected demand balances but real demand does not, and then nothing more is learnt.
_HEAT = (1.0, 1.0, 2.0, 4.0, 0.5, 1.0, 2.0, 4.0, 0.5, 1.0)


class RevealedState(Record):
    """Each bidder's bounds, and its joint normal belief."""

    preferences: Preferences
    sites: Sites
    softmax: Softmax
    calibration: Calibration
    recalibrate: Hook
    correlation: Floats  # by bidder, like the bounds
    covariance: Floats
    stale: Floats  # by bidder: 1 if its posterior is out of date
    variance: Floats  # by bid
    repeats: int  # rounds since the answers last changed


def rule(capacity: Capacity, calibrates: bool) -> Rule:
    """The hooks of `revealed`."""
    objective = new_objective(capacity)
    preferences = new_preferences(capacity)
    objective.tolerance = _TOLERANCE
    state = RevealedState(
        preferences=preferences,
        sites=new_sites(),
        softmax=new_softmax(objective, capacity),
        calibration=new_calibration(new_bounds(capacity)),
        correlation=np.zeros(len(preferences.bound)),
        covariance=np.zeros(len(preferences.bound)),
        stale=np.zeros(capacity.bidders),
        variance=floats(capacity, capacity.bids),
    )
    if calibrates:
        state.recalibrate = hook(calibrate, state.calibration)
    solver = hook(maximise, new_newton(objective, capacity, softmax, state.softmax))
    hooks = hook(begin, state), hook(learn, state), solver
    return Rule(*hooks, objective.mean, state.variance, objective.demand)


@kernel
def begin(state: RevealedState, auction: Auction) -> float:
    """Start with no bounds, and each belief at its prior."""
    state.preferences.known = 0
    open_calibration(state.calibration)
    for bid in range(auction.goods.bids):
        state.softmax.objective.mean[bid] = auction.prior_mean[bid]
        state.variance[bid] = auction.prior_variance[bid]
    return 0.0


@inner
def _shared_items(goods: Goods, one: int, other: int) -> int:
    a = signed(goods.bundle_start[one])
    b = signed(goods.bundle_start[other])
    shared = 0
    while a < goods.bundle_start[one + 1] and b < goods.bundle_start[other + 1]:
        left = goods.bundles[a]
        right = goods.bundles[b]
        if max(left, right) >= goods.items:
            break
        a = a + (left <= right)
        b = b + (right <= left)
        shared = shared + (left == right)
    return shared


@pasted
def _correlate(state: RevealedState, auction: Auction, bidder: int, first: int, n: int) -> None:
    sizes = state.sites.column
    for a in range(1, n):
        one = held_bid(auction, bidder, a - 1)
        sizes[a] = _shared_items(auction.goods, one, one)
        state.correlation[first + a * n + a] = 1.0
        for b in range(1, a):
            shared = _shared_items(auction.goods, one, held_bid(auction, bidder, b - 1))
            together = correlation_of(shared, sizes[a], sizes[b])
            state.correlation[first + a * n + b] = state.correlation[first + b * n + a] = together


@pasted
def _infer(state: RevealedState, auction: Auction, bidder: int, first: int, n: int) -> None:
    sites = state.sites
    factors = state.calibration
    sd = sites.column
    sites.mean[0] = 0.0
    sd[0] = 0.0
    for option in range(1, n):
        bid = held_bid(auction, bidder, option - 1)
        sites.mean[option] = factors.on_mean * auction.prior_mean[bid]
        variance = max(float(auction.prior_variance[bid]), _SMALLEST_PRIOR_VARIANCE)
        sd[option] = factors.on_sd * math.sqrt(variance)
    cut_to_bounds(sites, state.correlation, state.preferences.bound, first, n)
    stride = row_length(n)
    for a in range(n):
        for b in range(n):
            state.covariance[first + a * n + b] = sites.covariance[a * stride + b]
    for option in range(1, n):
        bid = held_bid(auction, bidder, option - 1)
        state.softmax.objective.mean[bid] = sites.mean[option]
        state.variance[bid] = max(state.covariance[first + option * n + option], 0.0)


@inlined
def _temperature(state: RevealedState, auction: Auction, bidder: int, first: int, n: int) -> float:
    best = 0
    most = 0.0
    doubt = math.inf
    covariance = state.covariance
    for option in range(1, n):
        bid = held_bid(auction, bidder, option - 1)
        surplus = float(state.softmax.objective.mean[bid] - auction.costs[bid])
        if surplus > most:
            best = option
            most = surplus
    for other in range(n):
        if other != best:
            apart = covariance[first + best * n + best] - 2.0 * covariance[first + best * n + other]
            doubt = min(doubt, apart + covariance[first + other * n + other])
    return _SOFTNESS * math.sqrt(max(doubt, (0.1 * SHARPNESS) ** 2))


@kernel
def learn(state: RevealedState, auction: Auction) -> float:
    """Add the round's bounds, refit the beliefs that changed, and set each bidder's softness."""
    preferences = state.preferences
    bounds = state.calibration.bounds
    state.repeats = state.repeats + 1 if remember(preferences, auction) else 0
    heat = _HEAT[min(state.repeats, len(_HEAT) - 1)]
    for bidder in range(auction.bidders):
        count = auction.held_count[bidder]
        if count:
            state.stale[bidder] = update(preferences, auction, bidder)
            bid = held_bid(auction, bidder, 0)
            first = bidder * preferences.block
            bounds.lower[bid] = -preferences.bound[first + count + 1]
            bounds.upper[bid] = preferences.bound[first + 1]
    rescaled = present(state.recalibrate) and call(state.recalibrate, auction) > 0.0
    for bidder in range(auction.bidders):
        n = auction.held_count[bidder] + 1
        first = bidder * preferences.block
        state.softmax.tau[bidder] = 1.0
        if n > 1:
            if auction.held_since[bidder] == auction.round:
                _correlate(state, auction, bidder, first, n)
            if rescaled or state.stale[bidder]:
                _infer(state, auction, bidder, first, n)
            state.softmax.tau[bidder] = heat * _temperature(state, auction, bidder, first, n)
    for bid in range(auction.goods.bids):
        state.softmax.objective.sd[bid] = 1.0 / state.softmax.tau[auction.bidder[bid]]
    return 0.0
