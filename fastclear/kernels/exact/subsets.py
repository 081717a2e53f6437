"""Exact winner determination for GSVM and LSVM, by dynamic programming over sets of items.

A table holds the most that the bidders so far can make of each set M of items. Adding a bidder
takes the maximum, over its bundles S within M, of value(S) + table[M - S].

A set's place in a table is a sum of one stride for each of its items. So it splits into the place
of the bidder's own items and the place of all others, and one (M, S) pair among its own items is
a pass of vector maxima over the others.
"""

import math

from ..machine.jit import Array, kernel
from ..machine.lanes import WIDTH, larger, load, store

BLOCK = 4 * WIDTH  # sets of other items that are worked on together


@kernel
def add_bidder(
    values: Array,
    charge: float,
    always: int,
    before: Array,
    own_places: Array,
    other_places: Array,
    after: Array,
    block: Array,
) -> None:
    """Fill `after`, a flat (own sets, other sets) table, for the own sets that include `always`.

    The number of other sets is a multiple of BLOCK. `block` is flat (own sets, BLOCK) scratch.
    """
    width = len(other_places)
    for first in range(0, width, BLOCK):
        for own in range(len(values)):
            for k in range(BLOCK):
                block[own * BLOCK + k] = before[own_places[own] + other_places[first + k]]
        for own in range(len(values)):
            if own & always != always:
                continue
            best_0 = load(block, own * BLOCK)
            best_1 = load(block, own * BLOCK + WIDTH)
            best_2 = load(block, own * BLOCK + 2 * WIDTH)
            best_3 = load(block, own * BLOCK + 3 * WIDTH)
            taken = own
            while taken:
                gain = values[taken] - charge
                rest = (own ^ taken) * BLOCK
                best_0 = larger(best_0, load(block, rest) + gain)
                best_1 = larger(best_1, load(block, rest + WIDTH) + gain)
                best_2 = larger(best_2, load(block, rest + 2 * WIDTH) + gain)
                best_3 = larger(best_3, load(block, rest + 3 * WIDTH) + gain)
                taken = (taken - 1) & own
            at = own * width + first
            store(after, at, best_0)
            store(after, at + WIDTH, best_1)
            store(after, at + 2 * WIDTH, best_2)
            store(after, at + 3 * WIDTH, best_3)


@kernel
def add_whole_bidder(values: Array, before: Array, after: Array, shifted: Array) -> None:
    """As `add_bidder`, where all three tables are over the same items, and nothing is charged.

    `after` arrives as a copy of `before`. A *row* is the WIDTH sets that differ only in the lowest
    items. `shifted` is flat (WIDTH, WIDTH) scratch.
    """
    rows = len(values) // WIDTH
    for rest in range(rows):
        for low in range(WIDTH):  # what the row `rest` makes of each set, less these low items
            for lane in range(WIDTH):
                left = before[rest * WIDTH + (lane ^ low)]
                shifted[low * WIDTH + lane] = left if lane & low == low else -math.inf
        free = (rows - 1) ^ rest
        taken = 0
        while True:
            best = load(after, (rest | taken) * WIDTH)
            for low in range(WIDTH):
                best = larger(best, load(shifted, low * WIDTH) + values[taken * WIDTH + low])
            store(after, (rest | taken) * WIDTH, best)
            if taken == free:
                break
            taken = (taken - free) & free


@kernel
def best_subset(values: Array, charge: float, left: int, before: Array, own_places: Array) -> int:
    """The bidder's best bundle within the own set `left`, when `before` values what remains."""
    best = before[own_places[left]]
    chosen = 0
    taken = -left & left
    while taken:
        welfare = values[taken] - charge + before[own_places[left ^ taken]]
        if welfare > best:
            best = welfare
            chosen = taken
        taken = (taken - left) & left
    return chosen
