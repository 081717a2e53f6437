"""The loops of the Gaussian process, most of them for the weight of each pair of features.

An observation compares two bundles. With d their difference and m their midpoint, it sees the
weight of the pair (f, g) times d[f] m[g] + m[f] d[g]. Most entries of d are zero, which these
kernels exploit. Rows of features are padded with zeros to whole vectors.
"""

import math

import numpy as np

from ..machine.jit import Array, allocating, allocating_inner, kernel
from ..machine.lanes import WIDTH, load, multiply_add, spread, store, total


@kernel
def describe(
    upper: Array,
    lower: Array,
    centre: Array,
    sd: Array,
    counted: Array,
    size_sd: Array,
    bumps: Array,
    first: int,
    differences: Array,
    midpoints: Array,
    terms: Array,
) -> None:
    """Write the observations that compare rows of `upper` and `lower`, from row `first` on."""
    width = len(centre)
    for k in range(len(upper)):
        row = first + k
        upper_size = lower_size = upper_share = lower_share = 0.0
        for f in range(width):
            differences[row, f] = upper[k, f] - lower[k, f]
            midpoints[row, f] = (upper[k, f] + lower[k, f]) / 2 - centre[f]
            terms[row, f] = differences[row, f] * sd[f]
            upper_size += upper[k, f] * counted[f]
            lower_size += lower[k, f] * counted[f]
            upper_share += upper[k, f] * size_sd[f]
            lower_share += lower[k, f] * size_sd[f]
        for bump in range(bumps.shape[1]):
            above = bumps[int(upper_size), bump] * upper_share
            terms[row, width + bump] = above - bumps[int(lower_size), bump] * lower_share


@kernel
def draw_pairs(
    differences: Array,
    midpoints: Array,
    variances: Array,
    normals: Array,
    pairs: Array,
    seen: Array,
) -> None:
    """Scale a normal into each pair that has a variance. Add what each observation sees of them."""
    count, width = differences.shape
    drawn = 0
    for f in range(width):
        for g in range(f):
            if variances[f, g] != 0.0:
                pairs[f, g] = pairs[g, f] = normals[drawn] * math.sqrt(variances[f, g])
                drawn += 1
    for one in range(count):
        sums = spread(0.0)
        for f in range(width):
            if differences[one, f] != 0.0:
                for at in range(0, width, WIDTH):
                    weights = load(pairs, f * width + at) * differences[one, f]
                    sums = multiply_add(weights, load(midpoints, one * width + at), sums)
        seen[one] += total(sums)


@allocating
def add_weighted(
    differences: Array, midpoints: Array, variances: Array, weights: Array, pairs: Array
) -> None:
    """Add to each pair its variance, times the weighted sum of what the observations see of it."""
    count, width = differences.shape
    half = np.zeros(width * width)
    for one in range(count):
        for f in range(width):
            if differences[one, f] != 0.0:
                weight = weights[one] * differences[one, f]
                for at in range(0, width, WIDTH):
                    middle = load(midpoints, one * width + at)
                    row = f * width + at
                    store(half, row, multiply_add(middle, weight, load(half, row)))
    for f in range(width):
        for g in range(width):
            pairs[f, g] += (half[f * width + g] + half[g * width + f]) * variances[f, g]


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
    for row in range(len(out)):
        one = count - len(out) + row
        for f in range(width):
            for at in range(0, width, WIDTH):
                pair = load(midpoints, one * width + at) * differences[one, f]
                pair += load(differences, one * width + at) * midpoints[one, f]
                store(seen, f * width + at, pair * load(variances, f * width + at))
        for other in range(one + 1):
            sums = spread(0.0)
            for at in range(0, width, WIDTH):
                weighted = spread(0.0)
                for k in range(start[other], start[other + 1]):
                    f = changed[k]
                    weighted = multiply_add(
                        load(seen, f * width + at), differences[other, f], weighted
                    )
                sums = multiply_add(weighted, load(midpoints, other * width + at), sums)
            out[row, other] += total(sums)


@allocating_inner
def _add_crossed(
    differences: Array,
    midpoints: Array,
    precision: Array,
    start: Array,
    rows: Array,
    f: int,
    own: Array,
    out: Array,
) -> None:
    """The terms between the observations `own`, which change f, and all that change any g < f."""
    shared = np.zeros((len(precision), WIDTH))
    seen = np.zeros((f, WIDTH))
    for lane, one in enumerate(own):
        for other in range(len(precision)):
            shared[other, lane] = precision[one, other]
        for g in range(f):
            seen[g, lane] = differences[one, f] * midpoints[one, g]
    for g in range(f):
        inner = spread(0.0)
        for k in range(start[g], start[g + 1]):
            weight = differences[rows[k], g] * midpoints[rows[k], f]
            inner = multiply_add(load(shared, rows[k] * WIDTH), weight, inner)
        out[f, g] += 2.0 * total(inner * load(seen, g * WIDTH))


@allocating
def find_explained(differences: Array, midpoints: Array, precision: Array, out: Array) -> None:
    """Fill the zeros `out[f, g]` with x' precision x, where x is what observations see of the pair.

    Times the pair's prior variance, that is the share of it which the observations remove.
    `precision` arrives as its lower triangle, and is completed in place.
    """
    count, width = differences.shape
    for one in range(count):
        for other in range(one):
            precision[other, one] = precision[one, other]
    start, rows = _nonzeros(differences.T)
    for f in range(width):
        own = rows[start[f] : start[f + 1]]
        # Both observations change f.
        for at in range(0, width, WIDTH):
            alone = spread(0.0)
            for j, one in enumerate(own):
                weight = 0.5 * precision[one, one] * differences[one, f]
                inner = load(midpoints, one * width + at) * weight
                for other in own[:j]:
                    weight = precision[one, other] * differences[other, f]
                    inner = multiply_add(load(midpoints, other * width + at), weight, inner)
                alone += inner * load(midpoints, one * width + at) * differences[one, f]
            store(out, f * width + at, load(out, f * width + at) + 2.0 * alone)
        # One changes f and the other g. The former are in the lanes of a vector.
        for first in range(0, len(own), WIDTH):
            _add_crossed(
                differences, midpoints, precision, start, rows, f, own[first:][:WIDTH], out
            )
    for f in range(width):
        for g in range(f + 1):
            out[f, g] = out[g, f] = out[f, g] + out[g, f]
