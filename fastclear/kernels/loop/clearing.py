"""The clearing test: each bidder gets an option that it named, no good is over-demanded, and every
good with a price is sold out.

Where bidders named several options, choosing among them is an exact-cover problem, searched depth
first on the priced good or the unserved bidder with the fewest spare offers. The search has a
budget of nodes; if that runs out the round does not clear, which costs rounds but never efficiency.
"""

import numpy as np

from ..machine.jit import Array, inlined, kernel, signed
from ..machine.records import Floats, Hook, Ints, Record, call
from .ledger import Auction, Capacity, Goods, hook

NOT_CLEARED = 0.0
CLEARED = 1.0
CUT_OFF = 2.0
_OPEN, _TAKEN, _LEFT = range(3)
_BASE_NODES = 2000
_NODES_PER_TIE = 4


class Ties(Record):
    """Working space of the clearing test."""

    count: int
    left: Floats  # by good: supply not yet demanded
    offers: Floats
    served: Ints  # by bidder
    choices: Ints
    tied: Ints  # the bids that may be taken or left
    trail: Ints
    choice: Ints  # by bid
    search: Hook  # absent without a tolerance


def new_ties(capacity: Capacity, tolerant: bool) -> Ties:
    """The clearing test's working space. Only a tolerance needs the search."""
    ties = Ties(
        **{name: np.zeros(capacity.goods) for name in ("left", "offers")},
        **{name: np.zeros(capacity.bidders, np.int64) for name in ("served", "choices")},
        **{name: np.zeros(capacity.bids, np.int64) for name in ("tied", "trail", "choice")},
    )
    if tolerant:
        ties.search = hook(search_ties, ties)
    return ties


@inlined
def _adjust(goods: Goods, bid: int, counts: Array, change: float) -> None:
    for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
        counts[goods.bundles[at]] += change


@inlined
def _fits(ties: Ties, auction: Auction, bid: int) -> bool:
    if ties.choice[bid] != _OPEN or ties.served[auction.bidder[bid]]:
        return False
    goods = auction.goods
    last = -1
    need = 0.0
    for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
        good = signed(goods.bundles[at])
        need = need + 1.0 if good == last else 1.0
        last = good
        if ties.left[good] < need:
            return False
    return True


@inlined
def check_clearing(ties: Ties, auction: Auction) -> float:
    """NOT_CLEARED, CLEARED or CUT_OFF. When cleared, `auction.won` holds the allocation."""
    goods = auction.goods
    unsold = False
    for good in range(goods.count):
        left = goods.supply[good]
        for at in range(goods.member_start[good], goods.member_start[good + 1]):
            left -= auction.share[goods.members[at]] == 1.0
        if left < 0.0:
            return NOT_CLEARED
        ties.left[good] = left
        unsold |= left > 0.0 and auction.prices[good] > auction.zero
    undecided = False
    for bid in range(goods.bids):
        auction.won[bid] = auction.share[bid] == 1.0
        undecided |= 0.0 < auction.share[bid] < 1.0
    if undecided:
        return call(ties.search, auction)
    return NOT_CLEARED if unsold else CLEARED


@inlined
def _next_offer(ties: Ties, auction: Auction) -> tuple[bool, int]:
    """Whether anything is short, and a bid that serves what is scarcest, or -1 if none can."""
    goods = auction.goods
    for good in range(goods.count):
        ties.offers[good] = 0.0
    for bidder in range(auction.bidders):
        ties.choices[bidder] = 0
    for k in range(ties.count):
        if _fits(ties, auction, ties.tied[k]):
            _adjust(goods, ties.tied[k], ties.offers, 1.0)
            ties.choices[auction.bidder[ties.tied[k]]] += 1
    scarce_good = -1
    scarce_bidder = -1
    spare = 1e300
    for good in range(goods.count):
        short = ties.left[good] > 0.0 and auction.prices[good] > auction.zero
        if short and ties.offers[good] - ties.left[good] < spare:
            scarce_good = good
            spare = ties.offers[good] - ties.left[good]
    for bidder in range(auction.bidders):
        if (
            not (ties.served[bidder] or auction.accepts_nothing[bidder])
            and ties.choices[bidder] - 1 < spare
        ):
            scarce_bidder = bidder
            spare = ties.choices[bidder] - 1.0
    if spare >= 0.0 and scarce_bidder >= 0:
        for k in range(ties.count):
            bid = ties.tied[k]
            if auction.bidder[bid] == scarce_bidder and _fits(ties, auction, bid):
                return True, bid
    elif spare >= 0.0 and scarce_good >= 0:
        for at in range(goods.member_start[scarce_good], goods.member_start[scarce_good + 1]):
            if _fits(ties, auction, signed(goods.members[at])):
                return True, signed(goods.members[at])
    return spare < 0.0, -1


@kernel
def search_ties(ties: Ties, auction: Auction) -> float:
    """Look for a choice among the named options that clears. Returns the verdict."""
    goods = auction.goods
    ties.count = depth = 0
    for bidder in range(auction.bidders):
        ties.served[bidder] = auction.options[bidder] == 1
    for bid in range(goods.bids):
        ties.choice[bid] = _OPEN if 0.0 < auction.share[bid] < 1.0 else _LEFT
        if _fits(ties, auction, bid):
            ties.tied[ties.count] = bid
            ties.count += 1
    for _ in range(_BASE_NODES + _NODES_PER_TIE * ties.count):
        short, bid = _next_offer(ties, auction)
        if not short:
            for k in range(depth):
                auction.won[ties.trail[k]] = ties.choice[ties.trail[k]] == _TAKEN
            return CLEARED
        if bid >= 0:
            ties.choice[bid] = _TAKEN
            ties.trail[depth] = bid
            depth += 1
        else:
            while depth > 0 and ties.choice[ties.trail[depth - 1]] == _LEFT:
                depth -= 1
                ties.choice[ties.trail[depth]] = _OPEN
            if depth == 0:
                return NOT_CLEARED
            bid = ties.trail[depth - 1]
            ties.choice[bid] = _LEFT
        ties.served[auction.bidder[bid]] = taken = ties.choice[bid] == _TAKEN
        _adjust(goods, bid, ties.left, -1.0 if taken else 1.0)
    return CUT_OFF
