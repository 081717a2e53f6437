"""What the auctioneer knows of one auction: the bids named so far, their answers, and the prices.

A *good* is anything that carries a price. A *bid* is a bundle that its bidder has made known: OR
bids all are from the start, each as a bidder of its own, and an XOR bidder's as it names them.
Prices, costs and priors are in money over the instance's scale.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..machine.jit import Array, inlined, inner
from ..machine.lanes import aligned_zeros, padded
from ..machine.records import Floats, Hook, Ints, Record, Words

REFUSE = -1.0
INDIFFERENT = 0.0
ACCEPT = 1.0
MAX_NAMED = 8  # options in one answer, "nothing" included
MAX_HELD = 63  # bids of one bidder that beliefs are kept about: those named most recently


# Added goods make the solver's systems large and dense. So once a round has taken this many
# operations it adds no more goods, and at twice as many it keeps the prices that it has reached.
ROUND_WORK = 1e8


class Capacity(NamedTuple):
    """The most that any auction of a batch can need."""

    bids: int
    goods: int
    nonzeros: int
    bidders: int
    held: int  # bids of one bidder, up to MAX_HELD
    slots: int
    rounds: int
    xor: bool = False  # whether a bidder can name several bundles, of which it wins one
    copies: int | None = None  # auctions that advance in lockstep


class Goods(Record):
    """Which bids use which goods, in rising order. A bid that uses two of a good lists it twice."""

    count: int
    items: int  # the goods that were there from the start
    bids: int
    version: int  # rises whenever the lists change
    supply: Floats
    bundle_start: Words  # by bid
    bundles: Words
    member_start: Words  # by good
    members: Words


class Auction(Record):
    """One auction in progress: all that has been revealed in it, and nothing else."""

    copy: int  # its number among auctions in lockstep
    instance: int
    row: int  # which of the mechanism's auctions on this instance
    round: int
    unit: float
    band: float  # the tolerance
    zero: float  # a good this cheap may go unsold
    stopped: int  # set by a rule that ends the auction before the cap
    cleared: int
    solver_failures: int
    search_cutoffs: int
    goods_cutoffs: int
    work: float  # of the solver in this round, once goods have been added; see ROUND_WORK
    bidders: int
    held_width: int
    goods: Goods
    prices: Floats
    # By bid:
    costs: Floats
    answers: Floats  # ACCEPT is a best answer that beats "nothing"; others named are INDIFFERENT
    share: Floats  # of its bidder's demand: 1 over the options named, or 0
    won: Floats
    accepted: Floats  # the highest cost at which it was named, or -inf
    prior_mean: Floats
    prior_variance: Floats
    bidder: Ints
    holds: Ints  # 1 while it is among its bidder's `held`
    named_in: Ints  # the last round in which it was named
    slot: Ints  # its place in the batch's outputs
    # By bidder:
    options: Ints  # how many it named in this round
    accepts_nothing: Ints  # 1 if "nothing" was among them
    held: Ints  # (bidders * held_width,)
    held_count: Ints
    held_since: Ints  # the round in which `held` last changed


class Rule(NamedTuple):
    """A mechanism's kernels, and the arrays in which it leaves what others may read."""

    begin: Hook | None = None
    learn: Hook | None = None  # from the round's answers
    price: Hook | None = None  # NaN is a fault. Without one, the loop waits for prices from Python
    mean: Array | None = None  # beliefs, by bid
    variance: Array | None = None
    demand: Array | None = None  # expected, by bid, at the last prices


def hook(function: Any, state: Record) -> Hook:
    """Bind a kernel to its state, so that the loop can call it with an auction."""
    return Hook.of(function, state, Auction)


def floats(capacity: Capacity, count: int) -> Array:
    """Padded zeros for each auction that is in progress at once."""
    return np.zeros((capacity.copies, padded(count))) if capacity.copies else aligned_zeros(count)


def new_auction(capacity: Capacity) -> Auction:
    """An empty auction of this capacity. Pages that are never touched cost no memory."""

    def whole(count: int, dtype: type = np.int64) -> Array:
        return np.zeros((capacity.copies, count + 2) if capacity.copies else count + 2, dtype)

    goods = Goods(
        capacity.copies,
        supply=floats(capacity, capacity.goods),
        bundle_start=whole(capacity.bids, np.uint32),
        bundles=whole(capacity.nonzeros, np.uint32),
        member_start=whole(capacity.goods, np.uint32),
        members=whole(capacity.nonzeros, np.uint32),
    )
    amounts = "costs", "answers", "share", "won", "accepted", "prior_mean", "prior_variance"
    by_bidder = "options", "accepts_nothing", "held_count", "held_since"
    return Auction(
        capacity.copies,
        copy=np.arange(capacity.copies or 1),
        goods=goods,
        held_width=capacity.held,
        prices=floats(capacity, capacity.goods),
        held=whole(capacity.bidders * capacity.held),
        **{name: floats(capacity, capacity.bids) for name in amounts},
        **{name: whole(capacity.bids) for name in ("bidder", "holds", "named_in", "slot")},
        **{name: whole(capacity.bidders) for name in by_bidder},
    )


@inlined
def costs_at(goods: Goods, prices: Array, costs: Array) -> None:
    """Each bid's cost. Goods are added in rising order, and most are free."""
    for bid in range(goods.bids):
        costs[bid] = 0.0
    for good in range(goods.count):
        if prices[good] > 0.0:
            price = prices[good]
            for at in range(goods.member_start[good], goods.member_start[good + 1]):
                costs[goods.members[at]] += price


@inlined
def excess_demand(auction: Auction, good: int) -> float:
    """A good's demand in this round, less its supply."""
    goods = auction.goods
    excess = -goods.supply[good]
    for at in range(goods.member_start[good], goods.member_start[good + 1]):
        excess += auction.share[goods.members[at]]
    return excess


@inlined
def held_bid(auction: Auction, bidder: int, rank: int) -> int:
    """The bid at this rank among those that the beliefs about a bidder cover."""
    return auction.held[bidder * auction.held_width + rank]


@inlined
def slack(band: float, options: int, other_named: bool) -> float:
    """How much more than a named option another can be worth to its bidder, net of costs."""
    if other_named or options == MAX_NAMED:
        return band
    return -band if options == 1 else 0.0


@inner
def list_members(goods: Goods) -> None:
    """Make the lists by good agree with those by bid."""
    start = goods.member_start
    for good in range(goods.count + 2):
        start[good] = 0
    for at in range(goods.bundle_start[goods.bids]):
        start[goods.bundles[at] + 2] += 1
    for good in range(2, goods.count + 2):
        start[good] += start[good - 1]
    for bid in range(goods.bids):
        for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
            cursor = goods.bundles[at] + 1
            goods.members[start[cursor]] = bid
            start[cursor] += 1
    goods.version += 1


@inlined
def open_bid(
    auction: Auction, bid: int, bidder: int, slot: int, mean: float, variance: float
) -> None:
    """Enter a newly named bid in the ledger, with its prior."""
    auction.bidder[bid] = bidder
    auction.slot[bid] = slot
    auction.named_in[bid] = 0
    auction.prior_mean[bid] = mean
    auction.prior_variance[bid] = variance
    auction.accepted[bid] = -math.inf
    auction.won[bid] = 0.0
    auction.holds[bid] = 1
