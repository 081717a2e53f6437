"""Factors on all prior means and on all prior sds, chosen by the evidence of the bounds so far.

Each bidder counts once, by its first bid, whose value is known to be positive. Half of the prior
weight is on leaving the priors alone, and the rest is spread evenly over the grid.
"""

import math

import numpy as np

from ..loop.ledger import Auction, held_bid
from ..machine.jit import inlined, kernel
from ..machine.lanes import WIDTH, aligned_zeros, larger, load, store, where
from ..machine.records import Floats, Record
from ..special import Lanes, exp, log, log_cdf
from .bounds import Bounds

_GRID = np.reshape(np.meshgrid(2.0 ** np.linspace(-4, 4, 17), 4.0 ** np.arange(-1, 4)), (2, -1))
_PAIRS = _GRID.shape[1]
_ON_MEAN, _ON_SD = (np.resize(factors, -(-_PAIRS // WIDTH) * WIDTH) for factors in _GRID)
_LOG_PRIOR = np.where((_ON_MEAN == 1) & (_ON_SD == 1), math.log(_PAIRS - 1), 0.0)
_SMALLEST_SD = 1e-6


class Calibration(Record):
    """The factors on the priors' means and standard deviations, and their evidence."""

    on_mean: float
    on_sd: float
    bounds: Bounds
    evidence: Floats


def new_calibration(bounds: Bounds) -> Calibration:
    """A calibration that learns from these bounds."""
    return Calibration(bounds=bounds, evidence=aligned_zeros(len(_ON_MEAN)))


@inlined
def open_calibration(calibration: Calibration) -> None:
    """Start with the priors as they are."""
    calibration.on_mean = calibration.on_sd = 1.0


@inlined
def _log_mass(low: Lanes, high: Lanes) -> Lanes:
    """log(Phi(high) - Phi(low)), mirrored into the lower tail, where it keeps its digits."""
    mirror = low > 0.0
    near = log_cdf(where(mirror, -1.0 * low, high))
    far = log_cdf(where(mirror, -1.0 * high, low))
    return near + log(larger(1.0 - exp(far - near), 1e-15))


@kernel
def calibrate(state: Calibration, auction: Auction) -> float:
    """Choose the factors. 1 if they changed."""
    for at in range(0, len(_ON_MEAN), WIDTH):
        store(state.evidence, at, load(_LOG_PRIOR, at))
    for bidder in range(auction.bidders):
        if not auction.held_count[bidder]:
            continue
        bid = held_bid(auction, bidder, 0)
        lower = max(float(state.bounds.lower[bid]), 0.0)
        upper = min(float(state.bounds.upper[bid]), 1e30)
        sd = max(math.sqrt(auction.prior_variance[bid]), _SMALLEST_SD)
        informative = upper > 0.0 and (lower > 0.0 or upper < 1e30)
        if informative:
            for at in range(0, len(_ON_MEAN), WIDTH):
                mean = load(_ON_MEAN, at) * auction.prior_mean[bid]
                precision = 1.0 / (load(_ON_SD, at) * sd)
                mass = _log_mass(
                    (lower - mean) * precision, (max(upper, lower + 1e-6) - mean) * precision
                )
                store(
                    state.evidence, at, load(state.evidence, at) + mass - log_cdf(mean * precision)
                )
    best = 0
    for pair in range(_PAIRS):
        best = pair if state.evidence[pair] > state.evidence[best] else best
    changed = _ON_MEAN[best] != state.on_mean or _ON_SD[best] != state.on_sd
    state.on_mean = _ON_MEAN[best]
    state.on_sd = _ON_SD[best]
    return 1.0 if changed else 0.0
