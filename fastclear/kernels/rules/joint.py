"""The joint normal belief about one bidder's values, which `revealed` and `personal` share.

The prior is correlated by the items that bundles share. Expectation propagation cuts it to the
bounds that no others imply: repeats would make it overconfident.
"""

import math

from ..machine.jit import inlined
from ..machine.lanes import WIDTH, row_length, store
from ..machine.records import Floats
from .preferences import is_implied
from .propagation import Sites, propagate

_CORRELATION = 0.5
_BY_OVERLAP = 0.45


@inlined
def correlation_of(shared: float, size: float, other_size: float) -> float:
    """The prior correlation between two bundles of these sizes, which share so many units."""
    return _CORRELATION + _BY_OVERLAP * shared / math.sqrt(size * other_size)


@inlined
def cut_to_bounds(sites: Sites, correlation: Floats, bound: Floats, first: int, n: int) -> None:
    """Turn the prior over n options into the posterior, in `sites`.

    The prior's means arrive in `sites.mean`, and its standard deviations in `sites.column`. The
    (n, n) tables `correlation` and `bound` are flat, and begin at `first`.
    """
    sd = sites.column
    stride = row_length(n)
    count = 0
    for a in range(n):
        store(sites.covariance, a * stride + stride - WIDTH, 0.0)
        for b in range(n):
            at = first + a * n + b
            sites.covariance[a * stride + b] = sd[a] * sd[b] * correlation[at]
            if a != b and bound[at] < math.inf and not is_implied(bound, first, n, a, b):
                sites.below[count] = a
                sites.above[count] = b
                sites.limit[count] = bound[at]
                count += 1
    sites.count = count
    propagate(sites, n)
