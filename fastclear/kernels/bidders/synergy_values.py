"""The value of every bundle to a GSVM or LSVM bidder, as a table over its items of interest.

Bit k of a table's index is the bidder's k-th item. A bundle splits into groups of neighbouring
items, and a group is worth its base values times the bidder's factor for its size. A bidder
may have a list of all its values in place of those.
"""

import math

import numpy as np

from ..machine.bits import lowest, size, without_lowest
from ..machine.jit import Array, inlined, inner, signed
from ..machine.records import Floats, FloatTable, Ints, IntTable, Record, Words

MAX_INTEREST = 18
_HALF = 9  # bits that one look-up covers


class Valuations(Record):
    """The batch's bidders, end to end. They share one map."""

    item_start: Ints
    items: Words
    base: Floats  # money, beside `items`
    factors: FloatTable  # (bidders, items + 1) by the size of a group
    most: Ints  # items that a bidder may win
    neighbours: Ints  # by item, as bits
    listed_start: Ints  # a bidder has no list, or one like its table
    listed: Floats
    # Working space:
    around: IntTable  # (2, 2^_HALF) the neighbours of the low and of the high half of a set
    sums: FloatTable
    group: Words  # by set: the group of its lowest item
    grouped: Ints  # (1,) the items of interest, as bits, that `group` is for


def new_valuations(**fields: Array) -> Valuations:
    """The bidders' record, from its arrays, with working space added."""
    return Valuations(
        **fields,
        around=np.zeros((2, 1 << _HALF), np.int64),
        sums=np.zeros((2, 1 << _HALF)),
        group=np.zeros(1 << MAX_INTEREST, np.uint32),
        grouped=np.zeros(1, np.int64),
    )


@inlined
def interest(valuations: Valuations, bidder: int) -> int:
    """How many items a bidder is interested in."""
    return valuations.item_start[bidder + 1] - valuations.item_start[bidder]


@inlined
def as_items(valuations: Valuations, bidder: int, index: int) -> int:
    """From an index of the bidder's table to a set of items."""
    items = 0
    for k in range(interest(valuations, bidder)):
        items |= (index >> k & 1) << signed(valuations.items[valuations.item_start[bidder] + k])
    return items


@inlined
def _is_listed(valuations: Valuations, bidder: int) -> bool:
    return valuations.listed_start[bidder + 1] > valuations.listed_start[bidder]


@inlined
def value_of(valuations: Valuations, bidder: int, held: int) -> float:
    """The value of one set of items, given as bits, without a table."""
    first = valuations.item_start[bidder]
    wanted = index = 0
    for k in range(interest(valuations, bidder)):
        wanted |= 1 << signed(valuations.items[first + k])
        index |= (held >> signed(valuations.items[first + k]) & 1) << k
    if _is_listed(valuations, bidder):
        return valuations.listed[valuations.listed_start[bidder] + index]
    rest = held & wanted
    value = 0.0
    while rest:
        group = frontier = rest & -rest
        while frontier:
            reached = valuations.neighbours[lowest(frontier)] & rest & ~group
            frontier = without_lowest(frontier) | reached
            group |= reached
        base = 0.0
        members = group
        while members:
            base += valuations.base[first + size(wanted & (1 << lowest(members)) - 1)]
            members = without_lowest(members)
        value += base * valuations.factors[bidder, size(group)]
        rest ^= group
    return value


@inlined
def _around(valuations: Valuations, bundle: int) -> int:
    return valuations.around[0, bundle % (1 << _HALF)] | valuations.around[1, bundle >> _HALF]


@inner
def fill_table(valuations: Valuations, bidder: int, table: Array, at: int) -> None:
    """Values into table[at:], with -inf for the bundles that the bidder may not win."""
    count = interest(valuations, bidder)
    if _is_listed(valuations, bidder):
        for bundle in range(1 << count):
            table[at + bundle] = valuations.listed[valuations.listed_start[bidder] + bundle]
    else:
        _add_up_groups(valuations, bidder, table, at)
    if valuations.most[bidder] < count:
        for bundle in range(1 << count):
            if size(bundle) > valuations.most[bidder]:
                table[at + bundle] = -math.inf


@inner
def _add_up_groups(valuations: Valuations, bidder: int, table: Array, at: int) -> None:
    count = interest(valuations, bidder)
    first = valuations.item_start[bidder]
    for k in range(count):
        half = k // _HALF
        bit = 1 << k % _HALF
        near = 0
        for other in range(count):
            linked = valuations.neighbours[valuations.items[first + k]]
            near |= (linked >> signed(valuations.items[first + other]) & 1) << other
        for rest in range(bit):
            valuations.around[half, bit + rest] = valuations.around[half, rest] | near
            valuations.sums[half, bit + rest] = (
                valuations.sums[half, rest] + valuations.base[first + k]
            )

    # Groups depend on the map alone, so the largest bidder's are kept from world to world.
    items = as_items(valuations, bidder, (1 << count) - 1)
    keep = count == MAX_INTEREST
    known = keep and valuations.grouped[0] == items
    table[at] = 0.0
    for bundle in range(1, 1 << count):
        group = signed(valuations.group[bundle]) if known else 1 << lowest(bundle)
        smaller = 0
        while not known and group != smaller:
            smaller = group
            group = group | _around(valuations, group) & bundle
        if keep:
            valuations.group[bundle] = group
        base = valuations.sums[0, group & (1 << _HALF) - 1] + valuations.sums[1, group >> _HALF]
        table[at + bundle] = (
            table[at + (bundle ^ group)] + base * valuations.factors[bidder, size(group)]
        )
    if keep:
        valuations.grouped[0] = items
