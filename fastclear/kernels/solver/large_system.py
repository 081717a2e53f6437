"""The Newton system for any number of goods, at the cost of the non-zeros and few factorisations.

H changes little from one step or round to the next. So the last Cholesky
factor preconditions conjugate gradients, whose products need only the non-zeros of X. When those
would take more work than a new factor, H is assembled and LAPACK factorises it.
"""

import math

import numpy as np

from ..loop.ledger import Auction, Capacity, Goods, hook
from ..machine.jit import Array, inlined, inner, kernel, signed
from ..machine.lanes import (
    WIDTH,
    aligned_zeros,
    load,
    multiply_add,
    padded,
    row_length,
    spread,
    store,
    total,
)
from ..machine.lapack import calls_lapack, cholesky
from ..machine.records import Floats, Hook, Ints, Record
from .objective import NEGLIGIBLE, TOLERANCE, Objective, Search


class LargeSystem(Record):
    """Working space, per good unless stated."""

    search: Search
    estimate: Floats
    residual: Floats
    preferred: Floats  # the preconditioned residual
    heading: Floats
    product: Floats
    forward: Floats  # the two triangular solves, by place
    back: Floats
    change: Floats  # by bid
    place: Ints  # each good's row in the factor, or -1
    places: Ints
    amounts: Floats
    factor: Floats  # (goods * goods,)
    factored: int  # rows in the factor; zero while there is none
    version: int  # of the goods that it was made for


def large_system(search: Search, capacity: Capacity) -> Hook:
    """The hook that solves a Newton system of any size."""
    vectors = (
        "estimate",
        "residual",
        "preferred",
        "heading",
        "product",
        "forward",
        "back",
        "amounts",
    )
    system = LargeSystem(
        search=search,
        change=aligned_zeros(capacity.bids),
        factor=aligned_zeros(padded(capacity.goods) ** 2),
        **{name: aligned_zeros(capacity.goods) for name in vectors},
        **{name: np.zeros(capacity.goods + 1, np.int64) for name in ("place", "places")},
    )
    return hook(solve_large, system)


@inner
def _add_outer(goods: Goods, system: LargeSystem, one: int, other: int, weight: float) -> None:
    """factor += weight d d', where d is one bid's goods less the other's, if there is another."""
    places = system.places
    amounts = system.amounts
    stride = row_length(system.factored)
    count = 0
    a = signed(goods.bundle_start[one])
    a_end = signed(goods.bundle_start[one + 1])
    b = b_end = 0
    if other >= 0:
        b = signed(goods.bundle_start[other])
        b_end = signed(goods.bundle_start[other + 1])
    while a < a_end or b < b_end:
        first = b == b_end or (a < a_end and goods.bundles[a] <= goods.bundles[b])
        place = system.place[goods.bundles[a if first else b]]
        a = a + first
        b = b + (not first)
        sign = 1.0 if first else -1.0
        if count and places[count - 1] == place:
            amounts[count - 1] += sign
            count -= amounts[count - 1] == 0.0
        elif place >= 0:
            places[count] = place
            amounts[count] = sign
            count += 1
    for i in range(count):
        row = places[i] * stride
        scaled = weight * amounts[i]
        for j in range(i, count):
            system.factor[row + places[j]] += scaled * amounts[j]


