"""The clock auction with its step sizes side by side in vector lanes.

    price = max(0, price + tau / sqrt(round) * (demand - supply))

Each lane is one step size. A lane's bids are bits in 32-bit words, so a good's demand is a masked
bit count. When a lane clears, the last live lane moves into its place, so live lanes stay packed.
The arithmetic is that of the general loop, in the same order: the two agree to the last bit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .bidders import felt_value
from .bits import lowest, without_lowest
from .jit import Array, inlined, kernel, pasted
from .lanes import (
    WIDTH,
    count_ones,
    first_lanes,
    larger,
    load,
    mask_bits,
    padded,
    spread,
    store,
    where,
)
from .state import ZERO_PRICE, Batch, Ends, Goods, Rules, aligned_zeros, count_bids, goods_of

_BITS = 32
_END = 1
_ONE = np.uint64(1)  # unsigned positions need no check for wrapping


class Lanes(NamedTuple):
    """Working space. Lanes come in blocks of WIDTH: the tables are (block, good or bid, lane)."""

    prices: Array
    next_prices: Array
    accepted: Array
    bids: Array  # (word, lane) of the block in hand
    tau: Array  # (lanes,)
    row: Array  # (lanes,) the step that each lane runs
    finished: Array  # (lanes,)
    felt: Array  # (bids,)
    # Lists that mark their own ends: loops this short lose more by being unrolled than they gain.
    needs: Array  # bid by bid, the offset of each good's prices, then _END
    word: Array  # good by good, the offset of each word that has members, plus 1 on the last
    word_members: Array


def new_lanes(steps: int, bids: int, goods: int, nonzeros: int) -> Lanes:
    """Room for any instance up to this size."""
    lanes = padded(steps)
    return Lanes(
        prices=aligned_zeros(lanes * goods),
        next_prices=aligned_zeros(lanes * goods),
        accepted=aligned_zeros(lanes * bids),
        bids=aligned_zeros(WIDTH * (bids // _BITS + 1), np.uint32),
        tau=aligned_zeros(lanes),
        row=np.zeros(lanes, np.int64),
        finished=np.zeros(lanes, np.int64),
        felt=np.zeros(bids),
        needs=np.zeros(nonzeros + bids, np.uint32),
        word=np.zeros(nonzeros, np.uint32),
        word_members=np.zeros(nonzeros, np.uint32),
    )


@inlined
def _lay_out(goods: Goods, lanes: Lanes) -> None:
    """List each bid's goods, and each good's members as bit masks. Every good has a member."""
    count = 0
    for bid in range(count_bids(goods)):
        for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
            lanes.needs[count] = goods.bundles[at] * WIDTH
            count += 1
        lanes.needs[count] = _END
        count += 1
    count = 0
    for good in range(len(goods.supply)):
        last = -1
        for at in range(goods.member_start[good], goods.member_start[good + 1]):
            bid = goods.members[at]
            if bid // _BITS != last:
                last = bid // _BITS
                lanes.word[count], lanes.word_members[count] = last * WIDTH, 0
                count += 1
            lanes.word_members[count - 1] |= 1 << (bid % _BITS)
        lanes.word[count - 1] += _END


@inlined
def _collect_bids(goods: Goods, lanes: Lanes, prices: Array, first: int, detail: bool) -> None:
    n, base, k = count_bids(goods), first * len(goods.supply), np.uint64(0)
    for word in range((n + _BITS - 1) // _BITS):
        bits, bit = spread(np.uint32(0)), 1
        for bid in range(word * _BITS, min(n, (word + 1) * _BITS)):
            cost = spread(0.0)
            while lanes.needs[k] != _END:
                cost += load(prices, base + lanes.needs[k])
                k += _ONE
            k += _ONE
            wanted = cost < lanes.felt[np.uint64(bid)]
            bits, bit = where(wanted, bits | np.uint32(bit), bits), 2 * bit
            if detail:
                at = first * n + bid * WIDTH
                highest = load(lanes.accepted, at)
                store(lanes.accepted, at, where(wanted, larger(cost, highest), highest))
        store(lanes.bids, word * WIDTH, bits)


@inlined
def _step_prices(
    goods: Goods, lanes: Lanes, prices: Array, stepped: Array, first: int, round_: int, zero: float
) -> int:
    """Write the block's next prices. Returns the lanes that do not clear, as bits."""
    m, k = len(goods.supply), np.uint64(0)
    increment = load(lanes.tau, first) / math.sqrt(round_)
    most_excess = dearest_unsold = spread(0.0)
    for good in range(m):
        excess_demand = spread(-goods.supply[good])
        while True:
            word, members = lanes.word[k], lanes.word_members[k]
            excess_demand += count_ones(load(lanes.bids, word & ~_END) & members)
            k += _ONE
            if word & _END:
                break
        at = first * m + good * WIDTH
        price = load(prices, at)
        store(stepped, at, larger(price + increment * excess_demand, 0.0))
        most_excess = larger(most_excess, excess_demand)
        dearest_unsold = where(excess_demand < 0.0, larger(dearest_unsold, price), dearest_unsold)
    return mask_bits((most_excess > 0.0) | (dearest_unsold > zero))


