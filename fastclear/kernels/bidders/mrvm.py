"""Exact demand queries for MRVM, whose bidders add up values region by region.

A *choice* is one of a region's 36 vectors of quantities. A bidder's sum over regions is multiplied
by one of three factors, according to whether its bundle misses no region, one, or more. For each
factor, a depth-first search takes the regions in turn, and the best choice first. It knows exactly
what the later regions can add, so it follows only paths that end on the shortlist.
"""

import math

import numpy as np

from ..machine.jit import Array, inlined, inner, kernel, signed
from ..machine.records import Floats, FloatTable, Ints, IntTable, Record
from .naming import NOTHING, offer
from .query import MOST_OPTIONS, Query, new_query

REGIONS = 14
BANDS = 3
CHOICES = 36
QUANTITIES = np.indices((3, 4, 3)).reshape(BANDS, CHOICES).T.copy()  # (choices, bands)
MOST_MISSED = 2  # missing more regions than this changes nothing


class MrvmBidders(Record):
    """The bidders of a batch of MRVM worlds."""

    bidder_start: Ints  # by instance
    values: FloatTable  # (bidders * REGIONS, CHOICES) before the factor
    factors: FloatTable  # (bidders, MOST_MISSED + 1) by the regions missed
    # Working space:
    costs: FloatTable  # (REGIONS, CHOICES)
    surplus: FloatTable
    top: Floats  # by region: the surplus of its best choice that is not empty
    later: FloatTable  # (REGIONS + 1, MOST_MISSED + 1) the most still to gain, by regions missed
    gained: Floats  # by region, along the path
    missed: Ints
    tried: Ints  # choices, as bits
    path: Ints
    found: IntTable  # (options, REGIONS) the paths that are on the shortlist
    spare: int  # the row of `found` that is not in use


def region_query(values: Array, factors: Array, bidder_start: Array, supply: Array) -> Query:
    """A query that these bidders answer. `values` is (bidders, REGIONS, CHOICES)."""
    regions = MrvmBidders(
        bidder_start=bidder_start,
        values=values.reshape(-1, CHOICES),
        factors=factors,
        costs=np.zeros((REGIONS, CHOICES)),
        surplus=np.zeros((REGIONS, CHOICES)),
        top=np.zeros(REGIONS),
        later=np.zeros((REGIONS + 1, MOST_MISSED + 1)),
        gained=np.zeros(REGIONS + 1),
        found=np.zeros((MOST_OPTIONS + 2, REGIONS), np.int64),
        **{name: np.zeros(REGIONS + 1, np.int64) for name in ("missed", "tried", "path")},
    )
    return new_query(regions, rank, value, supply)


@inlined
def _fill_costs(regions: MrvmBidders, query: Query) -> None:
    for region in range(REGIONS):
        low = query.prices[BANDS * region]
        high = query.prices[BANDS * region + 1]
        unpaired = query.prices[BANDS * region + 2]
        for choice in range(CHOICES):
            paired = QUANTITIES[choice, 0] * low + QUANTITIES[choice, 1] * high
            regions.costs[region, choice] = paired + QUANTITIES[choice, 2] * unpaired


@inlined
def _look_ahead(regions: MrvmBidders, own: int, factor: float, wanted: int) -> None:
    """Fill in `surplus`, `top` and `later`, for bundles that miss `wanted` regions (-1: any)."""
    for missed in range(MOST_MISSED + 1):
        allowed = wanted < 0 or missed == wanted
        regions.later[REGIONS, missed] = 0.0 if allowed else -math.inf
    for region in range(REGIONS - 1, -1, -1):
        row = own * REGIONS + region
        top = -math.inf
        if regions.values[row, CHOICES - 1] > 0.0:  # a bidder never asks where nothing has value
            for choice in range(CHOICES):
                surplus = factor * regions.values[row, choice] - regions.costs[region, choice]
                regions.surplus[region, choice] = surplus
            for choice in range(1, CHOICES):
                top = max(top, regions.surplus[region, choice])
        regions.top[region] = top
        for missed in range(MOST_MISSED + 1):
            present = top + regions.later[region + 1, missed]
            absent = regions.later[region + 1, min(missed + 1, MOST_MISSED)]
            regions.later[region, missed] = max(present, absent)


