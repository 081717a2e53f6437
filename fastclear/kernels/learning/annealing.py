"""The best predicted allocation, by simulated annealing.

There is one feature for each unit on sale: a bidder who holds q units of an item has that item's
first q features. A move gives a random unit to another bidder or to the seller, half of the time in
exchange for one of the receiver's. Marginal values are kept up to date, so judging a move takes
constant time.
"""

import math
from typing import NamedTuple

import numpy as np

from ..bidders.noise import uniform
from ..machine.jit import Array, inlined, kernel

_COOLING = 0.01  # the last temperature, over the first
_HOPELESS = 12.0  # temperatures: a move that loses more is never taken


class Predictions(NamedTuple):
    """Each bidder's predicted value of features x, whose size is n = counted . x:

    linear . x + x' pairs x / 2 + sized[n] . x
    """

    linear: Array  # (bidders, features)
    pairs: Array  # (bidders, features, features) symmetric, with a zero diagonal
    sized: Array  # (bidders, sizes, features)
    counted: Array  # (bidders, features) of 0 and 1


class Rules(NamedTuple):
    """What is on sale, and who may have it."""

    item: Array  # (units,) of each unit, which is also each feature's
    first: Array  # (items,) each item's first feature
    most: Array  # (bidders,) the units that each may win; 0 leaves a bidder out
    scale: Array  # (items,) a typical price, which scales the temperature


class Novelty(NamedTuple):
    """Each bidder's best bundle that has not been asked about, and what is needed to find it."""

    codes: Array  # (features,) random numbers, whose exclusive or stands for a bundle
    asked: Array  # (bidders, any) the codes of the bundles asked
    welfare: Array  # (bidders,) of the best allocation in which its bundle is new
    bundles: Array  # (bidders, items) its bundle in that allocation


class State(NamedTuple):
    """An allocation. The seller is one more owner, after the bidders."""

    held: Array  # (owners, items)
    total: Array  # (owners,) units
    units: Array  # (owners, units) each owner's, in any order
    owner: Array  # (units,)
    place: Array  # (units,) in its owner's list
    marginal: Array  # (bidders, features) without the sized term
    by_size: Array  # (bidders, sizes) sized[n] . x, for every n
    size: Array  # (bidders,)
    code: Array  # (bidders,)


@inlined
def _gain(model: Predictions, state: State, bidder: int, lost: int, gained: int) -> float:
    """The change in a bidder's value, if it loses one feature and gains another. -1 is none."""
    if bidder == len(state.size):
        return 0.0
    size = state.size[bidder]
    change = -state.by_size[bidder, size]
    if lost >= 0:
        size -= model.counted[bidder, lost]
    if gained >= 0:
        size += model.counted[bidder, gained]
        change += state.marginal[bidder, gained] + model.sized[bidder, size, gained]
    if lost >= 0:
        change -= state.marginal[bidder, lost] + model.sized[bidder, size, lost]
        if gained >= 0:
            change -= model.pairs[bidder, lost, gained]
    return change + state.by_size[bidder, size]


@inlined
def _switch(model: Predictions, state: State, bidder: int, feature: int, sign: int) -> None:
    for other in range(model.linear.shape[1]):
        state.marginal[bidder, other] += sign * model.pairs[bidder, feature, other]
    for size in range(model.sized.shape[1]):
        state.by_size[bidder, size] += sign * model.sized[bidder, size, feature]
    state.size[bidder] += sign * model.counted[bidder, feature]


@inlined
def _give(model: Predictions, rules: Rules, state: State, codes: Array, unit: int, to: int) -> None:
    giver = state.owner[unit]
    item = rules.item[unit]
    state.held[giver, item] -= 1
    state.total[giver] -= 1
    last = state.units[giver, state.total[giver]]
    state.units[giver, state.place[unit]] = last
    state.place[last] = state.place[unit]
    if giver < len(state.size):
        feature = rules.first[item] + state.held[giver, item]
        _switch(model, state, giver, feature, -1)
        state.code[giver] ^= codes[feature]
    if to < len(state.size):
        feature = rules.first[item] + state.held[to, item]
        _switch(model, state, to, feature, 1)
        state.code[to] ^= codes[feature]
    state.owner[unit] = to
    state.place[unit] = state.total[to]
    state.units[to, state.total[to]] = unit
    state.held[to, item] += 1
    state.total[to] += 1


