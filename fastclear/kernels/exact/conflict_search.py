"""Exact winner determination from the conflicts between bids, by branch and bound.

A set of bids is a row of 64-bit words. The bound covers the open bids with cliques of conflicting
ones, and may split a bid's weight among several cliques. Only the bids that are still uncovered
when the bound passes the best set so far need a branch. This is the method of Tavares (2016) for
cliques of most weight. It does best where many bids conflict, and a linear program does worst.
"""

import math
from typing import NamedTuple

import numpy as np

from ..machine.bits import WORD, lowest, without_lowest
from ..machine.jit import Array, allocating, allocating_inner, inlined


class Levels(NamedTuple):
    """The search's state at each depth, and its working space."""

    open_: Array  # (levels, words) the bids that may still be added
    branches: Array  # (levels, bids) the bids to try, from the last
    bounds: Array  # (levels, bids) on any set that adds that bid and only earlier branches
    waiting: Array  # (levels,) how many branches are left
    uncovered: Array  # (words,)
    joining: Array  # (words,)
    members: Array  # (bids,) of the clique in hand
    left: Array  # (bids,) the weight that no clique has covered


@inlined
def _next_clique(levels: Levels, conflicts: Array, first_word: int) -> tuple[int, float]:
    """Put a clique of uncovered bids in `members`. Returns its size, and its least weight left."""
    joining = levels.joining
    for word in range(first_word, len(joining)):
        joining[word] = levels.uncovered[word]
    size = 0
    least = math.inf
    for word in range(first_word, len(joining)):
        while joining[word]:
            bid = word * WORD + lowest(joining[word])
            levels.members[size] = bid
            size += 1
            least = min(least, levels.left[bid])
            for later in range(word, len(joining)):
                joining[later] &= conflicts[bid, later]
    return size, least


@inlined
def _list_branches(
    levels: Levels, level: int, conflicts: Array, weight: Array, gained: float, bar: float
) -> int:
    """Cover a level's open bids, and list those that could pass the bar. Returns its steps."""
    uncovered = levels.uncovered
    for word in range(len(uncovered)):
        uncovered[word] = bits = levels.open_[level, word]
        while bits:
            bid = word * WORD + lowest(bits)
            levels.left[bid] = weight[bid]
            bits = without_lowest(bits)
    bound = gained
    count = steps = 0
    for word in range(len(uncovered)):
        while uncovered[word]:
            size, least = _next_clique(levels, conflicts, word)
            bound += least
            steps += size * len(uncovered)
            for k in range(size):
                bid = levels.members[k]
                levels.left[bid] -= least
                if levels.left[bid] <= 0.0:
                    uncovered[bid >> 6] ^= 1 << (bid & 63)
                    if bound > bar:
                        levels.branches[level, count] = bid
                        levels.bounds[level, count] = bound
                        count += 1
    levels.waiting[level] = count
    return steps


@allocating_inner
def _sparsest_first(flags: Array) -> Array:
    """An order in which each bid has the most conflicts among those up to it.

    Where conflicts are few, it shortens the search several times over.
    """
    n = len(flags)
    degree = np.zeros(n, np.int32)
    for bid in range(n):
        for other in range(n):
            degree[other] += flags[bid, other]
    order = np.empty(n, np.int64)
    for place in range(n - 1, -1, -1):
        most = 0
        for bid in range(n):
            if degree[bid] > degree[most]:
                most = bid
        order[place] = most
        degree[most] = -1
        for other in range(n):
            degree[other] -= flags[most, other]
    return order


@allocating_inner
def _as_words(flags: Array, order: Array) -> Array:
    """(bids, words) each bid's conflicts with the others, with all renumbered by `order`."""
    n = len(order)
    conflicts = np.zeros((n, (n + WORD - 1) // WORD), np.int64)
    for bid in range(n):
        for other in range(n):
            conflicts[bid, other >> 6] |= np.int64(flags[order[bid], order[other]]) << (other & 63)
        conflicts[bid, bid >> 6] &= ~(1 << (bid & 63))
    return conflicts


@allocating
def search(flags: Array, weights: Array, tie: float, steps: int, sets: Array) -> int:
    """Mark the heaviest conflict-free sets in the rows of `sets`, which is (most, bids).

    `flags` is (bids, bids), and weights are positive. Totals within `tie` are equal. Returns how
    many such sets there are, one more than `most` if they do not fit, or 0 if `steps` ran out.
    """
    order = _sparsest_first(flags)
    conflicts = _as_words(flags, order)
    n, words = conflicts.shape
    weight = np.empty(n)
    levels = Levels(
        np.zeros((n + 1, words), np.int64),
        np.empty((n + 1, n), np.int32),
        np.empty((n + 1, n)),
        np.zeros(n + 1, np.int64),
        np.zeros(words, np.int64),
        np.zeros(words, np.int64),
        np.zeros(n, np.int64),
        np.zeros(n),
    )
    gained = np.zeros(n + 1)
    path = np.zeros(n + 1, np.int64)
    for bid in range(n):
        weight[bid] = weights[order[bid]]
        levels.open_[0, bid >> 6] |= 1 << (bid & 63)
    best = bar = 0.0
    found = level = 0
    is_new = True
    while level >= 0:
        if is_new and gained[level] > bar:
            if gained[level] > best + tie:
                best = gained[level]
                found = 0
            if found < len(sets):
                for bid in range(n):
                    sets[found, bid] = False
                for k in range(level):
                    sets[found, order[path[k]]] = True
            found += 1
            bar = best + tie if found > len(sets) else best - tie
        if is_new:
            steps -= _list_branches(levels, level, conflicts, weight, gained[level], bar)
            if steps < 0:
                return 0
        last = levels.waiting[level] - 1
        is_new = last >= 0 and levels.bounds[level, last] > bar
        if not is_new:
            level -= 1
            continue
        levels.waiting[level] = last
        bid = path[level] = levels.branches[level, last]
        levels.open_[level, bid >> 6] ^= 1 << (bid & 63)
        for word in range(words):
            levels.open_[level + 1, word] = levels.open_[level, word] & ~conflicts[bid, word]
        gained[level + 1] = gained[level] + weight[bid]
        level += 1
    return found
