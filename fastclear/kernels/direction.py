"""The damped Newton direction under the bound prices >= 0.

The goods that have a price or want one solve (H + damping I) d = gradient, with H minus the
Hessian. A good that d would take below zero is pinned there, and the rest solve again. Up to WIDTH
goods, a row of H is one vector and elimination runs on whole rows. Past that, H is assembled from
the non-zeros and LAPACK factorises it.
"""

from __future__ import annotations

import math
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from .jit import inlined, inner
from .lanes import WIDTH, load, multiply_add, spread, store
from .objective import is_narrow
from .state import Goods, Objective, Search, count_bids

# Calling LAPACK by symbol rather than through a pointer keeps the kernels cacheable.
binding.add_symbol(
    "fastclear_dposv", get_cython_function_address("scipy.linalg.cython_lapack", "dposv")
)


@intrinsic
def _solve_positive(typer: Any, matrix: Any, right: Any, size: Any) -> Any:
    """LAPACK's Cholesky solve, in place, on the upper triangle by rows. Zero means success."""

    def codegen(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        word = ir.IntType(32)
        a, b = (context.make_array(sig.args[i])(context, builder, args[i]).data for i in (0, 1))
        half, n, one, info = (
            cgutils.alloca_once_value(builder, value)
            for value in (ir.IntType(8)(ord("L")), builder.trunc(args[2], word), word(1), word(0))
        )
        operands = [half, n, one, a, n, b, n, info]
        kind = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
        dposv = cgutils.get_or_insert_function(builder.module, kind, "fastclear_dposv")
        builder.call(dposv, operands)
        return builder.load(info)

    return types.int32(matrix, right, types.int64), codegen


@inlined
def _choose_moving(goods: Goods, search: Search, worst: float) -> int:
    """List the priced goods, and the most over-demanded others.

    H has rank at most `bids`, so admitting more new goods than that only enlarges the system.
    """
    m, room = len(goods.supply), max(count_bids(goods), WIDTH)
    bar = 0.0
    if m > room:
        for _ in range(8):
            wanting = 0
            for good in range(m):
                wanting += search.origin[good] == 0.0 and search.slope[good] > bar
            if wanting > room:
                bar = 0.5 * (bar + worst)
    count = 0
    for good in range(m):
        search.direction[good] = 0.0
        search.place[good] = -1
        enters = search.origin[good] == 0.0 and search.slope[good] > bar and room > 0
        if enters or search.origin[good] > 0.0:
            room -= enters
            search.place[good] = count
            search.moving[count] = search.free[count] = good
            count += 1
    return count


@inlined
def _assemble_narrow(goods: Goods, objective: Objective, search: Search, moving: int) -> None:
    """Row `good` of H, in lanes by good."""
    for k in range(moving):
        good, row = search.moving[k], spread(0.0)
        for at in range(goods.member_start[good], goods.member_start[good + 1]):
            bid = goods.members[at]
            row = multiply_add(load(objective.by_bid, bid * WIDTH), objective.curvature[bid], row)
        store(search.hessian, good * WIDTH, row)


@inlined
def _solve_narrow(search: Search, free: int, damping: float) -> bool:
    """Gauss-Jordan elimination, which needs no pivoting on a positive definite matrix."""
    rows, right = search.factor, search.right
    for k in range(free):
        store(rows, k * WIDTH, load(search.hessian, search.free[k] * WIDTH))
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


@inner
def _assemble_wide(
    goods: Goods, objective: Objective, search: Search, moving: int, negligible: float
) -> None:
    """The upper triangle of H, indexed by place among the moving goods."""
    hessian, places = search.hessian, search.free
    for at in range(moving * moving):
        hessian[at] = 0.0
    for bid in range(count_bids(goods)):
        curvature = objective.curvature[bid]
        if curvature > negligible:
            count = 0
            for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
                places[count] = search.place[goods.bundles[at]]
                count += places[count] >= 0
            for a in range(count):
                row = places[a] * moving
                for b in range(a, count):
                    hessian[row + places[b]] += curvature
    for k in range(moving):
        search.free[k] = search.moving[k]


@inner
def _solve_wide(search: Search, moving: int, free: int, damping: float) -> bool:
    for a in range(free):
        row = search.place[search.free[a]] * moving
        for b in range(a, free):
            search.factor[a * free + b] = search.hessian[row + search.place[search.free[b]]]
        search.factor[a * free + a] += damping
    return free == 0 or _solve_positive(search.factor, search.right, free) == 0


@inlined
def _coupling(search: Search, narrow: bool, moving: int, one: int, other: int) -> float:
    if narrow:
        return search.hessian[one * WIDTH + other]
    a, b = search.place[one], search.place[other]
    return search.hessian[min(a, b) * moving + max(a, b)]


@inlined
def find_direction(
    goods: Goods, objective: Objective, search: Search, worst: float, damping: float
) -> bool:
    """Set `search.direction` from `search.origin`. False if the damping was too small to solve."""
    narrow = is_narrow(goods)
    moving = free = _choose_moving(goods, search, worst)
    if narrow:
        _assemble_narrow(goods, objective, search, moving)
    else:
        _assemble_wide(goods, objective, search, moving, 1e-4 * damping)
    while True:
        for k in range(free):
            search.right[k] = search.slope[search.free[k]]
        if free < moving:
            for j in range(moving):
                pinned = search.moving[j]
                if search.direction[pinned] < 0.0:
                    for k in range(free):
                        pull = _coupling(search, narrow, moving, search.free[k], pinned)
                        search.right[k] -= pull * search.direction[pinned]
        if narrow:
            solved = _solve_narrow(search, free, damping)
        else:
            solved = _solve_wide(search, moving, free, damping)
        if not solved:
            return False
        kept = 0
        for k in range(free):
            good = search.free[k]
            if not math.isfinite(search.right[k]):
                return False
            if search.origin[good] + search.right[k] < 0.0:
                search.direction[good] = -search.origin[good]
            else:
                search.free[kept] = good
                kept += 1
        if kept == free:
            for k in range(free):
                search.direction[search.free[k]] = search.right[k]
            return True
        free = kept
