"""The best predicted allocation, by simulated annealing.

There is one feature for each unit on sale: a bidder who holds q units of an item has that item's
first q features. A move gives a random unit to another owner, half of the time in exchange for one
of the receiver's. Marginal values are kept up to date, so judging a move takes constant time.

Which kind of move comes next is a coin toss, on which a branch would be mispredicted. So all moves
are judged by one formula: the seller is the last owner, and values everything at zero, and "no
feature" is one more feature, which is worth nothing.
"""

import numpy as np

from ..bidders.noise import uniform
from ..machine.jit import Array, inlined, inner, kernel
from ..machine.lanes import WIDTH, aligned_zeros, larger, load, multiply_add, padded, store
from ..machine.records import Floats, Ints, IntTable, Record
from ..special import log

_COOLING = 0.01  # the last temperature, over the first
_HOPELESS = 12.0  # temperatures: a move that loses more is never taken
_NEVER = 1e300  # a loss that rules a move out
_BLOCK = 128  # moves whose random choices are made together
_UNKNOWN, _ASKED, _NEW = range(3)  # what an owner's bundle is


class Annealing(Record):
    """A search on one supply. Flat tables have a row of `width` entries for each owner.

    An owner's predicted value of the features x, whose size is n = counted . x, is

        linear . x + x' pairs x / 2 + curve[n] share . x
    """

    width: int
    linear: Floats
    pairs: Floats  # with a row for each owner and feature; symmetric, with a zero diagonal
    curve: Floats
    share: Floats
    counted: Ints  # 0 or 1
    # What is on sale, and who may have it:
    item: Ints  # (units,) of each unit, which is also each feature's
    first: Ints  # (items,) each item's first feature
    scale: Floats  # (items,) a typical price, which scales the temperature
    most: Ints  # (owners,) the units that each may hold; 0 leaves a bidder out
    # Each bidder's best bundle that it has not been asked about. These are empty if none is sought.
    codes: Ints  # (features,) random numbers, whose exclusive or stands for a bundle
    asked: IntTable  # (bidders, any) the codes of the bundles asked
    new_welfare: Floats  # (bidders,) of the best allocation in which its bundle is new
    new_bundles: IntTable  # (bidders, items) its bundle in that allocation
    # The allocation:
    held: IntTable  # (owners, items)
    units: IntTable  # (owners, units) each owner's, in any order
    owner: Ints  # (units,)
    place: Ints  # (units,) in its owner's list
    marginal: Floats  # without the term for size
    # By owner:
    total: Ints  # units
    size: Ints
    held_share: Floats
    code: Ints
    novelty: Ints
    # By move of the block in hand:
    drawn_unit: Ints
    drawn_owner: Ints  # who gets it, among the others
    drawn_return: Floats  # above 1 to ask for a unit in return, which its fraction picks
    bar: Floats  # the least change in welfare at which it is taken


def new_annealing(item: Array, first: Array, scale: Array, codes: Array, bidders: int) -> Annealing:
    """A search in which every bidder is predicted to value everything at zero."""
    units = len(item)
    owners = bidders + 1
    width = padded(units)
    rows = owners * width
    return Annealing(
        width=width,
        pairs=aligned_zeros(rows * width),
        counted=np.zeros(rows, np.int64),
        item=item,
        first=first,
        scale=scale,
        most=np.full(owners, units + 1),
        codes=codes,
        held=np.zeros((owners, len(first)), np.int64),
        units=np.zeros((owners, units), np.int64),
        held_share=np.zeros(owners),
        **{name: np.zeros(_BLOCK, np.int64) for name in ("drawn_unit", "drawn_owner")},
        **{name: aligned_zeros(_BLOCK) for name in ("drawn_return", "bar")},
        **{name: aligned_zeros(rows) for name in ("linear", "curve", "share", "marginal")},
        **{name: np.zeros(units, np.int64) for name in ("owner", "place")},
        **{name: np.zeros(owners, np.int64) for name in ("total", "size", "code", "novelty")},
    )


@inlined
def _gain(state: Annealing, owner: int, lost: int, gained: int) -> float:
    """The change in an owner's value, if it loses one feature and gains another."""
    row = owner * state.width
    size = state.size[owner]
    new_size = size - state.counted[row + lost] + state.counted[row + gained]
    share = state.held_share[owner]
    new_share = share - state.share[row + lost] + state.share[row + gained]
    by_size = state.curve[row + new_size] * new_share - state.curve[row + size] * share
    marginal = state.marginal[row + gained] - state.marginal[row + lost]
    return marginal - state.pairs[(row + lost) * state.width + gained] + by_size


@inlined
def _switch(state: Annealing, owner: int, feature: int, sign: int) -> None:
    row = owner * state.width
    for at in range(0, len(state.item), WIDTH):
        pairs = load(state.pairs, (row + feature) * state.width + at)
        marginal = multiply_add(pairs, float(sign), load(state.marginal, row + at))
        store(state.marginal, row + at, marginal)
    state.held_share[owner] += sign * state.share[row + feature]
    state.size[owner] += sign * state.counted[row + feature]
    state.code[owner] ^= state.codes[feature]
    state.novelty[owner] = _UNKNOWN


