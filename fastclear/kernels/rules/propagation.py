"""Expectation propagation: a joint normal that fits a prior cut by bounds on differences.

Each bound is a sharp probit. A pass takes each in turn out of the normal, matches moments with it
as the paper's knowledge update does, and puts the difference back.
"""

import math

import numpy as np

from ..loop.ledger import MAX_HELD
from ..machine.jit import inlined, inner
from ..machine.lanes import WIDTH, aligned_zeros, load, multiply_add, padded, row_length, store
from ..machine.records import Floats, Ints, Record
from ..special import one_log_cdf_slopes

SHARPNESS = 1e-4  # the probit's width
_PASSES = 4
_IDLE = 4.0  # sds: a bound this far off moves nothing
_SETTLED = 0.05  # a pass that changes no mean by this many sds, nor a variance by this share


class Sites(Record):
    """Bounds value[above] - value[below] <= limit, and the normal factor that stands for each."""

    count: int
    below: Ints
    above: Ints
    limit: Floats
    precision: Floats
    pull: Floats
    mean: Floats  # by option: the prior in, and the posterior out
    covariance: Floats  # in rows of `row_length`. Option 0 is "nothing", and has none
    column: Floats


def new_sites(options: int = MAX_HELD + 1) -> Sites:
    """Space for the bounds of one bidder, among so many options."""
    most = padded(options) ** 2
    return Sites(
        **{name: np.zeros(most, np.int64) for name in ("below", "above")},
        **{name: np.zeros(most) for name in ("limit", "precision", "pull")},
        **{name: aligned_zeros(options) for name in ("mean", "column")},
        covariance=aligned_zeros(most),
    )


@inlined
def _refit(sites: Sites, site: int, centre: float, variance: float) -> tuple[float, float]:
    """The moments of the site's difference once it has been taken out and matched afresh."""
    inverse = 1.0 / variance
    precision = inverse - sites.precision[site]
    if not (variance > 0.0 and precision > 1e-12 * inverse):
        return centre, variance
    without = 1.0 / precision
    alone = (centre * inverse - sites.pull[site]) * without
    sharpness = 1.0 / math.sqrt(without + SHARPNESS**2)
    k, shrink = one_log_cdf_slopes((sites.limit[site] - alone) * sharpness)
    gain = without * sharpness
    centre = alone - gain * k
    variance = max(without - gain * gain * shrink, 1e-12 * without)
    sites.precision[site] = 1.0 / variance - precision
    sites.pull[site] = centre / variance - alone * precision
    return centre, variance


@inner
def propagate(sites: Sites, n: int) -> None:
    """From the prior over n options to the posterior, in place."""
    mean = sites.mean
    column = sites.column
    covariance = sites.covariance
    stride = row_length(n)
    for site in range(sites.count):
        sites.precision[site] = sites.pull[site] = 0.0
    for _ in range(_PASSES if sites.count > 1 else 1):
        settled = True
        for site in range(sites.count):
            a = sites.below[site]
            b = sites.above[site]
            variance = (
                covariance[a * stride + a]
                + covariance[b * stride + b]
                - 2.0 * covariance[a * stride + b]
            )
            centre = mean[b] - mean[a]
            gap = sites.limit[site] - centre
            if (
                sites.precision[site] == 0.0
                and gap > 0.0
                and gap * gap > _IDLE**2 * (variance + SHARPNESS**2)
            ):
                continue
            new_centre, new_variance = _refit(sites, site, centre, variance)
            if not variance > 0.0:
                continue
            shift = (new_centre - centre) / variance
            narrowing = (variance - new_variance) / variance**2
            settled &= max(shift * shift * variance, (narrowing * variance) ** 2) < _SETTLED**2
            for at in range(0, stride, WIDTH):
                apart = load(covariance, b * stride + at) - load(covariance, a * stride + at)
                store(column, at, apart)
                store(mean, at, multiply_add(apart, shift, load(mean, at)))
            for i in range(1, n):
                factor = -narrowing * column[i]
                for at in range(0, stride, WIDTH):
                    row = load(covariance, i * stride + at)
                    store(covariance, i * stride + at, multiply_add(load(column, at), factor, row))
        if settled:
            return
