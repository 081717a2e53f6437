"""XOR bidders with listed bundles. Each names its best, or under a tolerance its few best."""

import math

import numpy as np

from ..goods.added import Added, mark_rows, uses
from ..loop.batch import Bidders
from ..loop.ledger import (
    ACCEPT,
    MAX_HELD,
    MAX_NAMED,
    REFUSE,
    Auction,
    Capacity,
    held_bid,
    hook,
    list_members,
)
from ..machine.jit import Array, inlined, inner, kernel, pasted, signed
from ..machine.records import ByteTable, Floats, Ints, Record, present
from .naming import (
    NOTHING,
    TIE,
    Shortlist,
    begin_answer,
    begin_round,
    begin_unnamed,
    clear,
    name,
    new_shortlist,
    offer,
    reveal,
)
from .single_minded import BidArrays, felt_value


class XorBidders(Record):
    """The batch's bids, grouped by bidder."""

    bids: BidArrays
    bidder_start: Ints  # by instance
    list_start: Ints  # by bidder
    listed: Ints  # slots
    added: Added
    known: int  # how many added goods `used` has rows for
    used: ByteTable  # (added goods, slots)
    quotes: Floats  # by slot
    surplus: Floats
    given: Floats  # answers from outside, in place of values
    shortlist: Shortlist


def new_lists(
    bids: BidArrays, groups: tuple[Array, Array, Array], capacity: Capacity, added: Added | None
) -> XorBidders:
    """The record of XOR bidders who each have a list of bids."""
    return XorBidders(
        bids=bids,
        **dict(zip(("bidder_start", "list_start", "listed"), groups)),
        added=added,
        used=np.zeros((capacity.goods if added else 0, capacity.slots), np.uint8),
        quotes=np.zeros(capacity.slots),
        surplus=np.zeros(capacity.slots),
        shortlist=new_shortlist(MAX_NAMED),
    )


def xor_lists(lists: XorBidders) -> Bidders:
    """The hooks of XOR bidders who each have a list of bids."""
    return Bidders(hook(begin, lists), hook(ask, lists), quotes=lists.quotes)


@kernel
def begin(lists: XorBidders, auction: Auction) -> float:
    """Open an auction, with none of the listed bundles named."""
    bidders = lists.bidder_start[auction.instance + 1] - lists.bidder_start[auction.instance]
    begin_unnamed(auction, bidders)
    lists.known = 0
    return 0.0


@inner
def _learn_added(lists: XorBidders, auction: Auction) -> None:
    """Work out how much of each new good every listed bundle uses."""
    bids = lists.bids
    added = lists.added
    first = bids.batch.slot_start[auction.instance]
    first_bidder = lists.bidder_start[auction.instance]
    for bidder in range(auction.bidders):
        own = first_bidder + bidder
        for k in range(lists.list_start[own], lists.list_start[own + 1]):
            slot = lists.listed[k]
            start = bids.bundle_start[first + slot]
            stop = bids.bundle_start[first + slot + 1]
            mark_rows(added, bids.bundles, start, stop, bidder)
            for good in range(lists.known, added.count):
                lists.used[good, slot] = uses(added, good)
    lists.known = added.count


@pasted
def _quote(lists: XorBidders, auction: Auction) -> None:
    bids = lists.bids
    start = lists.bids.batch.slot_start
    first = start[auction.instance]
    slots = start[auction.instance + 1] - start[auction.instance]
    for slot in range(slots):
        cost = 0.0
        for at in range(bids.bundle_start[first + slot], bids.bundle_start[first + slot + 1]):
            cost += auction.prices[bids.bundles[at]]
        lists.quotes[slot] = cost
    if present(lists.added):
        if lists.known < lists.added.count:
            _learn_added(lists, auction)
        for good in range(lists.known):
            price = auction.prices[auction.goods.items + good]
            if price > 0.0:
                for slot in range(slots):
                    lists.quotes[slot] += price * lists.used[good, slot]