@inlined
def _at(lane: int, rows: int) -> int:
    """Where a lane's first entry is, in a table with this many rows per block."""
    return lane // WIDTH * WIDTH * rows + lane % WIDTH


@inlined
def _move_lane(table: Array, rows: int, source: int, target: int) -> None:
    source, target = _at(source, rows), _at(target, rows)
    for row in range(rows):
        table[np.uint64(target + row * WIDTH)] = table[np.uint64(source + row * WIDTH)]


@inlined
def _record_detail(
    batch: Batch, instance: int, lanes: Lanes, prices: Array, lane: int, ends: Ends
) -> None:
    goods, row = goods_of(batch, instance), lanes.row[lane]
    n, m, first_bid = count_bids(goods), len(goods.supply), batch.bid_start[instance]
    for good in range(m):
        ends.prices[row, batch.good_start[instance] + good] = prices[_at(lane, m) + good * WIDTH]
    for bid in range(n):
        cost = 0.0
        for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
            cost += prices[_at(lane, m) + goods.bundles[at] * WIDTH]
        ends.costs[row, first_bid + bid] = cost
        ends.won[row, first_bid + bid] = cost < lanes.felt[bid]
        ends.accepted[row, first_bid + bid] = lanes.accepted[_at(lane, n) + bid * WIDTH]


@pasted
def _run_instance(
    batch: Batch, instance: int, rules: Rules, steps: Array, lanes: Lanes, ends: Ends
) -> None:
    goods, unit, detail = goods_of(batch, instance), batch.unit[instance], len(ends.won) > 0
    values = batch.value[batch.bid_start[instance] : batch.bid_start[instance + 1]]
    n, m, live = len(values), len(goods.supply), len(steps)
    prices, stepped = lanes.prices, lanes.next_prices
    _lay_out(goods, lanes)
    for lane in range(live):
        lanes.tau[lane], lanes.row[lane] = steps[lane] * batch.top_value[instance], lane
    for block in range(0, live, WIDTH):
        for good in range(m):
            store(prices, block * m + good * WIDTH, 0.0)
        for bid in range(n):
            store(lanes.accepted, block * n + bid * WIDTH, -math.inf)

    for round_ in range(1, rules.max_rounds + 1):
        if round_ == 1 or rules.noise_sd > 0.0:
            for bid in range(n):
                key = batch.noise_key[instance]
                lanes.felt[bid] = felt_value(values, bid, rules.noise_sd * unit, key, round_)
        finished = 0
        for first in range(0, live, WIDTH):
            _collect_bids(goods, lanes, prices, first, detail)
            blocked = _step_prices(goods, lanes, prices, stepped, first, round_, ZERO_PRICE * unit)
            ending = mask_bits(first_lanes(live - first))
            if round_ < rules.max_rounds:
                ending &= ~blocked
            while ending:
                lane = first + lowest(ending)
                ends.rounds[lanes.row[lane], instance] = round_
                ends.cleared[lanes.row[lane], instance] = not blocked >> lowest(ending) & 1
                if detail:
                    _record_detail(batch, instance, lanes, prices, lane, ends)
                lanes.finished[finished] = lane
                finished, ending = finished + 1, without_lowest(ending)
        if finished == live:
            return
        prices, stepped = stepped, prices
        for k in range(finished - 1, -1, -1):
            lane, live = lanes.finished[k], live - 1
            lanes.tau[lane], lanes.row[lane] = lanes.tau[live], lanes.row[live]
            _move_lane(prices, m, live, lane)
            if detail:
                _move_lane(lanes.accepted, n, live, lane)


@kernel
def run_clocks(batch: Batch, rules: Rules, steps: Array, lanes: Lanes, ends: Ends) -> None:
    """Play every instance at every step size, with no tolerance."""
    for instance in range(len(batch.unit)):
        _run_instance(batch, instance, rules, steps, lanes, ends)
