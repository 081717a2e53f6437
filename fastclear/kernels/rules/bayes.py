"""The paper's auction: a normal belief about each value, and the most probable clearing prices.

Assumed density filtering matches the moments of the belief times a probit likelihood. For an answer
`a` preferred to an alternative `b`, with s = sqrt(var_a + var_b + 1 / beta^2), z the difference of
their expected surpluses over s, and k = N(z) / Phi(z):

    mean_a += var_a k / s        mean_b -= var_b k / s        var -= var^2 k (z + k) / s^2

"Nothing" is an option whose mean, variance and cost are zero. A single-minded bidder has no other
alternative, so all those bids are updated at once. Under a tolerance t, accepting shows that the
value is above cost + t, refusing that it is below cost - t, and indifference that it lies between.
"""

import math

from ..loop.ledger import Auction, Capacity, Rule, floats, held_bid, hook, slack
from ..machine.jit import inlined, kernel, pasted, signed
from ..machine.lanes import WIDTH, larger, load, magnitude, mask_bits, root, spread, store, where
from ..machine.records import Floats, Record, present
from ..solver.em import new_em, solve_em
from ..solver.mixture import SMALLEST_SD, mixture, set_variances
from ..solver.newton import maximise, new_newton
from ..solver.objective import Objective, new_objective
from ..solver.quadrature import QUADRATURE_TOLERANCE, new_quadrature, quadrature
from ..special import Lanes, log_cdf_slopes, one_log_cdf_slopes
from .moves import Moves, forget, new_moves, start_ahead, with_answer


class BayesState(Record):
    """The Bayesian auction's options, and its normal belief about each bid."""

    beta: float
    variance_floor: float
    known: int  # bids that have a belief
    variance: Floats
    objective: Objective  # which holds the means
    moves: Moves  # absent if each solve starts at the last prices


def rule(
    capacity: Capacity, solver_name: str, beta: float, variance_floor: float, ahead: bool = False
) -> Rule:
    """The Bayesian auction's hooks. `ahead` is for fixed goods and bids: see `moves`."""
    objective = new_objective(capacity)
    state = BayesState(
        beta=beta,
        variance_floor=variance_floor,
        variance=floats(capacity, capacity.bids),
        objective=objective,
        moves=new_moves(1, capacity.goods) if ahead else None,
    )
    if solver_name == "em":
        solver = hook(solve_em, new_em(objective, capacity))
    else:
        terms = (quadrature, new_quadrature(objective)) if capacity.xor else (mixture, objective)
        solver = hook(maximise, new_newton(objective, capacity, *terms))
    hooks = hook(begin, state), hook(learn_xor if capacity.xor else learn, state), solver
    return Rule(*hooks, objective.mean, state.variance, objective.demand)


@inlined
def _adopt_priors(state: BayesState, auction: Auction) -> None:
    for bid in range(state.known, auction.goods.bids):
        state.objective.mean[bid] = auction.prior_mean[bid]
        state.variance[bid] = max(auction.prior_variance[bid], state.variance_floor)
    state.known = auction.goods.bids


@kernel
def begin(state: BayesState, auction: Auction) -> float:
    """Start each belief at its prior."""
    state.known = 0
    if present(state.moves):
        forget(state.moves, signed(0))
    _adopt_priors(state, auction)
    return 0.0


@pasted
def probit_moments(
    mean: Lanes, variance: Lanes, cost: Lanes, sign: Lanes, beta: float
) -> tuple[Lanes, Lanes]:
    """The moments of N(mean, variance) times Phi(sign beta (value - cost))."""
    sharpness = beta / root(1.0 + variance * (beta * beta))
    k, shrink = log_cdf_slopes(sign * sharpness * (mean - cost))
    gain = variance * sharpness
    return mean + sign * gain * k, variance - gain * gain * shrink


@kernel
def learn(state: BayesState, auction: Auction) -> float:
    """The paper's knowledge update, for single-minded bids."""
    for at in range(0, auction.goods.bids, WIDTH):
        mean = load(state.objective.mean, at)
        variance = load(state.variance, at)
        cost = load(auction.costs, at)
        answer = load(auction.answers, at)
        tied = magnitude(answer) < 0.5
        # Indifference counts twice: as accepting the band's foot, then as refusing its top.
        for side in range(2 if auction.band > 0 and mask_bits(tied) else 1):
            sign = where(tied, 1.0 - 2.0 * side, answer)
            threshold = cost + where(tied, -1.0 * sign, sign) * auction.band
            new_mean, new_variance = probit_moments(mean, variance, threshold, sign, state.beta)
            counted = tied | (spread(0.5) > 1.0 * side)
            mean = where(counted, new_mean, mean)
            variance = where(counted, larger(new_variance, state.variance_floor), variance)
        store(state.objective.mean, at, mean)
        store(state.variance, at, variance)
    set_variances(state.objective, auction.goods.bids, state.variance, 1.0, SMALLEST_SD)
    if present(state.moves):
        key = 0
        for bid in range(auction.goods.bids):
            key = with_answer(key, auction.answers[bid])
        start_ahead(state.moves, signed(0), key, auction.prices, auction.goods.count)
    return 0.0


@pasted
def _prefer(state: BayesState, auction: Auction, a: int, b: int, allowance: float) -> None:
    """Learn that bid `a`, with the allowance, does at least as well as `b`. -1 is "nothing"."""
    mean = state.objective.mean
    variance = state.variance
    lead = allowance
    scatter = state.beta**-2
    for bid, sign in ((a, 1.0), (b, -1.0)):
        if bid >= 0:
            lead += sign * (mean[bid] - auction.costs[bid])
            scatter += variance[bid]
    sharpness = 1.0 / math.sqrt(scatter)
    k, shrink = one_log_cdf_slopes(lead * sharpness)
    for bid, sign in ((a, 1.0), (b, -1.0)):
        if bid >= 0:
            gain = variance[bid] * sharpness
            mean[bid] += sign * gain * k
            variance[bid] = max(variance[bid] - gain * gain * shrink, state.variance_floor)


@kernel
def learn_xor(state: BayesState, auction: Auction) -> float:
    """The knowledge update for XOR bidders: the answer against each alternative in turn."""
    _adopt_priors(state, auction)
    for bidder in range(auction.bidders):
        count = auction.held_count[bidder]
        content = auction.accepts_nothing[bidder] > 0
        for rank in range(count + 1):  # as an answer "nothing" comes last, as an alternative first
            a = held_bid(auction, bidder, rank) if rank < count else -1
            if not (auction.share[a] > 0.0 if a >= 0 else content):
                continue
            for other in range(-1, count):
                b = held_bid(auction, bidder, other) if other >= 0 else -1
                if b != a:
                    named = auction.share[b] > 0.0 if b >= 0 else content
                    _prefer(
                        state, auction, a, b, slack(auction.band, auction.options[bidder], named)
                    )
    objective = state.objective
    set_variances(objective, auction.goods.bids, state.variance, 1.0, SMALLEST_SD)
    for bidder in range(auction.bidders):
        if auction.held_count[bidder] > 1:
            objective.tolerance = max(objective.tolerance, QUADRATURE_TOLERANCE)
    return 0.0
