"""Demand and value queries to a world's bidders, through their kernels."""

import numpy as np

from ..instances.ragged import Array
from ..kernels.bidders import query as kernels
from ..kernels.bidders.query import Query, allow_options
from .base import Respondents


class WorldRespondents(Respondents):
    """The bidders of the instance that a query is set to."""

    def __init__(self, query: Query, max_units: Array) -> None:
        self._query = query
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

    def value(self, bidder: int, bundle: Array) -> float:
        return kernels.one_value(self._query, bidder, bundle)

    def values(self, bidder: int, bundles: Array) -> Array:
        values = np.empty(len(bundles))
        kernels.many_values(self._query, bidder, bundles, values)
        return values
