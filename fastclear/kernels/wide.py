"""The Newton system for any number of goods, at the cost of the non-zeros and few factorisations.

H = X' diag(curvature) X changes little from one step or round to the next. So the last Cholesky
factor preconditions conjugate gradients, whose products need only the non-zeros of X. When those
would take more work than a new factor, H is assembled and LAPACK factorises it.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from .jit import Array, inlined, inner
from .lanes import WIDTH, load, multiply_add, spread, store, total
from .objective import TOLERANCE
from .state import Goods, Objective, Search, count_bids

_NEGLIGIBLE = 1e-4  # a curvature this far below the damping is left out of H

# Calling LAPACK by symbol rather than through a pointer keeps the kernels cacheable.
binding.add_symbol(
    "fastclear_dpotrf", get_cython_function_address("scipy.linalg.cython_lapack", "dpotrf")
)


@intrinsic
def _cholesky(typer: Any, matrix: Any, size: Any, stride: Any) -> Any:
    """LAPACK's factorisation U'U, in place, on the upper triangle by rows. Zero means success."""

    def codegen(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        word = ir.IntType(32)
        data = context.make_array(sig.args[0])(context, builder, args[0]).data
        numbers = ir.IntType(8)(ord("L")), *(builder.trunc(a, word) for a in args[1:]), word(0)
        half, n, row, info = (cgutils.alloca_once_value(builder, value) for value in numbers)
        operands = [half, n, data, row, info]
        kind = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
        dpotrf = cgutils.get_or_insert_function(builder.module, kind, "fastclear_dpotrf")
        builder.call(dpotrf, operands)
        return builder.load(info)

    return types.int32(matrix, types.int64, types.int64), codegen


@inlined
def _stride(size: int) -> int:
    return (size + WIDTH - 1) // WIDTH * WIDTH


@inner
def _factorise(
    goods: Goods, objective: Objective, search: Search, free: int, damping: float
) -> bool:
    wide = search.wide
    factor, place, places, stride = search.factor, wide.place, wide.places, _stride(free)
    for good in range(len(goods.supply)):
        place[good] = -1
    for k in range(free):
        place[search.free[k]] = k
        for at in range(k // WIDTH * WIDTH, stride, WIDTH):
            store(factor, k * stride + at, 0.0)
        factor[k * stride + k] = damping
    for bid in range(count_bids(goods)):
        curvature = objective.curvature[bid]
        if curvature > _NEGLIGIBLE * damping:
            count = 0
            for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
                places[count] = place[goods.bundles[at]]
                count += places[count] >= 0
            for a in range(count):
                row = places[a] * stride
                for b in range(a, count):
                    factor[np.uint64(row + places[np.uint64(b)])] += curvature
    succeeded = _cholesky(factor, free, stride) == 0
    wide.factored[0] = free * succeeded
    return succeeded


@inner
def _precondition(
    goods: Goods, objective: Objective, search: Search, free: int, damping: float
) -> None:
    """preferred = the residual, solved by the factor; by the diagonal for goods that it lacks."""
    wide = search.wide
    size, factor, forward, back = wide.factored[0], search.factor, wide.forward, wide.back
    stride = _stride(size)
    for at in range(0, stride, WIDTH):
        store(back, at, 0.0)
    for k in range(free):
        if wide.place[search.free[k]] >= 0:
            back[wide.place[search.free[k]]] = wide.residual[search.free[k]]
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
        if wide.place[good] >= 0:
            wide.preferred[good] = back[wide.place[good]]
        else:
            diagonal = damping
            for at in range(goods.member_start[good], goods.member_start[good + 1]):
                diagonal += objective.curvature[goods.members[at]]
            wide.preferred[good] = wide.residual[good] / diagonal


@inner
def _multiply(goods: Goods, objective: Objective, damping: float, x: Array, product: Array) -> None:
    """product = (H + damping I) x"""
    for good in range(len(goods.supply)):
        product[good] = damping * x[good]
    for bid in range(count_bids(goods)):
        if objective.curvature[bid] > _NEGLIGIBLE * damping:
            start, stop, change = goods.bundle_start[bid], goods.bundle_start[bid + 1], 0.0
            for at in range(start, stop):
                change += x[goods.bundles[at]]
            change *= objective.curvature[bid]
            for at in range(start, stop):
                product[goods.bundles[at]] += change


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
    nonzeros = float(goods.member_start[-1] - goods.member_start[0])
    factorising = nonzeros * (2.0 + nonzeros / count_bids(goods)) + free**3 / 80.0
    iterations = factorising / (1.6 * nonzeros + free * free / 8.0 + 16.0 * free + 1.0)
    return int(iterations) if iterations > 3.0 else 0


@inner
def solve_wide(
    goods: Goods,
    objective: Objective,
    search: Search,
    moving: int,
    free: int,
    damping: float,
    worst: float,
) -> bool:
    """Solve for the free goods, into `right`, to an accuracy that rises as the gradient falls."""
    wide = search.wide
    m, x, residual, heading = len(goods.supply), wide.estimate, wide.residual, wide.heading
    for good in range(m):
        heading[good] = wide.product[good] = 0.0
        x[good] = search.direction[good]
    if free < moving:  # some goods were just pinned: the rest start from the last solution
        for k in range(free):
            x[search.free[k]] = search.right[k]
        _multiply(goods, objective, damping, x, wide.product)
    for k in range(free):
        residual[search.free[k]] = search.slope[search.free[k]] - wide.product[search.free[k]]

    enough = min(max(worst * math.sqrt(worst), 0.5 * TOLERANCE), 0.3 * worst)
    left = _affordable_iterations(goods, free) if wide.factored[0] else 0
    aligned = math.inf
    while _largest(search, free, residual) > enough:
        if left == 0 and not _factorise(goods, objective, search, free, damping):
            return False
        _precondition(goods, objective, search, free, damping)
        if left == 0:
            for k in range(free):
                x[search.free[k]] += wide.preferred[search.free[k]]
            break
        before, aligned = aligned, _dot(search, free, residual, wide.preferred)
        for k in range(free):
            good = search.free[k]
            heading[good] = wide.preferred[good] + aligned / before * heading[good]
        _multiply(goods, objective, damping, heading, wide.product)
        length = aligned / _dot(search, free, heading, wide.product)
        for k in range(free):
            x[search.free[k]] += length * heading[search.free[k]]
            residual[search.free[k]] -= length * wide.product[search.free[k]]
        left -= 1
    for k in range(free):
        search.right[k] = x[search.free[k]]
    return True
