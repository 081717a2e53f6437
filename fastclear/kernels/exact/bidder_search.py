"""Exact winner determination among XOR bids on any quantities, by depth-first search.

It takes the bidders in turn, each with its bids by falling weight, so of equal allocations it finds
the one that favours the earlier bidders. Each level keeps the later bids that still fit. Two bounds
cut a branch. The plain one adds each later bidder's heaviest bid. The other charges every bid for
its units at some prices, and adds the price of what is unsold. It is valid at any prices, and is
used only if the plain bound does not finish quickly.
"""

import math
from typing import NamedTuple

import numpy as np

from ..machine.jit import Array, allocating, allocating_inner, inlined, kernel
from .packing import TIE

_PLAIN_STEPS = 200_000  # bids looked at before prices are sought: about a millisecond
_MAX_STEPS = 150_000_000
_COMPARED = 256  # a bid is tested against this many heavier ones for making it useless
_PRICE_PASSES = 100
_FIRST_GAP = 0.002  # of the bound: the first search with prices looks only this far below it


class Candidates(NamedTuple):
    """The bids worth searching, bidder by bidder and by falling weight."""

    start: Array  # (bidders + 1,)
    bid: Array  # (bids,) each one's number in the problem
    weight: Array
    words: Array  # (bids, words) its quantities, packed with a guard bit above each
    full: Array  # (words,) the supply, packed with the guard bits set
    guards: Array


@inlined
def _fits(left: Array, level: int, words: Array, k: int, guards: Array) -> bool:
    """Subtracting too large a quantity borrows its guard bit."""
    for word in range(len(guards)):
        if (left[level, word] - words[k, word]) & guards[word] != guards[word]:
            return False
    return True


@allocating_inner
def _gather(
    quantities: Array, order: Array, list_start: Array, weight: Array, supply: Array
) -> Candidates:
    """Pack the bids, leaving out any that a heavier bid on no more units makes useless."""
    word_of = np.zeros(len(supply), np.int64)
    shift_of = np.zeros(len(supply), np.int64)
    full = np.zeros(len(supply), np.int64)
    guards = np.zeros(len(supply), np.int64)
    word = used = 0
    for item in range(len(supply)):
        width = 1
        while supply[item] >> width:
            width += 1
        if used + width >= 63:
            word += 1
            used = 0
        word_of[item] = word
        shift_of[item] = used
        guards[word] |= 1 << used + width
        full[word] |= supply[item] << used | guards[word]
        used += width + 1
    guards = guards[: word + 1]

    start = np.zeros(len(list_start), np.int64)
    bids = np.zeros(len(order), np.int64)
    weights = np.zeros(len(order))
    words = np.zeros((len(order), len(guards)), np.int64)
    guarded = np.zeros((1, len(guards)), np.int64)
    count = 0
    for bidder in range(len(list_start) - 1):
        for bid in order[list_start[bidder] : list_start[bidder + 1]]:
            for word in range(len(guards)):
                words[count, word] = 0
            for item in range(len(supply)):
                words[count, word_of[item]] |= np.int64(quantities[bid, item]) << shift_of[item]
            for word in range(len(guards)):
                guarded[0, word] = words[count, word] | guards[word]
            useless = False
            for other in range(start[bidder], min(count, start[bidder] + _COMPARED)):
                useless |= _fits(guarded, len(guarded) - 1, words, other, guards)
            if not useless:
                bids[count] = bid
                weights[count] = weight[bid]
                count += 1
        start[bidder + 1] = count
    return Candidates(start, bids[:count], weights[:count], words, full[: len(guards)], guards)


