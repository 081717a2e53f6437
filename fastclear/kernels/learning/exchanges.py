"""Random exchanges of units between two holders, for a search that can only call its predictors.

A *holder* is a bidder or the seller. A *chain* is one allocation that the search is changing.
"""

import numpy as np

from ..machine.jit import Array, allocating, allocating_inner, inlined

# The chances of the kinds of exchange, added up:
_ONE_UNIT = 0.3
_SWAP = 0.6
_RUN = 0.75
_SWAPPED_RUN = 0.85  # the rest move a random part of all that the giver has


@inlined
def _units(bundle: Array) -> int:
    units = 0
    for quantity in bundle:
        units += quantity
    return units


@inlined
def _move_one(giver: Array, taker: Array, chance: float) -> None:
    """Move the unit that `chance`, from 0 to 1, picks among the giver's, if it has any."""
    place = int(chance * _units(giver))
    for item in range(len(giver)):
        place -= giver[item]
        if place < 0:
            giver[item] -= 1
            taker[item] += 1
            return


@allocating_inner
def _exchange(giver: Array, taker: Array, rng: np.random.Generator) -> None:
    """Make one random change. A *run* is of items with consecutive numbers, which are often kin."""
    kind = rng.random()
    items = len(giver)
    if kind < _SWAP:
        if kind > _ONE_UNIT:
            _move_one(taker, giver, rng.random())
        _move_one(giver, taker, rng.random())
    elif kind < _SWAPPED_RUN:
        length = int((items + 1.0) ** rng.random())
        first = int(rng.random() * (items - length + 1))
        for item in range(first, first + length):
            kept = 0 if kind < _RUN else taker[item]
            taker[item] += giver[item] - kept
            giver[item] = kept
    else:
        for _ in range(int((_units(giver) + 1.0) ** rng.random())):
            _move_one(giver, taker, rng.random())


@allocating
def propose(
    held: Array, most: Array, partners: Array, rng: np.random.Generator, proposals: Array
) -> None:
    """Fill `proposals`, (holders, chains, tries, items), with each holder's side of some exchanges.

    `held` is (holders, chains, items), and `partners` (holders, chains). A holder that is its own
    partner keeps its bundle. No holder gets more than its `most` units.
    """
    holders, chains, tries, items = proposals.shape
    for holder in range(holders):
        for chain in range(chains):
            for k in range(tries):
                for item in range(items):
                    proposals[holder, chain, k, item] = held[holder, chain, item]
    for holder in range(holders):
        for chain in range(chains):
            partner = partners[holder, chain]
            if partner <= holder:
                continue
            ours = _units(held[holder, chain])
            theirs = _units(held[partner, chain])
            for k in range(tries):
                one = proposals[holder, chain, k]
                other = proposals[partner, chain, k]
                if theirs == 0 or (ours > 0 and k % 2 == 0):
                    _exchange(one, other, rng)
                else:
                    _exchange(other, one, rng)
                for _ in range(_units(one) - most[holder]):
                    _move_one(one, other, rng.random())
                for _ in range(_units(other) - most[partner]):
                    _move_one(other, one, rng.random())
