"""Exact demand queries for GSVM and LSVM, from a table of each bidder's values.

A table is cut into blocks that share all but their eight lowest items. A block can hold nothing
better than its best value of each size less the cheapest items of that size. Added goods only ever
add to a bundle's cost, so their price on the shared items comes off that bound too. The most
promising block is searched first, and then only those whose bound could still make the shortlist.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..goods.added import MAX_ADDED, MAX_CORES
from ..machine.bits import lowest, size, without_lowest
from ..machine.jit import Array, inlined, inner, kernel, pasted, signed
from ..machine.lanes import (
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
from ..machine.records import Floats, Ints, Record, Words, present
from ..special import Lanes
from .naming import NOTHING, offer
from .query import Query, best_options, new_query
from .synergy_values import MAX_INTEREST, Valuations, as_items, fill_table, interest, value_of

_LOW = 8
_RECENT = 2 * WIDTH  # of each bidder's last best bundles are kept, to start a search from
_BLOCK = 1 << _LOW
_BLOCKS = 1 << MAX_INTEREST - _LOW


class Charges(Record):
    """The added goods that have a price, in terms of one bidder's table."""

    count: int
    price: Floats
    odd: Ints  # for an odd set, 1 plus whether it has the bidder's row; 0 for a clique
    core_start: Ints
    cores: Words


class Models(Record):
    """The bidders of a batch of worlds."""

    valuations: Valuations
    bidder_start: Ints  # by instance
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
    recent: Words  # (bidders, _RECENT) indices in the table
    recent_count: Ints  # by bidder
    charges: Charges


def synergy_query(valuations: Valuations, bidder_start: Array, entries: int) -> Query:
    """A query that these bidders answer. `entries` is the most that one instance's tables hold."""
    bidders = int(np.diff(bidder_start).max(initial=0))
    by_block = "price", "cheapest", "low_cost", "high_cost", "bound", "least_charge", "surplus"
    charges = Charges(
        price=np.zeros(MAX_ADDED),
        odd=np.zeros(MAX_ADDED, np.int64),
        core_start=np.zeros(MAX_ADDED + 1, np.int64),
        cores=np.zeros(MAX_CORES, np.uint32),
    )
    models = Models(
        valuations=valuations,
        bidder_start=bidder_start,
        loaded=-1,
        table=aligned_zeros(entries + bidders * _BLOCK),
        table_start=np.zeros(bidders + 1, np.int64),
        ceiling=aligned_zeros(bidders * (_LOW + 1) * _BLOCKS),
        counting=np.arange(_BLOCK, dtype=np.uint32),
        block_counting=np.arange(_BLOCKS, dtype=np.uint32) << _LOW,
        recent=np.zeros(bidders * _RECENT, np.uint32),
        recent_count=np.zeros(bidders, np.int64),
        charges=charges,
        **{name: aligned_zeros(_BLOCKS) for name in by_block},
    )
    return new_query(models, rank, value, np.ones(len(valuations.neighbours), np.int64))


def tables_of(query: Query, interests: Sequence[Sequence[int]]) -> list[Array]:
    """The value of every subset of each bidder's items, in the instance that the query is set to.

    Bit k of an index is the bidder's k-th item. "Nothing" and forbidden bundles have -inf.
    """
    best_options(query, 0, 1, 0.0)  # which fills the tables
    models: Any = query.rank.bound_state()
    starts = models.table_start
    return [models.table[starts[k] :][: 1 << len(items)] for k, items in enumerate(interests)]


@inner
def _load(models: Models, instance: int) -> None:
    table = models.table
    for bidder in range(models.bidder_start[instance + 1] - models.bidder_start[instance]):
        own = models.bidder_start[instance] + bidder
        at = models.table_start[bidder]
        entries = 1 << interest(models.valuations, own)
        models.table_start[bidder + 1] = at + max(entries, _BLOCK)
        fill_table(models.valuations, own, table, at)
        models.recent_count[bidder] = 0
        for k in range(_RECENT):
            models.recent[bidder * _RECENT + k] = 0
        table[at] = -math.inf  # "nothing" is offered by itself, and pays for no added good
        for index in range(entries, _BLOCK):
            table[at + index] = -math.inf
        first = bidder * (_LOW + 1) * _BLOCKS
        for k in range(first, first + (_LOW + 1) * _BLOCKS, WIDTH):
            store(models.ceiling, k, -math.inf)
        for index in range(entries):
            k = first + size(index & _BLOCK - 1) * _BLOCKS + (index >> _LOW)
            models.ceiling[k] = max(models.ceiling[k], table[at + index])
    models.loaded = instance


