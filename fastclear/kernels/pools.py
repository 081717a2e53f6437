"""The generators' two slowest loops, compiled. Each gives its NumPy twin's result bit for bit."""

from typing import Any

import numpy as np

from .machine.jit import Array, allocating, inlined, kernel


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
