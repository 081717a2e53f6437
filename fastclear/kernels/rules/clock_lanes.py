"""A fast path beside the loop: the clock with its step sizes side by side in vector lanes.

Each lane is one step size. A lane's bids are bits in 32-bit words, so a good's demand is a masked
bit count. When a lane clears, the last live lane moves into its place, so live lanes stay packed.
The arithmetic is that of the loop, in the same order: the two agree to the last bit.

It plays OR bidders with or without a tolerance, and listed XOR bidders without one. Those come
here with all their bundles, which is harmless: the clock's prices follow from demand alone.
"""

import math
from typing import Any

import numpy as np

from ..bidders.naming import TIE
from ..bidders.single_minded import BidArrays, begin, felt_value
from ..loop.batch import ZERO_PRICE, Ends
from ..loop.clearing import CLEARED, CUT_OFF, Ties, check_clearing, new_ties
from ..loop.ledger import Auction, Capacity, hook, new_auction
from ..machine.bits import lowest, without_lowest
from ..machine.jit import Array, inlined, kernel, pasted, signed
from ..machine.lanes import (
    WIDTH,
    aligned_zeros,
    count_ones,
    first_lanes,
    larger,
    load,
    magnitude,
    mask_bits,
    padded,
    spread,
    store,
    where,
)
from ..machine.records import Floats, Hook, Ints, Record, Words, call, present
from ..special import Lanes as Vector

_BITS = 32
_END = 1


class Lanes(Record):
    """Working space. Lanes come in blocks of WIDTH: the tables are (block, good or bid, lane)."""

    bids: BidArrays
    ends: Ends
    play_round: Hook
    instance: int
    n: int
    m: int
    round: int
    live: int
    now: int  # where this round's prices start; the next round's are in the other half
    later: int
    zero: float
    band: float
    prices: Floats
    accepted: Floats
    cost: Floats  # (bid, lane) of the block in hand, for XOR bidders
    strict: Words  # (block, word, lane) the bids accepted outright
    tied: Words  # (word, lane) of the block in hand
    tau: Floats  # by lane
    row: Ints  # the step that each lane runs
    blocked: Ints  # by block: its lanes that do not clear, as bits
    finished: Ints
    felt: Floats  # by bid
    # Lists that mark their own ends: loops this short lose more by being unrolled than they gain.
    needs: Words  # bid by bid, the offset of each good's prices, then _END
    word: Words  # good by good, the offset of each word that has members, plus 1 on the last
    word_members: Words
    # For XOR bidders, as in `xor_lists.XorBidders`:
    bidder_start: Ints
    list_start: Ints
    listed: Ints
    # For searching one lane's ties:
    auction: Auction
    load_bids: Hook
    ties: Ties


def new_lanes(
    bids: BidArrays, ends: Ends, capacity: Capacity, groups: tuple[Array, ...] | None
) -> Lanes:
    """Working space for one of the clock's steps in each vector lane."""
    count = padded(len(bids.batch.steps))
    words = capacity.bids // _BITS + 1
    lanes = Lanes(
        bids=bids,
        ends=ends,
        prices=aligned_zeros(2 * count * capacity.goods),
        accepted=aligned_zeros(count * capacity.bids),
        cost=aligned_zeros(WIDTH * capacity.bids),
        strict=aligned_zeros(count * words, np.uint32),
        tied=aligned_zeros(WIDTH * words, np.uint32),
        tau=aligned_zeros(count),
        felt=np.zeros(capacity.bids),
        needs=np.zeros(capacity.nonzeros + capacity.bids, np.uint32),
        **{name: np.zeros(count, np.int64) for name in ("row", "blocked", "finished")},
        **{name: np.zeros(capacity.nonzeros, np.uint32) for name in ("word", "word_members")},
    )
    play_round: Any = play_plain
    if groups:
        lanes.bidder_start, lanes.list_start, lanes.listed = groups
        play_round = play_xor
    elif bids.batch.tolerance > 0:
        lanes.auction = new_auction(capacity)
        lanes.ties = new_ties(capacity, tolerant=True)
        lanes.load_bids = hook(begin, bids)
        play_round = play_tolerant
    lanes.play_round = Hook.of(play_round, lanes, Ends)
    return lanes


@inlined
def _at(lane: int, rows: int) -> int:
    """Where a lane's first entry is, in a table with this many rows per block."""
    return lane // WIDTH * WIDTH * rows + lane % WIDTH


@inlined
def _words(lanes: Lanes) -> int:
    return (lanes.n + _BITS - 1) // _BITS