@inlined
def _next_choice(regions: MrvmBidders, region: int) -> tuple[int, float]:
    """The best choice not yet tried here, and the most that it and the later regions can add."""
    tried = regions.tried[region]
    missed = regions.missed[region]
    best = 0
    most = -math.inf
    if regions.top[region] > -math.inf:
        for choice in range(1, CHOICES):
            if regions.surplus[region, choice] > most and not tried >> choice & 1:
                best = choice
                most = regions.surplus[region, choice]
    most += regions.later[region + 1, missed]
    absent = regions.later[region + 1, min(missed + 1, MOST_MISSED)]
    if not tried & 1 and absent >= most:
        return 0, absent
    return best, most


@inlined
def _offer_path(regions: MrvmBidders, query: Query) -> None:
    shortlist = query.shortlist
    held = 0
    for region in range(REGIONS):
        regions.found[regions.spare, region] = regions.path[region]
        held += regions.path[region]
    if not held:  # "nothing" is offered by itself
        return
    offer(shortlist, regions.spare, regions.gained[REGIONS])
    regions.spare = _unused_row(query)


@inner
def _unused_row(query: Query) -> int:
    """The first row of `found` that no option refers to. `query.bundles` serves as scratch."""
    shortlist = query.shortlist
    in_use = shortlist.count
    for row in range(in_use + 1):
        query.bundles[row, 0] = 0
    for k in range(shortlist.count):
        if 0 <= shortlist.option[k] <= in_use:
            query.bundles[shortlist.option[k], 0] = 1
    row = 0
    while query.bundles[row, 0]:
        row += 1
    return row


@inner
def _search(regions: MrvmBidders, query: Query) -> None:
    shortlist = query.shortlist
    region = 0
    regions.tried[0] = 0
    while region >= 0:
        choice, promise = _next_choice(regions, region)
        bound = regions.gained[region] + promise
        is_full = shortlist.count == shortlist.most
        if promise == -math.inf or bound < shortlist.bar or (is_full and bound == shortlist.bar):
            region -= 1
            continue
        regions.tried[region] |= 1 << choice
        regions.path[region] = choice
        gain = regions.surplus[region, choice] if choice else 0.0
        regions.gained[region + 1] = regions.gained[region] + gain
        regions.missed[region + 1] = min(regions.missed[region] + (choice == 0), MOST_MISSED)
        if region + 1 < REGIONS:
            region += 1
            regions.tried[region] = 0
            continue
        _offer_path(regions, query)
        if shortlist.most == 1 and shortlist.count == 1:  # the first path is the best
            return


@kernel
def rank(regions: MrvmBidders, query: Query) -> float:
    """Offer the shortlist every bundle of this bidder that could make it."""
    own = regions.bidder_start[query.instance] + query.bidder
    _fill_costs(regions, query)
    regions.spare = 0
    if regions.factors[own, MOST_MISSED] == regions.factors[own, 0]:
        _look_ahead(regions, own, regions.factors[own, 0], signed(-1))
        _search(regions, query)
    else:
        for missed in range(MOST_MISSED + 1):
            _look_ahead(regions, own, regions.factors[own, missed], missed)
            _search(regions, query)
    for k in range(query.shortlist.count):
        row = query.shortlist.option[k]
        for region in range(REGIONS):
            choice = 0 if row == NOTHING else regions.found[row, region]
            for band in range(BANDS):
                query.bundles[k, BANDS * region + band] = QUANTITIES[choice, band]
    return 0.0


@kernel
def value(regions: MrvmBidders, query: Query) -> float:
    """The value of the query's first bundle."""
    own = regions.bidder_start[query.instance] + query.bidder
    total = 0.0
    missed = 0
    for region in range(REGIONS):
        choice = 0
        for item in range(BANDS * region, BANDS * (region + 1)):
            choice = choice * (query.supply[item] + 1) + query.bundles[0, item]
        total += regions.values[own * REGIONS + region, choice]
        missed += choice == 0
    return total * regions.factors[own, min(missed, MOST_MISSED)]
