"""Demand and value queries to a world's bidders, through their kernels."""

from collections.abc import Callable

import numpy as np

from ..instances.ragged import Array
from ..kernels.bidders import query as kernels
from ..kernels.bidders.query import Query, allow_options
from .base import Respondents
from .eligibility import Eligibility, Ranked

# From a query, a bidder, prices, an eligibility and a count, to the best bundles but "nothing".
EligibleSearch = Callable[[Query, int, Array, Eligibility, int], Ranked]


class WorldRespondents(Respondents):
    """The bidders of the instance that a query is set to. A `Market`'s also have a search."""

    def __init__(
        self, query: Query, max_units: Array, search: EligibleSearch | None = None
    ) -> None:
        self._query = query
        self._search = search
        self.supply = query.supply
        self.max_units = max_units

    def demand(self, prices: Array) -> Array:
        demand = np.empty((len(self.max_units), len(self.supply)), np.int64)
        kernels.demand_of_all(self._query, prices, demand)
        return demand

    def ranked(self, bidder: int, prices: Array, most: int, band: float) -> tuple[Array, Array]:
        query = self._query
        allow_options(query, most)
        query.prices[:] = prices
        count = kernels.best_options(query, bidder, most, band)
        return query.bundles[:count].copy(), query.shortlist.surplus[:count].copy()

    def ranked_eligible(
        self, bidder: int, prices: Array, most: int, band: float, eligibility: Eligibility
    ) -> Ranked:
        """The kernels know no points, but they are much the quicker where those do not bind."""
        bundles, surplus = self.ranked(bidder, prices, most, band)
        if eligibility.allows(bundles).all():
            return bundles, surplus
        assert self._search is not None
        bundles, surplus = self._search(self._query, bidder, prices, eligibility, most)
        place = np.count_nonzero(surplus > 0)
        bundles = np.insert(bundles, place, 0, axis=0)
        surplus = np.insert(surplus, place, 0.0)
        count = min(np.count_nonzero(surplus >= surplus[0] - band), most)
        return bundles[:count], surplus[:count]

    def value(self, bidder: int, bundle: Array) -> float:
        return kernels.one_value(self._query, bidder, bundle)

    def values(self, bidder: int, bundles: Array) -> Array:
        values = np.empty(len(bundles))
        kernels.many_values(self._query, bidder, bundles, values)
        return values
