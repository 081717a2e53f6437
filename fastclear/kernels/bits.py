"""Sets of up to 64 things as the bits of an int64."""

from __future__ import annotations

from numba.cpython.unsafe.numbers import trailing_zeros

from .jit import Array, inlined, inner

WORD = 64


@inlined
def lowest(bits: int) -> int:
    """The smallest member of a set that is not empty."""
    return trailing_zeros(bits)


@inlined
def without_lowest(bits: int) -> int:
    return bits ^ (1 << trailing_zeros(bits))


@inlined
def below(count: int) -> int:
    """The set 0 .. count-1."""
    return -1 if count >= WORD else ~(-1 << count)


@inlined
def size(bits: int) -> int:
    count = 0
    while bits:
        bits, count = without_lowest(bits), count + 1
    return count


@inner
def find_conflicts(member_start: Array, members: Array, place: Array, conflicts: Array) -> None:
    """conflicts[place[bid]] = the places of the other bids that share a good with it."""
    for k in range(WORD):
        conflicts[k] = 0
    for good in range(len(member_start) - 1):
        users = 0
        for at in range(member_start[good], member_start[good + 1]):
            users |= 1 << place[members[at]]
        for at in range(member_start[good], member_start[good + 1]):
            conflicts[place[members[at]]] |= users ^ (1 << place[members[at]])