@inlined
def _next_cost(lanes: Lanes, base: int, k: int) -> tuple[Vector, int]:
    """The cost of the bid whose goods start at needs[k], and where the next bid's start."""
    cost = spread(0.0)
    while lanes.needs[k] != _END:
        cost += load(lanes.prices, base + lanes.needs[k])
        k += 1
    return cost, k + 1


@inlined
def _accept(lanes: Lanes, at: int, wanted: Vector, cost: Vector) -> None:
    highest = load(lanes.accepted, at)
    store(lanes.accepted, at, where(wanted, larger(cost, highest), highest))


@inlined
def _step_prices(lanes: Lanes, first: int) -> None:
    """Write the block's next prices, and which of its lanes do not clear."""
    m = lanes.m
    k = 0
    bits = first * _words(lanes)
    now = lanes.now + first * m
    later = lanes.later + first * m
    supply = lanes.bids.batch.good_start[lanes.instance]
    increment = load(lanes.tau, first) / math.sqrt(lanes.round)
    most_excess = dearest_unsold = spread(0.0)
    for good in range(m):
        excess_demand = spread(-lanes.bids.batch.supply[supply + good])
        while True:
            word = lanes.word[k]
            members = lanes.word_members[k]
            excess_demand += count_ones(load(lanes.strict, bits + (word & ~_END)) & members)
            k += 1
            if word & _END:
                break
        price = load(lanes.prices, now + good * WIDTH)
        store(lanes.prices, later + good * WIDTH, larger(price + increment * excess_demand, 0.0))
        most_excess = larger(most_excess, excess_demand)
        dearest_unsold = where(excess_demand < 0.0, larger(dearest_unsold, price), dearest_unsold)
    lanes.blocked[first // WIDTH] = mask_bits((most_excess > 0.0) | (dearest_unsold > lanes.zero))


@kernel
def play_plain(lanes: Lanes, ends: Ends) -> float:
    """Play the lanes' auctions with single-minded bids and no tolerance."""
    n = lanes.n
    words = _words(lanes)
    detail = len(ends.won) > 0
    for first in range(0, lanes.live, WIDTH):
        base = lanes.now + first * lanes.m
        k = signed(0)
        for word in range(words):
            bits = spread(np.uint32(0))
            bit = 1
            for bid in range(word * _BITS, min(n, (word + 1) * _BITS)):
                cost, k = _next_cost(lanes, base, k)
                wanted = cost < lanes.felt[bid]
                bits = where(wanted, bits | np.uint32(bit), bits)
                bit = 2 * bit
                if detail:
                    _accept(lanes, first * n + bid * WIDTH, wanted, cost)
            store(lanes.strict, first * words + word * WIDTH, bits)
        _step_prices(lanes, first)
    return 0.0


@kernel
def play_xor(lanes: Lanes, ends: Ends) -> float:
    """Play the lanes' auctions with XOR bidders."""
    n = lanes.n
    words = _words(lanes)
    detail = len(ends.won) > 0
    instance = lanes.instance
    tie = TIE * lanes.bids.batch.grain[instance]
    for first in range(0, lanes.live, WIDTH):
        base = lanes.now + first * lanes.m
        k = signed(0)
        for bid in range(n):
            cost, k = _next_cost(lanes, base, k)
            store(lanes.cost, bid * WIDTH, cost)
        for word in range(words):
            store(lanes.strict, first * words + word * WIDTH, np.uint32(0))
        for bidder in range(lanes.bidder_start[instance], lanes.bidder_start[instance + 1]):
            best = spread(0.0)
            for at in range(lanes.list_start[bidder], lanes.list_start[bidder + 1]):
                bid = lanes.listed[at]
                best = larger(best, lanes.felt[bid] - load(lanes.cost, bid * WIDTH))
            bar = best - tie
            for at in range(lanes.list_start[bidder], lanes.list_start[bidder + 1]):
                bid = lanes.listed[at]
                cost = load(lanes.cost, bid * WIDTH)
                surplus = lanes.felt[bid] - cost
                wanted = where(surplus < bar, 0.0, surplus) > 0.0
                bar = where(wanted, math.inf, bar)
                word = first * words + bid // _BITS * WIDTH
                bits = load(lanes.strict, word)
                store(lanes.strict, word, where(wanted, bits | np.uint32(1 << bid % _BITS), bits))
                if detail:
                    _accept(lanes, first * n + bid * WIDTH, wanted, cost)
        _step_prices(lanes, first)
    return 0.0


@pasted
def _ties_clear(lanes: Lanes, ends: Ends, lane: int) -> bool:
    """Put one lane's answers to the loop's own clearing test. Its winners replace `strict`."""
    auction = lanes.auction
    bits = _at(lane, _words(lanes))
    for good in range(lanes.m):
        auction.prices[good] = lanes.prices[lanes.now + _at(lane, lanes.m) + good * WIDTH]
    for bid in range(lanes.n):
        word = bid // _BITS * WIDTH
        bit = bid % _BITS
        strict = lanes.strict[bits + word] >> bit & 1
        tied = lanes.tied[lane % WIDTH + word] >> bit & 1
        auction.share[bid] = strict + 0.5 * tied
        auction.options[bid] = 1 + tied
        auction.accepts_nothing[bid] = not strict
    verdict = check_clearing(lanes.ties, auction)
    ends.search_cutoffs[lanes.row[lane], lanes.instance] += verdict == CUT_OFF
    if verdict == CLEARED:
        for bid in range(lanes.n):
            lanes.strict[bits + bid // _BITS * WIDTH] |= int(auction.won[bid]) << bid % _BITS
    return verdict == CLEARED


@kernel
def play_tolerant(lanes: Lanes, ends: Ends) -> float:
    """Play the lanes' auctions with single-minded bids and a tolerance."""
    n = lanes.n
    m = lanes.m
    words = _words(lanes)
    detail = len(ends.won) > 0
    band = lanes.band
    supply = lanes.auction.goods.supply
    for first in range(0, lanes.live, WIDTH):
        base = lanes.now + first * m
        k = signed(0)
        for word in range(words):
            strict = tied = spread(np.uint32(0))
            for bid in range(word * _BITS, min(n, (word + 1) * _BITS)):
                cost, k = _next_cost(lanes, base, k)
                surplus = lanes.felt[bid] - cost
                bit = np.uint32(1 << bid % _BITS)
                strict = where(surplus > band, strict | bit, strict)
                tied = where(magnitude(surplus) > band, tied, tied | bit)
                if detail:
                    _accept(
                        lanes, first * n + bid * WIDTH, where(surplus < -band, 0.0, 1.0) > 0.5, cost
                    )
            store(lanes.strict, first * words + word * WIDTH, strict)
            store(lanes.tied, word * WIDTH, tied)

        increment = load(lanes.tau, first) / math.sqrt(lanes.round)
        k = 0
        most_excess = dearest_short = dearest_unsold = spread(0.0)
        for good in range(m):
            excess = spread(-supply[good])
            offers = spread(0.0)
            while True:
                word = lanes.word[k] & ~_END
                members = lanes.word_members[k]
                excess += count_ones(load(lanes.strict, first * words + word) & members)
                offers += count_ones(load(lanes.tied, word) & members)
                k += 1
                if lanes.word[k - 1] & _END:
                    break
            price = load(lanes.prices, base + good * WIDTH)
            moved = larger(price + increment * (excess + 0.5 * offers), 0.0)
            store(lanes.prices, lanes.later + first * m + good * WIDTH, moved)
            most_excess = larger(most_excess, excess)
            dearest_short = where(excess < 0.0, larger(dearest_short, price), dearest_short)
            hopeless = excess + offers < 0.0
            dearest_unsold = where(hopeless, larger(dearest_unsold, price), dearest_unsold)
        blocked = mask_bits((most_excess > 0.0) | (dearest_unsold > lanes.zero))
        doubtful = (
            mask_bits((dearest_short > lanes.zero) & first_lanes(lanes.live - first)) & ~blocked
        )
        while doubtful:
            blocked |= (not _ties_clear(lanes, ends, first + lowest(doubtful))) << lowest(doubtful)
            doubtful = without_lowest(doubtful)
        lanes.blocked[first // WIDTH] = blocked
    return 0.0


@pasted
def _lay_out(lanes: Lanes, first_bid: int, first_good: int) -> None:
    """List each bid's goods, and each good's members as bit masks. Every good has a member."""
    bids = lanes.bids
    count = 0
    for bid in range(first_bid, first_bid + lanes.n):
        for at in range(bids.bundle_start[bid], bids.bundle_start[bid + 1]):
            lanes.needs[count] = bids.bundles[at] * WIDTH
            count += 1
        lanes.needs[count] = _END
        count += 1
    count = 0
    for good in range(first_good, first_good + lanes.m):
        last = -1
        for at in range(bids.member_start[good], bids.member_start[good + 1]):
            member = signed(bids.members[at])
            if member // _BITS != last:
                last = member // _BITS
                lanes.word[count] = last * WIDTH
                lanes.word_members[count] = 0
                count += 1
            lanes.word_members[count - 1] |= 1 << (member % _BITS)
        lanes.word[count - 1] += _END


@inlined
def _move_lane(table: Array, start: int, rows: int, source: int, target: int) -> None:
    source = start + _at(source, rows)
    target = start + _at(target, rows)
    for row in range(rows):
        table[target + row * WIDTH] = table[source + row * WIDTH]


@pasted
def _record_detail(lanes: Lanes, lane: int, first_bid: int, first_good: int) -> None:
    bids = lanes.bids
    ends = lanes.ends
    row = lanes.row[lane]
    prices = lanes.now + _at(lane, lanes.m)
    for good in range(lanes.m):
        ends.prices[row, first_good + good] = lanes.prices[prices + good * WIDTH]
    for bid in range(lanes.n):
        cost = 0.0
        slot = first_bid + bid
        for at in range(bids.bundle_start[slot], bids.bundle_start[slot + 1]):
            cost += lanes.prices[prices + bids.bundles[at] * WIDTH]
        word = lanes.strict[_at(lane, _words(lanes)) + bid // _BITS * WIDTH]
        ends.costs[row, slot] = cost
        ends.won[row, slot] = word >> bid % _BITS & 1
        ends.accepted[row, slot] = lanes.accepted[_at(lane, lanes.n) + bid * WIDTH]


@pasted
def _open(lanes: Lanes, instance: int) -> None:
    batch = lanes.bids.batch
    first_bid = batch.slot_start[instance]
    first_good = batch.good_start[instance]
    lanes.n = n = batch.slot_start[instance + 1] - first_bid
    lanes.m = m = batch.good_start[instance + 1] - first_good
    lanes.instance = instance
    lanes.live = len(batch.steps)
    lanes.now = 0
    lanes.later = len(lanes.row) * m
    lanes.zero = ZERO_PRICE * batch.grain[instance]
    lanes.band = batch.tolerance * batch.unit[instance]
    _lay_out(lanes, first_bid, first_good)
    for lane in range(lanes.live):
        lanes.tau[lane] = batch.steps[lane] * batch.top_value[instance]
        lanes.row[lane] = lane
    for block in range(0, lanes.live, WIDTH):
        for good in range(m):
            store(lanes.prices, block * m + good * WIDTH, 0.0)
        if len(lanes.ends.won):
            for bid in range(n):
                store(lanes.accepted, block * n + bid * WIDTH, -math.inf)
    if present(lanes.auction):
        auction = lanes.auction
        auction.instance = instance
        auction.zero = lanes.zero
        auction.goods.count = m
        for good in range(m):
            auction.goods.supply[good] = batch.supply[first_good + good]
        call(lanes.load_bids, auction)


@kernel
def run_clocks(lanes: Lanes, start: int, stop: int) -> None:
    """Play these instances at every step size."""
    batch = lanes.bids.batch
    ends = lanes.ends
    detail = len(lanes.ends.won) > 0
    for instance in range(start, stop):
        _open(lanes, instance)
        for round_ in range(1, batch.max_rounds + 1):
            if round_ == 1 or batch.noise_sd > 0.0:
                for bid in range(lanes.n):
                    lanes.felt[bid] = felt_value(lanes.bids, instance, round_, bid)
            lanes.round = round_
            finished = 0
            call(lanes.play_round, ends)
            for first in range(0, lanes.live, WIDTH):
                blocked = lanes.blocked[first // WIDTH]
                ending = (1 << min(lanes.live - first, WIDTH)) - 1
                if round_ < batch.max_rounds:
                    ending &= ~blocked
                while ending:
                    lane = first + lowest(ending)
                    ends.rounds[lanes.row[lane], instance] = round_
                    ends.cleared[lanes.row[lane], instance] = not blocked >> lowest(ending) & 1
                    if detail:
                        _record_detail(
                            lanes, lane, batch.slot_start[instance], batch.good_start[instance]
                        )
                    lanes.finished[finished] = lane
                    finished += 1
                    ending = without_lowest(ending)
            if finished == lanes.live:
                break
            lanes.now, lanes.later = lanes.later, lanes.now
            for k in range(finished - 1, -1, -1):
                lane = lanes.finished[k]
                live = lanes.live - 1
                lanes.tau[lane] = lanes.tau[live]
                lanes.row[lane] = lanes.row[live]
                lanes.live = live
                _move_lane(lanes.prices, lanes.now, lanes.m, live, lane)
                if detail:
                    _move_lane(lanes.accepted, signed(0), lanes.n, live, lane)
