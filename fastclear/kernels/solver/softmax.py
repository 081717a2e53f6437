"""A smoothed dual of winner determination, whose term for a bidder is

    -tau log(1 + sum_k exp((mean_k - cost_k) / tau))

The softmax weights w are expected demand. A pair's coupling is w_k w_l / tau, and a bid's own
curvature the same with the weight of "nothing". `objective.sd` holds each bid's 1 / tau.
"""

from ..loop.ledger import Auction, Capacity, held_bid
from ..machine.jit import kernel
from ..machine.lanes import WIDTH, aligned_zeros, first_lanes, load, spread, store, total, where
from ..machine.records import Floats, Record
from ..special import exp, log
from .objective import Objective, add_pair, find_costs, less_revenue

_FAINT = 1e-12  # a weight, or a product of two, that counts as none


class Softmax(Record):
    """The objective's temperatures and working space. Its arrays are by bidder."""

    objective: Objective
    tau: Floats
    best: Floats  # surplus, which the exponents are taken from
    idle: Floats  # the weight of "nothing"
    mass: Floats


def new_softmax(objective: Objective, capacity: Capacity) -> Softmax:
    """A softmax for this objective."""
    by_bidder = {name: aligned_zeros(capacity.bidders) for name in ("tau", "best", "idle", "mass")}
    return Softmax(objective=objective, **by_bidder)


@kernel
def softmax(state: Softmax, auction: Auction) -> float:
    """The objective at the auction's prices. It fills in the derivatives too."""
    objective = state.objective
    n = auction.goods.bids
    bidders = auction.bidders
    weight = objective.demand
    terms = spread(0.0)
    find_costs(objective, auction)
    for at in range(0, bidders, WIDTH):
        store(state.best, at, 0.0)
    for bid in range(n):
        surplus = objective.mean[bid] - objective.cost[bid] if auction.holds[bid] else -1e100
        weight[bid] = surplus
        bidder = auction.bidder[bid]
        state.best[bidder] = max(state.best[bidder], surplus)
    for bid in range(n):
        weight[bid] = (weight[bid] - state.best[auction.bidder[bid]]) * objective.sd[bid]
    for at in range(0, n, WIDTH):
        raised = exp(where(first_lanes(n - at), load(weight, at), 0.0))
        store(weight, at, where(raised > _FAINT, raised, 0.0))
    for at in range(0, bidders, WIDTH):
        tau = where(first_lanes(bidders - at), load(state.tau, at), 1.0)
        idle = exp(-1.0 * load(state.best, at) / tau)
        store(state.idle, at, idle)
        store(state.mass, at, idle)
    for bid in range(n):
        state.mass[auction.bidder[bid]] += weight[bid]
    for at in range(0, bidders, WIDTH):
        mass = load(state.mass, at)
        term = load(state.best, at) + load(state.tau, at) * log(mass)
        terms -= where(first_lanes(bidders - at), term, 0.0)
        store(state.mass, at, 1.0 / mass)
        store(state.idle, at, load(state.idle, at) / mass)
    for bid in range(n):
        bidder = auction.bidder[bid]
        weight[bid] *= state.mass[bidder]
        objective.curvature[bid] = weight[bid] * state.idle[bidder] * objective.sd[bid]

    objective.pairs = 0
    for bidder in range(bidders):
        for rank in range(1, auction.held_count[bidder]):
            bid = held_bid(auction, bidder, rank)
            if weight[bid] > 0.0:
                for earlier in range(rank):
                    other = held_bid(auction, bidder, earlier)
                    both = weight[bid] * weight[other]
                    if both > _FAINT:
                        add_pair(objective, other, bid, both * objective.sd[bid])
    return less_revenue(objective, auction, total(terms))
