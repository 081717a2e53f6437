"""Revealed preference: the tightest bound on the difference of any two of a bidder's values.

Naming `a` shows that v_b - v_a <= cost_b - cost_a for every other option `b`. A bidder's options
are "nothing", as 0, and then its held bids. `bound[a, b]` is kept closed under shortest paths. When
the bids change, or an answer contradicts the bounds, the last rounds are applied again, the newest
first: a bound that would close a negative cycle is then the oldest in it, and is left out.
"""

import math

import numpy as np

from ..loop.ledger import MAX_HELD, Auction, Capacity, held_bid, slack
from ..machine.jit import inlined, inner, pasted, signed
from ..machine.records import ByteTable, Floats, FloatTable, Ints, Record

_MEMORY = 128  # rounds
_CONTRADICTION = 1e-8  # a cycle less negative than this is rounding
_PROGRESS = 1e-7  # a bound that tightens by less teaches nothing


class Preferences(Record):
    """Bounds on the differences between a bidder's values, and the rounds that showed them."""

    known: int  # bids whose past costs are filled in
    block: int  # entries of `bound` for each bidder
    bound: Floats
    # By round, modulo their number:
    goods: Ints
    prices: FloatTable
    costs: FloatTable
    named: ByteTable
    options: ByteTable
    accepts_nothing: ByteTable
    # By option, for the round in hand:
    cost: Floats
    chosen: Ints


def new_preferences(capacity: Capacity) -> Preferences:
    """Space for every bidder's bounds."""
    rounds = min(capacity.rounds, _MEMORY)
    block = (capacity.held + 1) ** 2
    return Preferences(
        block=block,
        bound=np.zeros(capacity.bidders * block),
        goods=np.zeros(rounds, np.int64),
        prices=np.zeros((rounds, capacity.goods)),
        costs=np.zeros((rounds, capacity.bids)),
        named=np.zeros((rounds, capacity.bids), np.uint8),
        **{
            name: np.zeros((rounds, capacity.bidders), np.uint8)
            for name in ("options", "accepts_nothing")
        },
        cost=np.zeros(MAX_HELD + 1),
        chosen=np.zeros(MAX_HELD + 1, np.int64),
    )


@pasted
def remember(state: Preferences, auction: Auction) -> bool:
    """Note this round, and what the newly named bids would have cost in the earlier ones.

    Returns whether the answers are those of the round before.
    """
    goods = auction.goods
    memory = len(state.goods)
    now = (auction.round - 1) % memory
    for bid in range(state.known, goods.bids):
        for past in range(min(auction.round - 1, memory)):
            cost = 0.0
            for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
                if goods.bundles[at] < state.goods[past]:
                    cost += state.prices[past, goods.bundles[at]]
            state.costs[past, bid] = cost
            state.named[past, bid] = 0
    same = auction.round > 1 and state.known == goods.bids
    if same:
        for bid in range(goods.bids):
            same &= state.named[(auction.round - 2) % memory, bid] == (auction.share[bid] > 0.0)
    state.known = goods.bids
    state.goods[now] = goods.count
    for good in range(goods.count):
        state.prices[now, good] = auction.prices[good]
    for bid in range(goods.bids):
        state.costs[now, bid] = auction.costs[bid]
        state.named[now, bid] = auction.share[bid] > 0.0
    for bidder in range(auction.bidders):
        state.options[now, bidder] = auction.options[bidder]
        state.accepts_nothing[now, bidder] = auction.accepts_nothing[bidder]
    return same


@inlined
def open_bound(bound: Floats, first: int, n: int) -> None:
    """Start the table of n options that begins at `first`, with nothing known."""
    for a in range(n):
        for b in range(n):
            bound[first + a * n + b] = 0.0 if a == b else math.inf


@inlined
def impose(bound: Floats, first: int, n: int, a: int, b: int, shown: float) -> tuple[bool, bool]:
    """Add v_b - v_a <= shown. Returns whether that tightened a bound, or contradicted one."""
    if b == a or shown >= bound[first + a * n + b] - _PROGRESS:
        return False, False
    if shown + bound[first + b * n + a] < -_CONTRADICTION:
        return False, True
    shown = max(shown, -bound[first + b * n + a])
    for i in range(n):
        through = bound[first + i * n + a] + shown
        if through < bound[first + i * n + b]:
            for j in range(n):
                at = first + i * n + j
                bound[at] = min(bound[at], through + bound[first + b * n + j])
    return True, False


@inner
def _apply(state: Preferences, auction: Auction, bidder: int, round_: int) -> tuple[bool, bool]:
    """Whether this round's answer tightened a bound, and whether it contradicted one."""
    n = auction.held_count[bidder] + 1
    first = bidder * state.block
    past = (round_ - 1) % len(state.goods)
    tightened = False
    contradicted = False
    state.cost[0] = 0.0
    state.chosen[0] = state.accepts_nothing[past, bidder]
    for option in range(1, n):
        bid = held_bid(auction, bidder, option - 1)
        state.cost[option] = state.costs[past, bid]
        state.chosen[option] = state.named[past, bid]
    options = signed(state.options[past, bidder])
    for a in range(n):
        if state.chosen[a]:
            for b in range(n):
                leeway = slack(auction.band, options, state.chosen[b] > 0)
                shown = state.cost[b] - state.cost[a] + leeway
                is_tighter, is_contrary = impose(state.bound, first, n, a, b, shown)
                tightened |= is_tighter
                contradicted |= is_contrary
    return tightened, contradicted


@pasted
def update(state: Preferences, auction: Auction, bidder: int) -> bool:
    """Take in the bidder's latest answer. Returns whether anything changed."""
    if auction.held_since[bidder] != auction.round:
        tightened, contradicted = _apply(state, auction, bidder, auction.round)
        if not contradicted:
            return tightened
    open_bound(state.bound, bidder * state.block, auction.held_count[bidder] + 1)
    for round_ in range(auction.round, max(auction.round - len(state.goods), 0), -1):
        _apply(state, auction, bidder, round_)
    return True


@inlined
def is_implied(bound: Floats, first: int, n: int, a: int, b: int) -> bool:
    """Whether other bounds add up to this one. Options pinned to `a` or `b` do not count."""
    for c in range(n):
        there = bound[first + a * n + c]
        onward = bound[first + c * n + b]
        if there + onward <= bound[first + a * n + b] + 1e-10 and c != a and c != b:
            loose = min(there + bound[first + c * n + a], onward + bound[first + b * n + c])
            if loose > 1e-9:
                return True
    return False
