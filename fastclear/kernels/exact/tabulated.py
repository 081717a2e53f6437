"""Exact winner determination among bidders who have a value for every vector of quantities.

best[q] is the most that the bidders so far can make of the quantities q. Adding a bidder takes the
largest value[a] + best[q - a]. Indices count with the last item moving fastest, so that the index
of a sum of two vectors is the sum of their indices.
"""

import numpy as np

from ..machine.jit import Array, allocating, allocating_inner


@allocating_inner
def _advance(held: Array, most: Array, stride: Array, stop: int, index: int) -> int:
    """Step the first `stop` quantities on, up to `most`. Returns the index, or -1 at the end."""
    for item in range(stop - 1, -1, -1):
        if held[item] < most[item]:
            held[item] += 1
            return index + stride[item]
        index -= held[item] * stride[item]
        held[item] = 0
    return -1


@allocating_inner
def _strides(supply: Array) -> Array:
    stride = np.ones(len(supply), np.int64)
    for item in range(len(supply) - 1, 0, -1):
        stride[item - 1] = stride[item] * (supply[item] + 1)
    return stride


@allocating
def add_bidder(values: Array, before: Array, after: Array, supply: Array, stop: Array) -> bool:
    """Raise `after`, which must arrive no lower than `before`. The three tables are (bundles,).

    Returns False, with `after` partly raised, once another thread sets `stop[0]`.
    """
    items = len(supply)
    stride = _strides(supply)
    own = np.zeros(items, np.int64)
    others = np.zeros(items, np.int64)
    left = np.zeros(items, np.int64)
    index = _advance(own, supply, stride, items, 0)
    while index >= 0:
        if stop[0]:
            return False
        gain = values[index]
        useful = bool(gain > 0.0)
        for item in range(items):
            left[item] = supply[item] - own[item]
            if own[item] and values[index - stride[item]] >= gain:
                useful = False  # one unit less does as well
        rest = 0 if useful else -1
        while rest >= 0:
            for k in range(rest, rest + left[items - 1] + 1):
                after[index + k] = max(after[index + k], before[k] + gain)
            rest = _advance(others, left, stride, items - 1, rest)
        index = _advance(own, supply, stride, items, index)
    return True


@allocating
def best_share(values: Array, before: Array, supply: Array, left: Array) -> int:
    """The index of a bidder's best bundle within `left`, if earlier bidders get the rest."""
    stride = _strides(supply)
    whole = 0
    for item in range(len(supply)):
        whole += left[item] * stride[item]
    held = np.zeros(len(supply), np.int64)
    best = index = 0
    while index >= 0:
        if values[index] + before[whole - index] > values[best] + before[whole - best]:
            best = index
        index = _advance(held, left, stride, len(supply), index)
    return best
