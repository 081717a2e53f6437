"""Whether item prices can clear a world, by a linear program that takes its rows from queries.

The *margin* is the most by which prices can make every winner prefer its share to anything else,
while losers want nothing and unsold items are free. The program has a row for every bundle of every
bidder. The dual simplex method needs only a few rows at a time, and demand queries find those.

Variables are the prices and a shortfall, which is 1 less the margin. Money is in shares of `top`.
"""

import math

import numpy as np

from ..bidders.query import Query, ask_best
from ..machine.jit import Array, allocating, allocating_inner, signed
from ..machine.records import call

_MAX_PIVOTS = 20_000
_KEPT_PASSES = 20  # of queries, whose rows are kept
_FEASIBLE = 1e-11
_SMALLEST_PIVOT = 1e-9


@allocating_inner
def _worst_row(rows: Array, count: int, point: Array) -> tuple[int, float]:
    """The known row that is most violated, and by how much.

    A row is its terms and then its limit, and stands for `terms . point >= limit`.
    """
    worst = 0
    most = 0.0
    for row in range(count):
        violation = rows[row, len(point)]
        for variable in range(len(point)):
            violation -= rows[row, variable] * point[variable]
        if violation > most:
            worst = row
            most = violation
    return worst, most


@allocating_inner
def _is_share(query: Query, option: int, share: Array) -> bool:
    for item in range(len(share)):
        if query.bundles[option, item] != share[item]:
            return False
    return True


@allocating_inner
def _add_rows(
    query: Query, shares: Array, gained: Array, sold: Array, point: Array, top: float, rows: Array
) -> None:
    """Write one row for each bidder: that of its best option other than its share."""
    items = len(sold)
    for item in range(items):
        query.prices[item] = max(point[item], 0.0) * top
    for bidder in range(len(shares)):
        ask_best(query, bidder, signed(1), math.inf)
        option = 0
        if _is_share(query, signed(option), shares[bidder]):
            ask_best(query, bidder, signed(2), math.inf)
            option = signed(_is_share(query, signed(option), shares[bidder]))
        for variable in range(items + 2):
            rows[bidder, variable] = 0.0
        if option == query.shortlist.count:
            continue
        value = query.shortlist.surplus[option]
        for item in range(items):
            value += query.bundles[option, item] * query.prices[item]
            rows[bidder, item] = sold[item] * (query.bundles[option, item] - shares[bidder, item])
            if shares[bidder, item]:
                rows[bidder, items] = 1.0
        rows[bidder, items + 1] = (value - gained[bidder]) / top + rows[bidder, items]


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
def widest_margin(query: Query, shares: Array, top: float, enough: float, stop: Array) -> float:
    """The margin of an optimal allocation, (bidders, items), as a share of `top`.

    It stops early once the margin is below -`enough`. It is NaN if the method does not finish, or
    if another thread sets `stop[0]`.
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
    # The first rows keep each variable from falling below zero. The others are the latest found.
    rows = np.zeros((size + _KEPT_PASSES * len(shares), size + 1))
    passes = 0
    direction = np.zeros(size)
    edges = np.zeros((size, size))  # edge k loosens the k-th binding row by 1, and keeps the others
    weights = np.zeros(size)  # what a step along each edge adds to the shortfall
    tie_weights = np.zeros(size)
    weights[items] = 1.0
    for k in range(size):
        edges[k, k] = rows[k, k] = 1.0
        tie_weights[k] = math.sqrt(2.0 + k)
    for _ in range(_MAX_PIVOTS):
        if 1.0 - point[items] < -enough:
            return 1.0 - point[items]
        worst, violation = _worst_row(rows, size + min(passes, _KEPT_PASSES) * len(shares), point)
        if violation <= _FEASIBLE:
            if stop[0]:
                break
            free = size + passes % _KEPT_PASSES * len(shares)
            _add_rows(query, shares, gained, sold, point, top, rows[free:])
            passes += 1
            worst, violation = _worst_row(
                rows, size + min(passes, _KEPT_PASSES) * len(shares), point
            )
            if violation <= _FEASIBLE:
                return 1.0 - point[items]
        for k in range(size):
            direction[k] = 0.0
            for variable in range(size):
                direction[k] += edges[k, variable] * rows[worst, variable]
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
