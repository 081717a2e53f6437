"""The bounds on each value that the answers imply.

Naming a bundle shows that it is worth its cost, and naming "nothing" that no bundle is worth more
than its cost, both give or take the tolerance. An answer that contradicts a bound replaces it.
"""

import math

import numpy as np

from ..loop.ledger import Auction, Capacity, floats, slack
from ..machine.jit import inlined, kernel
from ..machine.records import Floats, Ints, Record


class Bounds(Record):
    """The lower and the upper bound on each bid's value."""

    known: int  # bids that have bounds
    contradictions: int
    lower: Floats
    upper: Floats
    moved: Ints  # in the last round


def new_bounds(capacity: Capacity) -> Bounds:
    """Space for a lower and an upper bound on each bid's value."""
    lower = floats(capacity, capacity.bids)
    upper = floats(capacity, capacity.bids)
    return Bounds(
        capacity.copies, lower=lower, upper=upper, moved=np.zeros(capacity.bids, np.int64)
    )


@inlined
def open_bounds(bounds: Bounds) -> None:
    """Forget the bounds of the last auction."""
    bounds.known = bounds.contradictions = 0


@inlined
def tighten(bounds: Bounds, auction: Auction) -> None:
    """Narrow each bound by this round's answers."""
    for bid in range(bounds.known, auction.goods.bids):
        bounds.lower[bid] = -math.inf
        bounds.upper[bid] = math.inf
    bounds.known = auction.goods.bids
    for bid in range(auction.goods.bids):
        bidder = auction.bidder[bid]
        named = auction.share[bid] > 0.0
        cost = auction.costs[bid]
        options = auction.options[bidder]
        content = auction.accepts_nothing[bidder] > 0
        above = cost - slack(auction.band, options, content) if named else -math.inf
        at_most = cost + slack(auction.band, options, named) if content else math.inf
        old_lower = bounds.lower[bid]
        old_upper = bounds.upper[bid]
        lower = max(old_lower, above) if old_lower < at_most else above
        upper = min(old_upper, at_most) if old_upper > above else at_most
        bounds.lower[bid] = lower
        bounds.upper[bid] = upper
        bounds.contradictions += lower < old_lower or upper > old_upper
        bounds.moved[bid] = lower != old_lower or upper != old_upper


@kernel
def track(bounds: Bounds, auction: Auction) -> float:
    """Keep bounds beside a rule that has no use for them, for those who watch it."""
    if auction.round == 1:
        open_bounds(bounds)
    tighten(bounds, auction)
    return 0.0