@allocating_inner
def _seek_prices(
    bids: Candidates, quantities: Array, supply: Array, reduced: Array
) -> tuple[float, float]:
    """Fill `reduced` with each weight less its cost. Returns the supply's price, and the bound.

    Each price moves toward balancing softened demand, by a step that shrinks when it turns.
    """
    count = len(bids.bid)
    uses = np.zeros((len(supply), count))
    top = units = 0.0
    for k in range(count):
        top = max(top, bids.weight[k])
        for item in range(len(supply)):
            uses[item, k] = quantities[bids.bid[k], item]
    for item in range(len(supply)):
        units += supply[item]
    prices = np.full(len(supply), top / units)
    steps = np.full(len(supply), 0.5)
    surplus = np.zeros(count)
    excess = np.zeros(len(supply))
    last_excess = np.zeros(len(supply))
    lowest_bound = math.inf
    supply_price = 0.0
    for done in range(_PRICE_PASSES):
        worth = 0.0
        for k in range(count):
            surplus[k] = bids.weight[k]
        for item in range(len(supply)):
            price = prices[item]
            worth += price * supply[item]
            excess[item] = -supply[item]
            for k in range(count):
                surplus[k] -= price * uses[item, k]
        bound = worth
        softness = 0.03 * top * 0.96**done
        for bidder in range(len(bids.start) - 1):
            best = 0.0
            for k in range(bids.start[bidder], bids.start[bidder + 1]):
                best = max(best, surplus[k])
            bound += best
            least = best - 8.0 * softness
            mass = math.exp(-best / softness)
            for k in range(bids.start[bidder], bids.start[bidder + 1]):
                if surplus[k] > least:
                    mass += math.exp((surplus[k] - best) / softness)
            for k in range(bids.start[bidder], bids.start[bidder + 1]):
                if surplus[k] > least:
                    share = math.exp((surplus[k] - best) / softness) / mass
                    for item in range(len(supply)):
                        excess[item] += share * quantities[bids.bid[k], item]
        if bound < lowest_bound:
            lowest_bound = bound
            supply_price = worth
            for k in range(count):
                reduced[k] = surplus[k]
        for item in range(len(supply)):
            turned = excess[item] * last_excess[item] < 0.0
            steps[item] = max(min(steps[item] * (0.5 if turned else 1.2), 0.7), 1e-3)
            prices[item] *= math.exp(math.copysign(steps[item], excess[item]))
            prices[item] = max(prices[item], 1e-5 * top / units)
            last_excess[item] = excess[item]
    return supply_price, lowest_bound


