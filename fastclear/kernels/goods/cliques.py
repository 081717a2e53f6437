"""Cliques and odd cycles of the conflict graph, in which bids that share an item are adjacent.

At most one bid of a clique can win, and at most k of a cycle of 2k + 1, so each can carry a price.
"""

from typing import NamedTuple

from ..machine.bits import WORD, below, find_conflicts, lowest, size, without_lowest
from ..machine.jit import Array, inlined, inner, kernel
from .incidence import Incidence

MAX_CLIQUES = 256
MAX_CYCLES = 32
_MAX_NODES = 20_000


class Listing(NamedTuple):
    """Sets of bids as bit masks, instance after instance."""

    sets: Array  # (instances,) -1 where there are too many to list
    members: Array  # (instances * (MAX_CLIQUES + MAX_CYCLES),)
    supply: Array


@inner
def _list_cliques(n: int, conflicts: Array, stack: Array, found: Array) -> int:
    """Bron and Kerbosch's enumeration of maximal cliques, with pivoting. -1 past the bounds."""
    clique = stack[0]
    open_ = stack[1]
    closed = stack[2]
    todo = stack[3]
    clique[0] = 0
    open_[0] = below(n)
    closed[0] = 0
    todo[0] = below(n)
    depth = count = 0
    for _ in range(_MAX_NODES):
        while todo[depth] == 0:
            depth -= 1
            if depth < 0:
                return count
        bid = lowest(todo[depth])
        todo[depth] ^= 1 << bid
        open_[depth] ^= 1 << bid
        closed[depth] |= 1 << bid
        clique[depth + 1] = clique[depth] | 1 << bid
        open_[depth + 1] = open_[depth] & conflicts[bid]
        closed[depth + 1] = closed[depth] & conflicts[bid]
        depth += 1
        pivots = open_[depth] | closed[depth]
        todo[depth] = open_[depth]
        if pivots == 0 and depth > 1:
            if count == MAX_CLIQUES:
                return -1
            found[count] = clique[depth]
            count += 1
        while pivots:
            rest = open_[depth] & ~conflicts[lowest(pivots)]
            if size(rest) < size(todo[depth]):
                todo[depth] = rest
            pivots = without_lowest(pivots)
    return -1


@inner
def _list_cycles(n: int, conflicts: Array, stack: Array, found: Array) -> int:
    """Chordless odd cycles of five bids or more, as many as the bounds allow."""
    path = stack[0]
    barred = stack[1]
    todo = stack[2]
    count = nodes = 0
    for first in range(n):
        # Each cycle is found once: from its lowest bid, toward the lower of that bid's neighbours.
        path[0] = 1 << first
        barred[0] = below(first + 1)
        todo[0] = conflicts[first] & ~barred[0]
        depth = 0
        second = 0
        while depth >= 0 and nodes < _MAX_NODES:
            if todo[depth] == 0:
                depth -= 1
                continue
            bid = lowest(todo[depth])
            todo[depth] ^= 1 << bid
            second = bid if depth == 0 else second
            onward = conflicts[bid] & ~barred[depth] & ~path[depth]
            closing = onward & conflicts[first] & ~below(second + 1)
            while closing and depth >= 2 and depth % 2 == 0 and count < MAX_CYCLES:
                found[count] = path[depth] | 1 << bid | 1 << lowest(closing)
                count += 1
                closing = without_lowest(closing)
            path[depth + 1] = path[depth] | 1 << bid
            barred[depth + 1] = barred[depth] | conflicts[bid]
            todo[depth + 1] = onward & ~conflicts[first]
            depth += 1
            nodes += 1
    return count


@kernel
def list_inequalities(
    items: Incidence, good_start: Array, bid_start: Array, scratch: Array, listing: Listing
) -> None:
    """Every maximal clique, then odd cycles, of each instance. `scratch` is (6, WORD + 2)."""
    conflicts = scratch[4]
    place = scratch[5]
    at = 0
    for bid in range(WORD):
        place[bid] = bid
    for instance in range(len(listing.sets)):
        n = bid_start[instance + 1] - bid_start[instance]
        listing.sets[instance] = -1
        if n > WORD:
            continue
        member_start = items.member_start[good_start[instance] : good_start[instance + 1] + 1]
        find_conflicts(member_start, items.members, place, conflicts)
        cliques = _list_cliques(n, conflicts, scratch, listing.members[at:])
        if cliques >= 0:
            count = cliques + _list_cycles(n, conflicts, scratch, listing.members[at + cliques :])
            for k in range(count):
                listing.supply[at + k] = 1 if k < cliques else size(listing.members[at + k]) // 2
            listing.sets[instance] = count
            at += count


@inlined
def _has(row: Array, bid: int) -> bool:
    return row[bid // WORD] >> (bid % WORD) & 1 == 1


@kernel
def fill_conflicts(goods: Incidence, conflicts: Array, users: Array) -> None:
    """The conflict graph of one instance as rows of bits. `conflicts` must arrive as zeros."""
    for good in range(len(goods.supply)):
        members = goods.members[goods.member_start[good] : goods.member_start[good + 1]]
        for word in range(len(users)):
            users[word] = 0
        for bid in members:
            users[bid // WORD] |= 1 << (bid % WORD)
        for bid in members:
            for word in range(len(users)):
                conflicts[bid, word] |= users[word]
            conflicts[bid, bid // WORD] &= ~(1 << (bid % WORD))


@kernel
def grow_cliques(
    conflicts: Array, order: Array, demand: Array, open_: Array, cliques: Array, weight: Array
) -> None:
    """From each of the first bids in `order`, a maximal clique, taking bids greedily in that order.

    Row k of `cliques`, which must arrive as zeros, gets its bits and `weight[k]` its total demand.
    """
    for k in range(len(weight)):
        for word in range(len(open_)):
            open_[word] = -1
        weight[k] = 0.0
        for at in range(-1, len(order)):
            bid = order[k if at < 0 else at]
            if _has(open_, bid):
                cliques[k, bid // WORD] |= 1 << (bid % WORD)
                weight[k] += demand[bid]
                for word in range(len(open_)):
                    open_[word] &= conflicts[bid, word]