@kernel
def quote(lists: XorBidders, auction: Auction) -> None:
    """The cost of every listed bundle, into `quotes`."""
    _quote(lists, auction)


@pasted
def _choose(lists: XorBidders, auction: Auction, start: int, stop: int) -> None:
    batch = lists.bids.batch
    instance = auction.instance
    shortlist = lists.shortlist
    band = batch.tolerance * batch.unit[instance]
    best = 0.0
    top = NOTHING
    for k in range(start, stop):
        slot = lists.listed[k]
        felt = felt_value(lists.bids, instance, auction.round, slot)
        lists.surplus[slot] = felt - lists.quotes[slot] * batch.scale[instance]
        best = max(best, lists.surplus[slot])
    if best > 0.0:
        for k in range(start, stop):
            surplus = lists.surplus[lists.listed[k]]
            if surplus > 0.0 and surplus >= best - TIE * batch.grain[instance]:
                top = lists.listed[k]
                break
    shortlist.option[0] = top
    shortlist.count = 1
    if band > 0.0:
        clear(shortlist, MAX_NAMED, band)
        offer(shortlist, top, best)
        for k in range(start - 1, stop):
            slot = NOTHING if k < start else lists.listed[k]
            if slot != top:
                offer(shortlist, slot, 0.0 if k < start else lists.surplus[slot])


@pasted
def _relay(lists: XorBidders, start: int, stop: int) -> None:
    """The answer as given: "nothing" is among the options unless a bid is accepted outright."""
    shortlist = lists.shortlist
    top = NOTHING
    for k in range(start, stop):
        top = lists.listed[k] if lists.given[lists.listed[k]] == ACCEPT else top
    clear(shortlist, MAX_NAMED, math.inf)
    offer(shortlist, top, 0.0)
    for k in range(start, stop):
        if lists.given[lists.listed[k]] != REFUSE and lists.listed[k] != top:
            offer(shortlist, lists.listed[k], 0.0)


@inlined
def _bid_of(lists: XorBidders, auction: Auction, bidder: int, slot: int) -> int:
    """The bid of a listed bundle, which is revealed if it has not been named before."""
    for rank in range(auction.held_count[bidder]):
        if auction.slot[held_bid(auction, bidder, rank)] == slot:
            return held_bid(auction, bidder, rank)
    if auction.held_count[bidder] == MAX_HELD:  # then some may have been let go
        for bid in range(auction.goods.bids):
            if auction.slot[bid] == slot:
                return bid
    bids = lists.bids
    goods = auction.goods
    own = bids.batch.slot_start[auction.instance] + slot
    start = signed(bids.bundle_start[own])
    end = signed(goods.bundle_start[goods.bids])
    size = bids.bundle_start[own + 1] - start
    for k in range(size):
        goods.bundles[end + k] = bids.bundles[start + k]
    mean = bids.prior_mean[own]
    variance = bids.prior_variance[own]
    return reveal(auction, lists.added, bidder, slot, size, mean, variance)


@kernel
def ask(lists: XorBidders, auction: Auction) -> float:
    """Let each bidder name its best bundles at the current prices."""
    shortlist = lists.shortlist
    known = auction.goods.bids
    _quote(lists, auction)
    begin_round(auction)
    for bidder in range(auction.bidders):
        own = lists.bidder_start[auction.instance] + bidder
        if len(lists.given):
            _relay(lists, lists.list_start[own], lists.list_start[own + 1])
        else:
            _choose(lists, auction, lists.list_start[own], lists.list_start[own + 1])
        begin_answer(auction, bidder, shortlist)
        for k in range(shortlist.count):
            if shortlist.option[k] != NOTHING:
                name(auction, _bid_of(lists, auction, bidder, shortlist.option[k]), k == 0)
    if auction.goods.bids > known:
        list_members(auction.goods)
    return 0.0
