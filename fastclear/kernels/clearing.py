"""The clearing test: no good is over-demanded, and every good with a price is sold out.

Indifferent bids may be taken or left. Choosing among them is an exact-cover problem, searched depth
first on the priced good with the fewest spare offers. The search has a budget of nodes; if that
runs out the round does not clear, which costs rounds but never efficiency.
"""

from __future__ import annotations

import numpy as np

from .jit import Array, inlined, inner
from .state import ACCEPT, INDIFFERENT, Goods, Ties, count_bids

NOT_CLEARED, CLEARED, CUT_OFF = range(3)
_OPEN, _TAKEN, _LEFT = range(3)
_BASE_NODES, _NODES_PER_TIE = 2000, 4


@inlined
def _adjust(goods: Goods, bid: int, counts: Array, change: float) -> None:
    for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
        counts[goods.bundles[at]] += change


@inlined
def _fits(goods: Goods, bid: int, room: Array) -> bool:
    for at in range(goods.bundle_start[bid], goods.bundle_start[bid + 1]):
        if room[goods.bundles[at]] < 1.0:
            return False
    return True


@inner
def check_clearing(
    goods: Goods, ties: Ties, prices: Array, answers: Array, zero: float, won: Array
) -> int:
    """NOT_CLEARED, CLEARED or CUT_OFF. When cleared, `won` holds the allocation."""
    unsold = False
    for good in range(len(goods.supply)):
        room = goods.supply[good]
        for at in range(goods.member_start[good], goods.member_start[good + 1]):
            room -= answers[goods.members[at]] == ACCEPT
        if room < 0.0:
            return NOT_CLEARED
        ties.room[good] = room
        unsold |= room > 0.0 and prices[good] > zero
    tied = np.int64(0)  # not a literal, for which Numba would compile the search again
    for bid in range(count_bids(goods)):
        won[bid] = answers[bid] == ACCEPT
        ties.choice[bid] = _LEFT
        if answers[bid] == INDIFFERENT and _fits(goods, bid, ties.room):
            ties.choice[bid] = _OPEN
            ties.tied[tied] = bid
            tied += 1
    if not unsold:
        return CLEARED
    return _search_ties(goods, ties, tied, prices, zero, won) if tied else NOT_CLEARED


@inner
def _search_ties(
    goods: Goods, ties: Ties, tied: int, prices: Array, zero: float, won: Array
) -> int:
    depth = 0
    for _ in range(_BASE_NODES + _NODES_PER_TIE * tied):
        for good in range(len(goods.supply)):
            ties.offers[good] = 0.0
        for k in range(tied):
            bid = ties.tied[k]
            if ties.choice[bid] == _OPEN and _fits(goods, bid, ties.room):
                _adjust(goods, bid, ties.offers, 1.0)
        tightest, spare = -1, 1e300
        for good in range(len(goods.supply)):
            short = ties.room[good] > 0.0 and prices[good] > zero
            if short and ties.offers[good] - ties.room[good] < spare:
                tightest, spare = good, ties.offers[good] - ties.room[good]
        if tightest < 0:
            for k in range(depth):
                won[ties.trail[k]] = ties.choice[ties.trail[k]] == _TAKEN
            return CLEARED

        if spare >= 0.0:
            for at in range(goods.member_start[tightest], goods.member_start[tightest + 1]):
                bid = goods.members[at]
                if ties.choice[bid] == _OPEN and _fits(goods, bid, ties.room):
                    ties.choice[bid], ties.trail[depth] = _TAKEN, bid
                    _adjust(goods, bid, ties.room, -1.0)
                    depth += 1
                    break
        else:
            while depth > 0 and ties.choice[ties.trail[depth - 1]] == _LEFT:
                depth -= 1
                ties.choice[ties.trail[depth]] = _OPEN
            if depth == 0:
                return NOT_CLEARED
            ties.choice[ties.trail[depth - 1]] = _LEFT
            _adjust(goods, ties.trail[depth - 1], ties.room, 1.0)
    return CUT_OFF
