"""Exact winner determination among XOR bids on consecutive items, by dynamic programming.

It walks along the items. A *state* is a place on that walk, with the set of bidders who can win
nothing more. Allocations that only reorder the same winners meet in one state, whereas a branching
search would try them all.

At any item prices, an allocation weighs a fixed bound less its *loss*. That is the prices of its
unsold items, plus what each bidder's surplus lacks of its best. Only states that can end within a
given loss are kept.
"""

from typing import NamedTuple

from ..machine.bits import lowest, without_lowest
from ..machine.jit import Array, inlined, kernel

NONE_WITHIN = -1  # no allocation has so small a loss
TOO_MANY = -2  # the states do not fit
_UNSOLD = -1  # in place of a bid, for a step past one item
_MIXING = -7046029254386353131  # 2^64 over the golden ratio, for hashing


class Walk(NamedTuple):
    """A problem. Bids are numbered in the order in which a tie prefers them."""

    start: Array  # (items + 1,) in `listed`
    listed: Array  # the bids by their first item, and then by rising loss
    end: Array  # (bids,) the place after each one's last item
    bidder: Array
    loss: Array
    prices: Array  # (items,)
    least: Array  # (items + 1, bidders) the least loss of one who has won nothing by this place
    finished: Array  # (items + 1,) the bidders who have no bid from this place on, as bits


class States(NamedTuple):
    """The states so far. Each array but the last two is (most states,)."""

    place: Array
    done: Array  # bidders, as bits
    loss: Array
    before: Array  # the state from which it is best reached
    bid: Array  # and by which bid
    next_: Array  # another state at its place, or -1
    first: Array  # (items + 1,) a state at each place, or -1
    table: Array  # states by their hash, or -1


@inlined
def _least_loss(walk: Walk, place: int, bidders: int) -> float:
    """What these bidders, as bits, must lose if they have won nothing by this place."""
    total = 0.0
    while bidders:
        total += walk.least[place, lowest(bidders)]
        bidders = without_lowest(bidders)
    return total


@inlined
def _slot(states: States, place: int, done: int) -> int:
    """Where the table has this state, or has room for it."""
    last = len(states.table) - 1
    slot = (done * _MIXING + place) * _MIXING >> 32 & last
    while states.table[slot] >= 0:
        state = states.table[slot]
        if states.place[state] == place and states.done[state] == done:
            break
        slot = slot + 1 & last
    return slot


@inlined
def _flip_path(states: States, before: int, bid: int, marks: Array) -> None:
    """Flip the mark of this bid, and of each on the way to the state `before`."""
    while before >= 0:
        if bid != _UNSOLD:
            marks[bid] = not marks[bid]
        bid = states.bid[before]
        before = states.before[before]


@inlined
def _first_marked(states: States, before: int, bid: int, marks: Array) -> int:
    """The lowest marked bid on such a way, or one past all bids."""
    first = len(marks)
    while before >= 0:
        if bid != _UNSOLD and marks[bid]:
            first = min(first, bid)
        bid = states.bid[before]
        before = states.before[before]
    return first


@inlined
def _is_preferred(states: States, before: int, bid: int, state: int, marks: Array) -> bool:
    """Whether a new way to a state has the first bid in which it differs from the known way."""
    ways = (before, bid), (states.before[state], states.bid[state])
    for way in ways:
        _flip_path(states, way[0], way[1], marks)
    new = _first_marked(states, ways[0][0], ways[0][1], marks)
    known = _first_marked(states, ways[1][0], ways[1][1], marks)
    for way in ways:
        _flip_path(states, way[0], way[1], marks)
    return new < known


@kernel
def search(walk: Walk, states: States, most_loss: float, tie: float, won: Array) -> int:
    """Mark the best allocation in `won`, which arrives empty, and return how many states it took.

    `first` and `table` arrive full of -1. It may return `NONE_WITHIN` or `TOO_MANY` instead.
    """
    items = len(walk.prices)
    everyone = walk.finished[items]
    states.place[0] = states.done[0] = states.first[0] = 0
    states.loss[0] = 0.0
    states.before[0] = states.next_[0] = states.bid[0] = -1
    count = 1
    for place in range(items):
        before = states.first[place]
        while before >= 0:
            for k in range(walk.start[place] - 1, walk.start[place + 1]):
                bid = walk.listed[k] if k >= walk.start[place] else _UNSOLD
                done = states.done[before]
                end = place + 1 if bid == _UNSOLD else walk.end[bid]
                loss = states.loss[before] + (
                    walk.prices[place] if bid == _UNSOLD else walk.loss[bid]
                )
                if bid != _UNSOLD:
                    if loss > most_loss:
                        break
                    if done >> walk.bidder[bid] & 1:
                        continue
                    done |= 1 << walk.bidder[bid]
                if loss + _least_loss(walk, end, everyone & ~done) > most_loss:
                    continue
                loss += _least_loss(walk, end, walk.finished[end] & ~done)
                done |= walk.finished[end]
                slot = _slot(states, end, done)
                state = states.table[slot]
                if state < 0:
                    if count == len(states.loss):
                        return TOO_MANY
                    states.table[slot] = count
                    state = states.table[slot]
                    count += 1
                    states.place[state] = end
                    states.done[state] = done
                    states.next_[state] = states.first[end]
                    states.first[end] = state
                elif loss > states.loss[state] + tie or (
                    loss >= states.loss[state] - tie
                    and not _is_preferred(states, before, bid, state, won)
                ):
                    continue
                states.loss[state] = loss
                states.before[state] = before
                states.bid[state] = bid
            before = states.next_[before]
    last = states.first[items]
    if last < 0 or states.loss[last] + tie > most_loss:
        return NONE_WITHIN
    _flip_path(states, states.before[last], states.bid[last], won)
    return count
