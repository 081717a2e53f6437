"""Whether item prices can clear a world, by a linear program that takes its rows from queries.

The *margin* is the most by which prices can make every winner prefer its share to anything else,
while losers want nothing and unsold items are free. The program has a row for every bundle of every
bidder. The dual simplex method needs only one violated row at a time, and a demand query finds one.

Variables are the prices and a shortfall, which is 1 less the margin. Money is in shares of `top`.
"""

from __future__ import annotations

import math

import numpy as np

from ..bidders.query import Query, ask_best
from ..machine.jit import Array, allocating, allocating_inner, signed
from ..machine.records import call

_MAX_PIVOTS = 20_000
_FEASIBLE = 1e-11
_SMALLEST_PIVOT = 1e-9


@allocating_inner
def _worst_row(
    query: Query, shares: Array, gained: Array, sold: Array, point: Array, top: float, row: Array
) -> float:
    """Write the most violated `row . point >= limit` into `row`, and return its violation."""
    items = len(sold)
    worst = 0.0
    for variable in range(items + 1):
        if -point[variable] > max(worst, _FEASIBLE):
            worst = -point[variable]
            for k in range(items + 1):
                row[k] = k == variable
    if worst:
        return worst
    for item in range(items):
        query.prices[item] = point[item] * top
    for bidder in range(len(shares)):
        ask_best(query, bidder, signed(2), math.inf)
        wins = False
        surplus = gained[bidder]
        for item in range(items):
            wins |= shares[bidder, item] > 0
            surplus -= shares[bidder, item] * query.prices[item]
        for k in range(query.shortlist.count):
            differs = False
            for item in range(items):
                differs |= query.bundles[k, item] != shares[bidder, item]
            violation = (query.shortlist.surplus[k] - surplus) / top + wins * (1.0 - point[items])
            if differs and violation > worst:
                worst = violation
                row[items] = wins
                for item in range(items):
                    row[item] = sold[item] * (query.bundles[k, item] - shares[bidder, item])
    return worst


@allocating_inner
def _leaving(weights: Array, tie_weights: Array, direction: Array) -> int:
    """The ratio test. Its many ties are broken by a second objective, so that it cannot cycle."""
    leaving = -1
    least = least_tie = math.inf
    for k in range(len(weights)):
        if direction[k] > _SMALLEST_PIVOT:
            ratio = max(weights[k], 0.0) / direction[k]
            tie = tie_weights[k] / direction[k]
            if ratio < least - 1e-12 or (ratio < least + 1e-12 and tie < least_tie):
                leaving = k
                least = ratio
                least_tie = tie
    return leaving


@allocating
def widest_margin(query: Query, shares: Array, top: float, enough: float) -> float:
    """The margin of an optimal allocation, (bidders, items), as a share of `top`.

    It stops early once the margin is below -`enough`. It is NaN if the method does not finish.
    """
    items = len(query.supply)
    sold = np.zeros(items, np.int64)
    gained = np.zeros(len(shares))
    for item in range(items):
        taken = 0
        for bidder in range(len(shares)):
            taken += shares[bidder, item]
        sold[item] = taken == query.supply[item]
    for bidder in range(len(shares)):
        query.bidder = bidder
        for item in range(items):
            query.bundles[0, item] = shares[bidder, item]
        gained[bidder] = call(query.value, query)

    size = items + 1
    point = np.zeros(size)
    row = np.zeros(size)
    direction = np.zeros(size)
    edges = np.zeros((size, size))  # edge k loosens the k-th binding row by 1, and keeps the others
    weights = np.zeros(size)  # what a step along each edge adds to the shortfall
    tie_weights = np.zeros(size)
    weights[items] = 1.0
    for k in range(size):
        edges[k, k] = 1.0
        tie_weights[k] = math.sqrt(2.0 + k)
    for _ in range(_MAX_PIVOTS):
        violation = _worst_row(query, shares, gained, sold, point, top, row)
        if violation <= _FEASIBLE or 1.0 - point[items] < -enough:
            return 1.0 - point[items]
        for k in range(size):
            direction[k] = 0.0
            for variable in range(size):
                direction[k] += edges[k, variable] * row[variable]
        leaving = _leaving(weights, tie_weights, direction)
        if leaving < 0:
            return -math.inf
        pivot = direction[leaving]
        weights[leaving] /= pivot
        tie_weights[leaving] /= pivot
        for variable in range(size):
            edges[leaving, variable] /= pivot
            point[variable] += violation * edges[leaving, variable]
        for k in range(size):
            if k != leaving and direction[k] != 0.0:
                weights[k] -= direction[k] * weights[leaving]
                tie_weights[k] -= direction[k] * tie_weights[leaving]
                for variable in range(size):
                    edges[k, variable] -= direction[k] * edges[leaving, variable]
    return math.nan
