"""The bounds on each value that the answers imply.

Naming a bundle shows that it is worth its cost, and naming "nothing" that no bundle is worth more
than its cost, both give or take the tolerance. An answer that contradicts a bound replaces it.
"""

from __future__ import annotations

import math

import numpy as np

from ..auction.ledger import Auction, Capacity, floats, slack
from ..machine.jit import inlined, kernel
from ..machine.records import Floats, Ints, Record


class Bounds(Record):
    """By bid."""

    known: int  # bids that have bounds
    contradictions: int
    lower: Floats
    upper: Floats
    moved: Ints  # in the last round


def new_bounds(capacity: Capacity) -> Bounds:
    lower, upper = floats(capacity, capacity.bids), floats(capacity, capacity.bids)
    return Bounds(capacity.copies, lower=lower, upper=upper, moved=np.zeros(capacity.bids, np.int64))


@inlined
def open_bounds(bounds: Bounds) -> None:
    bounds.known = bounds.contradictions = 0


@inlined
def tighten(bounds: Bounds, auction: Auction) -> None:
    """Narrow each bound by this round's answers."""
    for bid in range(bounds.known, auction.goods.bids):
        bounds.lower[bid], bounds.upper[bid] = -math.inf, math.inf
    bounds.known = auction.goods.bids
    for bid in range(auction.goods.bids):
        bidder, named, cost = auction.bidder[bid], auction.share[bid] > 0.0, auction.costs[bid]
        options, content = auction.options[bidder], auction.accepts_nothing[bidder] > 0
        above = cost - slack(auction.band, options, content) if named else -math.inf
        at_most = cost + slack(auction.band, options, named) if content else math.inf
        old_lower, old_upper = bounds.lower[bid], bounds.upper[bid]
        lower = max(old_lower, above) if old_lower < at_most else above
        upper = min(old_upper, at_most) if old_upper > above else at_most
        bounds.lower[bid], bounds.upper[bid] = lower, upper
        bounds.contradictions += lower < old_lower or upper > old_upper
        bounds.moved[bid] = lower != old_lower or upper != old_upper


@kernel
def track(bounds: Bounds, auction: Auction) -> float:
    """Keep bounds beside a rule that has no use for them, for those who watch it."""
    if auction.round == 1:
        open_bounds(bounds)
    tighten(bounds, auction)
    return 0.0
