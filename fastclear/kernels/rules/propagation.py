"""Expectation propagation: a joint normal that fits a prior cut by bounds on differences.

Each bound is a sharp probit. A pass takes each in turn out of the normal, matches moments with it
as the paper's knowledge update does, and puts the difference back.
"""

from __future__ import annotations

import math

import numpy as np

from ..auction.ledger import MAX_HELD
from ..machine.jit import Array, inner
from ..machine.records import Floats, Ints, Record
from ..vector.special import one_log_cdf_slopes

SHARPNESS = 1e-4  # the probit's width
_PASSES = 4


class Sites(Record):
    """Bounds value[above] - value[below] <= limit, and the normal factor that stands for each."""

    count: int
    below: Ints
    above: Ints
    limit: Floats
    precision: Floats
    pull: Floats
    mean: Floats  # by option: the prior in, and the posterior out
    column: Floats


def new_sites() -> Sites:
    most = (MAX_HELD + 1) ** 2
    return Sites(
        **{name: np.zeros(most, np.int64) for name in ("below", "above")},
        **{name: np.zeros(most) for name in ("limit", "precision", "pull")},
        **{name: np.zeros(MAX_HELD + 1) for name in ("mean", "column")},
    )


@inner
def propagate(sites: Sites, covariance: Array, first: int, n: int) -> None:
    """From prior to posterior, in `sites.mean` and the n by n matrix at covariance[first:]."""
    mean, column = sites.mean, sites.column
    for site in range(sites.count):
        sites.precision[site] = sites.pull[site] = 0.0
    for _ in range(_PASSES if sites.count > 1 else 1):
        for site in range(sites.count):
            a, b = sites.below[site], sites.above[site]
            for k in range(n):
                column[k] = covariance[first + b * n + k] - covariance[first + a * n + k]
            variance, centre = column[b] - column[a], mean[b] - mean[a]
            inverse = 1.0 / variance
            precision = inverse - sites.precision[site]
            if not (variance > 0.0 and precision > 1e-12 * inverse):
                continue
            without = 1.0 / precision
            alone = (centre * inverse - sites.pull[site]) * without
            sharpness = 1.0 / math.sqrt(without + SHARPNESS**2)
            k, shrink = one_log_cdf_slopes((sites.limit[site] - alone) * sharpness)
            gain = without * sharpness
            new_centre, new_variance = (
                alone - gain * k,
                max(without - gain * gain * shrink, 1e-12 * without),
            )
            sites.precision[site] = 1.0 / new_variance - precision
            sites.pull[site] = new_centre / new_variance - alone * precision
            shift, narrowing = (
                (new_centre - centre) * inverse,
                (variance - new_variance) * inverse * inverse,
            )
            for i in range(n):
                mean[i] += shift * column[i]
                row, factor = first + i * n, narrowing * column[i]
                for j in range(n):
                    covariance[row + j] -= factor * column[j]
