"""Lists of lists held as one flat array and the offsets at which each list starts."""

import itertools
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from fastclear_generators.base import Array as Array


def starts(lengths: Array) -> Array:
    """The (lists + 1,) offsets of lists with these lengths."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def owners(start: Array) -> Array:
    """For each flat entry, the list that it is in."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def take(start: Array, rows: Array) -> tuple[Array, Array]:
    """The offsets of the chosen lists end to end, and where their entries are in the flat array."""
    first = start[rows].astype(np.int64)
    lengths = start[rows + 1] - first
    taken = starts(lengths)
    return taken, np.repeat(first - taken[:-1], lengths) + np.arange(taken[-1])


def sums(start: Array, flat: Array) -> Array:
    """Each list's sum along the last axis, zero for an empty list."""
    filled = start[1:] > start[:-1]
    total = np.zeros((*flat.shape[:-1], len(filled)), np.result_type(flat, np.int64))
    total[..., filled] = np.add.reduceat(flat, start[:-1][filled], axis=-1, dtype=total.dtype)
    return total


def maxima(start: Array, flat: Array) -> Array:
    """Each list's largest entry, zero for an empty list."""
    filled = start[1:] > start[:-1]
    largest = np.zeros(len(start) - 1, flat.dtype)
    largest[filled] = np.maximum.reduceat(flat, start[:-1][filled])
    return largest


def longest(start: Array) -> int:
    """The length of the longest list, or zero if there is none."""
    return int(np.diff(start).max(initial=0))


def positions(start: Array) -> Array:
    """For each flat entry, its place in its list."""
    return np.arange(start[-1]) - np.repeat(start[:-1], np.diff(start))


def cuts(sizes: Array, each: float) -> list[slice]:
    """Consecutive runs of entries, whose sizes add up to about `each`."""
    edges = np.flatnonzero(np.diff(np.cumsum(sizes) // each)) + 1
    return [slice(*ends) for ends in itertools.pairwise([0, *edges.tolist(), len(sizes)])]


def from_lists(lists: Sequence[Sequence[int] | Array]) -> tuple[Array, Array]:
    """Python lists as their offsets and one flat array."""
    flat = np.array([entry for entries in lists for entry in entries], np.int64)
    return starts(np.array([len(entries) for entries in lists], np.int64)), flat


def as_lists(start: Array, flat: Array | pa.Array, null: Array | None = None) -> pa.ListArray:
    """An Arrow list array. Lists marked `null` must be empty."""
    mask = None if null is None else pa.array(null)
    return pa.ListArray.from_arrays(pa.array(start, pa.int32()), flat, mask=mask)


def runs(start: Array, flat: Array) -> tuple[Array, Array, Array]:
    """Sorted lists without their repeats: the new offsets, the entries, and how often each came."""
    first = np.diff(flat, prepend=-1) != 0
    first[start[:-1][start[:-1] < len(flat)]] = True
    places = np.flatnonzero(first)
    return starts(first)[start], flat[places], np.diff(places, append=len(flat))


def from_quantities(table: Array) -> tuple[Array, Array]:
    """The rows of a (bundles, items) table as lists that hold an item once for each unit."""
    row, item = np.nonzero(table)
    return starts(table.sum(axis=1)), np.repeat(item.astype(np.int32), table[row, item])


def as_quantities(start: Array, flat: Array, width: int) -> Array:
    """The reverse of `from_quantities`."""
    cells = (len(start) - 1) * width
    return np.bincount(owners(start) * width + flat, minlength=cells).reshape(-1, width)
