"""Demand and value queries to bidders with listed bids.

A bundle is worth the most that its bidder can make of it: its best bid within the bundle, or for an
OR bidder its best set of bids that fit in the bundle together.
"""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..exact.xor_bids import XorBids
from ..instances import ragged
from ..instances.batch import Instances, number_agents, supply_table
from ..instances.ragged import Array
from .base import Respondents

_MOST_CELLS = 50_000_000  # bids times items
_MOST_UNIONS = 2048  # of an OR bidder's bids: with more, each query is solved by itself
_MOST_CLOSED = 2048  # bundles in a list whose values are raised to those of their parts


class _Menu:
    """A bidder whose distinct bundles can all be listed. The first is "nothing"."""

    def __init__(self, bundles: Array, values: Array) -> None:
        best = {(0,) * bundles.shape[1]: 0.0}
        for bundle, value in zip(map(tuple, bundles.tolist()), values.tolist(), strict=True):
            best[bundle] = max(value, best.get(bundle, 0.0))
        self._bundles = np.array(list(best), np.int64)
        self._floats = self._bundles.astype(float)
        self._values = np.array(list(best.values()))
        if 2 < len(best) <= _MOST_CLOSED:
            self._values = np.array([self.value(bundle) for bundle in self._bundles])

    def value(self, bundle: Array) -> float:
        return float(self._values[(self._bundles <= bundle).all(axis=1)].max())

    def ranked(self, prices: Array, most: int, band: float) -> tuple[Array, Array]:
        surplus = self._values - self._floats @ prices
        order = (-surplus).argsort(kind="stable")[:most]
        order = order[surplus[order] >= surplus[order[0]] - band]
        return self._bundles[order], surplus[order]


class _ManyBids:
    """An OR bidder with too many sets of bids to list."""

    def __init__(self, bundles: Array, values: Array, supply: Array, time_limit: float) -> None:
        self._bundles = bundles
        self._values = values
        self._supply = supply
        self._time_limit = time_limit

    def _best(self, weights: Array, within: Array) -> Array:
        weights = np.where((self._bundles <= within).all(axis=1), weights, 0)
        each = np.arange(len(weights))
        found = XorBids(self._bundles, each, within, self._time_limit).solve(weights)
        if found.timed_out:
            raise InputError("an OR bidder could not answer a query in time; raise --time-limit")
        return found.won

    def value(self, bundle: Array) -> float:
        return float(self._values[self._best(self._values, bundle.astype(np.int64))].sum())

    def ranked(self, prices: Array, most: int, band: float) -> tuple[Array, Array]:
        if most > 1:
            raise InputError(
                f"an OR bidder's {len(self._values)} bids make too many bundles to rank; ask for "
                "its demand, or use --bid-language xor"
            )
        surplus = self._values - self._bundles @ prices
        won = self._best(surplus, self._supply)
        return self._bundles[won].sum(axis=0)[None], surplus[won].sum()[None]


def _unions(bundles: Array, values: Array, supply: Array) -> tuple[Array, Array] | None:
    """Every set of these bids that fits in the supply, or None if there are too many."""
    unions = np.zeros((1, len(supply)), np.int64)
    worth = np.zeros(1)
    for bundle, value in zip(bundles, values, strict=True):
        fits = (unions + bundle <= supply).all(axis=1)
        unions = np.vstack([unions, unions[fits] + bundle])
        worth = np.append(worth, worth[fits] + value)
        if len(worth) > _MOST_UNIONS:
            return None
    return unions, worth


class ListedRespondents(Respondents):
    """The bidders of one instance with listed bids, by rising agent."""

    def __init__(self, instance: Instances, time_limit: float) -> None:
        self.supply = supply_table(instance)[0]
        if len(instance.value) * len(self.supply) > _MOST_CELLS:
            raise InputError(
                f"a Market holds at most {_MOST_CELLS:,} bids times items; use a price rule"
            )
        bundles = ragged.as_quantities(instance.bundle_start, instance.items, len(self.supply))
        agent_start, bidder = number_agents(instance)
        self.max_units = np.full(agent_start[-1], self.supply.sum())
        self._bidders: list[_Menu | _ManyBids] = []
        for number in range(agent_start[-1]):
            own = bundles[bidder == number], instance.value[bidder == number]
            menu = own if instance.xor[0] else _unions(*own, self.supply)
            self._bidders.append(_Menu(*menu) if menu else _ManyBids(*own, self.supply, time_limit))

    def demand(self, prices: Array) -> Array:
        prices = np.broadcast_to(prices, (len(self._bidders), len(self.supply)))
        return np.array([self.ranked(k, own, 1, 0.0)[0][0] for k, own in enumerate(prices)])

    def ranked(self, bidder: int, prices: Array, most: int, band: float) -> tuple[Array, Array]:
        return self._bidders[bidder].ranked(prices, most, band)

    def value(self, bidder: int, bundle: Array) -> float:
        return self._bidders[bidder].value(bundle) if self.is_bundle(bundle) else np.nan
