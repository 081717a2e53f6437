"""The Newton system while the goods fit one vector, so that elimination runs on whole rows."""

from ..loop.ledger import Goods
from ..machine.jit import pasted
from ..machine.lanes import WIDTH, load, multiply_add, spread, store
from .objective import Objective, Search


@pasted
def assemble_small(goods: Goods, objective: Objective, search: Search, moving: int) -> None:
    """Row `good` of H, in lanes by good."""
    for k in range(moving):
        good = search.moving[k]
        row = spread(0.0)
        for at in range(goods.member_start[good], goods.member_start[good + 1]):
            bid = goods.members[at]
            row = multiply_add(load(objective.by_bid, bid * WIDTH), objective.curvature[bid], row)
        store(search.hessian, good * WIDTH, row)
    for pair in range(objective.pairs):
        first = objective.first[pair] * WIDTH
        second = objective.second[pair] * WIDTH
        apart = load(objective.by_bid, first) - load(objective.by_bid, second)
        store(search.rows, 0, apart * objective.coupling[pair])
        for k in range(moving):
            good = search.moving[k]
            row = multiply_add(apart, search.rows[good], load(search.hessian, good * WIDTH))
            store(search.hessian, good * WIDTH, row)


@pasted
def solve_small(search: Search, moving: int, free: int, damping: float) -> bool:
    """Gauss-Jordan elimination, which needs no pivoting on a positive definite matrix."""
    rows = search.rows
    right = search.right
    for k in range(free):
        right[k] = search.slope[search.free[k]]
        store(rows, k * WIDTH, load(search.hessian, search.free[k] * WIDTH))
    if free < moving:
        for j in range(moving):
            pinned = search.moving[j]
            if search.direction[pinned] < 0.0:
                for k in range(free):
                    right[k] -= rows[k * WIDTH + pinned] * search.direction[pinned]
    # The damping is added to each pivot as it comes up: no earlier step reads that entry.
    for k in range(free):
        good = search.free[k]
        pivot = rows[k * WIDTH + good] + damping
        if not pivot > 0.0:
            return False
        inverse = 1.0 / pivot
        row = load(rows, k * WIDTH) * inverse
        right[k] *= inverse
        store(rows, k * WIDTH, row)
        for other in range(free):
            if other != k:
                share = -rows[other * WIDTH + good]
                store(rows, other * WIDTH, multiply_add(row, share, load(rows, other * WIDTH)))
                right[other] += share * right[k]
    return True
