"""Demand under an activity rule: a world's best bundles among those with few enough points."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..instances.ragged import Array
from ..kernels.bidders.mrvm import BANDS, CHOICES, MOST_MISSED, QUANTITIES, REGIONS

Ranked = tuple[Array, Array]  # (n, items) quantities, best first, and their (n,) surpluses

_IS_EMPTY = np.arange(CHOICES) == 0


class Eligibility(NamedTuple):
    """A limit on the bundles that a bidder may name."""

    points: Array  # (items,) whole numbers, for one unit of each
    most: int  # points in one bundle

    def allows(self, bundles: Array) -> Array:
        """Whether a bundle, or each of a stack, has few enough points."""
        return bundles @ self.points <= self.most


def best_in_table(
    table: Array,
    items: Sequence[int],
    supply: Array,
    prices: Array,
    eligibility: Eligibility,
    count: int,
) -> Ranked:
    """Up to `count` eligible bundles other than "nothing", from a table of values.

    The table counts through the quantities of `items`, with the last one's moving fastest.
    """
    shape = [supply[item] + 1 for item in items]

    def totals(per_unit: Array) -> Array:
        by_item = [per_unit[item] * np.arange(supply[item] + 1) for item in items]
        return functools.reduce(np.add.outer, by_item).ravel()

    eligible = np.flatnonzero(totals(eligibility.points) <= eligibility.most)[1:]
    surplus = table[eligible] - totals(prices)[eligible]
    best = _largest(surplus, count)
    bundles = np.zeros((len(best), len(supply)), np.int64)
    bundles[:, items] = np.transpose(np.unravel_index(eligible[best], shape))
    return bundles, surplus[best]


def _largest(amounts: Array, count: int) -> Array:
    """The places of the `count` largest finite amounts, largest first and equal ones in order."""
    least = np.partition(amounts, -count)[-count] if count < len(amounts) else -np.inf
    places = np.flatnonzero((amounts >= least) & (amounts > -np.inf))
    return places[np.argsort(-amounts[places], kind="stable")[:count]]


def best_by_region(
    values: Array, factors: Array, prices: Array, eligibility: Eligibility, count: int
) -> Ranked:
    """The same for a bidder of MRVM, from its (regions, choices) values and its factors.

    A factor applies to the bundles that miss so many regions, and each is searched by itself.
    """
    costs = prices.reshape(REGIONS, BANDS) @ QUANTITIES.T
    points = eligibility.points.reshape(REGIONS, BANDS) @ QUANTITIES.T
    is_wanted = (values[:, -1:] > 0) | _IS_EMPTY  # a bidder never asks where nothing has value
    found = []
    for factor in np.unique(factors):
        gains = np.where(is_wanted, factor * values - costs, -np.inf)
        found.append(_best_paths(gains, points, factors == factor, eligibility.most, count + 1))
    paths, surplus = map(np.concatenate, zip(*found, strict=True))
    best = _largest(np.where(paths.any(axis=1), surplus, -np.inf), count)
    return QUANTITIES[paths[best]].reshape(len(best), REGIONS * BANDS), surplus[best]


class _Frontier(NamedTuple):
    """The most that some regions can gain with each number of points at which that rises."""

    points: Array
    gains: Array

    def best(self, allowed: Array) -> Array:
        """The most that can be gained with so many points, or -inf."""
        return np.append(-np.inf, self.gains)[np.searchsorted(self.points, allowed, "right")]


def _frontier(points: Array, gains: Array, most: int) -> _Frontier:
    order = np.flatnonzero(points <= most)
    order = order[np.argsort(points[order], kind="stable")]
    so_far = np.maximum.accumulate(np.append(-np.inf, gains[order]))
    rising = order[so_far[1:] > so_far[:-1]]
    return _Frontier(points[rising], gains[rising])


def _frontiers(gains: Array, points: Array, may_miss: Array, most: int) -> list[list[_Frontier]]:
    """For each region, the frontier of those after it, by how many regions have been missed."""
    last = [_Frontier(np.zeros(int(may), np.int64), np.zeros(int(may))) for may in may_miss]
    found = [last]
    for region in range(REGIONS - 1, 0, -1):
        taken = _frontier(points[region, 1:], gains[region, 1:], most)
        earlier = []
        for missed, present in enumerate(found[-1]):
            absent = found[-1][min(missed + 1, MOST_MISSED)]
            all_points = np.append(absent.points, np.add.outer(taken.points, present.points))
            all_gains = np.append(absent.gains, np.add.outer(taken.gains, present.gains))
            earlier.append(_frontier(all_points, all_gains, most))
        found.append(earlier)
    return found[::-1]


def _best_paths(gains: Array, points: Array, may_miss: Array, most: int, count: int) -> Ranked:
    """The `count` best ways to take one choice in each region, with at most `most` points.

    `may_miss` says, for each number of regions that are missed, whether it is allowed. The
    frontiers give exactly what a partial path can still gain, so only the `count` best are kept.
    """
    paths = np.zeros((1, 0), np.int64)
    gained = np.zeros(1)
    spent = np.zeros(1, np.int64)
    missed = np.zeros(1, np.int64)
    for region, later in enumerate(_frontiers(gains, points, may_miss, most)):
        gained = np.add.outer(gained, gains[region]).ravel()
        spent = np.add.outer(spent, points[region]).ravel()
        missed = np.minimum(np.add.outer(missed, _IS_EMPTY).ravel(), MOST_MISSED)
        promise = gained + np.choose(missed, [own.best(most - spent) for own in later])
        kept = _largest(promise, count)
        paths = np.column_stack([paths[kept // CHOICES], kept % CHOICES])
        gained, spent, missed = gained[kept], spent[kept], missed[kept]
    return paths, gained
