"""The goods that adaptive pricing has added. Each gives every bundle a cost, named or not.

A bid is a set of *rows*: its items and its bidder, which is row `items + bidder`. Winning bids
share no row. Two kinds of good follow from that:

    an odd set T of rows                     a bid uses floor(|its rows in T| / 2) of floor(|T| / 2)
    a clique of cores, which pairwise meet   a bid that contains a core uses 1 of 1
"""

import numpy as np

from ..loop.ledger import Auction, Capacity, Goods, list_members
from ..machine.jit import Array, inlined, inner, kernel, signed
from ..machine.records import Ints, Record

MAX_ADDED = 512
MAX_SUPPLY = 1024  # of all added goods together, which bounds what one bid can use
MAX_CORES = 32 * MAX_ADDED
MAX_ROWS = 16 * MAX_CORES


class Added(Record):
    """An odd set is held as one core. A candidate is written just past the end."""

    count: int
    items: int
    supply: int
    odd: Ints
    core_start: Ints  # by good
    row_start: Ints  # by core
    rows: Ints
    stamp: int
    marks: Ints  # by row: `stamp` on those of the bid in hand
    used: Ints  # by bid, of the candidate


def new_added(capacity: Capacity) -> Added:
    """An empty list of added goods."""
    sizes = {"odd": MAX_ADDED, "core_start": MAX_ADDED, "row_start": MAX_CORES, "rows": MAX_ROWS}
    sizes |= {"marks": capacity.goods + capacity.bidders, "used": capacity.bids}
    return Added(**{name: np.zeros(size + 2, np.int64) for name, size in sizes.items()})


@kernel
def begin(added: Added, auction: Auction) -> float:
    """Open an auction with no added goods."""
    added.count = 0
    added.items = auction.goods.items
    added.supply = 0
    return 0.0


@inlined
def mark_rows(added: Added, goods: Array, start: int, stop: int, bidder: int) -> None:
    """Take in hand the bid whose items stand first in goods[start:stop]."""
    added.stamp += 1
    added.marks[added.items + bidder] = added.stamp
    for at in range(start, stop):
        if goods[at] >= added.items:
            break
        added.marks[goods[at]] = added.stamp


@inner
def uses(added: Added, good: int) -> int:
    """How much of an added good the bid in hand uses."""
    for core in range(added.core_start[good], added.core_start[good + 1]):
        held = 0
        for at in range(added.row_start[core], added.row_start[core + 1]):
            held += added.marks[added.rows[at]] == added.stamp
        if added.odd[good]:
            return held // 2
        if held == added.row_start[core + 1] - added.row_start[core]:
            return 1
    return 0


@inlined
def append_uses(added: Added, goods: Goods, bid: int, bidder: int) -> None:
    """Add the added goods to the list of the last bid."""
    end = signed(goods.bundle_start[bid + 1])
    mark_rows(added, goods.bundles, goods.bundle_start[bid], goods.bundle_start[bid + 1], bidder)
    for good in range(added.count):
        for _ in range(uses(added, good)):
            goods.bundles[end] = added.items + good
            end += 1
    goods.bundle_start[bid + 1] = end


@inner
def admit(added: Added, auction: Auction, supply: int) -> None:
    """Make the candidate a good, at price zero."""
    goods = auction.goods
    extra = 0
    for bid in range(goods.bids):
        start = goods.bundle_start[bid]
        stop = goods.bundle_start[bid + 1]
        mark_rows(added, goods.bundles, start, stop, auction.bidder[bid])
        added.used[bid] = uses(added, added.count)
        extra += added.used[bid]
    for bid in range(goods.bids - 1, -1, -1):
        start = signed(goods.bundle_start[bid])
        stop = signed(goods.bundle_start[bid + 1])
        goods.bundle_start[bid + 1] = stop + extra
        for _ in range(added.used[bid]):
            extra -= 1
            goods.bundles[stop + extra] = goods.count
        for at in range(stop - 1, start - 1, -1):
            goods.bundles[at + extra] = goods.bundles[at]
    auction.prices[goods.count] = 0.0
    goods.supply[goods.count] = supply
    goods.count += 1
    added.count += 1
    added.supply += supply
    list_members(goods)