@inner
def _factorise(
    goods: Goods, objective: Objective, system: LargeSystem, free: int, damping: float
) -> bool:
    factor = system.factor
    stride = row_length(free)
    nobody = signed(-1)
    system.factored = free
    system.version = goods.version
    for good in range(goods.count):
        system.place[good] = -1
    for k in range(free):
        system.place[system.search.free[k]] = k
        for at in range(k // WIDTH * WIDTH, stride, WIDTH):
            store(factor, k * stride + at, 0.0)
        factor[k * stride + k] = damping
    for bid in range(goods.bids):
        if objective.curvature[bid] > NEGLIGIBLE * damping:
            _add_outer(goods, system, bid, nobody, objective.curvature[bid])
    for pair in range(objective.pairs):
        weight = objective.coupling[pair]
        if weight > NEGLIGIBLE * damping:
            _add_outer(goods, system, objective.first[pair], objective.second[pair], weight)
    if cholesky(factor, free, stride):
        system.factored = 0
    return system.factored > 0


@inner
def _precondition(
    goods: Goods, objective: Objective, system: LargeSystem, free: int, damping: float
) -> None:
    """preferred = the residual, solved by the factor; by the diagonal for goods that it lacks."""
    search = system.search
    size = system.factored
    factor = system.factor
    forward = system.forward
    back = system.back
    stride = row_length(size)
    for at in range(0, stride, WIDTH):
        store(back, at, 0.0)
    for k in range(free):
        if system.place[search.free[k]] >= 0:
            back[system.place[search.free[k]]] = system.residual[search.free[k]]
    for k in range(size):
        forward[k] = back[k] / factor[k * stride + k]
        for at in range(k // WIDTH * WIDTH, stride, WIDTH):
            row = load(factor, k * stride + at)
            store(back, at, multiply_add(row, -forward[k], load(back, at)))
    for at in range(0, stride, WIDTH):
        store(back, at, 0.0)
    for k in range(size - 1, -1, -1):
        known = spread(0.0)
        for at in range(stride - WIDTH, k // WIDTH * WIDTH - 1, -WIDTH):
            known = multiply_add(load(factor, k * stride + at), load(back, at), known)
        back[k] = (forward[k] - total(known)) / factor[k * stride + k]
    for k in range(free):
        good = search.free[k]
        if system.place[good] >= 0:
            system.preferred[good] = back[system.place[good]]
        else:
            diagonal = damping
            for at in range(goods.member_start[good], goods.member_start[good + 1]):
                diagonal += objective.curvature[goods.members[at]]
            system.preferred[good] = system.residual[good] / diagonal


@inlined
def _cost(goods: Goods, bid: int, x: Array) -> float:
    cost = 0.0
    for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
        cost += x[goods.bundles[at]]
    return cost


@inner
def _multiply(
    goods: Goods, objective: Objective, system: LargeSystem, damping: float, x: Array
) -> None:
    """product = (H + damping I) x"""
    product = system.product
    change = system.change
    least = NEGLIGIBLE * damping
    for good in range(goods.count):
        product[good] = damping * x[good]
    for bid in range(goods.bids):
        bent = objective.curvature[bid] > least
        change[bid] = _cost(goods, bid, x) * objective.curvature[bid] if bent else 0.0
    for pair in range(objective.pairs):
        if objective.coupling[pair] > least:
            one = objective.first[pair]
            other = objective.second[pair]
            pull = (_cost(goods, one, x) - _cost(goods, other, x)) * objective.coupling[pair]
            change[one] += pull
            change[other] -= pull
    for bid in range(goods.bids):
        amount = change[bid]
        if amount != 0.0:
            for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
                product[goods.bundles[at]] += amount


@inlined
def _dot(search: Search, free: int, one: Array, other: Array) -> float:
    running = 0.0
    for k in range(free):
        running += one[search.free[k]] * other[search.free[k]]
    return running


@inlined
def _largest(search: Search, free: int, vector: Array) -> float:
    largest = 0.0
    for k in range(free):
        largest = max(largest, abs(vector[search.free[k]]))
    return largest


@inlined
def _affordable_iterations(goods: Goods, free: int) -> int:
    """How many iterations take about the time of one factorisation, by counts of operations."""
    nonzeros = float(goods.member_start[goods.count])
    factorising = nonzeros * (2.0 + nonzeros / goods.bids) + free**3 / 80.0
    iterations = factorising / (1.6 * nonzeros + free * free / 8.0 + 16.0 * free + 1.0)
    return int(iterations) if iterations > 3.0 else 0


@calls_lapack
@kernel
def solve_large(system: LargeSystem, auction: Auction) -> float:
    """Solve for the free goods, into `right`, to an accuracy that rises as the gradient falls."""
    goods = auction.goods
    search = system.search
    objective = system.search.objective
    free = search.unknowns
    damping = search.damping
    worst = search.worst
    m = goods.count
    x = system.estimate
    residual = system.residual
    heading = system.heading
    for good in range(m):
        heading[good] = system.product[good] = 0.0
        x[good] = search.direction[good]
    if search.pinned:  # some goods were just pinned: the rest start from the last solution
        for k in range(free):
            x[search.free[k]] = search.right[k]
        _multiply(goods, objective, system, damping, x)
    for k in range(free):
        residual[search.free[k]] = search.slope[search.free[k]] - system.product[search.free[k]]

    enough = min(max(worst * math.sqrt(worst), 0.5 * TOLERANCE), 0.3 * worst)
    usable = system.factored and system.version == goods.version
    left = _affordable_iterations(goods, free) if usable else 0
    aligned = math.inf
    while _largest(search, free, residual) > enough:
        if left == 0 and not _factorise(goods, objective, system, free, damping):
            return 0.0
        _precondition(goods, objective, system, free, damping)
        if left == 0:
            for k in range(free):
                x[search.free[k]] += system.preferred[search.free[k]]
            break
        before = aligned
        aligned = _dot(search, free, residual, system.preferred)
        for k in range(free):
            good = search.free[k]
            heading[good] = system.preferred[good] + aligned / before * heading[good]
        _multiply(goods, objective, system, damping, heading)
        length = aligned / _dot(search, free, heading, system.product)
        for k in range(free):
            x[search.free[k]] += length * heading[search.free[k]]
            residual[search.free[k]] -= length * system.product[search.free[k]]
        left -= 1
    for k in range(free):
        search.right[k] = x[search.free[k]]
    return 1.0
