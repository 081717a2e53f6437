"""The Newton system of XOR bidders while few goods move: dense rows over those goods alone.

Adaptive pricing adds many goods that end up free, and bidders name many bundles that end up far out
of contention. Neither costs anything here.
"""

import numpy as np

from ..loop.ledger import Auction, Capacity, Goods, hook
from ..machine.bits import lowest, without_lowest
from ..machine.jit import inlined, kernel, pasted
from ..machine.lanes import (
    WIDTH,
    aligned_zeros,
    load,
    magnitude,
    mask_bits,
    multiply_add,
    row_length,
    spread,
    store,
    total,
)
from ..machine.records import Floats, Hook, Ints, Record
from .objective import MEDIUM, NEGLIGIBLE, Search


class MediumSystem(Record):
    """Matrices have a row of `span` numbers for each moving good, and use the upper triangle."""

    search: Search
    span: int
    place: Ints  # by good: its row, or `span` if it does not move
    filled: Ints  # by bid: whether its vector is
    vectors: Floats  # (bids, MEDIUM + WIDTH)
    apart: Floats
    hessian: Floats
    factor: Floats
    right: Floats
    solution: Floats


def medium_system(search: Search, capacity: Capacity) -> Hook:
    """The hook that solves a Newton system of up to MEDIUM goods."""
    system = MediumSystem(
        search=search,
        place=np.zeros(capacity.goods, np.int64),
        filled=np.zeros(capacity.bids, np.int64),
        vectors=aligned_zeros(capacity.bids * (MEDIUM + WIDTH)),
        **{name: aligned_zeros(MEDIUM**2) for name in ("hessian", "factor")},
        **{name: aligned_zeros(MEDIUM) for name in ("apart", "right", "solution")},
    )
    return hook(solve_medium, system)


@inlined
def _vector(system: MediumSystem, goods: Goods, bid: int) -> int:
    """Where the bid's vector of moving goods starts."""
    first = bid * (system.span + WIDTH)
    if not system.filled[bid]:
        system.filled[bid] = 1
        for at in range(0, system.span, WIDTH):
            store(system.vectors, first + at, 0.0)
        for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
            place = system.place[goods.bundles[at]]
            if place < system.span:
                system.vectors[first + place] += 1.0
    return first


@pasted
def _assemble(system: MediumSystem, goods: Goods, moving: int) -> None:
    search = system.search
    objective = system.search.objective
    span = system.span
    for good in range(goods.count):
        system.place[good] = span
    for k in range(moving):
        system.place[search.moving[k]] = k
        for at in range(k // WIDTH * WIDTH, span, WIDTH):
            store(system.hessian, k * span + at, 0.0)
    for bid in range(goods.bids):
        system.filled[bid] = 0
    for term in range(goods.bids + objective.pairs):
        pair = term - goods.bids
        weight = objective.curvature[term] if pair < 0 else objective.coupling[pair]
        if weight > NEGLIGIBLE * search.damping:
            one = _vector(system, goods, term if pair < 0 else objective.first[pair])
            other = one if pair < 0 else _vector(system, goods, objective.second[pair])
            for at in range(0, span, WIDTH):
                less = load(system.vectors, other + at) * (0.0 if pair < 0 else 1.0)
                store(system.apart, at, load(system.vectors, one + at) - less)
            for block in range(0, span, WIDTH):
                rows = mask_bits(magnitude(load(system.apart, block)) > 0.5)
                while rows:
                    row = block + lowest(rows)
                    rows = without_lowest(rows)
                    scaled = weight * system.apart[row]
                    first = row * span
                    for at in range(block, span, WIDTH):
                        known = load(system.hessian, first + at)
                        store(
                            system.hessian,
                            first + at,
                            multiply_add(load(system.apart, at), scaled, known),
                        )


@kernel
def solve_medium(system: MediumSystem, auction: Auction) -> float:
    """Gaussian elimination on the free goods, into `right`. 0 if the damping was too small."""
    search = system.search
    hessian = system.hessian
    factor = system.factor
    right = system.right
    free = search.unknowns
    moving = search.unknowns + search.pinned
    span = system.span = row_length(moving)
    if not search.pinned:
        _assemble(system, auction.goods, moving)
    for k in range(free):
        row = system.place[search.free[k]]
        right[k] = search.slope[search.free[k]]
        for at in range(row // WIDTH * WIDTH, span, WIDTH):
            store(factor, k * span + at, load(hessian, row * span + at))
    if search.pinned:
        for pinned in range(moving):
            fall = search.direction[search.moving[pinned]]
            if fall < 0.0:
                for k in range(free):
                    row = system.place[search.free[k]]
                    right[k] -= hessian[min(row, pinned) * span + max(row, pinned)] * fall
    for k in range(free):
        column = system.place[search.free[k]]
        pivot = factor[k * span + column] + search.damping
        if not pivot > 0.0:
            return 0.0
        inverse = system.apart[k] = 1.0 / pivot
        for later in range(k + 1, free):
            other = system.place[search.free[later]]
            share = -factor[k * span + other] * inverse
            if share != 0.0:
                right[later] += share * right[k]
                for at in range(other // WIDTH * WIDTH, span, WIDTH):
                    known = load(factor, later * span + at)
                    store(
                        factor,
                        later * span + at,
                        multiply_add(load(factor, k * span + at), share, known),
                    )
    for at in range(0, span, WIDTH):
        store(system.solution, at, 0.0)
    for k in range(free - 1, -1, -1):
        column = system.place[search.free[k]]
        known = spread(0.0)
        for at in range(column // WIDTH * WIDTH, span, WIDTH):
            known = multiply_add(load(factor, k * span + at), load(system.solution, at), known)
        system.solution[column] = search.right[k] = (right[k] - total(known)) * system.apart[k]
    return 1.0
