"""Small packing programs, such as the relaxation of winner determination, by the simplex method."""

import math

import numpy as np

from ..goods.incidence import Incidence
from ..machine.jit import Array, allocating, inlined, inner, kernel

MAX_GOODS = MAX_BIDS = 256
_MAX_ENTRIES = 64 * 256
_MAX_PIVOTS = 5000
_SMALLEST_PIVOT = 1e-9
_SMALLEST_GAIN = 1e-13  # weights are scaled to at most 1


@inlined
def _pivot(table: Array, m: int, n: int, row: int, column: int) -> None:
    inverse = 1.0 / table[row, column]
    table[row, column] = 1.0
    for j in range(n + 1):
        table[row, j] *= inverse
    for i in range(m + 1):
        share = table[i, column]
        if i != row and share != 0.0:
            table[i, column] = 0.0
            for j in range(n + 1):
                table[i, j] -= share * table[row, j]


@inner
def _simplex(table: Array, names: Array, m: int, n: int) -> float:
    """Maximise from the origin by Bland's rule, which cannot cycle. NaN if it does not finish."""
    for k in range(n + m):
        names[k] = k
    for _ in range(_MAX_PIVOTS):
        column = -1
        for j in range(n):
            if table[m, j] < -_SMALLEST_GAIN and (column < 0 or names[j] < names[column]):
                column = j
        if column < 0:
            return table[m, n]
        row = -1
        least = math.inf
        for i in range(m):
            if table[i, column] > _SMALLEST_PIVOT:
                ratio = table[i, n] / table[i, column]
                tied = ratio < least + 1e-12 and names[n + i] < names[n + row]
                if ratio < least - 1e-12 or tied:
                    row = i
                    least = ratio
        if row < 0:
            break
        _pivot(table, m, n, row, column)
        names[column], names[n + row] = names[n + row], names[column]
    return math.nan


@kernel
def relax(
    goods: Incidence,
    good_start: Array,
    bid_start: Array,
    weights: Array,
    table: Array,
    names: Array,
    optimum: Array,
) -> None:
    """Each instance's fractional optimum, or NaN if it is too large.

    `table` (MAX_GOODS + 1, MAX_BIDS + 1) and `names` (MAX_GOODS + MAX_BIDS,) are scratch.
    """
    for instance in range(len(optimum)):
        first = bid_start[instance]
        n = bid_start[instance + 1] - first
        m = good_start[instance + 1] - good_start[instance]
        if n > MAX_BIDS or m > MAX_GOODS or n * m > _MAX_ENTRIES:
            optimum[instance] = math.nan
            continue
        for i in range(m + 1):
            for j in range(n):
                table[i, j] = 0.0
            table[i, n] = goods.supply[good_start[instance] + i] if i < m else 0.0
        for bid in range(n):
            start = goods.bundle_start[first + bid]
            stop = goods.bundle_start[first + bid + 1]
            for at in range(start, stop):
                table[goods.bundles[at], bid] += 1.0
            if start == stop:  # nothing contests this bid
                table[m, n] += max(weights[first + bid], 0.0)
            else:
                table[m, bid] = -weights[first + bid]
        optimum[instance] = _simplex(table, names, m, n)


@allocating
def fullest(rows: Array, limits: Array, most: Array, x: Array) -> bool:
    """Fill `x` with the vector of largest sum that has rows x <= limits and 0 <= x <= most.

    `x` arrives as zeros, and no input is negative. Returns False if the method does not finish.
    """
    n = len(most)
    m = len(rows) + n
    table = np.zeros((m + 1, n + 1))
    names = np.empty(m + n, np.int64)
    for i in range(len(rows)):
        for j in range(n):
            table[i, j] = rows[i, j]
        table[i, n] = limits[i]
    for j in range(n):
        table[len(rows) + j, j] = 1.0
        table[len(rows) + j, n] = most[j]
        table[m, j] = -1.0
    if math.isnan(_simplex(table, names, m, n)):
        return False
    for i in range(m):
        if names[n + i] < n:
            x[names[n + i]] = table[i, n]
    return True
