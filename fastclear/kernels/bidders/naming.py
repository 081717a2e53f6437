"""What XOR bidders have in common: ranking their options, and naming bundles to the auctioneer."""

import math

import numpy as np

from ..goods.added import Added, append_uses
from ..loop.ledger import ACCEPT, INDIFFERENT, REFUSE, Auction, held_bid, open_bid
from ..machine.jit import inlined, inner
from ..machine.records import Floats, Ints, Record, present

NOTHING = -1
TIE = 1e-9  # grains: bundles this close in surplus are equally good


class Shortlist(Record):
    """A bidder's best options so far, the best first and equals in the order offered."""

    count: int
    most: int
    band: float  # how far below the best an option may be
    bar: float  # what an offer must reach
    option: Ints
    surplus: Floats


def new_shortlist(most: int) -> Shortlist:
    """An empty shortlist, with space for so many options."""
    return Shortlist(option=np.zeros(most + 1, np.int64), surplus=np.zeros(most + 1))


@inlined
def clear(shortlist: Shortlist, most: int, band: float) -> None:
    """Empty the shortlist. It will keep the `most` best options within `band` of the best."""
    shortlist.count = 0
    shortlist.most = most
    shortlist.band = band
    shortlist.bar = -math.inf


@inner
def offer(shortlist: Shortlist, option: int, surplus: float) -> None:
    """Put an option on the shortlist, if its surplus earns it a place."""
    if surplus < shortlist.bar:
        return
    at = shortlist.count
    while at > 0 and shortlist.surplus[at - 1] < surplus:
        shortlist.option[at] = shortlist.option[at - 1]
        shortlist.surplus[at] = shortlist.surplus[at - 1]
        at -= 1
    shortlist.option[at] = option
    shortlist.surplus[at] = surplus
    count = min(shortlist.count + 1, shortlist.most)
    bar = shortlist.surplus[0] - shortlist.band
    while shortlist.surplus[count - 1] < bar:
        count -= 1
    shortlist.count = count
    shortlist.bar = shortlist.surplus[count - 1] if count == shortlist.most else bar


@inlined
def begin_unnamed(auction: Auction, bidders: int) -> None:
    """Open an auction in which no bundle has been named yet."""
    goods = auction.goods
    goods.bids = 0
    auction.bidders = bidders
    goods.bundle_start[0] = 0
    for good in range(goods.count + 1):
        goods.member_start[good] = 0
    for bidder in range(bidders):
        auction.held_count[bidder] = auction.held_since[bidder] = 0


@inlined
def begin_round(auction: Auction) -> None:
    """Forget the last round's answers."""
    for bid in range(auction.goods.bids):
        auction.answers[bid] = REFUSE
        auction.share[bid] = 0.0


@inner
def reveal(
    auction: Auction, added: Added, bidder: int, slot: int, size: int, mean: float, variance: float
) -> int:
    """Make a bid of the `size` items just written past the end of `goods.bundles`."""
    goods = auction.goods
    bid = goods.bids
    goods.bids += 1
    goods.bundle_start[bid + 1] = goods.bundle_start[bid] + size
    open_bid(auction, bid, bidder, slot, mean, variance)
    if present(added):
        append_uses(added, goods, bid, bidder)
    cost = 0.0
    for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
        cost += auction.prices[goods.bundles[at]]
    auction.costs[bid] = cost
    auction.answers[bid] = REFUSE
    auction.share[bid] = 0.0
    return bid


@inlined
def begin_answer(auction: Auction, bidder: int, shortlist: Shortlist) -> None:
    """Record how many options a bidder names, and whether "nothing" is one of them."""
    auction.options[bidder] = shortlist.count
    auction.accepts_nothing[bidder] = 0
    for k in range(shortlist.count):
        auction.accepts_nothing[bidder] |= shortlist.option[k] == NOTHING


@inner
def name(auction: Auction, bid: int, best: bool) -> None:
    """Enter one bid of its bidder's answer, and see that beliefs are kept about it."""
    bidder = auction.bidder[bid]
    auction.answers[bid] = ACCEPT if best and not auction.accepts_nothing[bidder] else INDIFFERENT
    auction.share[bid] = 1.0 / auction.options[bidder]
    auction.named_in[bid] = auction.round
    count = auction.held_count[bidder]
    stalest = 0
    for rank in range(count):
        held = held_bid(auction, bidder, rank)
        if held == bid:
            return
        # The first bid is never let go: calibration reads its bounds.
        if (
            stalest == 0
            or auction.named_in[held] < auction.named_in[held_bid(auction, bidder, stalest)]
        ):
            stalest = rank
    if count < auction.held_width:
        stalest = count
        auction.held_count[bidder] = count + 1
    else:
        auction.holds[held_bid(auction, bidder, stalest)] = 0
    auction.holds[bid] = 1
    auction.held[bidder * auction.held_width + stalest] = bid
    auction.held_since[bidder] = auction.round