@inner
def _give(state: Annealing, unit: int, to: int) -> None:
    giver = state.owner[unit]
    item = state.item[unit]
    state.held[giver, item] -= 1
    state.total[giver] -= 1
    last = state.units[giver, state.total[giver]]
    state.units[giver, state.place[unit]] = last
    state.place[last] = state.place[unit]
    _switch(state, giver, state.first[item] + state.held[giver, item], -1)
    _switch(state, to, state.first[item] + state.held[to, item], 1)
    state.owner[unit] = to
    state.place[unit] = state.total[to]
    state.units[to, state.total[to]] = unit
    state.held[to, item] += 1
    state.total[to] += 1


@inner
def _begin(state: Annealing, start: Array) -> float:
    """Give each bidder its share of `start`, as far as it may have it. Returns the welfare."""
    seller = len(start)
    units = len(state.item)
    for at in range(len(state.marginal)):
        state.marginal[at] = state.linear[at]
    for owner in range(seller + 1):
        state.total[owner] = state.size[owner] = state.code[owner] = 0
        state.held_share[owner] = 0.0
        for item in range(len(state.first)):
            state.held[owner, item] = 0
    for unit in range(units):
        state.owner[unit] = seller
        state.place[unit] = state.units[seller, unit] = unit
        state.held[seller, state.item[unit]] += 1
    state.total[seller] = units
    welfare = 0.0
    for unit in range(units):
        item = state.item[unit]
        for bidder in range(seller):
            held = state.held[bidder, item]
            if held < start[bidder, item] and state.total[bidder] < state.most[bidder]:
                welfare += _gain(state, bidder, units, state.first[item] + held)
                _give(state, unit, bidder)
                break
    return welfare


@inner
def _note_if_new(state: Annealing, welfare: float) -> None:
    for bidder in range(len(state.new_welfare)):
        if welfare > state.new_welfare[bidder] and state.total[bidder]:
            if state.novelty[bidder] == _UNKNOWN:
                code = state.code[bidder]
                matches = 0
                for k in range(state.asked.shape[1]):
                    matches += state.asked[bidder, k] == code
                state.novelty[bidder] = _ASKED if matches else _NEW
            if state.novelty[bidder] == _NEW:
                state.new_welfare[bidder] = welfare
                for item in range(len(state.first)):
                    state.new_bundles[bidder, item] = state.held[bidder, item]


@inner
def _keep(state: Annealing, best: Array) -> None:
    for bidder in range(best.shape[0]):
        for item in range(best.shape[1]):
            best[bidder, item] = state.held[bidder, item]


@inner
def _draw_block(state: Annealing, key: int, first: int, heat: float, cooling: float) -> float:
    """Make the random choices of the next moves, so that no judging waits for them.

    Returns the temperature after those moves.
    """
    bidders = len(state.most) - 1
    for k in range(_BLOCK):
        # One draw has enough digits to make all three choices.
        draw = uniform(np.uint64(key), 2 * (first + k)) * len(state.item)
        state.drawn_unit[k] = int(draw)
        draw = (draw - int(draw)) * bidders
        state.drawn_owner[k] = int(draw)
        state.drawn_return[k] = 2.0 * (draw - int(draw))
    for k in range(_BLOCK):
        state.bar[k] = uniform(np.uint64(key), 2 * (first + k) + 1)
    for at in range(0, _BLOCK, WIDTH):
        store(state.bar, at, larger(log(load(state.bar, at)), -_HOPELESS))
    for k in range(_BLOCK):
        heat *= cooling
        state.bar[k] *= heat * state.scale[state.item[state.drawn_unit[k]]]
    return heat


@kernel
def anneal(state: Annealing, best: Array, moves: int, heat: float, key: int) -> float:
    """Improve `best`, a (bidders, items) allocation, in place. Returns its predicted welfare.

    The first temperature is `heat` times the moved item's scale. `key` fixes the random moves.
    """
    none = len(state.item)
    highest = welfare = _begin(state, best)
    _keep(state, best)
    cooling = _COOLING ** (1.0 / moves)
    for move in range(moves):
        k = move & (_BLOCK - 1)
        if k == 0:
            heat = _draw_block(state, key, move, heat, cooling)
        unit = state.drawn_unit[k]
        giver = state.owner[unit]
        to = state.drawn_owner[k] + (state.drawn_owner[k] >= giver)
        tossed = int(state.drawn_return[k])
        is_full = int(state.total[to] >= state.most[to])
        swaps = int(state.total[to] > 0) & (tossed | is_full)
        returned = state.units[to, int((state.drawn_return[k] - tossed) * state.total[to])]
        item = state.item[unit]
        other = state.item[returned]
        given_back = none + swaps * (state.first[other] + state.held[to, other] - 1 - none)
        taken_back = none + swaps * (state.first[other] + state.held[giver, other] - none)
        change = _gain(state, giver, state.first[item] + state.held[giver, item] - 1, taken_back)
        change += _gain(state, to, given_back, state.first[item] + state.held[to, item])
        is_void = (swaps & int(other == item)) | (is_full & ~swaps)
        if change - _NEVER * is_void < state.bar[k]:
            continue
        _give(state, unit, to)
        if swaps:
            _give(state, returned, giver)
        welfare += change
        _note_if_new(state, welfare)
        if welfare > highest:
            highest = welfare
            _keep(state, best)
    return highest
