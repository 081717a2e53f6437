"""The part of the Gaussian process that has a weight for each pair of features.

An observation compares two bundles. With d their difference and m their midpoint, it sees the
weight of the pair (f, g) times d[f] m[g] + m[f] d[g]. Most entries of d are zero, which these
kernels exploit. Rows of features are padded with zeros to whole vectors.
"""

import numpy as np

from ..machine.jit import Array, allocating, allocating_inner
from ..machine.lanes import WIDTH, load, multiply_add, spread, store, total


@allocating_inner
def _nonzeros(table: Array) -> tuple[Array, Array]:
    """Where each row's list starts, and the columns in which it is not zero."""
    start = np.zeros(len(table) + 1, np.int64)
    columns = np.empty(table.size, np.int64)
    count = 0
    for row in range(len(table)):
        for column in range(table.shape[1]):
            if table[row, column] != 0.0:
                columns[count] = column
                count += 1
        start[row + 1] = count
    return start, columns


@allocating
def add_covariances(differences: Array, midpoints: Array, variances: Array, out: Array) -> None:
    """Add the prior covariance of the last observations with all of them.

    `differences` and `midpoints` are (observations, features), and `variances` is (features,
    features) with a zero diagonal. `out` is (last observations, observations), and only its
    entries up to each observation's own are filled.
    """
    count, width = differences.shape
    start, changed = _nonzeros(differences)
    seen = np.empty(width * width)  # what one observation sees of each pair, times its variance
    flat_midpoints = midpoints.ravel()
    flat_differences = differences.ravel()
    flat_variances = variances.ravel()
    for row in range(len(out)):
        one = count - len(out) + row
        for f in range(width):
            for at in range(0, width, WIDTH):
                pair = load(flat_midpoints, one * width + at) * differences[one, f]
                pair += load(flat_differences, one * width + at) * midpoints[one, f]
                store(seen, f * width + at, pair * load(flat_variances, f * width + at))
        for other in range(one + 1):
            sums = spread(0.0)
            for at in range(0, width, WIDTH):
                weighted = spread(0.0)
                for k in range(start[other], start[other + 1]):
                    f = changed[k]
                    weighted = multiply_add(
                        load(seen, f * width + at), differences[other, f], weighted
                    )
                sums = multiply_add(weighted, load(flat_midpoints, other * width + at), sums)
            out[row, other] += total(sums)


@allocating
def add_explained(differences: Array, midpoints: Array, precision: Array, out: Array) -> None:
    """Add x' precision x to `out[f, g]`, where x is what each observation sees of that pair.

    Times the pair's prior variance, that is the share of it which the observations remove.
    """
    width = differences.shape[1]
    start, rows = _nonzeros(differences.T)
    alone = np.zeros(width)
    for f in range(width):
        for g in range(width):
            alone[g] = 0.0
        for one in rows[start[f] : start[f + 1]]:
            for other in rows[start[f] : start[f + 1]]:
                weight = precision[one, other] * differences[one, f] * differences[other, f]
                for g in range(width):
                    alone[g] += weight * midpoints[one, g] * midpoints[other, g]
        for g in range(width):
            out[f, g] += alone[g]
            out[g, f] += alone[g]
        for g in range(f):
            crossed = 0.0
            for one in rows[start[f] : start[f + 1]]:
                inner = 0.0
                for other in rows[start[g] : start[g + 1]]:
                    inner += precision[one, other] * differences[other, g] * midpoints[other, f]
                crossed += inner * differences[one, f] * midpoints[one, g]
            out[f, g] += 2.0 * crossed
            out[g, f] += 2.0 * crossed
