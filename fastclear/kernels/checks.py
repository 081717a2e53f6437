"""Quick tests of what a mechanism hands to the market, which it does many times in each round."""

import math

from .machine.jit import Array, inlined, kernel


@inlined
def is_quantity(quantity: float, supply: int) -> bool:
    """Whether this is a whole number of units within an item's supply."""
    return 0.0 <= quantity <= supply and quantity == math.floor(quantity)


@kernel
def are_amounts(flat: Array) -> bool:
    """Whether every entry is finite and not negative."""
    for amount in flat:
        if not 0.0 <= amount < math.inf:
            return False
    return True


@kernel
def are_bundles(table: Array, supply: Array) -> bool:
    """Whether each row of (n, items) floats has whole quantities within the supply."""
    for row in range(len(table)):
        for item in range(len(supply)):
            if not is_quantity(table[row, item], supply[item]):
                return False
    return True


@kernel
def is_feasible(allocation: Array, supply: Array, max_units: Array) -> bool:
    """Whether (bidders, items) quantities keep to the supply together, and each to `max_units`."""
    for item in range(len(supply)):
        sold = 0
        for bidder in range(len(max_units)):
            sold += allocation[bidder, item]
        if sold > supply[item]:
            return False
    for bidder in range(len(max_units)):
        held = 0
        for item in range(len(supply)):
            held += allocation[bidder, item]
        if held > max_units[bidder]:
            return False
    return True
