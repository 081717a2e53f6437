"""Removing dominated bids where every bid is free, a chunk at a time.

The order of CATS's list then plays no part: the pool is always the bids so far that no other
dominates, the earlier winning a tie. So it has the same survivors as `dominance.undominated`.
"""

from collections.abc import Iterator

import numpy as np

from .base import Array, Bids
from .dominance import Patience, as_words, dominates

_NEWCOMERS = 256  # that are compared with each other at once


def _unbeaten(words: Array, value: Array, new_words: Array, new_value: Array) -> Array:
    """The newcomers that no bid dominates. The likeliest to do so go first, in growing blocks."""
    order = np.argsort(np.bitwise_count(words).sum(axis=0) / (value + 1e-300))
    left = np.arange(len(new_value))
    at = 0
    while at < len(order) and len(left):
        block = order[at : at + min(at + 16, 512)]
        beaten = dominates(words[:, block], value[block], new_words[:, left], new_value[left])
        left = left[~beaten.any(axis=0)]
        at += len(block)
    return left


def front(batches: Iterator[Bids], items: int, bids: int) -> Bids:
    """The survivors, in order of arrival, once there are this many."""
    kind = np.uint16 if items <= 16 else np.uint64
    words = np.zeros((-(-items // 64), 0), kind)
    value = np.zeros(0)
    drawn = 0
    patience = Patience(items, bids, 1)
    for batch in batches:
        arrivals = as_words(batch, items)[: len(words)].astype(kind)
        hopeful = _unbeaten(words, value, arrivals, batch.value)
        for at in range(0, len(hopeful), _NEWCOMERS):
            new = hopeful[at : at + _NEWCOMERS]
            if at:
                new = new[_unbeaten(words, value, arrivals[:, new], batch.value[new])]
            newcomers = arrivals[:, new], batch.value[new]
            new = new[~np.triu(dominates(*newcomers, *newcomers), 1).any(axis=0)]
            if not len(new):
                continue
            old = len(value)
            words = np.hstack([words, arrivals[:, new]])
            value = np.append(value, batch.value[new])
            beats = dominates(words[:, old:], value[old:], words, value)
            beats[:, old:] &= np.tri(len(new), k=-1, dtype=bool)
            # Each bid leaves when the first newcomer to dominate it arrives.
            leaves = np.full(len(value), len(new))
            beaten = np.flatnonzero(beats.any(axis=0))
            leaves[beaten] = beats[:, beaten].argmax(axis=0)
            sizes = old + np.cumsum(1 - np.bincount(leaves, minlength=len(new) + 1)[:-1])
            last = np.argmax(sizes >= bids) if sizes.max() >= bids else len(new) - 1
            kept = (leaves > last) & (np.arange(len(value)) <= old + last)
            words = words[:, kept]
            value = value[kept]
            if len(value) >= bids:
                rows = np.ascontiguousarray(words.T, words.dtype.newbyteorder("<")).view(np.uint8)
                held = np.unpackbits(rows, axis=1, bitorder="little")
                return Bids(np.arange(bids), held.sum(axis=1, dtype=int), held.nonzero()[1], value)
        drawn += len(batch.value)
        patience.check(drawn, len(value), len(value))
    raise AssertionError("batches have no end")