@pasted
def _list_charges(models: Models, query: Query, bidder: int, own: int) -> None:
    added = query.added
    charges = models.charges
    valuations = models.valuations
    wanted = as_items(valuations, own, (1 << interest(valuations, own)) - 1)
    count = cores = 0
    for good in range(added.count):
        price = query.added_prices[good]
        odd = added.odd[good]
        if price > 0.0:
            for core in range(added.core_start[good], added.core_start[good + 1]):
                bits = 0
                mine = 0
                foreign = False
                for at in range(added.row_start[core], added.row_start[core + 1]):
                    row = added.rows[at]
                    if row < added.items and wanted >> row & 1:
                        bits |= 1 << size(wanted & (1 << row) - 1)
                    elif row == added.items + bidder:
                        mine = 1
                    else:
                        foreign = True
                if odd or not foreign:
                    charges.cores[cores] = bits
                    charges.odd[count] = odd * (1 + mine)
                    cores += 1
        if cores > charges.core_start[count]:
            charges.price[count] = price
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
def _search_block(models: Models, query: Query, first: int, block: int, least: float) -> None:
    shortlist = query.shortlist
    shared = models.high_cost[block]
    least_charge = models.least_charge[block]
    for low in range(0, _BLOCK, WIDTH):
        index = block * _BLOCK + low
        bar = max(shortlist.bar, least)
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
def _least_wanted(models: Models, query: Query) -> float:
    """A surplus that the shortlist is sure to pass, from the bidder's recent best bundles."""
    best = 0.0
    for first in range(0, min(models.recent_count[query.bidder], _RECENT), WIDTH):
        at = query.bidder * _RECENT + first
        for lane in range(WIDTH):
            index = signed(models.recent[at + lane])
            cost = models.low_cost[index & _BLOCK - 1] + models.high_cost[index >> _LOW]
            models.surplus[lane] = models.table[models.table_start[query.bidder] + index] - cost
        surplus = load(models.surplus, 0)
        surplus = _less_charges(models.charges, load(models.recent, at), surplus, best)
        best = max(best, largest(surplus))
    return (1.0 - 1e-9) * best - 1e-9 * query.grain - query.shortlist.band


@pasted
def _answer(models: Models, query: Query, own: int) -> None:
    """Write out the shortlist's bundles, and remember the best."""
    shortlist = query.shortlist
    for k in range(shortlist.count):
        held = as_items(models.valuations, own, max(shortlist.option[k], 0))
        for item in range(len(query.supply)):
            query.bundles[k, item] = held >> item & 1
    if shortlist.count == 0 or shortlist.option[0] == NOTHING:
        return
    first = query.bidder * _RECENT
    for k in range(_RECENT):
        if models.recent[first + k] == shortlist.option[0]:
            return
    models.recent[first + models.recent_count[query.bidder] % _RECENT] = shortlist.option[0]
    models.recent_count[query.bidder] += 1


@kernel
def rank(models: Models, query: Query) -> float:
    """Offer the shortlist every bundle of this bidder that could make it."""
    if models.loaded != query.instance:
        _load(models, query.instance)
    valuations = models.valuations
    bidder = query.bidder
    own = models.bidder_start[query.instance] + bidder
    count = interest(valuations, own)
    for k in range(max(count, _LOW)):
        models.price[k] = 0.0
    for k in range(count):
        models.price[k] = query.prices[valuations.items[valuations.item_start[own] + k]]
    _subset_sums(models.price, 0, _LOW, models.low_cost)
    _subset_sums(models.price, _LOW, max(count - _LOW, 0), models.high_cost)
    if present(query.added):
        _list_charges(models, query, bidder, own)

    least = _least_wanted(models, query)
    cheapest = models.cheapest
    blocks = 1 << max(count - _LOW, 0)
    for k in range(_LOW):
        at = k + 1
        while at > 1 and cheapest[at - 1] > models.price[k]:
            cheapest[at] = cheapest[at - 1]
            at -= 1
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
        if k != top and models.bound[top if k < 0 else k] > max(query.shortlist.bar, least):
            _search_block(models, query, models.table_start[bidder], top if k < 0 else k, least)
    _answer(models, query, own)
    return 0.0


@kernel
def value(models: Models, query: Query) -> float:
    """The value of the query's first bundle, whether or not the bidder may win so many items."""
    held = 0
    for item in range(len(query.supply)):
        held |= query.bundles[0, item] << item
    return value_of(models.valuations, models.bidder_start[query.instance] + query.bidder, held)
