"""Exact winner determination for value models, by dynamic programming over sets of items.

best[M] is the most that the bidders so far can make of the items M. Adding a bidder takes
max over S in M of value(S) + best[M - S]. With the table arranged by the bidder's own items first
and all others second, each (M, S) pair among its own is one pass of vector maxima over the rest.
"""

from __future__ import annotations

from ..machine.jit import Array, kernel
from ..machine.lanes import WIDTH, larger, load, store


@kernel
def add_bidder(values: Array, before: Array, after: Array, width: int) -> None:
    """`before` and `after` are flat (len(values), width) tables; width is a multiple of WIDTH."""
    for own in range(len(values)):
        for at in range(0, width, WIDTH):
            best, taken = load(before, own * width + at), own
            while taken:
                best = larger(best, load(before, (own ^ taken) * width + at) + values[taken])
                taken = (taken - 1) & own
            store(after, own * width + at, best)
