"""What every price objective shares.

An objective is -supply . prices plus one concave term per bidder in the costs of its bids. A term's
derivative in a cost is that bid's expected demand, so the gradient is expected demand less supply.
With x a bid's vector of goods, minus the Hessian is

    H = sum over bids of curvature x x'  +  sum over pairs of coupling (x_a - x_b) (x_a - x_b)'

where a pair is two bids of one XOR bidder. No weight is negative, so leaving out small ones keeps H
positive semi-definite.
"""

import numpy as np

from ..loop.ledger import Auction, Capacity, Goods, costs_at
from ..machine.jit import Array, inlined
from ..machine.lanes import WIDTH, aligned_zeros, load, multiply_add, padded, spread, store
from ..machine.records import Floats, Hook, Ints, Record

TOLERANCE = 1e-8  # on the projected gradient
NEGLIGIBLE = 1e-4  # a weight this far below the damping is left out of H
MEDIUM = 128  # moving goods
ROUNDING = 1e-14
_NO_DEMAND = 1e-18


class Objective(Record):
    """Beliefs in, and derivatives at the last point evaluated out. By bid unless stated."""

    tolerance: float
    rounding: float  # relative noise in the objective's value
    mean: Floats
    sd: Floats
    cost: Floats
    demand: Floats
    curvature: Floats
    frozen: Floats  # the responsibilities of EM's last E-step
    gradient: Floats  # by good
    pairs: int
    first: Ints  # by pair
    second: Ints
    coupling: Floats
    version: int  # of the goods that the next two were filled from
    by_bid: Floats  # (bids * WIDTH,) dense incidence, used while the goods fit one vector
    by_good: Floats  # (WIDTH * padded bids,) its transpose


class Search(Record):
    """Working space of one Newton step, per good unless stated."""

    objective: Objective
    origin: Floats
    slope: Floats  # the gradient at the origin
    direction: Floats
    right: Floats
    moving: Ints  # goods in the Newton system
    free: Ints  # those of them not pinned at zero
    hessian: Floats  # (WIDTH * WIDTH,) for the small system
    rows: Floats
    # The other two systems, each absent where it cannot be needed, and their input:
    medium_system: Hook
    large_system: Hook
    unknowns: int
    pinned: int
    damping: float
    worst: float


def new_objective(capacity: Capacity) -> Objective:
    """Space for a price objective and its derivatives."""
    pairs = capacity.bids * capacity.held // 2 + 1
    by_bid = "mean", "sd", "cost", "demand", "curvature", "frozen"
    return Objective(
        tolerance=TOLERANCE,
        rounding=ROUNDING,
        gradient=aligned_zeros(capacity.goods),
        coupling=np.zeros(pairs),
        **{name: aligned_zeros(capacity.bids) for name in by_bid},
        **{name: np.zeros(pairs, np.int64) for name in ("first", "second")},
        **{name: aligned_zeros(WIDTH * padded(capacity.bids)) for name in ("by_bid", "by_good")},
    )


@inlined
def is_small(goods: Goods) -> bool:
    """Whether the goods fit one vector, in which case dense products beat sparse ones."""
    return goods.count <= WIDTH


@inlined
def lay_out(objective: Objective, goods: Goods) -> None:
    """Bring the dense incidence up to date. Both copies hold bids in blocks of WIDTH."""
    if is_small(goods) and objective.version != goods.version:
        objective.version = goods.version
        for at in range(0, (goods.bids // WIDTH + 1) * WIDTH * WIDTH, WIDTH):
            store(objective.by_bid, at, 0.0)
            store(objective.by_good, at, 0.0)
        for bid in range(goods.bids):
            block = bid // WIDTH
            lane = bid % WIDTH
            for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
                objective.by_bid[bid * WIDTH + goods.bundles[at]] += 1.0
                objective.by_good[(block * WIDTH + goods.bundles[at]) * WIDTH + lane] += 1.0


@inlined
def find_costs(objective: Objective, auction: Auction) -> None:
    """Work out each bid's cost at the auction's prices."""
    goods = auction.goods
    prices = auction.prices
    if not is_small(goods):
        costs_at(goods, prices, objective.cost)
        return
    for at in range(0, goods.bids, WIDTH):
        cost = spread(0.0)
        for good in range(goods.count):
            cost = multiply_add(load(objective.by_good, (at + good) * WIDTH), prices[good], cost)
        store(objective.cost, at, cost)


@inlined
def add_pair(objective: Objective, first: int, second: int, coupling: float) -> None:
    """Record the curvature that couples two bids of one bidder."""
    pair = objective.pairs
    objective.first[pair] = first
    objective.second[pair] = second
    objective.coupling[pair] = coupling
    objective.pairs = pair + 1


@inlined
def less_revenue(objective: Objective, auction: Auction, terms: float) -> float:
    """The objective from the sum of its bidders' terms, and its gradient from their demand."""
    goods = auction.goods
    gradient = objective.gradient
    if is_small(goods):
        demand = spread(0.0)
        for bid in range(goods.bids):
            demand = multiply_add(
                load(objective.by_bid, bid * WIDTH), objective.demand[bid], demand
            )
        store(gradient, 0, demand)
    else:
        for good in range(0, goods.count, WIDTH):
            store(gradient, good, 0.0)
        for bid in range(goods.bids):
            share = objective.demand[bid]
            if abs(share) > _NO_DEMAND:
                for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
                    gradient[goods.bundles[at]] += share
    revenue = 0.0
    for good in range(goods.count):
        gradient[good] -= goods.supply[good]
        revenue += goods.supply[good] * auction.prices[good]
    return terms - revenue


@inlined
def projected_gradient(m: int, prices: Array, gradient: Array) -> float:
    """The largest gradient component that the bound at zero does not block."""
    worst = 0.0
    for good in range(m):
        worst = max(worst, abs(gradient[good]) if prices[good] > 0.0 else gradient[good])
    return worst
