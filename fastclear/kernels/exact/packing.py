"""Exact winner determination for instances of up to 64 bids, by branch and bound."""

from ..goods.incidence import Incidence
from ..machine.bits import WORD, below, find_conflicts, lowest, without_lowest
from ..machine.jit import Array, inlined, inner, kernel

_MAX_NODES = 100_000
TIE = 1e-12  # sums that differ by this share of the heaviest weight are equal


@inlined
def _cover_bound(open_: int, conflicts: Array, weight: Array) -> float:
    """Cover the open bids greedily with cliques; each yields at most its heaviest, lowest bit."""
    bound = 0.0
    while open_:
        bound += float(weight[lowest(open_)])
        joining = open_
        while joining:
            bid = lowest(joining)
            open_ ^= 1 << bid
            joining &= int(conflicts[bid])
    return bound


@inner
def _heaviest_set(count: int, words: Array, reals: Array) -> tuple[int, bool]:
    """The heaviest conflict-free set of the first `count` places, and whether it is proven."""
    conflicts = words[0]
    open_ = words[1]
    taken = words[2]
    weight = reals[0]
    gained = reals[1]
    open_[0] = below(count)
    taken[0] = 0
    gained[0] = 0.0
    depth = 0
    best = 0.0
    best_set = 0
    tie = TIE * weight[0]
    for _ in range(_MAX_NODES):
        if gained[depth] > best:
            best = gained[depth] + tie
            best_set = taken[depth]
        if open_[depth] and gained[depth] + _cover_bound(open_[depth], conflicts, weight) > best:
            bid = lowest(open_[depth])
            open_[depth] = without_lowest(open_[depth])
            open_[depth + 1] = open_[depth] & ~conflicts[bid]
            taken[depth + 1] = taken[depth] | 1 << bid
            gained[depth + 1] = gained[depth] + weight[bid]
            depth += 1
        elif depth == 0:
            return best_set, True
        else:
            depth -= 1
    return best_set, False


@kernel
def pack(
    goods: Incidence,
    good_start: Array,
    bid_start: Array,
    weights: Array,
    words: Array,
    reals: Array,
    won: Array,
    pending: Array,
) -> None:
    """Solve each pending (row, instance) for that row of `weights`, and mark it no longer pending.

    Only bids of positive weight win. Instances that are too large or too hard stay pending.
    `words` (4, WORD + 1) and `reals` (2, WORD + 1) are scratch.
    """
    place = words[3]
    for row in range(len(weights)):
        for instance in range(len(bid_start) - 1):
            weight = weights[row, bid_start[instance] : bid_start[instance + 1]]
            if not pending[row, instance] or len(weight) > WORD:
                continue
            positive = 0
            for bid in range(len(weight)):
                place[bid] = 0
                for other in range(len(weight)):
                    ahead = weight[other] == weight[bid] and other < bid
                    place[bid] += ahead or weight[other] > weight[bid]
                reals[0, place[bid]] = weight[bid]
                positive += weight[bid] > 0.0
            member_start = goods.member_start[good_start[instance] : good_start[instance + 1] + 1]
            find_conflicts(member_start, goods.members, place, words[0])
            best, proven = _heaviest_set(positive, words, reals)
            for bid in range(len(weight)):
                won[row, bid_start[instance] + bid] = best >> place[bid] & 1
            pending[row, instance] = not proven
