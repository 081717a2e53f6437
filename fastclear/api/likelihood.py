"""How likely a live bidder's answer is, under what the auctioneer believes."""

import numpy as np
import scipy

from ..instances.ragged import Array

_QUANTILES = (np.arange(256) + 0.5) / 256


def chance_above(
    mean: Array, variance: Array, lower: Array, upper: Array, threshold: Array, above: bool
) -> Array:
    """That a normal value cut to its bounds is above, or not above, the threshold."""
    sd = np.maximum(np.sqrt(variance), 1e-12)
    cut = np.clip(threshold, lower, upper)

    def log_mass(start: Array, stop: Array) -> Array:
        # Mirrored into the lower tail, where a remote interval keeps its digits.
        a = (start - mean) / sd
        b = (stop - mean) / sd
        near, far = scipy.special.log_ndtr(np.where(a > 0, [-a, -b], [b, a]))
        return near + np.log(-np.expm1(far - near))

    with np.errstate(invalid="ignore", divide="ignore"):
        part = log_mass(cut, upper) if above else log_mass(lower, cut)
        chance = np.exp(part - log_mass(lower, upper))
    return np.where(np.isfinite(chance), chance, (threshold < upper) == above)


def chance_best(surplus: Array, variance: Array, chosen: int | None) -> float:
    """That this option, or with None "nothing", is the best of independent normal surpluses."""
    sd = np.maximum(np.sqrt(variance), 1e-12)
    if chosen is None:
        return float(scipy.special.ndtr(-surplus / sd).prod())
    log_positive = scipy.special.log_ndtr(surplus[chosen] / sd[chosen])
    drawn = surplus[chosen] - sd[chosen] * scipy.special.ndtri_exp(
        log_positive + np.log(_QUANTILES)
    )
    beaten = np.delete(scipy.special.ndtr((drawn[:, None] - surplus) / sd), chosen, axis=1)
    return float(np.exp(log_positive) * beaten.prod(axis=1).mean())
