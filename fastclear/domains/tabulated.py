"""Worlds with so few bundles that each bidder's values fit in a table. SRVM is one."""

import functools
from typing import Any

import numpy as np

from fastclear_generators.srvm import SRVM, SrvmBidder

from ..instances.ragged import Array
from ..kernels.bidders.query import Query
from ..kernels.bidders.tabulated import table_query
from .exact.tabulated import best_allocation
from .parameter_worlds import ParameterWorlds
from .worlds import Allocate, StoredBidder, WorldDomain


class TabulatedWorlds(WorldDomain):
    """Worlds whose bidders each have a `table`, with the last item's quantity moving fastest."""

    @functools.cached_property
    def _tables(self) -> Array:
        tables = [self.table_of(bidder) for bidder in self.bidders]
        return np.array(tables, float).reshape(-1, int(self.bundle_count))

    def table_of(self, bidder: Any) -> Array:
        """The bidder's value of every bundle of the domain's supply."""
        return bidder.table

    def new_query(self) -> Query:
        return table_query(self._tables, self.bidder_start, self.supply)

    def allocator(self, instance: int, query: Query) -> Allocate:
        own = slice(*self.bidder_start[instance : instance + 2])
        return functools.partial(best_allocation, self._tables[own], self.supply)

    def value_bytes(self) -> float:
        return 8 * self.bundle_count


class SrvmWorlds(TabulatedWorlds, ParameterWorlds):
    """Worlds of SRVM."""

    models = SRVM

    @classmethod
    def restored(cls, model: Any, agent: int, stored: StoredBidder) -> Any:
        if stored.model_parameters is None or len(stored.model_parameters) != 7:
            raise ValueError("model_parameters needs 7 numbers for srvm")
        return SrvmBidder(stored.model_parameters)
