"""Exact winner determination among XOR bidders on up to 64 items, by depth-first search.

It takes the bidders in turn, each with its bids by falling weight. A branch is cut when even the
best bid of each later bidder that still fits could not beat the best allocation found.
"""

from __future__ import annotations

import numpy as np

from ..machine.jit import Array, inlined, kernel
from ..machine.records import FlagTable, Floats, FloatTable, Ints, IntTable, Record

_MAX_STEPS = 20_000_000  # bids looked at for one problem: some tens of milliseconds


class Problems(Record):
    """One per (row, instance). `items` may have a single row, which then serves them all."""

    bidder_start: Ints  # by instance
    list_start: Ints  # by bidder
    listed: Ints  # bids, numbered across the batch
    items: IntTable  # as bits
    weights: FloatTable  # (rows, bids)
    won: FlagTable
    pending: FlagTable  # (rows, instances)
    # Working space:
    start: Ints  # by depth
    at: Ints
    chosen: Ints
    sold: Ints
    gained: Floats
    later: Floats
    order: Ints  # the bids of positive weight, as the search takes them
    bits: Ints
    weight: Floats


def new_problems(bidders: int, bids: int, **fields: Array) -> Problems:
    return Problems(
        **fields,
        **{name: np.zeros(bidders + 2, np.int64) for name in ("start", "at", "chosen", "sold")},
        **{name: np.zeros(bidders + 2) for name in ("gained", "later")},
        **{name: np.zeros(bids + 1, np.int64) for name in ("order", "bits")},
        weight=np.zeros(bids + 1),
    )


@inlined
def _gather(problems: Problems, row: int, instance: int) -> int:
    """Sort each bidder's bids, leaving out any that a heavier bid on fewer items makes useless."""
    depth = count = 0
    for bidder in range(problems.bidder_start[instance], problems.bidder_start[instance + 1]):
        first = end = problems.start[depth] = count
        for k in range(problems.list_start[bidder], problems.list_start[bidder + 1]):
            bid, at = problems.listed[k], end
            if problems.weights[row, bid] > 0.0:
                while (
                    at > first
                    and problems.weights[row, problems.order[at - 1]] < problems.weights[row, bid]
                ):
                    problems.order[at], at = problems.order[at - 1], at - 1
                problems.order[at], end = bid, end + 1
        for k in range(first, end):
            bid, useful = problems.order[k], True
            bits = problems.items[min(row, len(problems.items) - 1), bid]
            for other in range(first, count):
                useful &= problems.bits[other] & ~bits != 0
            if useful:
                problems.order[count], problems.bits[count] = bid, bits
                problems.weight[count] = problems.weights[row, bid]
                count += 1
        depth += count > first
    problems.start[depth] = count
    return depth


@inlined
def _search(problems: Problems, bidders: int) -> bool:
    """Leaves the best allocation in `chosen`, and returns whether it is proven."""
    start, at, sold, gained = problems.start, problems.at, problems.sold, problems.gained
    depth, best, steps, fresh = 0, 0.0, 0, True
    sold[0], gained[0] = 0, 0.0
    for level in range(bidders):
        problems.chosen[level] = start[level + 1]
    while depth >= 0 and steps < _MAX_STEPS:
        if depth == bidders:
            if gained[depth] > best:
                best = gained[depth]
                for level in range(bidders):
                    problems.chosen[level] = at[level] - 1
            depth, fresh = depth - 1, False
            continue
        if fresh:
            at[depth], later = start[depth], 0.0
            for level in range(depth + 1, bidders):
                k = start[level]
                while k < start[level + 1] and problems.bits[k] & sold[depth]:
                    k += 1
                later += problems.weight[k] if k < start[level + 1] else 0.0
                steps += k - start[level] + 1
            problems.later[depth] = later
        k, end = at[depth], start[depth + 1]
        while k < end and problems.bits[k] & sold[depth]:
            k += 1
        weight, steps = problems.weight[k] if k < end else 0.0, steps + k - at[depth] + 1
        fresh = (
            k <= end and gained[depth] + weight + problems.later[depth] > best
        )  # `end` is no bid
        if fresh:
            sold[depth + 1] = sold[depth] | (problems.bits[k] if k < end else 0)
            at[depth], gained[depth + 1] = k + 1, gained[depth] + weight
        depth += 1 if fresh else -1
    return depth < 0


@kernel
def search(problems: Problems, start: int, stop: int) -> None:
    """Solve the pending problems of these instances. Those that are too hard stay pending."""
    for instance in range(start, stop):
        for row in range(len(problems.weights)):
            if problems.pending[row, instance]:
                bidders = _gather(problems, row, instance)
                problems.pending[row, instance] = not _search(problems, bidders)
                for level in range(bidders):
                    if problems.chosen[level] < problems.start[level + 1]:
                        problems.won[row, problems.order[problems.chosen[level]]] = True
