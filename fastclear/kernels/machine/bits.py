"""Sets of up to 64 things as the bits of an int64."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .jit import Array, inlined, inner

WORD = 64


@intrinsic
def lowest(typer: Any, bits: Any) -> Any:
    """The smallest member of a set that is not empty."""

    def codegen(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), codegen


@inlined
def without_lowest(bits: int) -> int:
    """A set of bits less its lowest."""
    return bits ^ (1 << lowest(bits))


@inlined
def below(count: int) -> int:
    """The set 0 .. count-1."""
    return -1 if count >= WORD else ~(-1 << count)


@intrinsic
def size(typer: Any, bits: Any) -> Any:
    """How many members a set has."""
    return types.int64(types.int64), lambda context, builder, sig, args: builder.ctpop(args[0])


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
