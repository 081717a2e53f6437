"""Bidders with a value for every subset of their items of interest, and their exact demand queries.

A table is cut into blocks that share all but their eight lowest items. A block can hold nothing
better than its best value of each size less the cheapest items of that size. Added goods only ever
add to a bundle's cost, so their price on the shared items comes off that bound too. The most
promising block is searched first, and then only those whose bound could still make the shortlist.
"""

from __future__ import annotations

import math

import numpy as np

from ..auction.batch import Batch, Bidders
from ..auction.ledger import MAX_NAMED, Auction, held_bid, hook, list_members
from ..goods.added import MAX_ADDED, MAX_CORES, Added
from ..machine.jit import Array, inlined, inner, kernel, pasted, signed
from ..machine.records import Floats, FloatTable, Ints, Record, Words, present
from ..vector.bits import lowest, size, without_lowest
from ..vector.lanes import (
    WIDTH,
    aligned_zeros,
    contain,
    count_ones,
    floor,
    larger,
    largest,
    load,
    mask_bits,
    multiply_add,
    spread,
    store,
    where,
)
from ..vector.special import Lanes
from .naming import (
    NOTHING,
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
from .noise import mistake
from .value_tables import MAX_INTEREST, Valuations, as_items, fill_table, interest

_LOW = 8
_INDEX = 32  # a bid's key is its items as bits, with its index in the table from this bit up
_BLOCK, _BLOCKS = 1 << _LOW, 1 << MAX_INTEREST - _LOW


class Charges(Record):
    """The added goods that have a price, in terms of one bidder's table."""

    count: int
    price: Floats
    odd: Ints  # for an odd set, 1 plus whether it has the bidder's row; 0 for a clique
    core_start: Ints
    cores: Words


class Models(Record):
    batch: Batch
    valuations: Valuations
    bidder_start: Ints  # by instance
    slots: int  # per bidder
    final_bids: int  # that each bidder adds to an auction that did not clear
    weights: Floats  # by item: the prior's mean, in money
    covariance: FloatTable
    noise: float
    added: Added
    # Working space:
    loaded: int  # the instance that the tables are of
    table: Floats
    table_start: Ints  # by bidder
    ceiling: Floats  # (bidders, _LOW + 1, _BLOCKS) a block's best value with so many low items
    price: Floats  # by item of interest
    cheapest: Floats
    low_cost: Floats
    high_cost: Floats
    bound: Floats
    least_charge: Floats
    surplus: Floats
    counting: Words  # 0, 1, 2 ..
    block_counting: Words
    named: Words
    charges: Charges
    shortlist: Shortlist


def value_models(models: Models, bidders: int, entries: int, final_bids: int) -> Bidders:
    """`entries` is the most that one instance's tables hold."""
    models.loaded, models.table_start = -1, np.zeros(bidders + 1, np.int64)
    models.table = aligned_zeros(entries + bidders * _BLOCK)
    models.ceiling = aligned_zeros(bidders * (_LOW + 1) * _BLOCKS)
    for field in ("price", "cheapest", "low_cost", "high_cost", "bound", "least_charge", "surplus"):
        setattr(models, field, aligned_zeros(_BLOCKS))
    models.named = np.zeros(WIDTH, np.uint32)
    models.counting = np.arange(_BLOCK, dtype=np.uint32)
    models.block_counting = np.arange(_BLOCKS, dtype=np.uint32) << _LOW
    models.charges = Charges(
        price=np.zeros(MAX_ADDED),
        odd=np.zeros(MAX_ADDED, np.int64),
        core_start=np.zeros(MAX_ADDED + 1, np.int64),
        cores=np.zeros(MAX_CORES, np.uint32),
    )
    models.shortlist = new_shortlist(max(final_bids, MAX_NAMED))
    models.final_bids = final_bids
    closing = hook(close, models) if final_bids else None
    return Bidders(hook(begin, models), hook(ask, models), closing)


@kernel
def begin(models: Models, auction: Auction) -> float:
    bidders = models.bidder_start[auction.instance + 1] - models.bidder_start[auction.instance]
    begin_unnamed(models.batch, auction, bidders)
    return 0.0


@inner
def _load(models: Models, auction: Auction) -> None:
    table = models.table
    for bidder in range(auction.bidders):
        own, at = models.bidder_start[auction.instance] + bidder, models.table_start[bidder]
        entries = 1 << interest(models.valuations, own)
        models.table_start[bidder + 1] = at + max(entries, _BLOCK)
        fill_table(models.valuations, own, table, at)
        table[at] = -math.inf  # "nothing" is offered by itself, and pays for no added good
        for index in range(entries, _BLOCK):
            table[at + index] = -math.inf
        first = bidder * (_LOW + 1) * _BLOCKS
        for k in range(first, first + (_LOW + 1) * _BLOCKS, WIDTH):
            store(models.ceiling, k, -math.inf)
        for index in range(entries):
            k = first + size(index & _BLOCK - 1) * _BLOCKS + (index >> _LOW)
            models.ceiling[k] = max(models.ceiling[k], table[at + index])
    models.loaded = auction.instance


@pasted
def _list_charges(models: Models, auction: Auction, bidder: int, own: int) -> None:
    added, charges, valuations = models.added, models.charges, models.valuations
    wanted = as_items(valuations, own, (1 << interest(valuations, own)) - 1)
    count = cores = 0
    for good in range(added.count):
        price, odd = auction.prices[added.items + good], added.odd[good]
        for core in range(added.core_start[good], added.core_start[good + 1] if price > 0.0 else 0):
            bits, mine, foreign = 0, 0, False
            for at in range(added.row_start[core], added.row_start[core + 1]):
                row = added.rows[at]
                if row < added.items and wanted >> row & 1:
                    bits |= 1 << size(wanted & (1 << row) - 1)
                elif row == added.items + bidder:
                    mine = 1
                else:
                    foreign = True
            if odd or not foreign:
                charges.cores[cores], charges.odd[count] = bits, odd * (1 + mine)
                cores += 1
        if cores > charges.core_start[count]:
            charges.price[count] = price * models.batch.scale[auction.instance]
            count += 1
            charges.core_start[count] = cores
    charges.count = count


@inlined
def _less_charges(charges: Charges, bundles: Lanes, surplus: Lanes, bar: float) -> Lanes:
    """Take off what the added goods cost these bundles, until none is left above the bar."""
    for k in range(charges.count):
        if not mask_bits(surplus > bar):
            break
        first = charges.core_start[k]
        if charges.odd[k]:
            held = count_ones(bundles & charges.cores[first]) + (charges.odd[k] - 1.0)
            surplus = multiply_add(floor(0.5 * held), -charges.price[k], surplus)
        else:
            used = contain(bundles, charges.cores[first])
            for at in range(first + 1, charges.core_start[k + 1]):
                used |= contain(bundles, charges.cores[at])
            surplus = where(used, surplus - charges.price[k], surplus)
    return surplus


@inlined
def _subset_sums(price: Array, first: int, count: int, sums: Array) -> None:
    sums[0] = 0.0
    for k in range(count):
        for rest in range(1 << k):
            sums[(1 << k) + rest] = sums[rest] + price[first + k]


@pasted
def _search_block(models: Models, first: int, block: int, least: float) -> None:
    shortlist, shared = models.shortlist, models.high_cost[block]
    least_charge = models.least_charge[block]
    for low in range(0, _BLOCK, WIDTH):
        index, bar = block * _BLOCK + low, max(shortlist.bar, least)
        surplus = load(models.table, first + index) - load(models.low_cost, low) - shared
        if mask_bits(surplus - least_charge > bar):
            surplus = _less_charges(
                models.charges, load(models.counting, 0) | np.uint32(index), surplus, bar
            )
            store(models.surplus, 0, surplus)
            lanes = mask_bits(surplus > bar)
            while lanes:
                offer(shortlist, index + lowest(lanes), models.surplus[lowest(lanes)])
                lanes = without_lowest(lanes)


@pasted
def _least_wanted(models: Models, auction: Auction, bidder: int) -> float:
    """A surplus that the shortlist is sure to pass, from the bundles named before."""
    best, count = 0.0, auction.held_count[bidder]
    for first in range(0, count, WIDTH):
        for lane in range(WIDTH):
            index = auction.key[held_bid(auction, bidder, min(first + lane, count - 1))] >> _INDEX
            cost = models.low_cost[index & _BLOCK - 1] + models.high_cost[index >> _LOW]
            models.surplus[lane] = models.table[models.table_start[bidder] + index] - cost
            models.named[lane] = index
        surplus = _less_charges(
            models.charges, load(models.named, 0), load(models.surplus, 0), best
        )
        best = max(best, largest(surplus))
    return (1.0 - 1e-9) * best - 1e-9 * models.batch.grain[auction.instance] - models.shortlist.band


@inner
def _rank(models: Models, auction: Auction, bidder: int, noise_sd: float) -> None:
    """Offer the shortlist every bundle of this bidder that could make it."""
    batch, valuations, instance = models.batch, models.valuations, auction.instance
    own, items = models.bidder_start[instance] + bidder, auction.goods.items
    count = interest(valuations, own)
    for k in range(max(count, _LOW)):
        models.price[k] = 0.0
    for k in range(count):
        item = signed(valuations.items[valuations.item_start[own] + k])
        choice, key = bidder * items + item, batch.noise_key[instance]
        error = mistake(noise_sd, key, auction.round, choice, auction.bidders * items)
        models.price[k] = auction.prices[item] * batch.scale[instance] - error
    _subset_sums(models.price, 0, _LOW, models.low_cost)
    _subset_sums(models.price, _LOW, max(count - _LOW, 0), models.high_cost)
    if present(models.added):
        _list_charges(models, auction, bidder, own)

    least = _least_wanted(models, auction, bidder)
    cheapest, blocks = models.cheapest, 1 << max(count - _LOW, 0)
    for k in range(_LOW):
        at = k + 1
        while at > 1 and cheapest[at - 1] > models.price[k]:
            cheapest[at], at = cheapest[at - 1], at - 1
        cheapest[at] = models.price[k]
    for k in range(_LOW):
        cheapest[k + 1] += cheapest[k]
    for block in range(0, blocks, WIDTH):
        best = spread(-math.inf)
        for k in range(_LOW + 1):
            ceiling = load(models.ceiling, (bidder * (_LOW + 1) + k) * _BLOCKS + block)
            best = larger(best, ceiling - cheapest[k])
        best -= load(models.high_cost, block)
        bound = _less_charges(models.charges, load(models.block_counting, block), best, least)
        store(models.least_charge, block, best - bound)
        store(models.bound, block, bound)
    top = 0
    for block in range(blocks):
        top = block if models.bound[block] > models.bound[top] else top
    for k in range(-1, blocks):
        if k != top and models.bound[top if k < 0 else k] > max(models.shortlist.bar, least):
            _search_block(models, models.table_start[bidder], top if k < 0 else k, least)


@inner
def _bid_of(models: Models, auction: Auction, bidder: int, index: int) -> int:
    own, goods = models.bidder_start[auction.instance] + bidder, auction.goods
    key, slot = as_items(models.valuations, own, index), bidder * models.slots
    while auction.place[slot] >= 0:
        if auction.key[auction.place[slot]] >> _INDEX == index:
            return auction.place[slot]
        slot += 1
    end, rest, mean, variance = signed(goods.bundle_start[goods.bids]), key, 0.0, models.noise
    for k in range(size(key)):
        item, rest = lowest(rest), without_lowest(rest)
        goods.bundles[end + k] = item
        mean += models.weights[item]
        for other in range(k + 1):
            variance += (1 + (other < k)) * models.covariance[item, goods.bundles[end + other]]
    scale = models.batch.scale[auction.instance]
    bid = reveal(auction, models.added, bidder, slot, size(key), mean / scale, variance / scale**2)
    auction.key[bid] = key | index << _INDEX
    return bid


@kernel
def ask(models: Models, auction: Auction) -> float:
    shortlist, known = models.shortlist, auction.goods.bids
    unit, tolerance = models.batch.unit[auction.instance], models.batch.tolerance
    if models.loaded != auction.instance:
        _load(models, auction)
    begin_round(auction)
    for bidder in range(auction.bidders):
        clear(shortlist, MAX_NAMED if tolerance > 0.0 else 1, tolerance * unit)
        offer(shortlist, signed(NOTHING), 0.0)
        _rank(models, auction, bidder, models.batch.noise_sd * unit)
        begin_answer(auction, bidder, shortlist)
        for k in range(shortlist.count):
            if shortlist.option[k] != NOTHING:
                name(auction, _bid_of(models, auction, bidder, shortlist.option[k]), k == 0)
    if auction.goods.bids > known:
        list_members(auction.goods)
    return 0.0


@kernel
def close(models: Models, auction: Auction) -> float:
    """Make bids of each bidder's most profitable bundles at the last prices."""
    shortlist = models.shortlist
    for bidder in range(auction.bidders):
        clear(shortlist, models.final_bids, math.inf)
        _rank(models, auction, bidder, 0.0)
        for k in range(shortlist.count):
            _bid_of(models, auction, bidder, shortlist.option[k])
    return 0.0