@allocating_inner
def _search(
    bids: Candidates, reduced: Array, supply_price: float, bar: float, steps: int, chosen: Array
) -> tuple[float, int]:
    """Put the best allocation above `bar` in `chosen`, as a candidate or -1 for each bidder.

    Returns the new bar, and the steps that are left: none, if the search was cut off.
    """
    bidders = len(bids.start) - 1
    tie = 0.0
    # By level: the bids that still fit, and for each later bidder its run of them.
    fitting = np.empty((bidders + 1, len(bids.bid)), np.int32)
    start = np.empty((bidders + 1, bidders + 1), np.int32)
    best_reduced = np.zeros((bidders + 1, bidders))
    later_weight = np.zeros(bidders + 1)
    later_reduced = np.zeros(bidders + 1)
    left = np.empty((bidders + 1, len(bids.guards)), np.int64)
    gained = np.zeros(bidders + 1)
    priced = np.zeros(bidders + 1)  # reduced weights so far, plus the price of the supply
    cursor = np.zeros(bidders + 1, np.int64)
    path = np.zeros(bidders + 1, np.int64)
    for word in range(len(bids.guards)):
        left[0, word] = bids.full[word]
    for bidder in range(bidders + 1):
        start[0, bidder] = bids.start[bidder]
    for bidder in range(bidders):
        for k in range(bids.start[bidder], bids.start[bidder + 1]):
            fitting[0, k] = k
            best_reduced[0, bidder] = max(best_reduced[0, bidder], reduced[k])
            tie = max(tie, TIE * bids.weight[k])
        if bidder > 0:
            later_weight[0] += bids.weight[bids.start[bidder]]
            later_reduced[0] += best_reduced[0, bidder]
    priced[0] = supply_price

    level = 0
    while level >= 0 and steps > 0:
        at = cursor[level]
        end = start[level, level + 1]
        taken = fitting[level, at] if at < end else -1  # after its bids, the bidder wins nothing
        weight = bids.weight[taken] if taken >= 0 else 0.0
        steps -= 1
        if at > end or gained[level] + weight + later_weight[level] <= bar:
            level -= 1
            continue
        cursor[level] += 1
        priced[level + 1] = priced[level] + (reduced[taken] if taken >= 0 else 0.0)
        slack = priced[level + 1] + later_reduced[level] - bar
        if slack <= 0.0:
            continue
        path[level] = taken
        gained[level + 1] = gained[level] + weight
        if level + 1 == bidders:
            bar = gained[bidders] + tie
            for bidder in range(bidders):
                chosen[bidder] = path[bidder]
            continue
        for word in range(len(bids.guards)):
            left[level + 1, word] = left[level, word]
            if taken >= 0:
                left[level + 1, word] -= bids.words[taken, word]
        level += 1
        count = 0
        later_weight[level] = later_reduced[level] = 0.0
        steps -= start[level - 1, bidders] - end
        for bidder in range(level, bidders):
            first = start[level, bidder] = count
            least = best_reduced[level - 1, bidder] - slack
            best = 0.0
            for at in range(start[level - 1, bidder], start[level - 1, bidder + 1]):
                k = fitting[level - 1, at]
                if reduced[k] > least and _fits(left, level, bids.words, k, bids.guards):
                    fitting[level, count] = k
                    count += 1
                    best = max(best, reduced[k])
            best_reduced[level, bidder] = best
            if bidder > level and count > first:
                later_weight[level] += bids.weight[fitting[level, first]]
                later_reduced[level] += best
        start[level, bidders] = count
        cursor[level] = 0
    return bar, max(steps, 0)


@kernel
def by_bidder(
    by_weight: Array,
    bidder: Array,
    largest_first: bool,
    order: Array,
    list_start: Array,
    counts: Array,
    cursor: Array,
) -> int:
    """Fill `order` and `list_start` for `search`, from the bids by falling weight.

    Bidders come by their heaviest bid, or else by number. The last three arrays arrive as zeros,
    with an entry for each bidder and one more. Returns how many bidders have bids.
    """
    for bid in by_weight:
        counts[bidder[bid]] += 1
    bidders = 0
    for turn in range(len(by_weight) if largest_first else len(counts)):
        own = bidder[by_weight[turn]] if largest_first else turn
        if counts[own]:
            cursor[own] = list_start[bidders]
            list_start[bidders + 1] = list_start[bidders] + counts[own]
            counts[own] = 0
            bidders += 1
    for bid in by_weight:
        order[cursor[bidder[bid]]] = bid
        cursor[bidder[bid]] += 1
    return bidders


@allocating
def search(
    quantities: Array, order: Array, list_start: Array, weight: Array, supply: Array, won: Array
) -> bool:
    """Mark the heaviest feasible set of bids in `won`, and return whether it is proven.

    `quantities` is (bids, items). `order` lists the bids of positive weight, bidder by bidder and
    by falling weight, and `list_start` says where each bidder's begin.
    """
    bids = _gather(quantities, order, list_start, weight, supply)
    chosen = np.full(len(list_start) - 1, -1)
    found, steps = _search(bids, bids.weight, 0.0, 0.0, np.int64(_PLAIN_STEPS), chosen)
    if steps == 0:
        reduced = np.zeros(len(bids.bid))
        supply_price, bound = _seek_prices(bids, quantities, supply, reduced)
        steps = _MAX_STEPS
        gap = _FIRST_GAP * bound
        while steps:
            bar = max(bound - gap, found)
            reached, steps = _search(bids, reduced, supply_price, bar, steps, chosen)
            if reached > bar or bar == found:
                break
            gap *= 1.5
    for k in chosen:
        if k >= 0:
            won[bids.bid[k]] = True
    return steps > 0
