"""The arrays that the auction kernels share.

A *good* is anything that carries a price: an item, a clique of bids or an odd cycle of bids. Bids
and goods are numbered within their instance. Per-bid and per-good working arrays are padded for
vector loads and sized for the largest instance of a batch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .jit import Array, inlined
from .lanes import WIDTH, padded

ZERO_PRICE = 1e-6  # units: a good this cheap may go unsold

BAYES, INTERVAL, CLOCK, EXTERNAL = range(4)
FAILURES, CUTOFFS, CONTRADICTIONS = range(3)  # of solvers, of searches among ties, of bounds
REFUSE, INDIFFERENT, ACCEPT = -1.0, 0.0, 1.0


class Goods(NamedTuple):
    """Which bids need which goods, by good and by bid. Both lists are in rising order."""

    member_start: Array  # (goods + 1,) into members
    members: Array  # bids
    bundle_start: Array  # (bids + 1,) into bundles
    bundles: Array  # goods
    supply: Array  # (goods,) how many members can win together


class Batch(NamedTuple):
    """Many instances end to end. Priors, prices and costs are in money over `scale`."""

    goods: Goods
    good_start: Array  # (instances + 1,)
    bid_start: Array  # (instances + 1,)
    value: Array  # (bids,) money
    prior_mean: Array  # (bids,)
    prior_variance: Array  # (bids,)
    unit: Array  # (instances,) money
    scale: Array  # (instances,) the money that counts as 1 in the mechanism: see Mechanism._scale
    top_value: Array  # (instances,) money
    noise_key: Array  # (instances,) uint64


class Rules(NamedTuple):
    """A mechanism's options, as plain numbers."""

    kind: int
    max_rounds: int
    tolerance: float
    noise_sd: float  # units; zero for best response
    beta: float = 1.0
    variance_floor: float = 0.0
    use_em: bool = False
    shrink: float = 1.0  # on each belief's sd, in the price update


class Ends(NamedTuple):
    """How each auction of a batch ended, one row per step size. The last four may have no rows."""

    rounds: Array  # (steps, instances)
    cleared: Array
    solver_failures: Array
    search_cutoffs: Array
    won: Array  # (steps, bids) meaningful where cleared
    costs: Array  # (steps, bids)
    accepted: Array  # (steps, bids) highest accepted cost, or -inf
    prices: Array  # (steps, goods)


class Beliefs(NamedTuple):
    """What the auctioneer knows of each value."""

    prior_mean: Array
    prior_variance: Array
    mean: Array
    variance: Array
    lower: Array
    upper: Array


class Objective(NamedTuple):
    """The price objective's inputs, and its derivatives at the last point evaluated."""

    mean: Array  # (bids,)
    sd: Array
    cost: Array
    responsibility: Array
    curvature: Array  # minus the second derivative in cost
    frozen: Array  # the responsibilities of EM's last E-step
    gradient: Array  # (goods,)
    by_bid: Array  # (bids * WIDTH,) dense incidence, used while the goods fit one vector
    by_good: Array  # (WIDTH * padded bids,) its transpose


class Wide(NamedTuple):
    """Working space of the Newton system past WIDTH goods, per good unless stated."""

    estimate: Array
    residual: Array
    preferred: Array  # the preconditioned residual
    heading: Array
    product: Array
    forward: Array  # the two triangular solves, by place
    back: Array
    place: Array  # each good's row in the factor, or -1
    places: Array
    factored: Array  # (1,) rows in the factor; zero while there is none


class Search(NamedTuple):
    """Working space of the price solvers, per good unless stated."""

    origin: Array
    slope: Array  # the gradient at the origin
    direction: Array
    right: Array
    moving: Array  # goods in the Newton system
    free: Array  # those of them not pinned at zero
    hessian: Array  # (WIDTH * WIDTH,)
    factor: Array  # (goods * goods,)
    path: Array  # (3, goods) EM's last iterates
    wide: Wide


class Ties(NamedTuple):
    """Working space of the clearing test."""

    room: Array  # (goods,) supply not yet demanded
    offers: Array  # (goods,)
    tied: Array  # (bids,)
    trail: Array  # (bids,)
    choice: Array  # (bids,)


class Auction(NamedTuple):
    """One auction in progress."""

    prices: Array  # (goods,)
    costs: Array  # (bids,)
    answers: Array  # (bids,) REFUSE, INDIFFERENT or ACCEPT
    won: Array  # (bids,)
    accepted: Array  # (bids,)
    trouble: Array  # counts of FAILURES, CUTOFFS and CONTRADICTIONS
    beliefs: Beliefs
    objective: Objective
    search: Search
    ties: Ties


def aligned_zeros(count: int, dtype: type = np.float64) -> Array:
    """Zeros for `count` lanes that start on a cache line, so that no vector load spans two."""
    raw: Array = np.zeros(padded(count) + WIDTH, dtype)
    skip = -raw.ctypes.data % 64 // raw.itemsize
    return raw[skip : skip + padded(count)]


def new_auction(bids: int, goods: int) -> Auction:
    """Room for any instance up to this size. Pages that are never touched cost no memory."""

    def floats(count: int, arrays: int) -> list[Array]:
        return [aligned_zeros(count) for _ in range(arrays)]

    def integers(count: int, arrays: int) -> list[Array]:
        return [np.zeros(count + 1, np.int64) for _ in range(arrays)]

    beliefs = Beliefs(*floats(bids, 6))
    dense = floats(WIDTH * padded(bids), 2)
    objective = Objective(beliefs.mean, *floats(bids, 5), *floats(goods, 1), *dense)
    wide = Wide(*floats(goods, 7), *integers(goods, 2), *integers(1, 1))
    matrices = aligned_zeros(WIDTH**2), aligned_zeros(padded(goods) ** 2), np.zeros((3, goods))
    search = Search._make([*floats(goods, 4), *integers(goods, 2), *matrices, wide])
    ties = Ties._make([*floats(goods, 2), *integers(bids, 3)])
    return Auction._make(
        [*floats(goods, 1), *floats(bids, 4), *integers(3, 1), beliefs, objective, search, ties]
    )


@inlined
def count_bids(goods: Goods) -> int:
    return len(goods.bundle_start) - 1


@inlined
def goods_of(batch: Batch, instance: int) -> Goods:
    every = batch.goods
    first, last = batch.good_start[instance], batch.good_start[instance + 1]
    bundle_start = every.bundle_start[batch.bid_start[instance] : batch.bid_start[instance + 1] + 1]
    member_start = every.member_start[first : last + 1]
    return Goods(member_start, every.members, bundle_start, every.bundles, every.supply[first:last])


@inlined
def add_up(start: Array, index: Array, terms: Array, sums: Array) -> None:
    """sums[row] = the sum of terms[index] over the row, in order."""
    for row in range(len(start) - 1):
        running = 0.0
        for at in range(start[row], start[row + 1]):
            running += terms[index[at]]
        sums[row] = running
