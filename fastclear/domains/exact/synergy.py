"""The optimum of one world of GSVM or LSVM.

Bidders are added to a table one at a time. The table tells sets apart only by the items that both
an earlier and a later bidder want, which keeps it small for most of the way.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastclear_generators.spectrum import ITEMS
from fastclear_generators.synergy import subset_sums

from ...instances.ragged import Array
from ...kernels.exact.subsets import BLOCK, add_bidder, add_whole_bidder, best_subset
from ...kernels.machine.lanes import WIDTH, aligned_zeros

_MANY_ITEMS = 15  # of interest, from which a bidder is added faster as if it wanted them all


class _ValueTable(NamedTuple):
    """The best welfare of some bidders. A set's place is the sum of its items' strides."""

    welfare: Array
    strides: Array  # (items,) zero for an item that the table does not tell apart


def best_allocation(
    interests: Sequence[Sequence[int]], values: Sequence[Array], charges: Array
) -> Array:
    """(bidders, items) of 0 and 1, when winning anything costs each bidder its charge.

    `values` has each bidder's table over the subsets of its `interests`.
    """
    order = np.flatnonzero(charges < np.inf).tolist()
    order.sort(key=lambda bidder: -len(interests[bidder]))
    order = order[1:] + order[:1]  # the last bidder needs no table, so that is the largest
    tables = [_ValueTable(np.zeros(1), np.zeros(ITEMS, np.int64))]
    for place, bidder in enumerate(order[:-1]):
        later = {item for other in order[place + 1 :] for item in interests[other]}
        own = list(interests[bidder])
        tables.append(_with_bidder(tables[-1], own, values[bidder], charges[bidder], later))

    allocation = np.zeros((len(interests), ITEMS), np.int64)
    is_left = np.ones(ITEMS, bool)
    for bidder, table in zip(order[::-1], tables[::-1], strict=False):
        own = list(interests[bidder])
        bits = 1 << np.arange(len(own))
        others_place = table.strides @ is_left - table.strides[own] @ is_left[own]
        chosen = best_subset(
            values[bidder],
            float(charges[bidder]),
            int(bits @ is_left[own]),
            table.welfare[others_place:],
            subset_sums(table.strides[own]),
        )
        allocation[bidder, own] = chosen & bits > 0
        is_left &= allocation[bidder] == 0
    return allocation


def _with_bidder(
    table: _ValueTable, own: list[int], values: Array, charge: float, later: set[int]
) -> _ValueTable:
    """The table after one more bidder. `later` holds the items that the remaining bidders want."""
    if len(own) >= _MANY_ITEMS:
        return _with_whole_bidder(table, own, values - charge)
    others = [item for item in np.flatnonzero(table.strides).tolist() if item not in own]
    other_places = subset_sums(table.strides[others])
    if len(other_places) < BLOCK:
        other_places = np.resize(other_places, BLOCK)
    width = len(other_places)
    always = sum(1 << k for k, item in enumerate(own) if item not in later)
    after = np.empty(len(values) * width)
    own_places = subset_sums(table.strides[own])
    block = aligned_zeros(len(values) * BLOCK)
    add_bidder(values, float(charge), always, table.welfare, own_places, other_places, after, block)
    strides = np.zeros(ITEMS, np.int64)
    strides[others] = 1 << np.arange(len(others))
    strides[own] = [width << k if item in later else 0 for k, item in enumerate(own)]
    return _ValueTable(after[always * width :], strides)


def _with_whole_bidder(table: _ValueTable, own: list[int], gains: Array) -> _ValueTable:
    """The table over every item, after a bidder who gains so much from each set of its own."""
    own_strides = np.zeros(ITEMS, np.int64)
    own_strides[own] = 1 << np.arange(len(own))
    before = table.welfare[subset_sums(table.strides)]
    after = before.copy()
    add_whole_bidder(gains[subset_sums(own_strides)], before, after, aligned_zeros(WIDTH**2))
    return _ValueTable(after, 1 << np.arange(ITEMS))
