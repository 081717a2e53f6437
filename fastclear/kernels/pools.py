"""The generators' slowest loops, compiled. Each gives its NumPy twin's result bit for bit."""

from typing import Any

import numpy as np

from .machine.jit import Array, allocating, inlined, kernel

_CITY, _ROAD, _BEFORE, _OPEN = range(4)  # the rows of a route search's `trail`
_LENGTH, _BOUND = range(2)  # and those of its `sums`


@inlined
def _add_up(wanted: Array, pull: Array, bundle: int, running: Array) -> float:
    """Fill `running` with the running sum of a bundle's weights on the items. Returns the last."""
    total = 0.0
    for item in range(len(running)):
        total += wanted[bundle, item] * pull[bundle, item]
        running[item] = total
    return total


@allocating
def grow_bundles(
    rng: Any,
    links: Array,
    jump: float,
    insist: bool,
    first: Array,
    wanted: Array,
    growing: Array,
    held: Array,
    budget: float,
) -> float:
    """Add items to bundles, as `fastclear_generators.growth` does. Returns the budget left.

    `wanted` and `held` are (bundles, items), and are changed in place. In each step, the first
    `growing[step]` bundles try to add an item.
    """
    count, items = wanted.shape
    pull = np.empty((count, items))
    running = np.empty(items)
    jumps = np.empty(count)
    sizes = np.ones(count, np.int64)
    for bundle in range(count):
        held[bundle, first[bundle]] = True
        wanted[bundle, first[bundle]] = 0.0
        for item in range(items):
            pull[bundle, item] = links[first[bundle], item]
    for bundles in growing:
        budget -= 50 + items * bundles / 100
        can_grow = False
        for bundle in range(bundles):
            can_jump = jump != 0 and sizes[bundle] < items
            can_grow = can_jump or _add_up(wanted, pull, bundle, running) != 0
            if can_grow:
                break
        if budget < 0 or not can_grow:
            break
        for bundle in range(bundles):
            jumps[bundle] = rng.random()
        for bundle in range(bundles):
            chance = rng.random()
            if sizes[bundle] == items:
                continue
            total = _add_up(wanted, pull, bundle, running)
            if jump != 0 and (jumps[bundle] < jump or (insist and total == 0)):
                total = 0.0
                for item in range(items):
                    total += not held[bundle, item]
                    running[item] = total
            if total == 0:
                continue
            threshold = (1 - chance) * total
            added = 0
            for item in range(items):
                added += running[item] < threshold
            wanted[bundle, added] = 0.0
            sizes[bundle] += not held[bundle, added]
            held[bundle, added] = True
            for item in range(items):
                pull[bundle, item] += links[added, item]
    return budget


@kernel
def relax_distances(shortest: Array, start: Array, neighbours: Array, lengths: Array) -> bool:
    """One pass of `fastclear_generators.roads` over (cities, cities) distances, in place.

    A city's roads are those from `start[city]` to `start[city + 1]`. Returns whether any changed.
    """
    changed = False
    for city in range(len(shortest)):
        for road in range(start[city], start[city + 1]):
            for goal in range(len(shortest)):
                distance = shortest[neighbours[road], goal] + lengths[road]
                changed |= distance < shortest[city, goal]
                shortest[city, goal] = min(distance, shortest[city, goal])
    return changed


@inlined
def _is_before(bundles: Array, value: Array, one: int, other: int) -> bool:
    """Whether a substitute is worth more than another, or as much and sorts first by its items."""
    if value[one] != value[other]:
        return value[one] > value[other]
    for item in range(bundles.shape[1]):
        if bundles[one, item] != bundles[other, item]:
            return bundles[other, item]
    return False


@inlined
def _is_listed(bundles: Array, bid: int, chosen: Array, first: int, stop: int) -> bool:
    for place in range(first, stop):
        differences = 0
        for item in range(bundles.shape[1]):
            differences += bundles[bid, item] != bundles[chosen[place], item]
        if differences == 0:
            return True
    return False


@kernel
def best_distinct(
    bidder: Array, bundles: Array, value: Array, mains: int, most: int, chosen: Array
) -> int:
    """Fill `chosen` as `fastclear_generators.growth` does, and return how many bids it holds.

    `bundles` is (bids, items). The first `mains` bids rise by bidder, and so do the others.
    """
    count = 0
    bid = mains
    for main in range(mains):
        first = count
        chosen[first] = main
        count += 1
        while bid < len(bidder) and bidder[bid] == bidder[main]:
            if not _is_listed(bundles, bid, chosen, first, count):
                place = count
                while place > first + 1 and _is_before(bundles, value, bid, chosen[place - 1]):
                    chosen[place] = chosen[place - 1]
                    place -= 1
                chosen[place] = bid
                count = min(count + 1, first + 1 + most)
            bid += 1
    return count


@inlined
def _passes(trail: Array, step: int, city: int) -> bool:
    while step >= 0 and trail[_CITY, step] != city:
        step = trail[_BEFORE, step]
    return step >= 0


@kernel
def find_routes(
    exits: Array,
    steps: Array,
    start: Array,
    shortest: Array,
    ends: Array,
    limits: Array,
    trail: Array,
    sums: Array,
    lengths: Array,
    roads: Array,
) -> int:
    """The routes of `RoadMap.routes` between each of the (pairs, 2) `ends`, within its limit.

    A city's exits are those from `start[city]` on. Each has a neighbour and a road in `exits`, and
    its length in `steps`. It fills the (pairs, most) `lengths`, and marks each route's roads in the
    (pairs, most, roads) flags. `trail` (4, n) and `sums` (2, n) hold the steps that are tried.
    Returns the work done, in the steps of a `Budget`, or -1 if n is too small.
    """
    work = 0
    for pair in range(len(ends)):
        goal = ends[pair, 1]
        trail[_CITY, 0] = ends[pair, 0]
        trail[_BEFORE, 0] = -1
        trail[_OPEN, 0] = 0
        sums[_LENGTH, 0] = sums[_BOUND, 0] = 0.0
        tried = waiting = 1
        found = 0
        while waiting and found < lengths.shape[1]:
            place = 0
            for other in range(1, waiting):
                a = trail[_OPEN, other]
                b = trail[_OPEN, place]
                is_tied = sums[_BOUND, a] == sums[_BOUND, b] and sums[_LENGTH, a] < sums[_LENGTH, b]
                if is_tied or sums[_BOUND, a] < sums[_BOUND, b]:
                    place = other
            step = trail[_OPEN, place]
            waiting -= 1
            trail[_OPEN, place] = trail[_OPEN, waiting]
            city = trail[_CITY, step]
            if city == goal:
                lengths[pair, found] = sums[_LENGTH, step]
                while step > 0:
                    roads[pair, found, trail[_ROAD, step]] = True
                    step = trail[_BEFORE, step]
                found += 1
                continue
            work += 2 + start[city + 1] - start[city]
            for way in range(start[city], start[city + 1]):
                length = sums[_LENGTH, step] + steps[way]
                bound = length + shortest[exits[way, 0], goal]
                if bound < limits[pair] and not _passes(trail, step, exits[way, 0]):
                    if tried == trail.shape[1]:
                        return -1
                    trail[_CITY, tried] = exits[way, 0]
                    trail[_ROAD, tried] = exits[way, 1]
                    trail[_BEFORE, tried] = step
                    trail[_OPEN, waiting] = tried
                    sums[_LENGTH, tried] = length
                    sums[_BOUND, tried] = bound
                    tried += 1
                    waiting += 1
    return work