def nothing_sold(model: Predictions, rules: Rules) -> State:
    """The allocation in which the seller has every unit."""
    bidders, units = model.linear.shape
    state = State(
        np.zeros((bidders + 1, len(rules.first)), np.int64),
        np.zeros(bidders + 1, np.int64),
        np.zeros((bidders + 1, units), np.int64),
        np.full(units, bidders),
        np.arange(units),
        model.linear.copy(),
        np.zeros((bidders, model.sized.shape[1])),
        np.zeros(bidders, np.int64),
        np.zeros(bidders, np.int64),
    )
    state.total[bidders] = units
    state.units[bidders] = np.arange(units)
    state.held[bidders] = np.bincount(rules.item)
    return state


@inlined
def _note_if_new(novelty: Novelty, state: State, welfare: float) -> None:
    for bidder in range(len(novelty.welfare)):
        if welfare > novelty.welfare[bidder] and state.total[bidder]:
            is_new = True
            for k in range(novelty.asked.shape[1]):
                is_new &= novelty.asked[bidder, k] != state.code[bidder]
            if is_new:
                novelty.welfare[bidder] = welfare
                for item in range(state.held.shape[1]):
                    novelty.bundles[bidder, item] = state.held[bidder, item]


@inlined
def _keep(state: State, best: Array) -> None:
    for bidder in range(best.shape[0]):
        for item in range(best.shape[1]):
            best[bidder, item] = state.held[bidder, item]


@kernel
def anneal(
    model: Predictions,
    rules: Rules,
    novelty: Novelty,
    state: State,
    best: Array,
    moves: int,
    heat: float,
    key: int,
) -> float:
    """Improve `best`, a (bidders, items) allocation, in place. Returns its predicted welfare.

    The first temperature is `heat` times the moved item's scale. `key` fixes the random moves.
    `state` is working space, from `nothing_sold`.
    """
    bidders, units = model.linear.shape
    welfare = 0.0
    for unit in range(units):
        item = rules.item[unit]
        for bidder in range(bidders):
            wants = state.held[bidder, item] < best[bidder, item]
            if wants and state.owner[unit] == bidders and state.total[bidder] < rules.most[bidder]:
                welfare += _gain(
                    model, state, bidder, -1, rules.first[item] + state.held[bidder, item]
                )
                _give(model, rules, state, novelty.codes, unit, bidder)
    highest = welfare
    _keep(state, best)
    cooling = _COOLING ** (1.0 / moves)
    for move in range(moves):
        heat *= cooling
        # One draw has enough digits to make all three choices.
        draw = uniform(np.uint64(key), 2 * move) * units
        unit = int(draw)
        draw = (draw - unit) * bidders
        giver = state.owner[unit]
        to = int(draw)
        draw = 2.0 * (draw - to)
        to += to >= giver
        item = rules.item[unit]
        is_full = to < bidders and state.total[to] >= rules.most[to]
        returned = given_back = taken_back = -1
        if state.total[to] and (draw >= 1.0 or is_full):
            returned = state.units[to, int((draw - int(draw)) * state.total[to])]
            other = rules.item[returned]
            if other == item:
                continue
            given_back = rules.first[other] + state.held[to, other] - 1
            taken_back = rules.first[other] + state.held[giver, other]
        elif is_full:
            continue
        change = _gain(
            model, state, giver, rules.first[item] + state.held[giver, item] - 1, taken_back
        )
        change += _gain(model, state, to, given_back, rules.first[item] + state.held[to, item])
        if change < 0.0:
            loss = -change / (heat * rules.scale[item])
            if loss > _HOPELESS or uniform(np.uint64(key), 2 * move + 1) > math.exp(-loss):
                continue
        _give(model, rules, state, novelty.codes, unit, to)
        if returned >= 0:
            _give(model, rules, state, novelty.codes, returned, giver)
        welfare += change
        _note_if_new(novelty, state, welfare)
        if welfare > highest:
            highest = welfare
            _keep(state, best)
    return highest
